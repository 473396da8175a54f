"""Tuning from start to end, and the layout of `tuning.nc`."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

import numpy as np
import xarray as xr

from mse.evaluation.experiments import ExecutionOptions, load_experiment
from mse.evaluation.futures import ALL
from mse.evaluation.tuning.search import Tried, confirm, grid, search
from mse.evaluation.tuning.specification import Tuning, tuning_of
from mse.evaluation.tuning.trials import Trials, judge
from mse.io.destination import check_destination, claimed
from mse.io.outputs import store_result
from mse.management.procedures import procedure_toml
from mse.management.rules.catch import CatchRule
from mse.simulation.blocks import BlockStore, run_key
from mse.simulation.experiment import Experiment
from mse.simulation.results import attributes_of
from mse.simulation.runner import Execution, load_user_code, prepare_all, seconds_for
from mse.simulation.screening.run import screen

_SECOND_SEED = 0x5EED  # flips bits of the seed, to give the futures of the final check


def tune(
    experiment: Experiment | Path | str,
    out: Path | str | None = None,
    *,
    procedure: str | None = None,
    replicates: int | None = None,
    years: int | None = None,
    seed: int | None = None,
    operating_models: Sequence[str] | None = None,
    overwrite: bool = False,
    **execution: Unpack[ExecutionOptions],
) -> xr.Dataset:
    """Find the settings that the experiment's `[tuning]` asks for, and store them in `out`.

    The result has a row for each trial; `chosen` marks the choice, and the attribute `feasible`
    says whether it meets the constraints. Other arguments are as for `run`.
    """
    if not isinstance(experiment, Experiment):
        experiment = load_experiment(experiment)
    experiment = experiment.changed(
        replicates=replicates, years=years, seed=seed, operating_models=operating_models
    )
    tuning, how = tuning_of(experiment, procedure), Execution(**execution)
    if out is None:
        with tempfile.TemporaryDirectory() as folder:
            return _tune_into(tuning, Path(folder), how, overwrite=False)
    return _tune_into(tuning, Path(out), how, overwrite=overwrite)


def _tune_into(tuning: Tuning, out: Path, execution: Execution, *, overwrite: bool) -> xr.Dataset:
    experiment, estimator = tuning.experiment, "shortcut" if tuning.screened else None
    path = out / "tuning.nc"
    check_destination(out, path.name, experiment.specification, overwrite=overwrite)
    load_user_code(experiment)
    first = tuning.procedure.model_copy(update={"estimator": estimator} if estimator else {})
    seconds = tuning.size * seconds_for(experiment, first)
    as_written = 2 + tuning.keys.confirm if tuning.screened else 1
    seconds += as_written * seconds_for(experiment, tuning.procedure)
    with execution.started(experiment, seconds) as workers:
        scenarios = prepare_all(experiment, workers, execution)
        screening = screen(experiment, scenarios, workers)
        with claimed(out):
            check_destination(out, path.name, experiment.specification, overwrite=overwrite)
            kept = BlockStore(out, run_key(experiment.specification, "evaluation"))
            trials = Trials(tuning, tuning.cells, scenarios, workers, kept, execution)
            trials = trials.calibrated() if tuning.screened else trials
            explore = grid if tuning.keys.method == "grid" else search
            stages = {"explore": explore(trials, estimator)}
            if tuning.screened:
                stages["confirm"] = confirm(trials, stages["explore"])
            deciding = stages.get("confirm", stages["explore"])
            choice = deciding.candidates[judge(tuning, deciding.scores.value).best()]
            seed = experiment.settings.seed ^ _SECOND_SEED
            check = trials.scores([tuning.candidate(choice)], "Checking on fresh futures", seed)
            stages["check"] = Tried([choice], check)
            closed = trials.scores([CatchRule(rule="catch", catch=[0.0])])
            stages["no-fishing"] = Tried([(np.nan,) * len(choice)], closed)

            found = _dataset(tuning, stages)
            attributes = attributes_of(experiment, trials.scenarios, "tuning", tuning.notes)
            found.attrs = (
                attributes | found.attrs | {"check_seed": str(seed), "screening": screening}
            )
            inputs = [experiment.path]
            store_result(found, path, overwrite=overwrite, inputs=inputs, note=execution.note)
            kept.remove()
    if kept.resumed:
        execution.note(f"Resumed: {kept.resumed} groups of candidates were already finished.")
    return found


def _dataset(tuning: Tuning, stages: dict[str, Tried]) -> xr.Dataset:
    own = tuning.procedure.estimator or "none"
    estimators = {"explore": "shortcut" if tuning.screened else own, "no-fishing": "none"}
    parts, choice = [], stages["check"].candidates[0]
    for stage, (candidates, scores) in stages.items():
        verdicts, count = judge(tuning, scores.value), len(candidates)
        decides = stage == ("confirm" if tuning.screened else "explore")
        pareto = verdicts.pareto() & (stage in ("explore", "confirm"))
        by_model = ("trial", "measure", "operating_model")
        parts.append(xr.Dataset({
            "stage": ("trial", np.full(count, stage, object)),
            "estimator": ("trial", np.full(count, estimators.get(stage, own), object)),
            "setting_value": (("trial", "setting"), np.array(candidates)),
            "value": (by_model, scores.value),
            "mc_se": (by_model, scores.error),
            "margin": (("trial", "constraint"), verdicts.margin),
            "judged_on": (("trial", "constraint"), verdicts.where.astype(np.int32)),
            "feasible": ("trial", (verdicts.violation == 0).astype(np.int8)),
            "pareto": ("trial", pareto.astype(np.int8)),
            "chosen": ("trial", np.array([decides and c == choice for c in candidates], np.int8)),
        }))  # fmt: skip
    found = xr.concat(parts, "trial").assign_coords(
        setting=list(tuning.keys.settings),
        measure=["/".join(cell) for cell in tuning.cells],
        operating_model=[*(each.name for each in tuning.experiment.operating_models), ALL],
    )
    values = ", ".join(f"{k} = {v:g}" for k, v in zip(tuning.keys.settings, choice, strict=True))
    tuned = tuning.candidate(choice).model_copy(update={"title": f"{tuning.name} with {values}"})
    problem = {
        "procedure": tuning.name,
        "method": tuning.keys.method,
        "over": tuning.keys.over,
        "sign": tuning.sign,
        "constraints": [dict(each, label=each.label or "") for each in tuning.constraints],
        "replicates": tuning.experiment.settings.replicates,
        "years": tuning.experiment.settings.years,
    }
    return found.assign_attrs(
        tuning=json.dumps(problem),
        procedure_toml=procedure_toml(tuned),
        feasible=int((found["chosen"] & found["feasible"]).any()),
    )
