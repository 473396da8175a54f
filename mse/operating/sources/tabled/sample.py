"""The history of the estimate and of each draw, in the tables' units.

The first axis of every array is the estimate and then the draws, or has length 1 if they agree.
"""

from functools import cached_property

import numpy as np

from mse.assessment.tabled import history
from mse.assessment.tabled.tables import Tables

_STEPS = 20
_FURTHEST = 5.0  # in logs: how far numbers are scaled toward a drawn SSB


class Sample:
    """At `most` that many of the tables' draws, evenly spread. A `row` is a year of the history."""

    def __init__(self, tables: Tables, most: int) -> None:
        self.tables, self._drawn = tables, tables.drawn
        count = min(most, tables.drawn.count)
        self._chosen = np.arange(count) * tables.drawn.count // max(count, 1)
        self.size = count + 1
        self.rows = range(tables.history.stop)

    def _after(self, estimate: np.ndarray | float, draws: np.ndarray | None) -> np.ndarray:
        first = np.asarray(estimate)[None]
        if draws is None:
            return first
        return np.concatenate([first, np.where(np.isnan(own := draws[self._chosen]), first, own)])

    def every(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(values, self.size // len(values), axis=0)

    def parameters(self) -> dict[str, np.ndarray]:
        """The curve's [draw]."""
        stated, drawn = self.tables.settings.recruitment.parameters, self._drawn.parameters
        return {k: self.every(self._after(value, drawn.get(k))) for k, value in stated.items()}

    @cached_property
    def m_factor(self) -> np.ndarray:
        """[draw, group, 1]"""
        return self._after(np.ones(len(self.tables.groups)), self._drawn.m_factor)[..., None]

    def mortality(self, row: int) -> np.ndarray:
        return self.tables.yearly.natural_mortality[row] * self.m_factor

    def _in_year(self, draws: np.ndarray | None, row: int) -> np.ndarray | None:
        """From an array of the last years."""
        if draws is None or (at := row - len(self.rows) + draws.shape[1]) < 0:
            return None
        return draws[:, at]

    @property
    def whole_rows(self) -> range:
        """Those in which each draw has its own numbers and F."""
        if self._drawn.f is None or self.size == 1:
            return range(0)
        return self.rows[-self._drawn.f.shape[1] :]

    def fishing(self, row: int) -> np.ndarray:
        """All fleets' F [draw, group, age]."""
        return self._after(self.tables.yearly.f[row].sum(axis=0), self._in_year(self._drawn.f, row))

    def numbers(self, row: int) -> np.ndarray:
        """[draw, group, age]. Where they are not drawn, each year class follows its drawn recruits,
        and then the stock is scaled to the drawn SSB."""
        estimate = self.tables.numbers[row]
        if (drawn := self._in_year(self._drawn.numbers, row)) is not None:
            return self._after(estimate, drawn)
        born = row - np.arange(estimate.shape[1])
        factors = np.where(born >= 0, self._recruit_factors[:, born.clip(0)], 1.0)
        numbers = estimate * factors[:, None]
        if self._drawn.ssb is None or np.isnan(self._drawn.ssb[0, row]):
            return numbers
        wanted = self._after(self._estimated_ssb[row], self._drawn.ssb[:, row])
        return _scaled(numbers, self._spawning(row), wanted)

    @cached_property
    def _recruit_factors(self) -> np.ndarray:
        recruits = self._after(self._estimated_recruits, self._drawn.recruits)
        return recruits / recruits[0]

    @cached_property
    def _estimated_recruits(self) -> np.ndarray:
        return self.tables.numbers[self.tables.history, :, 0].sum(axis=1) + 1e-200

    @cached_property
    def _estimated_ssb(self) -> np.ndarray:
        return history.ssb(self.tables)[self.tables.history]

    def _spawning(self, row: int) -> np.ndarray:
        tables = self.tables
        own = self.tables.yearly.at([row])
        factor = self.m_factor if own.m_before_spawning.any() else 1.0
        output = history.spawning_output(tables, own, self.fishing(row), factor)
        return output * history.spawns(tables)

    @cached_property
    def ssb(self) -> np.ndarray:
        """[draw, year]"""
        ssb = self.every(self._after(self._estimated_ssb, self._drawn.ssb))
        for row in self.rows:
            if self._drawn.ssb is None or np.isnan(self._drawn.ssb[0, row]):
                ssb[:, row] = (self.numbers(row) * self._spawning(row)).sum(axis=(1, 2))
        return ssb

    @cached_property
    def recruits(self) -> np.ndarray:
        """[draw, year]"""
        recruits = self.every(self._recruit_factors * self._estimated_recruits)
        for row in self.rows:
            if self._in_year(self._drawn.numbers, row) is not None:
                recruits[:, row] = self.numbers(row)[..., 0].sum(axis=1) + 1e-200
        return recruits

    @cached_property
    def peak_fishing(self) -> np.ndarray:
        """On the most fished age [draw, year]. Where F is not drawn, the catch is known, and so a
        draw with twice the SSB has about half the F."""
        peak = self.tables.yearly.fishing[self.tables.history].max(axis=(1, 2))
        found = peak * self.ssb[0] / self.ssb
        for row in self.whole_rows:
            found[:, row] = self.fishing(row).max(axis=(1, 2))
        return found if history.equation_of(self.tables).continuous else np.minimum(found, 1.0)


def _scaled(numbers: np.ndarray, spawning: np.ndarray, ssb: np.ndarray) -> np.ndarray:
    """Numbers × exp(k·w), with the k that gives each draw its `ssb`.

    What the recruits do not explain builds up as fish die, so w rises from 0 for the recruits to 1
    at the mean age of the spawners.
    """
    by_age = (numbers * spawning).sum(axis=1)
    ages = np.arange(by_age.shape[1])
    weights = np.minimum(ages / max(np.average(ages, weights=by_age[0]), 1.0), 1.0)
    k = np.zeros((len(ssb), 1))
    for _ in range(_STEPS):  # Newton's, on ln SSB
        parts = by_age * np.exp(k * weights)
        total = parts.sum(axis=1, keepdims=True)
        slope = (parts * weights).sum(axis=1, keepdims=True) / total + 1e-12
        step = np.log(ssb[:, None] / total) / slope
        k = np.clip(k + step, -_FURTHEST, _FURTHEST)
        if abs(step).max() < 1e-12:
            break
    return numbers * np.exp(k * weights)[:, None]
