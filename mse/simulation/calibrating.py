"""The shortcut's calibration: a small run of the same procedure with the real assessment."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mse.management.rules.base import Procedure
from mse.operating.specification import Shortcut
from mse.runtime.cache import Arrays, cached
from mse.simulation.assessors import assessor_of
from mse.simulation.blocks import run_key
from mse.simulation.error_paths import ErrorPaths
from mse.simulation.estimators.assessment import Refit
from mse.simulation.experiment import Experiment
from mse.simulation.jobs import Job, Workers
from mse.simulation.loop import Block, simulate
from mse.simulation.operating_model import OperatingModel
from mse.simulation.preparation import prepare
from mse.simulation.scenario import Scenario
from mse.simulation.specification import Settings

REPLICATES = 100
_SEED = 0xCA11B  # its own, so that one calibration serves every seed and size of a run
_STAGE = "Calibrating the shortcut"
_QUANTITIES = ("status", "replacement_yield", "ssb")


def calibrates(experiment: Experiment, model: OperatingModel, procedure: Procedure) -> bool:
    """Whether the procedure's shortcut copies refits in that operating model."""
    asked = experiment.assessment or procedure.assessment or procedure.estimator == "assessment"
    if not (asked or assessor_of(model.model).leads_shortcut):
        return False
    untouched = all(each.future.shortcut == Shortcut() for each in experiment.design(model).models)
    return untouched and experiment.settings.years > 1 and not any(Refit.faults(experiment, model))


def small_run(experiment: Experiment, model: OperatingModel, procedure: Procedure) -> Experiment:
    """It holds only what the errors depend on, and decides every year."""
    yearly = {"estimator": "assessment", "interval": 1, "first_tacs": [], "skip_years": []}
    kept = {key: getattr(experiment.settings, key) for key in ("years", "survey", "lags")}
    return Experiment(
        Settings(replicates=REPLICATES, seed=_SEED, **kept),
        (replace(model, name="model", weight=1.0, title=""),),
        {"procedure": procedure.model_copy(update=yearly | {"title": ""})},
        experiment.assessment,
        path=experiment.path,
        assessments=experiment.assessments if procedure.assessment else {},
    )


def error_paths(small: Experiment) -> ErrorPaths:
    def compute() -> Arrays:
        scenario = prepare(small, small.operating_models[0])
        block = Block(_SEED, range(REPLICATES), small.settings.years)
        record = simulate(scenario, small.procedures["procedure"], block)
        true, estimated = (
            np.stack([record[f"{kind}_{quantity}"] for quantity in _QUANTITIES], axis=1)
            for kind in ("true", "estimated")
        )
        estimated[1:] = np.where(record["converged"][1:, None] == 1, estimated[1:], np.nan)
        return ErrorPaths.fitted(true, estimated)._asdict()

    return ErrorPaths(**cached("calibrations", run_key(small.specification), compute))


def calibrated(
    experiment: Experiment,
    scenarios: Sequence[Scenario],
    procedures: Sequence[Procedure],
    workers: Workers,
    progress: Callable[[str, int, int], None],
) -> list[Scenario]:
    """The scenarios, with a calibration for each of the procedures wherever one is due."""
    jobs = [
        Job((at, procedure.model_dump_json()), error_paths, small_run(experiment, model, procedure))
        for at, model in enumerate(experiment.operating_models)
        for procedure in procedures
        if calibrates(experiment, model, procedure)
    ]
    if jobs:
        progress(_STAGE, 0, len(jobs))
    found: list[dict[str, ErrorPaths]] = [{} for _ in scenarios]
    # The fits are in this machine's cache, which a cluster's workers do not have.
    results = (workers if workers.shares_cache else Workers()).results(jobs)
    for done, ((at, procedure), paths) in enumerate(results, 1):
        found[at][procedure] = paths
        progress(_STAGE, done, len(jobs))
    return [replace(each, calibrations=own) for each, own in zip(scenarios, found, strict=True)]
