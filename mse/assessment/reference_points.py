"""MSY and replacement yield, for many replicates at once. Arrays are [age, replicate]."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.assessment.catch_equation import PULSE, CatchEquation
from mse.assessment.stock_recruit import Curve
from mse.runtime.sums import over_ages

REPLACEMENT_YEARS = 5  # the rule averages replacement yield over this many years before the last


@dataclass(frozen=True)
class Schedule:
    """A species' life and fishery in one year. Selectivity has a maximum of 1."""

    mortality: np.ndarray
    selectivity: np.ndarray
    spawning_mass: np.ndarray
    catch_mass: np.ndarray
    equation: CatchEquation = PULSE

    def fates(self, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shares of each age that survive the year and that are caught."""
        return self.equation.fates(self.mortality, self.selectivity * intensity)


@dataclass(frozen=True)
class MaximumYield:
    msy: np.ndarray
    ssb: np.ndarray
    intensity: np.ndarray


def per_recruit(schedule: Schedule, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Equilibrium SSB and yield for each recruit."""
    survival, caught = schedule.fates(intensity)
    numbers = np.ones_like(survival)
    for age in range(1, len(numbers)):
        numbers[age] = numbers[age - 1] * survival[age - 1]
    numbers[-1] /= 1 - survival[-1]
    ssb = over_ages(numbers * schedule.spawning_mass)
    return ssb, over_ages(numbers * caught * schedule.catch_mass)


def maximum_yield(schedule: Schedule, alpha: np.ndarray, beta: np.ndarray) -> MaximumYield:
    """On a production model's own curve, α·SSB/(β + SSB)."""
    return maximum_yield_on(schedule, Curve(alpha, beta))


def maximum_yield_on(schedule: Schedule, curve: Curve) -> MaximumYield:
    """The greatest equilibrium yield.

    A coarse grid finds the highest hill, and parabolas through ever closer points find its top.
    Where that may be a corner or a cliff, the range is narrowed instead.
    """

    def equilibrium(intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ssb, catch = per_recruit(schedule, intensity)
        recruits = curve.equilibrium_recruits(ssb)
        return recruits * ssb, recruits * catch

    grid = schedule.equation.most * np.linspace(0, 1, 13) ** 2
    best = np.argmax([equilibrium(np.full_like(curve.alpha, level))[1] for level in grid], axis=0)
    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, grid.size - 1)]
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
        low, high = np.where(rising, left, low), np.where(rising, high, right)
    return low


def replacement_yield(schedule: Schedule, numbers: np.ndarray, ssb: np.ndarray) -> np.ndarray:
    """The catch that leaves next year's SSB equal to this year's, and at least 0.

    `numbers` is [age, ..., replicate].
    """
    spawning = np.concatenate([schedule.spawning_mass[1:], schedule.spawning_mass[-1:]])
    unfished = numbers * (spawning * np.exp(-schedule.mortality))
    intensity = schedule.equation.leaving(ssb, unfished, schedule.selectivity)
    return over_ages(numbers * schedule.fates(intensity)[1] * schedule.catch_mass)
