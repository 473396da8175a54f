"""How fishing and natural deaths share a year. Arrays are [age, replicate].

*Intensity* is a pulse's harvest rate, or Baranov's F, on a fully selected age.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mse.runtime.sums import over_ages

MAX_HARVEST_RATE = 0.95
LEAST_MORTALITY = 1e-6  # a plus group that nothing kills has no equilibrium


@dataclass(frozen=True)
class Pulse:
    """Pope's: the whole catch is taken in the middle of the year."""

    continuous: ClassVar[bool] = False
    most: ClassVar[float] = MAX_HARVEST_RATE  # intensity

    def fates(self, mortality: np.ndarray, fishing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shares that survive, exp(−M)·(1 − u), and that are caught, exp(−M/2)·u."""
        half_survival = np.exp(-mortality / 2)
        return half_survival**2 * (1 - fishing), half_survival * fishing

    def harvest_rate(self, intensity: np.ndarray) -> np.ndarray:
        return intensity

    def intensity_at(self, f: np.ndarray) -> np.ndarray:
        return -np.expm1(-f)

    def leaving(self, ssb: np.ndarray, unfished: np.ndarray, selected: np.ndarray) -> np.ndarray:
        """The intensity that leaves `ssb` of what each age would give `unfished`."""
        return np.clip((over_ages(unfished) - ssb) / over_ages(unfished * selected), 0, self.most)


@dataclass(frozen=True)
class Baranov:
    """Fishing is a rate through the year."""

    continuous: ClassVar[bool] = True
    most: ClassVar[float] = -math.log(1 - MAX_HARVEST_RATE)

    def fates(self, mortality: np.ndarray, fishing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shares that survive, exp(−Z), and that are caught, F/Z·(1 − exp(−Z))."""
        total = mortality + fishing
        survival = np.exp(-total)
        return survival, fishing / total * (1 - survival)

    def harvest_rate(self, intensity: np.ndarray) -> np.ndarray:
        return -np.expm1(-intensity)

    def intensity_at(self, f: np.ndarray) -> np.ndarray:
        return f

    def leaving(self, ssb: np.ndarray, unfished: np.ndarray, selected: np.ndarray) -> np.ndarray:
        """As for a pulse, but by Newton's steps."""
        intensity = np.zeros_like(ssb)
        for _ in range(12):
            left = unfished * np.exp(-selected * intensity)
            intensity += (over_ages(left) - ssb) / over_ages(left * selected)
            intensity = np.clip(intensity, 0, self.most)
        return intensity


CatchEquation = Pulse | Baranov
PULSE = Pulse()
BARANOV = Baranov()
