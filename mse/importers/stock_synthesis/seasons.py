"""Seasons, collapsed into a year.

M and each fleet's F are summed over the seasons, so that survival is exact at any F. A recruit is
counted from 1 January, but dies only from its season of settlement. Masses and fecundity take up
what a year's single step cannot say, when in the year fish are caught and spawn, and so are exact
only at the F for which they were worked out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.assessment.tabled.tables import Schedules
from mse.importers.stock_synthesis.run import ratio


class Seasonal(NamedTuple):
    """As `Schedules`, with the season after the year in all but `fecundity`."""

    natural_mortality: np.ndarray
    stock_mass: np.ndarray
    fecundity: np.ndarray
    f: np.ndarray
    catch_mass: np.ndarray
    landed_share: np.ndarray
    landed_mass: np.ndarray

    def at(self, rows: slice | list[int]) -> "Seasonal":
        return Seasonal(*(each[rows] for each in self))


@dataclass(frozen=True)
class Calendar:
    """Seasons count from 0. Fish spawn `delay` years into season `spawning`."""

    durations: np.ndarray
    settlement: np.ndarray  # [group]: its season
    spawning: int
    delay: float
    pope: bool

    @property
    def yearly(self) -> bool:
        return self.durations.size == 1

    def at_start(self, numbers: np.ndarray) -> np.ndarray:
        """Numbers by season as those of the year [year, group, age], with all its recruits."""
        start = numbers[:, 0].copy()
        start[..., 0] = numbers[:, self.settlement, np.arange(self.settlement.size), 0]
        return start

    def settled(self, ages: int) -> np.ndarray:
        """Whether the fish are there: [season, group, age]."""
        seasons = np.arange(self.durations.size)[:, None, None]
        return (seasons >= self.settlement[:, None]) | (np.arange(ages) > 0)

    def deaths(self, m: np.ndarray, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """M·d and each fleet's F·d. Under Pope, the latter share −log(1 − Σu)."""
        length = self.durations[:, None, None]
        settled = self.settled(m.shape[-1])
        if self.pope:
            taken = np.minimum(f.sum(axis=2, keepdims=True), 1 - 1e-9)
            fishing = f * ratio(-np.log1p(-taken), taken, 1.0)
        else:
            fishing = f * length[:, None]
        return m * length * settled, fishing * settled[:, None]

    def dead(self, numbers: np.ndarray, m: np.ndarray, f: np.ndarray) -> np.ndarray:
        """Each fleet's catch from the `numbers` at the start of each season."""
        natural, fishing = self.deaths(m, f)
        if self.pope:
            return f * (numbers * np.exp(-natural / 2))[:, :, None]
        z = natural + fishing.sum(axis=2)
        return fishing * (numbers * ratio(-np.expm1(-z), z, 1.0))[:, :, None]

    def to_spawning(self, m: np.ndarray, f: np.ndarray) -> np.ndarray:
        """Survival from the start of the season of spawning [year, group, age]."""
        natural, fishing = self.deaths(m, f)
        z = (natural + fishing.sum(axis=2))[:, self.spawning]
        return np.exp(-z * self.delay / self.durations[self.spawning])

    def collapsed(self, own: Seasonal, numbers: np.ndarray | None = None) -> Schedules:
        """The year's schedules. `numbers` by season, if known, allow for fish that have moved."""
        before = np.full_like(own.fecundity, self.durations[: self.spawning].sum() + self.delay)
        if self.yearly:
            m, mass, _, *fleets = (each[:, 0] for each in own)
            return Schedules(m, mass, own.fecundity, before, before, *fleets)
        natural, fishing = self.deaths(own.natural_mortality, own.f)
        z = natural + fishing.sum(axis=2)
        left = np.exp(z - z.cumsum(axis=1)) * self.settled(z.shape[-1])
        if numbers is not None:
            left = ratio(numbers, self.at_start(numbers)[:, None], left)
        dead = self.dead(left, own.natural_mortality, own.f)
        f = fishing.sum(axis=1)
        yearly_z = z.sum(axis=1)
        in_one_step = f * ratio(-np.expm1(-yearly_z), yearly_z, 1.0)[:, None]
        landed = dead * own.landed_share
        share = ratio(landed.sum(axis=1), dead.sum(axis=1), 1.0)
        spawners = left[:, self.spawning] * self.to_spawning(own.natural_mortality, own.f)

        def mass_of(fish: np.ndarray, mass: np.ndarray, counted: np.ndarray) -> np.ndarray:
            return ratio((fish * mass).sum(axis=1), counted, mass.mean(axis=1))

        return Schedules(
            natural_mortality=natural.sum(axis=1),
            stock_mass=own.stock_mass[:, 0],
            fecundity=own.fecundity * spawners * np.exp(before * yearly_z),
            f_before_spawning=before,
            m_before_spawning=before,
            f=f,
            catch_mass=mass_of(dead, own.catch_mass, in_one_step),
            landed_share=share,
            landed_mass=mass_of(landed, own.landed_mass, in_one_step * share),
        )


def yearly_movement(shares: np.ndarray) -> np.ndarray:
    """The seasons' moves [season, age, from, to] as one, by the age reached after the last."""
    ages = np.arange(shares.shape[1])
    moved = shares[-1]
    for earlier in shares[-2::-1]:
        moved = earlier[np.maximum(ages - 1, 0)] @ moved
    return moved
