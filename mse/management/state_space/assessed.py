"""What a fit says of one species, in billions of fish and grams. Replicates are the last axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.assessment.catch_equation import BARANOV, LEAST_MORTALITY
from mse.assessment.reference_points import (
    REPLACEMENT_YEARS,
    Schedule,
    maximum_yield_on,
    per_recruit,
    replacement_yield,
)
from mse.assessment.state_space.design import Design
from mse.assessment.state_space.likelihood import log_numbers_and_f
from mse.assessment.state_space.stock import Stock
from mse.assessment.stock_recruit import Curve
from mse.management.state_space.keys import ForecastKeys, rows_of
from mse.runtime.sums import over_ages

_HIGHEST_CEILING = 10.0  # of the recruitment curve, over mean recruitment


def _mean(values: np.ndarray) -> np.ndarray:
    return over_ages(values) / len(values)


@dataclass(frozen=True)
class Assessed:
    """`states` [year, state] end in the year of the decision; `stock` and `design` may run on.

    `covariance` [state, state] is that year's, and NaN if a fit has none.
    """

    stock: Stock
    design: Design
    keys: ForecastKeys
    theta: np.ndarray
    states: np.ndarray
    covariance: np.ndarray

    def numbers_and_f(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each [age, year or draw], of states [year or draw, state]."""
        log_n, f = log_numbers_and_f(self.design.structure, states.swapaxes(1, 2), np)
        numbers = np.exp(log_n.transpose(2, 0, 1), order="C") * self.stock.billions
        return numbers, np.ascontiguousarray(f.transpose(2, 0, 1))

    @cached_property
    def _history(self) -> tuple[np.ndarray, np.ndarray]:
        return self.numbers_and_f(self.states)

    @property
    def _years(self) -> np.ndarray:
        return self.stock.years[: len(self.states)]

    def mean_f(self, f: np.ndarray) -> np.ndarray:
        (young, old), ages = self.stock.mean_f_ages, self.stock.ages
        return _mean(f[(ages >= young) & (ages <= old)])

    @cached_property
    def ssb_by_year(self) -> np.ndarray:
        (numbers, f) = self._history
        data = self.design.data
        count = len(self.states)
        mass, before = (a[:count].T[..., None] for a in (data.spawner_mass, data.f_before_spawning))
        return over_ages(numbers * np.exp(-before * f) * mass) * self.stock.settings.grams_per_unit

    @property
    def recruits(self) -> np.ndarray:
        """The year classes [year] from which future ones are picked."""
        return self._history[0][0, rows_of(self.keys.recruitment_years, self._years)]

    @cached_property
    def schedule(self) -> Schedule:
        """Mean biology and selectivity. Fishing before spawning stays at this year's F."""
        data, f, grams = self.design.data, self._history[1], self.stock.settings.grams_per_unit
        rows = rows_of(self.keys.biology_years, self._years)

        def usual(values: np.ndarray) -> np.ndarray:
            return values[rows].mean(axis=0)[:, None]

        pattern = _mean(f.swapaxes(0, 1)[rows_of(self.keys.selectivity_years, self._years[:-1])])
        unfished = np.exp(-usual(data.f_before_spawning) * f[:, -1])
        return Schedule(
            mortality=np.maximum(usual(data.mortality), LEAST_MORTALITY),
            selectivity=pattern / pattern.max(axis=0),
            spawning_mass=usual(data.spawner_mass) * unfished * grams,
            catch_mass=usual(self.stock.biology["catch_mass"]) * grams,
            equation=BARANOV,
        )

    def ssb_msy(self) -> np.ndarray:
        """On the Beverton-Holt curve of the stated steepness h through mean SSB and recruitment.

        With φ the unfished SSB per recruit, β/α = φ·(1 − h) / 4h. At h = 1 recruitment is level.
        """
        rows = rows_of(self.keys.recruitment_years, self._years)
        steepness = self.keys.steepness
        parents = _mean(self.ssb_by_year[np.maximum(rows - self.stock.ages[0], 0)])
        recruits = _mean(self.recruits)
        unfished = per_recruit(self.schedule, 0 * recruits)[0]
        slope = unfished * (1 - steepness) / (4 * steepness)
        alpha = recruits / np.maximum(1 - slope * recruits / parents, 1 / _HIGHEST_CEILING)
        return maximum_yield_on(self.schedule, Curve(alpha, slope * alpha)).ssb

    def replacement_yield(self) -> np.ndarray:
        """The mean of the five years before this one, on the forecast's schedule."""
        numbers = self._history[0][:, -REPLACEMENT_YEARS - 1 : -1]
        schedule = self.schedule.across()
        ssb = over_ages(numbers * schedule.spawning_mass)
        return _mean(replacement_yield(schedule, numbers, ssb))
