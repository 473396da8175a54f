"""The truth as an assessment would state it."""

import numpy as np

from mse.assessment.catch_equation import MAX_HARVEST_RATE
from mse.assessment.forecast import Estimate, Forecast
from mse.assessment.reference_points import REPLACEMENT_YEARS, replacement_yield
from mse.operating.conditions import Conditions
from mse.operating.fishing import weighted
from mse.operating.truth import Truth, Year
from mse.runtime.sums import over_ages


class TrueState:
    """Call `of` for each year in turn, from the start year."""

    def __init__(self, truth: Truth) -> None:
        self._truth = truth
        self._ssb_msy = over_ages(truth.worlds.point("ssb_msy"))
        self._yields = list(truth.draws.replacement_yield)
        self._weights: tuple[np.ndarray, ...] = ()
        self._conditions: Conditions | None = None

    def replacement_yields(self, year: Year) -> np.ndarray:
        """Each species' `replacement_yield`, if this year's conditions held in the next too.

        For a plain stock and a pulse, it takes only three sums over ages.
        """
        population, conditions = self._truth.population, year.conditions
        plain = conditions.groups == 1 and conditions.relative_f is None
        if population.equation.continuous or not plain:
            yields = []
            for s, (numbers, ssb) in enumerate(zip(year.numbers, year.ssb, strict=True)):
                schedule = population.tac_schedule(conditions, s, year.intensity)
                yields.append(replacement_yield(schedule, numbers[population.rows(s)], ssb))
            return np.array(yields)
        if conditions is not self._conditions:
            older = np.minimum(np.arange(year.numbers.shape[1]) + 1, population.plus_row[:, None])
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


def true_forecast(truth: Truth, year: Year) -> Forecast:
    """Next year's stock, as far as it can be foreseen."""
    population = truth.population
    expected = truth.expected_numbers(year)
    usual = truth.usual(year.year)
    species = range(len(population.species))
    numbers = tuple(expected[s, population.rows(s)] for s in species)
    schedules = tuple(population.schedule(usual, s) for s in species)
    return Forecast(numbers, schedules, population.recruitment_age)
