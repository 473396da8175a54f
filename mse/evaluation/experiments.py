"""Running an experiment from Python, with its objectives checked first."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict, Unpack

import xarray as xr

from mse.assessment.diagnostics.settings import Progress
from mse.evaluation.monte_carlo import compile_quantiles
from mse.evaluation.objectives import check_objectives
from mse.io.netcdf import open_stored
from mse.io.outputs import Note
from mse.simulation import loading
from mse.simulation.experiment import Experiment
from mse.simulation.runner import Execution, run_experiment
from mse.simulation.screening.run import check_surveys


class ExecutionOptions(TypedDict, total=False):
    workers: int | None
    scheduler: str | None
    progress: Progress
    note: Note


def load_experiment(path: Path | str, *, trust_code: bool = False) -> Experiment:
    """Read and check an experiment: a TOML file, or the one that a stored result carries.

    A stored file is data, so the Python procedures in it are run only with `trust_code`.
    """
    experiment = loading.read_experiment(Path(path), trust_code=trust_code)
    if experiment.path.suffix.lower() != ".nc":
        settings = experiment.settings
        scope = experiment.species, settings.years, path
        check_objectives(settings.objectives, *scope, economics=bool(experiment.economics))
        check_surveys(experiment)
    return experiment


def run(
    experiment: Experiment | Path | str,
    out: Path | str | None = None,
    *,
    replicates: int | None = None,
    years: int | None = None,
    seed: int | None = None,
    operating_models: Sequence[str] | None = None,
    procedures: Sequence[str] | None = None,
    overwrite: bool = False,
    **execution: Unpack[ExecutionOptions],
) -> xr.Dataset:
    """Run the closed loop, and return the results: in `out/results.nc`, or else in memory.

    `workers` (1 unless given) or `scheduler` say where; `progress` and `note` are called with news.
    """
    if not isinstance(experiment, Experiment):
        experiment = load_experiment(experiment)
    experiment = experiment.changed(
        replicates=replicates,
        years=years,
        seed=seed,
        operating_models=operating_models,
        procedures=procedures,
    )
    how = Execution(**execution, compile_too=(compile_quantiles,))
    if out is not None:
        return open_stored(run_experiment(experiment, Path(out), how, overwrite=overwrite))
    with (
        tempfile.TemporaryDirectory() as folder,
        open_stored(run_experiment(experiment, Path(folder), how)) as results,
    ):
        return results.load()
