"""MSY and replacement yield, for many replicates at once. Arrays are [age, replicate]."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mse.assessment.catch_equation import PULSE, CatchEquation
from mse.assessment.groups import ONE_GROUP, Groups
from mse.assessment.stock_recruit import Curve
from mse.runtime.sums import over_ages

REPLACEMENT_YEARS = 5  # the rule averages replacement yield over this many years before the last
_DEEPEST = 10  # times the usual cap: the largest F that is tried in search of an SSB


@dataclass(frozen=True)
class Schedule:
    """A species' life and fishery in one year. Selectivity has a maximum of 1.

    `other_fishing` is an intensity on each age that goes on whatever this fishery does.
    """

    mortality: np.ndarray
    selectivity: np.ndarray
    spawning_mass: np.ndarray
    catch_mass: np.ndarray
    equation: CatchEquation = PULSE
    groups: Groups = ONE_GROUP
    other_fishing: np.ndarray | None = None

    def across(self) -> Self:
        """For numbers that have another axis, such as the year, between age and replicate."""
        arrays = {key: each for key, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **{key: each[:, None] for key, each in arrays.items()})  # type: ignore[arg-type]

    def fishing(self, intensity: np.ndarray) -> np.ndarray:
        """The intensity on each age, with any other fishing. No pulse takes more than all."""
        own = self.selectivity * intensity
        if self.other_fishing is None:
            return own
        total = own + self.other_fishing
        return total if self.equation.continuous else np.minimum(total, 1.0)

    def fates(self, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shares of each age that survive the year and that this fishery catches."""
        fishing = self.fishing(intensity)
        survival, caught = self.equation.fates(self.mortality, fishing)
        if self.other_fishing is None:
            return survival, caught
        return survival, caught * (fishing - self.other_fishing) / (fishing + 1e-300)


@dataclass(frozen=True)
class MaximumYield:
    msy: np.ndarray
    ssb: np.ndarray
    intensity: np.ndarray


def per_recruit(schedule: Schedule, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Equilibrium SSB and yield for each recruit."""
    survival, caught = schedule.fates(intensity)
    numbers = schedule.groups.settled(survival)
    ssb = over_ages(numbers * schedule.spawning_mass)
    return ssb, over_ages(numbers * caught * schedule.catch_mass)


def unfished_per_recruit(schedule: Schedule) -> np.ndarray:
    """SSB for each recruit, with no fishing of any kind."""
    survival = schedule.equation.fates(schedule.mortality, np.zeros_like(schedule.selectivity))[0]
    return over_ages(schedule.groups.settled(survival) * schedule.spawning_mass)


def equilibrium_at(
    schedule: Schedule, curve: Curve, intensity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """SSB and yield. They are 0 or less where the stock cannot replace itself."""
    ssb, catch = per_recruit(schedule, intensity)
    recruits = curve.equilibrium_recruits(ssb)
    return recruits * ssb, recruits * catch


def yield_at_ssb(
    schedule: Schedule, curve: Curve, ssb: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The equilibrium yield at that SSB, and its intensity. NaN where no fishing gives that SSB."""
    most = _DEEPEST * schedule.equation.most if schedule.equation.continuous else 1.0
    low = np.zeros_like(curve.alpha)
    high = np.full_like(curve.alpha, most)
    for _ in range(60):
        middle = (low + high) / 2
        above = equilibrium_at(schedule, curve, middle)[0] > ssb
        low = np.where(above, middle, low)
        high = np.where(above, high, middle)
    reached, catch = equilibrium_at(schedule, curve, low)
    found = np.isclose(reached, ssb, rtol=1e-6, atol=0)
    return np.where(found, catch, np.nan), np.where(found, low, np.nan)


def maximum_yield_on(schedule: Schedule, curve: Curve) -> MaximumYield:
    """The greatest equilibrium yield.

    A coarse grid finds the highest hill, and parabolas through ever closer points find its top.
    Where that may be a corner or a cliff, the range is narrowed instead.
    """

    def equilibrium(intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return equilibrium_at(schedule, curve, intensity)

    grid = schedule.equation.most * np.linspace(0, 1, 13) ** 2
    best = np.argmax([equilibrium(np.full_like(curve.alpha, level))[1] for level in grid], axis=0)
    low = grid[np.maximum(best - 1, 0)]
    high = grid[np.minimum(best + 1, grid.size - 1)]
    intensity, step = grid[best], 1e-5
    for _ in range(7):
        below, here, above = (equilibrium(intensity + shift)[1] for shift in (-step, 0.0, step))
        bend = np.minimum(above - 2 * here + below, -1e-300)
        with np.errstate(over="ignore"):
            intensity = np.clip(intensity - step * (above - below) / (2 * bend), low, high)
    if not curve.smooth.all():
        narrowed = _narrowed(lambda level: equilibrium(level)[1], low, high)
        intensity = np.where(curve.smooth, intensity, narrowed)
    ssb, catch = equilibrium(intensity)
    return MaximumYield(catch, ssb, intensity)


def _narrowed(
    height: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The top of a hill, approached from below, so that it is never beyond a cliff."""
    for _ in range(40):
        left, right = 0.55 * low + 0.45 * high, 0.45 * low + 0.55 * high
        rising = height(right) > height(left)
        low = np.where(rising, left, low)
        high = np.where(rising, high, right)
    return low


def replacement_yield(schedule: Schedule, numbers: np.ndarray, ssb: np.ndarray) -> np.ndarray:
    """The catch that leaves next year's SSB equal to this year's, and at least 0.

    `numbers` is [age, ..., replicate].
    """
    spawning = schedule.groups.a_year_on(schedule.spawning_mass)
    unfished = numbers * (spawning * np.exp(-schedule.mortality))
    if schedule.other_fishing is not None and schedule.equation.continuous:
        unfished = unfished * np.exp(-schedule.other_fishing)
    elif schedule.other_fishing is not None:
        ssb = ssb + over_ages(unfished * schedule.other_fishing)
    intensity = schedule.equation.leaving(ssb, unfished, schedule.selectivity)
    return over_ages(numbers * schedule.fates(intensity)[1] * schedule.catch_mass)
