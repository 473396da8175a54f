"""What a stored tuning holds that other weights and bounds can be put to, and what it lacks."""

import json
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.evaluation.futures import TOTAL, names
from mse.evaluation.monte_carlo import mean
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning.groups import follows_from_sums
from mse.evaluation.tuning.outcome import Outcome
from mse.io.specifications import Content

_OLD = "This tuning was stored without"


class Weights(NamedTuple):
    """Shares of the operating models, and of each factor's levels."""

    models: np.ndarray
    levels: dict[str, np.ndarray]


class Grouped(NamedTuple):
    """Over the groups of all the simulated trials."""

    trial: np.ndarray
    model: np.ndarray
    futures: np.ndarray
    levels: dict[str, np.ndarray]


class Evidence:
    """A place is a measure and a scope, by their positions in `tuning.nc`."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome, self._found = outcome, outcome.found
        stored = json.loads(self._found.attrs["specification"])["operating_models"]
        self.models: dict[str, str] = {each["name"]: each.get("title", "") for each in stored}
        self.factors: dict[str, Content] = {
            each["name"]: each for each in json.loads(self._found.attrs.get("factors", "[]"))
        }
        weights = np.array([each["weight"] for each in stored], float)
        weights = weights if weights.any() else np.ones(weights.size)
        self.written_weights = dict(zip(self.models, weights.tolist(), strict=True))
        levels = {
            name: np.array([level["weight"] for level in each["levels"]])
            for name, each in self.factors.items()
        }
        self.weights = Weights(weights / weights.sum(), levels)
        self.value = self._found["value"].to_numpy()
        self.error = self._found["mc_se"].to_numpy()
        self.measures = [outcome.cells.index(cell) for cell in outcome.columns]
        self.screened = "confirm" in outcome.stages
        self.whole_set = len(outcome.models) - 1
        self.surfaces: list[Content] = json.loads(self._found.attrs.get("surfaces", "[]"))

    def trials_of(self, *stages: str) -> np.ndarray:
        return np.concatenate([np.flatnonzero(self.outcome.stages == each) for each in stages])

    @cached_property
    def read_from_surface(self) -> np.ndarray:
        return self.trials_of("surface", "front", "profile")

    @cached_property
    def candidates(self) -> np.ndarray:
        """The trials that may be chosen, where no surface can be fitted again."""
        for trials in (self.read_from_surface, self.trials_of("confirm")):
            if trials.size:
                return trials
        return self.trials_of("explore")

    @cached_property
    def browsed(self) -> np.ndarray:
        """The trials that may be looked at, the better known first."""
        if self.read_from_surface.size:
            return self.read_from_surface
        return self.trials_of("confirm", "explore")

    @cached_property
    def ranges(self) -> np.ndarray:
        """[setting, low or high]"""
        tried = self.outcome.points[self.trials_of("explore")]
        spanned = np.column_stack([tried.min(axis=0), tried.max(axis=0)])
        return np.array(self.outcome.problem.get("ranges", spanned), float)

    @cached_property
    def scopes(self) -> list[list[int]]:
        """For each column, those in which it is judged."""
        outcome = self.outcome
        found = [[self.whole_set]]
        for column, each in enumerate(outcome.constraints, 1):
            own = [self.whole_set]
            if outcome.problem["over"] == "each":
                known = np.isfinite(self.value[:, self.measures[column]]).any(axis=0)
                known[outcome.where[:, column]] = True
                own = [m for m in range(len(self.models)) if known[m] or each.species == TOTAL]
            levels = range(len(self.models), self.whole_set)
            own += [at for at in levels if self.level_of(at)[0] in each.every_level_of]
            found.append(sorted(own))
        return found

    @cached_property
    def places(self) -> list[tuple[int, int]]:
        pairs = zip(self.measures, self.scopes, strict=True)
        return sorted({(measure, scope) for measure, scopes in pairs for scope in scopes})

    def level_of(self, scope: int) -> tuple[str, int]:
        """The factor of a level's scope, and the level's position."""
        return next(
            (factor, at)
            for factor, each in self.factors.items()
            for at, level in enumerate(each["levels"])
            if f"{factor}={level['name']}" == self.outcome.models[scope]
        )

    @cached_property
    def groups(self) -> Grouped:
        """Where none were stored, each model of each trial is one."""
        found = self._found
        if "group_trial" not in found:
            trial, model = np.indices((len(self.value), len(self.models))).reshape(2, -1)
            futures = np.full(trial.size, self.outcome.problem["replicates"])
            return Grouped(trial, model, futures, {})
        levels = {}
        if "group_level" in found:
            by_factor = found["group_level"].to_numpy().T
            levels = dict(zip(names(found, "factor"), by_factor, strict=True))
        trial = found["group_trial"].to_numpy()
        model = found["group_model"].to_numpy()
        return Grouped(trial, model, found["group_futures"].to_numpy(), levels)

    def sums(self, measure: int) -> np.ndarray | None:
        """[group, term]; None if the statistic cannot be pooled anew from what was stored."""
        cell, groups = self.outcome.cells[measure], self.groups
        if follows_from_sums(cell) and "group_sum" in self._found:
            own = self._found["term_measure"].to_numpy() == measure
            return self._found["group_sum"].to_numpy()[:, own]
        if STATISTICS[cell.statistic].summarise is mean:
            sums = self.value[groups.trial, measure, groups.model] * groups.futures
            return sums[:, None]
        return None

    def _why_not_pooled(self, measures: list[int]) -> str:
        if self.read_from_surface.size and not self.surfaces:
            return f"{_OLD} its surfaces."
        for measure in measures:
            cell = self.outcome.cells[measure]
            if not follows_from_sums(cell):
                return f"{self.outcome.label(cell)} needs every future, and a tuning keeps sums."
            if self.sums(measure) is None:
                label = self.outcome.label(cell)
                return f"{_OLD} what it takes to pool “{label}” over the models anew."
        return ""

    @cached_property
    def _why_no_levels(self) -> str:
        if self.groups.levels:
            return ""
        if "group_trial" in self._found:
            return "This tuning had too many futures to keep each one's levels."
        return f"{_OLD} its futures' levels."

    @cached_property
    def why_models_are_fixed(self) -> str:
        """Why the models' weights cannot be changed; empty if they can."""
        pooled = [(measure, scope) for measure, scope in self.places if scope >= len(self.models)]
        at_levels = any(scope != self.whole_set for _, scope in pooled)
        reason = self._why_not_pooled([measure for measure, _ in pooled])
        return reason or (self._why_no_levels if at_levels else "")

    @cached_property
    def why_levels_are_fixed(self) -> str:
        """Why the weights of factors' levels cannot be changed; empty if they can."""
        return self._why_no_levels or self._why_not_pooled(self.measures)

    @cached_property
    def explored(self) -> np.ndarray:
        """Whether the candidates met each model. A surface leaves out those without weight."""
        own = self.outcome.stages[self.groups.trial] == "explore"
        return np.isin(np.arange(len(self.models)), self.groups.model[own])
