"""The truth as an assessment would state it."""

import numpy as np

from mse.assessment.catch_equation import MAX_HARVEST_RATE
from mse.assessment.forecast import Estimate, Forecast
from mse.assessment.reference_points import REPLACEMENT_YEARS, Schedule, replacement_yield
from mse.operating.conditions import Conditions
from mse.operating.fishing import weighted
from mse.operating.truth import Truth, Year
from mse.runtime.sums import over_ages


class TrueState:
    """Call `of` for each year in turn, from the start year."""

    def __init__(self, truth: Truth) -> None:
        self._truth, self._ssb_msy = truth, over_ages(truth.worlds.point("ssb_msy"))
        self._yields = list(truth.draws.replacement_yield)
        self._weights: tuple[np.ndarray, ...] = ()
        self._conditions: Conditions | None = None

    def replacement_yields(self, year: Year) -> np.ndarray:
        """Each species' `replacement_yield`, if this year's conditions held in the next too.

        For a pulse, it takes only three sums over ages.
        """
        conditions, plus_rows = year.conditions, self._truth.population.plus_row
        if self._truth.population.equation.continuous:
            schedules = _schedules(self._truth, conditions)
            each = zip(schedules, year.numbers, year.ssb, plus_rows, strict=True)
            return np.array([replacement_yield(s, n[: plus + 1], ssb) for s, n, ssb, plus in each])
        if conditions is not self._conditions:
            older = np.minimum(np.arange(year.numbers.shape[1]) + 1, plus_rows[:, None])
            spawning = np.take_along_axis(conditions.spawning_mass, older[..., None], axis=1)
            spawning = spawning * year.half_survival**2
            selected = conditions.joint_selectivity
            caught = selected * year.half_survival * conditions.catch_mass
            self._conditions, self._weights = conditions, (spawning, spawning * selected, caught)
        unfished, at_stake, exploitable = (weighted(each, year.numbers) for each in self._weights)
        rate = np.clip((unfished - year.ssb) / (at_stake + 1e-300), 0, MAX_HARVEST_RATE)
        return rate * exploitable

    def of(self, year: Year) -> Estimate:
        ssb = over_ages(year.ssb)
        mean_yield = over_ages(np.array(self._yields[-REPLACEMENT_YEARS:])) / REPLACEMENT_YEARS
        self._yields.append(over_ages(self.replacement_yields(year)))
        return Estimate(ssb / self._ssb_msy, mean_yield, ssb)


def _schedules(truth: Truth, conditions: Conditions) -> tuple[Schedule, ...]:
    population = truth.population
    return tuple(population.schedule(conditions, s) for s in range(len(population.species)))


def true_forecast(truth: Truth, year: Year) -> Forecast:
    """Next year's stock, as far as it can be foreseen."""
    population, expected = truth.population, truth.expected_numbers(year)
    numbers = tuple(expected[s, : plus + 1] for s, plus in enumerate(population.plus_row))
    return Forecast(numbers, _schedules(truth, truth.usual(year.year)), population.recruitment_age)
