"""What an assessment hands to a harvest rule. Replicates are the last axis."""

from dataclasses import dataclass

import numpy as np

from mse.assessment.groups import by_group
from mse.assessment.reference_points import Schedule, replacement_yield
from mse.runtime.sums import over_ages


@dataclass(frozen=True)
class Forecast:
    """Each species' numbers [age, replicate] at the start of the TAC's year, and its schedule."""

    numbers: tuple[np.ndarray, ...]
    schedules: tuple[Schedule, ...]
    first_age: int = 0

    def _each(self) -> list[tuple[np.ndarray, Schedule]]:
        return list(zip(self.numbers, self.schedules, strict=True))

    @property
    def ssb(self) -> np.ndarray:
        """SSB of all species together."""
        return over_ages(np.array([over_ages(n * s.spawning_mass) for n, s in self._each()]))

    def replacement_yield(self) -> np.ndarray:
        yields = [replacement_yield(s, n, over_ages(n * s.spawning_mass)) for n, s in self._each()]
        return over_ages(np.array(yields))

    def catch_at_harvest_rate(self, harvest_rate: np.ndarray | float) -> np.ndarray:
        """The catch when that share of a fully selected age of each species is taken."""
        return self.catch_at_f(-np.log1p(-np.asarray(harvest_rate)))

    def catch_at_f(self, f: np.ndarray, ages: tuple[int, int] | None = None) -> np.ndarray:
        """The catch when F is `f` for a fully selected age, or on average over `ages`.

        A mid-year pulse takes the share 1 − exp(−F) of a fully selected age. With groups, F is
        that of the most fished one. It leaves out any fishing that is outside the TAC.
        """
        catches = []
        for numbers, schedule in self._each():
            full = f
            if ages:
                rows = np.arange(ages[0], ages[1] + 1) - self.first_age
                selected = by_group(schedule.selectivity, schedule.groups.count).swapaxes(0, 1)
                rows = np.clip(rows, 0, len(selected) - 1)
                full = f * rows.size / over_ages(selected[rows]).max(axis=0)
            caught = schedule.fates(schedule.equation.intensity_at(full))[1]
            catches.append(over_ages(numbers * caught * schedule.catch_mass))
        return over_ages(np.array(catches))


@dataclass(frozen=True)
class Estimate:
    """The state of all species together in the year of a decision.

    `status` is SSB/B_MSY, and `replacement_yield` the mean of the five years before. The fields
    about next year are there only for a rule that looks ahead; `converged` only after a refit, as
    is `weakest_status`, the lowest of the species' own.
    """

    status: np.ndarray
    replacement_yield: np.ndarray
    ssb: np.ndarray
    converged: np.ndarray | None = None
    forecast: Forecast | None = None
    next_replacement_yield: np.ndarray | None = None
    weakest_status: np.ndarray | None = None
