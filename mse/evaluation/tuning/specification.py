"""The `[tuning]` table of an experiment, and its checks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from statistics import NormalDist
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mse.assessment.aspm.specification import Name
from mse.evaluation.futures import ALL, PERIODS, TOTAL, periods_of
from mse.evaluation.objectives import Objective, check_objectives, period_label
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS
from mse.io import limits
from mse.io.errors import InputError, Problem, Problems, refuse, suggest
from mse.io.specifications import Fault, Section, document_of, listed
from mse.management.procedures import procedure_from
from mse.management.rules.base import Procedure
from mse.simulation.experiment import Experiment

_MOST_ON_A_SURFACE, _CANDIDATES_A_SETTING, _MOST_CANDIDATES = 6, 15, 1000


class Target(Section):
    """The statistic to make best, on the weighted set."""

    statistic: str
    """The name of a statistic, such as "mean_catch"."""
    species: Name = "total"
    """One species, or "total" for all together."""
    period: str = "all"
    """The years of the projection: "1-5", "6-10", "11+" or "all"."""


class Axis(Section):
    """The values to try for the procedure's setting NAME: a list, or a range."""

    values: Annotated[list[float], Field(min_length=1)] | None = None
    """The values themselves; a bare list will do. Give a setting that is a whole number in this
    way.
    """
    from_: Annotated[float | None, Field(alias="from")] = None
    """The lower end of a range."""
    to: float | None = None
    """Its upper end."""
    steps: Annotated[int, Field(ge=2, le=limits.GRID_CANDIDATES)] = 5
    """The number of values into which a grid cuts the range."""

    @model_validator(mode="after")
    def _list_or_range(self) -> Self:
        if self.values is None and (self.from_ is None or self.to is None or self.from_ >= self.to):
            raise ValueError("give a list of values, or `from` and a greater `to`")
        if self.values is not None and (self.from_, self.to) != (None, None):
            raise ValueError("give a list of values or a range, not both")
        return self

    def levels(self) -> list[float]:
        if self.values:
            return sorted(set(self.values))
        return [rounded(x) for x in np.linspace(self.from_ or 0, self.to or 0, self.steps)]


def rounded(value: float) -> float:
    """A setting to five digits, so that what is written down is exactly what was tested."""
    return float(f"{value:.5g}")


def step_of(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The round steps of settings on a surface: 100 to 1,000 to a range."""
    return 10 ** (np.floor(np.log10(high - low)) - 2)


def _bare_list(given: object) -> object:
    return {"values": given} if isinstance(given, list) else given


Confidence = Annotated[float, Field(ge=0.5, le=0.999)]


class Constraint(Objective):
    """A bound that the chosen settings must meet."""

    confidence: Confidence | None = None
    """How sure it must be that this one holds. By default, `tuning.confidence`."""
    every_level_of: Annotated[list[str], BeforeValidator(listed)] = []
    """Factors at each of whose levels it must hold as well."""

    @property
    def errors(self) -> float:
        """How many standard errors inside its bound the statistic must be."""
        return NormalDist().inv_cdf(self.confidence or 0.5)

    def wanted(self) -> str:
        """Its bounds in words, and what more is asked."""
        words = self.bounds()
        if self.every_level_of:
            words += f" at every level of {' and '.join(self.every_level_of)}"
        return (
            f"{words}, with {100 * (self.confidence or 0):g}% confidence" if self.errors else words
        )


def errors_toward(constraints: list[Constraint]) -> float:
    """How many errors away a surface's error is measured, toward the bounds on its statistic."""
    errors = max([1.0, *(each.errors for each in constraints)])
    upward = not constraints or any(each.at_most is not None for each in constraints)
    return errors if upward else -errors


class Keys(Section):
    procedure: str | None = None
    """The procedure to tune. By default, the first."""
    settings: Annotated[
        dict[str, Annotated[Axis, BeforeValidator(_bare_list)]], Field(min_length=1)
    ]
    """The settings to tune, and their values."""
    method: Literal["grid", "search", "surface"] = "grid"
    """A "grid" tries every combination, and a "search" uses differential evolution. A "surface" is
    fitted to scattered candidates over up to six ranges, and is the way to tune with refits.
    """
    maximise: Target | None = None
    """The statistic to make largest. By default, the mean catch."""
    minimise: Target | None = None
    """The statistic to make smallest, in its place."""
    constraints: list[Constraint] | None = None
    """The bounds that the choice must meet. By default, the experiment's objectives."""
    confidence: Confidence = 0.5
    """How sure it must be that each constraint holds. At 0.9, the statistic must lie 1.28 standard
    errors inside its bound.
    """
    over: Literal["set", "each"] = "set"
    """Whether constraints must hold on the weighted "set", or in "each" operating model that has
    the species.
    """
    screen: Literal["shortcut"] | None = None
    """Explores with the shortcut, and then confirms with the real assessment."""
    candidates: Annotated[int, Field(ge=10, le=limits.GRID_CANDIDATES)] = 400
    """About how many settings a search or a surface tries."""
    replicates_each: Annotated[int, Field(ge=10, le=1000, multiple_of=10)] = 50
    """The futures of each candidate on a surface, in each model; fewer if the experiment has fewer
    `replicates`.
    """
    confirm: Annotated[int, Field(ge=1, le=limits.GRID_CANDIDATES)] = 5
    """With `screen`, how many candidates are confirmed."""

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.maximise and self.minimise:
            raise ValueError("give maximise or minimise, not both")
        return self


@dataclass(frozen=True)
class Tuning:
    """A checked tuning problem. `sign` is 1 if more of the target is better, and otherwise −1."""

    experiment: Experiment
    keys: Keys
    name: str
    target: Cell
    sign: int
    constraints: list[Constraint]
    notes: list[str]

    @property
    def procedure(self) -> Procedure:
        return self.experiment.procedures[self.name]

    @property
    def screened(self) -> bool:
        return bool(self.keys.screen) and self.procedure.estimator == "assessment"

    @property
    def cells(self) -> list[Cell]:
        """What is measured: the target's statistic, each constraint's, and the rule's failures."""
        bounded = [each.cell for each in self.constraints]
        return list(dict.fromkeys([self.target, *bounded, Cell("fallbacks")]))

    @cached_property
    def levels(self) -> list[tuple[str, int]]:
        """The factors' levels, by position, at which some constraint must hold."""
        named = dict.fromkeys(name for each in self.constraints for name in each.every_level_of)
        factors = self.experiment.factors
        return [(name, at) for name in named for at in range(len(factors[name].levels))]

    @cached_property
    def scopes(self) -> list[str]:
        """What statistics are found for: each model, each of those levels, and the weighted set."""
        factors = self.experiment.factors
        levels = [f"{name}={factors[name].levels[at].name}" for name, at in self.levels]
        return [*(each.name for each in self.experiment.operating_models), *levels, ALL]

    def judged_in(self, position: int) -> np.ndarray:
        """Whether the constraint at that position must hold in each scope."""
        constraint = self.constraints[position]
        each_model = self.keys.over == "each"
        models = [
            each_model and constraint.species in (TOTAL, *each.model.species)
            for each in self.experiment.operating_models
        ]
        levels = [name in constraint.every_level_of for name, _ in self.levels]
        return np.array([*models, *levels, not each_model])

    @property
    def size(self) -> int:
        """About how many candidates are tried."""
        grid = math.prod(len(axis.levels()) for axis in self.keys.settings.values())
        return grid if self.keys.method == "grid" else self.keys.candidates

    def candidate(self, values: tuple[float, ...], estimator: str | None = None) -> Procedure:
        """The procedure with the tuned settings at these values."""
        changes: dict[str, float | str] = {
            name: int(value) if value == int(value) else value
            for name, value in zip(self.keys.settings, values, strict=True)
        }
        if estimator:
            changes["estimator"] = estimator
        settings = self.procedure.as_keys() | changes
        return procedure_from(settings, self.experiment.path, "tuning.settings")


def tuning_of(experiment: Experiment, procedure: str | None = None) -> Tuning:
    """The experiment's tuning problem, for the named procedure or else for its own choice."""
    path, settings = experiment.path, experiment.settings
    if not settings.tuning:
        cure = "Add one that lists the settings to try; the study from `mse init` has an example"
        raise refuse(path, "tuning", "there is no [tuning] table", cure)
    keys = document_of({"tuning": settings.tuning}, path).validate(Keys, "tuning")
    if keys.method == "surface" and settings.replicates < keys.replicates_each:
        keys = keys.model_copy(update={"replicates_each": 10 * math.ceil(settings.replicates / 10)})
    name = procedure or keys.procedure or next(iter(experiment.procedures))
    if name not in experiment.procedures:
        cause = f"there is no procedure '{name}'"
        raise refuse(path, "tuning.procedure", cause, suggest(name, experiment.procedures))

    # A period that the run is too short for is not refused here, but replaced below.
    years = experiment.start_year + 1 + np.arange(settings.years)
    problems = Problems()
    scope = (experiment.species, max(settings.years, 11), path)
    check = partial(check_objectives, economics=bool(experiment.economics))
    given = keys.minimise or keys.maximise or Target(statistic="mean_catch")
    with problems.collecting():
        place = "tuning.minimise" if keys.minimise else "tuning.maximise"
        (target,) = check([given], *scope, key=place)
    with problems.collecting():
        if keys.constraints is None:
            constraints = check(settings.objectives, *scope)
        else:
            constraints = check(keys.constraints, *scope, key="tuning.constraints")
    problems.raise_any()

    notes = []
    last = [*periods_of(settings.years)][-2]
    wanted = [target, *constraints]
    for at, each in enumerate(wanted):
        if each.period in PERIODS.keys() - periods_of(settings.years).keys():
            notes.append(
                f"The run is too short for {period_label(each.period)}, so {period_label(last)} "
                "are judged instead."
            )
            wanted[at] = each.model_copy(update={"period": last})
    target, *constraints = check_objectives(wanted, experiment.species, years, path, key="tuning")
    demands = []
    for checked, written in zip(constraints, keys.constraints or constraints, strict=True):
        own = Constraint(**dict(written) | dict(checked))
        demands.append(own.model_copy(update={"confidence": own.confidence or keys.confidence}))
    notes += _idle_keys(keys)

    named = settings.model_copy(update={"tuning": settings.tuning | {"procedure": name}})
    only = replace(experiment, settings=named).changed(procedures=[name])
    sign = -1 if keys.minimise else 1
    notes = list(dict.fromkeys(notes))
    tuning = Tuning(only, keys, name, target.cell, sign, demands, notes)
    if tuning.size > (most := limits.GRID_CANDIDATES):
        cause = f"the grid has {tuning.size:,} candidates, and the limit is {most:,}"
        raise refuse(path, "tuning.settings", cause, 'Use fewer steps, or method = "search"')
    if keys.screen and tuning.procedure.estimator is None:
        raise refuse(path, "tuning.screen", f"'{name}' uses no estimator", "Remove this key")
    if faults := list(_faults(tuning)):
        raise InputError(*(Problem(path, f"tuning.{key}", *rest) for key, *rest in faults))
    _check_settings(tuning)
    return tuning


def _idle_keys(keys: Keys) -> Iterator[str]:
    method = f'the method is "{keys.method}"'
    idle = {"candidates": method} if keys.method == "grid" else {}
    idle |= {"replicates_each": method} if keys.method != "surface" else {}
    idle |= {} if keys.screen else {"confirm": "there is no `screen`"}
    for key in idle.keys() & keys.model_fields_set:
        yield f"`tuning.{key}` has no effect, since {idle[key]}."
    for setting, axis in keys.settings.items():
        if "steps" in axis.model_fields_set and (axis.values or keys.method != "grid"):
            why = "it has `values`" if axis.values else method
            yield f"`tuning.settings.{setting}.steps` has no effect, since {why}."


def _faults(tuning: Tuning) -> Iterator[Fault]:
    keys, experiment = tuning.keys, tuning.experiment
    pooled = [m for m, w in zip(experiment.operating_models, experiment.weights, strict=True) if w]
    known = {factor.name for each in pooled for factor in each.factors}
    for number, each in enumerate(tuning.constraints, 1):
        for name in set(each.every_level_of) - known:
            cause = f"the weighted set has no factor '{name}'"
            yield f"constraints[{number}].every_level_of", cause, suggest(name, sorted(known))
    if keys.method != "surface":
        return
    if any(
        e.every_level_of and STATISTICS[e.statistic].needs == "ranks" for e in tuning.constraints
    ):
        yield "constraints", "a level has too few futures for a quantile", "Bound a risk instead"
    if keys.screen:
        yield "screen", "a surface is fitted to the procedure's own estimator", "Remove this key"
    if len(keys.settings) > _MOST_ON_A_SURFACE:
        yield "settings", f"a surface takes at most {_MOST_ON_A_SURFACE}", "Fix the others"
    for name, axis in keys.settings.items():
        if axis.values:
            yield f"settings.{name}", "a surface needs a range", "Give `from` and `to`"
    fewest = _CANDIDATES_A_SETTING * len(keys.settings)
    if not fewest <= keys.candidates <= _MOST_CANDIDATES:
        cure = f"Give from {fewest} to {_MOST_CANDIDATES}; for more futures, raise replicates_each"
        yield "candidates", f"a surface cannot use {keys.candidates}", cure
    if any(STATISTICS[cell.statistic].unit == "year" for cell in tuning.cells):
        yield "method", "a year that may never come has no smooth surface", 'Use "search"'


def _check_settings(tuning: Tuning) -> None:
    """Try every level of each setting, with the others at both of their ends."""
    axes = [axis.levels() for axis in tuning.keys.settings.values()]
    faults: dict[str, Problem] = {}
    for position, levels in enumerate(axes):
        for level in levels:
            for end in (0, -1):
                values = [each[end] for each in axes]
                values[position] = level
                try:
                    tuning.candidate(tuple(values))
                except InputError as error:
                    faults |= {problem.place: problem for problem in error.problems}
    if faults:
        raise InputError(*faults.values())
