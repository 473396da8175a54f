"""A stored tuning under a working group's choices. Its page has a copy, in `revision.js`."""

import tomllib
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse.evaluation.choices import Choices, applied_choices, choices_attribute
from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.tuning.evidence import Evidence
from mse.evaluation.tuning.groups import follows_from_sums
from mse.evaluation.tuning.outcome import Outcome
from mse.evaluation.tuning.pooling import pooled, same
from mse.evaluation.tuning.rechoosing import judgements_of
from mse.evaluation.tuning.specification import errors_toward, step_of
from mse.evaluation.tuning.verdicts import Scores, judge
from mse.io.specifications import Content

if TYPE_CHECKING:
    from mse.evaluation.tuning.refitting import Refitting
    from mse.evaluation.tuning.surface import Surface

Source = Literal["simulated", "shortcut", "surface", "fresh"]

_REACHES = (0.2, 0.12, 0.07, 0.04, 0.02, 0.01)  # of ever closer looks, as shares of each range
_LOOKS = 80


class Reading(NamedTuple):
    """The figures at some settings. Arrays are by column: the target, then each constraint.

    `margin` is as in `Verdicts`, and infinite for the target. `scope` is where each was judged.
    `futures` is how many equal futures each is worth.
    """

    settings: np.ndarray
    source: Source
    value: np.ndarray
    error: np.ndarray
    margin: np.ndarray
    scope: np.ndarray
    futures: np.ndarray

    @property
    def met(self) -> np.ndarray:
        return self.margin >= -1e-9


def tuning_with_choices(found: xr.Dataset, choices: Choices) -> xr.Dataset:
    """The tuning, marked for `Revision` to see under those choices, once they are checked."""
    judgements_of(Evidence(Outcome(found)), choices)
    return found.assign_attrs(choices_attribute(choices, found))


class Revision:
    """With no choices applied, it is the tuning as it was."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.evidence = Evidence(outcome)
        self.choices = applied_choices(outcome.found)
        judgements = judgements_of(self.evidence, self.choices or Choices())
        self.weights, self.constraints, self._asked = judgements
        self.cells, self.sign = outcome.cells, outcome.problem["sign"]
        self._pooled = {
            place: pooled(self.evidence, self.weights, *place) for place in self.evidence.places
        }
        self._scores = Scores(*np.full((2, *self.evidence.value.shape), np.nan))
        self._futures = np.zeros(self.evidence.value.shape)
        for (measure, scope), each in self._pooled.items():
            self._scores.value[:, measure, scope] = each.value
            self._scores.error[:, measure, scope] = each.error
            self._futures[:, measure, scope] = each.futures

    @cached_property
    def changed(self) -> bool:
        """Whether any weight or bound is not the tuning's."""
        moved = self.constraints != self.outcome.constraints
        return moved or not same(self.weights, self.evidence.weights)

    @cached_property
    def unjudged(self) -> list[int]:
        """The constraints, by position, on a species that no model with weight has."""
        evidence = self.evidence
        found = []
        for at, each in enumerate(self.constraints):
            by_model = evidence.value[self.outcome.check, evidence.measures[at + 1]]
            weighed = np.isfinite(by_model[: len(evidence.models)]) & (self.weights.models > 0)
            of_the_set = evidence.whole_set in evidence.scopes[at + 1]
            if self.changed and of_the_set and follows_from_sums(each.cell) and not weighed.any():
                found.append(at)
        return found

    def judged_in(self, position: int) -> np.ndarray:
        scopes = [] if position in self.unjudged else self.evidence.scopes[position + 1]
        return np.isin(np.arange(self.evidence.whole_set + 1), scopes)

    def _readings(
        self, settings: np.ndarray, sources: list[Source], scores: Scores, futures: np.ndarray
    ) -> list[Reading]:
        """Confidence is asked of a candidate, so that fresh futures may simply meet the bounds."""
        found = []
        measures = self.evidence.measures
        verdicts = judge(self, scores, doubt=0 if sources[:1] == ["fresh"] else None)
        for at, source in enumerate(sources):
            scope = np.r_[self.evidence.whole_set, verdicts.where[at]]
            scope[[1 + each for each in self.unjudged]] = self.evidence.whole_set
            value, error = scores.value[at, measures, scope], scores.error[at, measures, scope]
            margin = np.r_[np.inf, verdicts.margin[at]]
            behind = futures[at, measures, scope]
            found.append(Reading(settings[at], source, value, error, margin, scope, behind))
        return found

    @cached_property
    def sources(self) -> list[Source]:
        """What each trial's figures come from. No fishing owes nothing to luck: it is fresh."""
        stages = self.outcome.stages
        found = list[Source]()
        for stage in stages:
            if stage in ("check", "no-fishing"):
                found.append("fresh")
            elif stage in ("explore", "confirm"):
                screened = stage == "explore" and self.evidence.screened
                found.append("shortcut" if screened else "simulated")
            else:
                found.append("surface")
        return found

    def of_trials(self, trials: np.ndarray | list[int]) -> list[Reading]:
        """They must be all fresh, or none."""
        sources = [self.sources[each] for each in trials]
        futures = self._futures[trials]
        futures[np.array(sources) == "surface"] = self.outcome.futures_on_surface
        settings = self.outcome.points[trials]
        return self._readings(settings, sources, self._scores.take(trials), futures)

    @cached_property
    def refitting(self) -> "Refitting":
        from mse.evaluation.tuning.refitting import Refitting  # loads scikit-learn

        return Refitting(self.evidence)

    @cached_property
    def _surfaces(self) -> dict[tuple[int, int], list["Surface"]]:
        fitted = self.refitting.fitted
        return {place: fitted(*place, self._pooled[place]) for place in self.refitting.places}

    def errors_away(self, measure: int) -> float:
        return errors_toward([e for e in self.constraints if e.cell == self.cells[measure]])

    def _predicted(self, settings: np.ndarray) -> Scores:
        from mse.evaluation.tuning.surface import largest

        value, error = np.full((2, len(settings), *self.evidence.value.shape[1:]), np.nan)
        points = self.refitting.in_cube(settings)
        for (measure, scope), fits in self._surfaces.items():
            if fits:
                features = self.refitting.bases[measure].features(points)
                found = largest(fits, features, self.errors_away(measure))
                value[:, measure, scope], error[:, measure, scope] = found
        return Scores(value, error)

    def on_surface(self, settings: np.ndarray) -> list[Reading]:
        scores = self._predicted(settings)
        sources = list[Source](["surface"] * len(settings))
        futures = np.full(scores.value.shape, self.outcome.futures_on_surface)
        return self._readings(settings, sources, scores, futures)

    @cached_property
    def starts(self) -> np.ndarray:
        """The trials from the best of which the search on a surface sets out."""
        return self.evidence.trials_of("surface", "front", "explore")

    @cached_property
    def moves(self) -> np.ndarray:
        """[round, look, setting]: the search's moves on a surface, in whole steps of each."""
        low, high = self.evidence.ranges.T
        normal = np.random.default_rng(0).standard_normal((len(_REACHES), _LOOKS, low.size))
        moves = normal * np.array(_REACHES)[:, None, None] * (high - low) / step_of(low, high)
        return np.rint(moves).astype(int)

    def _best_on_surface(self) -> Reading:
        """The checked settings stand if they meet the bounds, within an error of the best."""
        low, high = self.evidence.ranges.T
        points = self.outcome.points[self.starts]
        for moves in self.moves:
            leader = points[judge(self, self._predicted(points)).best()]
            moved = np.clip(leader + moves * step_of(low, high), low, high)
            points = np.vstack([leader, np.vectorize(lambda x: float(f"{x:.10f}"))(moved)])
        leader = points[judge(self, self._predicted(points)).best()]
        best, checked = self.on_surface(np.array([leader, self.checked.settings]))
        gain = self.sign * (best.value[0] - checked.value[0])
        return checked if checked.met.all() and gain <= best.error[0] else best

    @cached_property
    def best(self) -> Reading:
        if not self.changed:
            return self.of_trials([self.outcome.chosen])[0]
        if self.evidence.surfaces:
            return self._best_on_surface()
        trials = self.evidence.candidates
        return self.of_trials([trials[judge(self, self._scores.take(trials)).best()]])[0]

    @cached_property
    def asked(self) -> Reading | None:
        """At the choices' settings; without a surface, at the nearest that were tried."""
        if self._asked is None:
            return None
        if self.evidence.surfaces:
            return self.on_surface(self._asked[None])[0]
        trials = self.evidence.browsed
        spans = np.ptp(self.evidence.ranges, axis=1)
        gaps = (self.outcome.points[trials] - self._asked) / np.where(spans > 0, spans, 1)
        return self.of_trials([trials[(gaps**2).sum(axis=1).argmin()]])[0]

    @cached_property
    def checked(self) -> Reading:
        """The tuning's own choice, on its fresh futures."""
        return self.of_trials([self.outcome.check])[0]

    @cached_property
    def closed(self) -> Reading:
        return self.of_trials([self.outcome.closed])[0]

    @cached_property
    def clearly_fails_check(self) -> bool:
        """Whether the checked settings miss a bound there by more than Monte Carlo error."""
        return bool(judge(self, self._scores.take([self.outcome.check]), doubt=-Z_95).violation[0])

    def is_checked(self, reading: Reading) -> bool:
        return bool((reading.settings == self.checked.settings).all())

    def procedure_keys(self, reading: Reading) -> Content:
        """The tuned procedure's specification, at the reading's settings."""
        name = self.outcome.problem["procedure"]
        values = reading.settings.tolist()
        keys = tomllib.loads(self.outcome.found.attrs["procedure_toml"])
        keys["title"] = f"{name} with {self.outcome.in_words(reading.settings)}"
        own = keys["settings"] if isinstance(keys.get("settings"), dict) else {}
        for setting, value in zip(self.outcome.settings, values, strict=True):
            (own if setting in own else keys)[setting] = int(value) if value.is_integer() else value
        return keys

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of `revised.csv`: the best, any settings asked for, and each simulated trial."""
        simulated = self.evidence.trials_of("explore", "confirm")
        rows = [("best", self.best), *([("settings", self.asked)] if self.asked else [])]
        rows += [("check", self.checked), ("no-fishing", self.closed)]
        rows += zip(self.outcome.stages[simulated], self.of_trials(simulated), strict=True)
        stages, readings = zip(*rows, strict=True)
        columns = {"stage": stages, "source": [each.source for each in readings]}
        settings, value, error = (
            np.array([getattr(each, key) for each in readings])
            for key in ("settings", "value", "error")
        )
        columns |= self.outcome.figure_columns(settings, value, error)
        columns["feasible"] = [int(each.met.all()) for each in readings]
        columns["checked"] = [int(self.is_checked(each)) for each in readings]
        return pd.DataFrame(columns)
