"""A series of a state-space assessment, and the true stock as that assessment counts it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.assessment.catch_equation import CatchEquation
from mse.assessment.groups import over_groups
from mse.assessment.state_space.structure import Fleet, Year
from mse.operating.conditions import Conditions
from mse.operating.schedule import Schedule
from mse.operating.series import Monitored
from mse.runtime.sums import over_ages


class View(NamedTuple):
    """What the likelihood predicts from. Each array is [replicate, age], in the data's units."""

    log_n: np.ndarray
    f: np.ndarray
    year: Year

    def of(self, replicates: np.ndarray) -> "View":
        year = Year(*(part[replicates] if part.ndim else part for part in self.year))
        return View(self.log_n[replicates], self.f[replicates], year)


@dataclass(frozen=True)
class Pooling:
    """The true `species` that an assessment takes as one, with all their `groups`, and the
    `rows` of its ages."""

    species: list[int]
    rows: range
    billions: float
    grams: float
    equation: CatchEquation
    groups: int

    def _pooled(self, values: np.ndarray) -> np.ndarray:
        total = over_groups(over_ages(values[self.species]), self.groups)
        plus = self.rows[-1]
        return np.vstack([total[self.rows[0] : plus], over_ages(total[plus:])]).T.copy()

    def view(
        self,
        numbers: np.ndarray,
        mortality: np.ndarray,
        fishing: np.ndarray,
        conditions: Conditions,
        counted: np.ndarray | float = 1.0,
    ) -> View:
        """From [species, row, replicate]. F and M give the true survivors and catch by Baranov.

        Only the share `counted` of the fishing is in the catch. The rest passes for M.
        """
        numbers = numbers + 1e-300
        survival, caught = self.equation.fates(mortality, fishing)
        present = self._pooled(numbers)

        def mean(values: np.ndarray) -> np.ndarray:
            return self._pooled(numbers * values) / present

        left = mean(survival)
        total = -np.log(left)
        f = total * mean(caught * counted) / (1 - left)
        year = Year(*[np.zeros(())] * len(Year._fields))._replace(
            mortality=total - f,
            spawner_mass=mean(conditions.spawning_mass) / self.grams,
            stock_mass=mean(conditions.stock_mass) / self.grams,
            catch_mass=mean(conditions.catch_mass) / self.grams,
        )
        return View(np.log(present / self.billions), f, year)


class Sampler(NamedTuple):
    """`fleet` and `theta` [draw, parameter] give a series' q and errors.

    `log_misfit` [draw, age] moves a catch among its ages, and leaves its mass as it is.
    """

    fleet: Fleet
    theta: np.ndarray
    log_misfit: np.ndarray | None = None


@dataclass(frozen=True)
class Counted:
    """A series that goes on, at those of its ages that have been `sampled`."""

    series: Monitored
    schedule: Schedule
    lag: int
    pooling: Pooling
    sampler: Sampler
    sampled: np.ndarray
