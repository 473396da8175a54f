"""A working group's choices, checked against what a stored tuning can answer."""

import json
from typing import NamedTuple

import numpy as np

from mse.evaluation.choices import Choices
from mse.evaluation.objectives import as_objective, check_objectives
from mse.evaluation.tuning.evidence import Evidence, Weights
from mse.evaluation.tuning.pooling import pooled, same
from mse.evaluation.tuning.specification import Constraint
from mse.evaluation.weights import Drawn, level_weights, model_weights
from mse.io.errors import Problems, refuse
from mse.simulation.specification import Limit

_SIDES = ("at_least", "at_most")


class Judgements(NamedTuple):
    """`settings` are those asked to be shown beside the best, if any."""

    weights: Weights
    constraints: list[Constraint]
    settings: np.ndarray | None


def judgements_of(evidence: Evidence, choices: Choices) -> Judgements:
    """What the choices leave out stays as it was in the tuning."""
    choices.check_run(evidence.outcome.found)
    problems = Problems()
    with problems.collecting():
        _check_keys(evidence, choices)
    with problems.collecting():
        weights = Weights(_models(evidence, choices), _levels(evidence, choices))
        _check_futures(evidence, choices, weights)
    with problems.collecting():
        constraints = _constraints(evidence, choices)
    with problems.collecting():
        settings = _settings(evidence, choices)
    problems.raise_any()
    return Judgements(weights, constraints, settings)


def _check_keys(evidence: Evidence, choices: Choices) -> None:
    stored = json.loads(evidence.outcome.found.attrs["specification"])["settings"]
    if choices.limits or choices.limit not in (None, Limit(**stored["limit"])):
        cause = "a tuning keeps its risks below one limit only"
        cure = "Remove it, or put it in the experiment and tune again"
        raise refuse(choices.file, "limits" if choices.limits else "limit", cause, cure)
    if choices.period is not None:
        cause = "a tuning keeps only the periods of its target and constraints"
        raise refuse(choices.file, "period", cause, "Remove it")
    tuned = [evidence.outcome.problem["procedure"]]
    choices.check_names("procedures", choices.procedures or (), tuned, "procedure")


def _models(evidence: Evidence, choices: Choices) -> np.ndarray:
    usual = evidence.weights.models
    weights = model_weights(choices, evidence.written_weights, usual)
    if weights is not usual and evidence.why_models_are_fixed:
        cause = evidence.why_models_are_fixed.rstrip(".")
        raise refuse(choices.file, "weights", cause, "Put them in the experiment, and tune again")
    for name, weight, explored in zip(evidence.models, weights, evidence.explored, strict=True):
        if weight and not explored:
            cause = "it had no weight, so no candidate was simulated in it"
            cure = "Give it weight in the experiment, and tune again"
            raise refuse(choices.file, f"weights.{name}", cause, cure)
    return weights


def _levels(evidence: Evidence, choices: Choices) -> dict[str, np.ndarray]:
    drawn = {
        name: Drawn({level["name"]: level["weight"] for level in each["levels"]}, np.empty(0))
        for name, each in evidence.factors.items()
    }
    changed = level_weights(choices, drawn)
    if changed and evidence.why_levels_are_fixed:
        cause = evidence.why_levels_are_fixed.rstrip(".")
        raise refuse(choices.file, "levels", cause, "Put them in the experiment, and tune again")
    return evidence.weights.levels | changed


def _check_futures(evidence: Evidence, choices: Choices, weights: Weights) -> None:
    if same(weights, evidence.weights):
        return
    target = pooled(evidence, weights, 0, evidence.whole_set).value
    if not np.isfinite(target[evidence.trials_of("explore")]).any():
        cause = "no candidate has futures that give the target a value under these weights"
        raise refuse(choices.file, "", cause, "Give weight to more models or levels")


def _constraints(evidence: Evidence, choices: Choices) -> list[Constraint]:
    """Each objective moves the bounds of the next constraint on its statistic."""
    outcome = evidence.outcome
    found = list(evidence.outcome.constraints)
    free = list(range(len(found)))
    for number, each in enumerate(map(as_objective, choices.objectives or ()), 1):
        sides = [side for side in _SIDES if getattr(each, side) is not None]
        alike = [at for at in free if found[at].cell == each.cell]
        alike = [at for at in alike if all(getattr(found[at], side) is not None for side in sides)]
        if not alike:
            known = [f"{'/'.join(own.cell)} {own.bounds()}" for own in outcome.constraints]
            cause = f"the tuning has no such constraint, only: {'; '.join(known) or 'none'}"
            cure = "Move the bounds of these, or put it in the experiment and tune again"
            raise refuse(choices.file, f"objectives[{number}]", cause, cure)
        free.remove(at := alike[0])
        found[at] = found[at].model_copy(update={side: getattr(each, side) for side in sides})
    years = outcome.problem.get("first_year", 0) + np.arange(outcome.problem["years"])
    species = [cell.species for cell in outcome.columns]
    scope = years if "first_year" in outcome.problem else years.size
    check_objectives(choices.objectives or (), species, scope, choices.file)
    return found


def _settings(evidence: Evidence, choices: Choices) -> np.ndarray | None:
    if not choices.settings:
        return None
    outcome = evidence.outcome
    choices.check_names("settings", choices.settings, outcome.settings, "tuned setting")
    found = outcome.points[outcome.chosen].copy()
    for name, value in choices.settings.items():
        at = outcome.settings.index(name)
        low, high = evidence.ranges[at]
        if isinstance(value, bool | str) or not low <= value <= high:
            cause = f"{value!r} was not tried"
            cure = f"Give a number from {low:g} to {high:g}"
            raise refuse(choices.file, f"settings.{name}", cause, cure)
        found[at] = value
    return found
