"""Tuning from start to end, and the layout of `tuning.nc`."""

import json
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
import xarray as xr

from mse.evaluation.experiments import ExecutionOptions, load_experiment
from mse.evaluation.tuning.groups import Groups, factors_told_apart, stored_groups
from mse.evaluation.tuning.search import confirm, grid, search
from mse.evaluation.tuning.specification import Tuning, tuning_of
from mse.evaluation.tuning.trials import FIRST_TAC, Trials
from mse.evaluation.tuning.verdicts import Scores, Tried, judge
from mse.io.destination import check_destination, claimed
from mse.io.outputs import store_result
from mse.io.specifications import Content
from mse.management.procedures import procedure_toml
from mse.management.rules.base import Procedure
from mse.management.rules.catch import CatchRule
from mse.simulation.blocks import BlockStore, run_key
from mse.simulation.experiment import Experiment
from mse.simulation.results import attributes_of
from mse.simulation.runner import Execution, load_user_code, prepare_all, seconds_for
from mse.simulation.screening.run import screen

_SECOND_SEED = 0x5EED  # flips bits of the seed, to give the futures of the final check
_CHECKING = "Checking on fresh futures"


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
    tuning = tuning_of(experiment, procedure)
    how = Execution(**execution)
    if out is None:
        with tempfile.TemporaryDirectory() as folder:
            return _tune_into(tuning, Path(folder), how, overwrite=False)
    return _tune_into(tuning, Path(out), how, overwrite=overwrite)


def _tune_into(tuning: Tuning, out: Path, execution: Execution, *, overwrite: bool) -> xr.Dataset:
    experiment, path = tuning.experiment, out / "tuning.nc"
    check_destination(out, path.name, experiment.specification, overwrite=overwrite)
    load_user_code(experiment)
    with execution.started(experiment, _seconds(tuning)) as workers:
        scenarios = prepare_all(experiment, workers, execution)
        screening = screen(experiment, scenarios, workers)
        with claimed(out):
            check_destination(out, path.name, experiment.specification, overwrite=overwrite)
            kept = BlockStore(out, run_key(experiment.specification, "evaluation"))
            trials = Trials(tuning, tuning.cells, scenarios, workers, kept, execution)
            trials = trials.calibrated() if tuning.screened else trials
            stages, surfaces = _explored(trials)
            deciding = stages[_deciding(tuning)]
            choice = deciding.candidates[judge(tuning, deciding.scores).best()]
            seed = experiment.settings.seed ^ _SECOND_SEED
            check, first_tac = _checked(trials.changed(seed=seed), tuning.candidate(choice))
            stages["check"] = Tried([choice], check)
            closed = trials.scores([CatchRule(rule="catch", catch=[0.0])])
            stages["no-fishing"] = Tried([(np.nan,) * len(choice)], closed)

            found = _dataset(tuning, stages)
            found.attrs |= attributes_of(experiment, trials.scenarios, "tuning", tuning.notes)
            found.attrs |= {"check_seed": str(seed), "screening": screening}
            found.attrs |= {"surfaces": json.dumps(surfaces), "first_tac": first_tac}
            inputs = [experiment.path]
            store_result(found, path, overwrite=overwrite, inputs=inputs, note=execution.note)
            kept.remove()
    if kept.resumed:
        execution.note(f"Resumed: {kept.resumed} groups of candidates were already finished.")
    return found


def _checked(trials: Trials, procedure: Procedure) -> tuple[Scores, float]:
    """Its scores, and the mean of its first TAC over the weighted set."""
    found = replace(trials, cells=[*trials.cells, FIRST_TAC]).scores([procedure], _CHECKING)
    scores = Scores(found.value[:, :-1], found.error[:, :-1], found.groups)
    return scores, float(found.value[0, -1, -1])


def _seconds(tuning: Tuning) -> float:
    experiment, keys = tuning.experiment, tuning.keys
    a_run = seconds_for(experiment, tuning.procedure)
    if keys.method == "surface":
        pooled = 1.0 if keys.over == "each" else (experiment.weights > 0).mean()
        return a_run * (
            1 + pooled * tuning.size * keys.replicates_each / experiment.settings.replicates
        )
    if not tuning.screened:
        return a_run * (1 + tuning.size)
    shortcut = tuning.procedure.model_copy(update={"estimator": "shortcut"})
    return a_run * (2 + keys.confirm) + tuning.size * seconds_for(experiment, shortcut)


def _explored(trials: Trials) -> tuple[dict[str, Tried], list[Content]]:
    """The stages, and a description of any surfaces."""
    tuning, keys = trials.tuning, trials.tuning.keys
    if keys.method == "surface":
        from mse.evaluation.tuning.on_surface import on_surface  # loads scikit-learn

        spread = trials.changed(replicates=keys.candidates * keys.replicates_each)
        stages, surfaces = on_surface(spread)
        return stages, [each._asdict() for each in surfaces]
    explore = grid if keys.method == "grid" else search
    stages = {"explore": explore(trials, "shortcut" if tuning.screened else None)}
    if tuning.screened:
        stages["confirm"] = confirm(trials, stages["explore"])
    return stages, []


def _deciding(tuning: Tuning) -> str:
    """The stage whose figures make the choice."""
    if tuning.keys.method == "surface":
        return "surface"
    return "confirm" if tuning.screened else "explore"


def _dataset(tuning: Tuning, stages: dict[str, Tried]) -> xr.Dataset:
    own = tuning.procedure.estimator or "none"
    estimators = {"explore": "shortcut" if tuning.screened else own, "no-fishing": "none"}
    choice = stages["check"].candidates[0]
    parts: list[xr.Dataset] = []
    groups: dict[int, Groups] = {}
    for stage, (candidates, scores) in stages.items():
        groups |= dict(enumerate(scores.groups, sum(each.sizes["trial"] for each in parts)))
        count = len(candidates)
        decides = stage == _deciding(tuning)
        # Confidence is asked of a choice, so that its fresh futures may simply meet the bounds.
        verdicts = judge(tuning, scores, doubt=None if decides or stage == "profile" else 0)
        compared = ("front",) if "front" in stages else ("explore", "confirm")
        pareto = verdicts.pareto() & (stage in compared)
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
        operating_model=tuning.scopes,
    )
    found = found.merge(stored_groups(groups, factors_told_apart(tuning)))
    values = ", ".join(f"{k} = {v:g}" for k, v in zip(tuning.keys.settings, choice, strict=True))
    tuned = tuning.candidate(choice).model_copy(update={"title": f"{tuning.name} with {values}"})
    problem = {
        "procedure": tuning.name,
        "method": tuning.keys.method,
        "over": tuning.keys.over,
        "sign": tuning.sign,
        "constraints": [dict(each, label=each.label or "") for each in tuning.constraints],
        "replicates": tuning.experiment.settings.replicates,
        "replicates_each": tuning.keys.replicates_each,
        "ranges": [[axis.levels()[0], axis.levels()[-1]] for axis in tuning.keys.settings.values()],
        "years": tuning.experiment.settings.years,
        "first_year": tuning.experiment.start_year + 1,
    }
    return found.assign_attrs(
        tuning=json.dumps(problem),
        procedure_toml=procedure_toml(tuned),
        feasible=int((found["chosen"] & found["feasible"]).any()),
    )
