"""The `[tuning]` table of an experiment, and its checks."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mse.assessment.aspm.specification import Name
from mse.evaluation.futures import PERIODS, periods_of
from mse.evaluation.objectives import Objective, check_objectives, period_label
from mse.evaluation.performance import Cell
from mse.io import limits
from mse.io.errors import InputError, Problem, Problems, refuse, suggest
from mse.io.specifications import Section, document_of
from mse.management.procedures import procedure_from
from mse.management.rules.base import Procedure
from mse.simulation import specification as experiment_keys
from mse.simulation.experiment import Experiment


class Target(Section):
    statistic: str
    species: Name = "total"
    period: str = "all"


class Axis(Section):
    """A setting's `values`, or its range, which a grid cuts into `steps` values."""

    values: Annotated[list[float], Field(min_length=1)] | None = None
    from_: Annotated[float | None, Field(alias="from")] = None
    to: float | None = None
    steps: Annotated[int, Field(ge=2, le=limits.GRID_CANDIDATES)] = 5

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


def _bare_list(given: object) -> object:
    return {"values": given} if isinstance(given, list) else given


class Keys(Section):
    """A search tries about `candidates` settings; after screening, `confirm` are refitted."""

    procedure: str | None = None
    settings: Annotated[
        dict[str, Annotated[Axis, BeforeValidator(_bare_list)]], Field(min_length=1)
    ]
    method: Literal["grid", "search"] = "grid"
    maximise: Target | None = None
    minimise: Target | None = None
    constraints: list[experiment_keys.Objective] | None = None
    over: Literal["set", "each"] = "set"
    screen: Literal["shortcut"] | None = None
    candidates: Annotated[int, Field(ge=10, le=limits.GRID_CANDIDATES)] = 400
    confirm: Annotated[int, Field(ge=1, le=limits.GRID_CANDIDATES)] = 5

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
    constraints: list[Objective]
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
    name = procedure or keys.procedure or next(iter(experiment.procedures))
    if name not in experiment.procedures:
        cause = f"there is no procedure '{name}'"
        raise refuse(path, "tuning.procedure", cause, suggest(name, experiment.procedures))

    # A period that the run is too short for is not refused here, but replaced below.
    years = experiment.start_year + 1 + np.arange(settings.years)
    problems, scope = Problems(), (experiment.species, max(settings.years, 11), path)
    given = keys.minimise or keys.maximise or Target(statistic="mean_catch")
    with problems.collecting():
        place = "tuning.minimise" if keys.minimise else "tuning.maximise"
        (target,) = check_objectives([given], *scope, key=place)
    with problems.collecting():
        if keys.constraints is None:
            constraints = check_objectives(settings.objectives, *scope)
        else:
            constraints = check_objectives(keys.constraints, *scope, key="tuning.constraints")
    problems.raise_any()

    notes, last = [], [*periods_of(settings.years)][-2]
    wanted = [target, *constraints]
    for at, each in enumerate(wanted):
        if each.period in PERIODS.keys() - periods_of(settings.years).keys():
            notes.append(
                f"The run is too short for {period_label(each.period)}, so {period_label(last)} "
                "are judged instead."
            )
            wanted[at] = each.model_copy(update={"period": last})
    target, *constraints = check_objectives(wanted, experiment.species, years, path, key="tuning")

    if "candidates" in keys.model_fields_set and keys.method == "grid":
        notes.append('`tuning.candidates` has no effect, since the method is "grid".')
    if "confirm" in keys.model_fields_set and not keys.screen:
        notes.append("`tuning.confirm` has no effect, since there is no `screen`.")
    for setting, axis in keys.settings.items():
        if "steps" in axis.model_fields_set and axis.values:
            notes.append(f"`tuning.settings.{setting}.steps` has no effect, since it has `values`.")

    named = settings.model_copy(update={"tuning": settings.tuning | {"procedure": name}})
    only = replace(experiment, settings=named).changed(procedures=[name])
    sign, notes = -1 if keys.minimise else 1, list(dict.fromkeys(notes))
    tuning = Tuning(only, keys, name, target.cell, sign, constraints, notes)
    if tuning.size > (most := limits.GRID_CANDIDATES):
        cause = f"the grid has {tuning.size:,} candidates, and the limit is {most:,}"
        raise refuse(path, "tuning.settings", cause, 'Use fewer steps, or method = "search"')
    if keys.screen and tuning.procedure.estimator is None:
        raise refuse(path, "tuning.screen", f"'{name}' uses no estimator", "Remove this key")
    _check_settings(tuning)
    return tuning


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
