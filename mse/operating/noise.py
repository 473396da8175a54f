"""Random processes, and what the operating model asks of a source of random numbers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

_FEWEST_PAIRS = 8
_STRONGEST = 0.9


class Noise(Protocol):
    """Numbers [size, replicate] that depend only on the seed, process, year and replicate."""

    def normal(self, process: str, year: int, size: int = 1) -> np.ndarray: ...

    def uniform(self, process: str, year: int, size: int = 1) -> np.ndarray: ...


@dataclass(frozen=True)
class Autoregression:
    """x' = ρ·x + sd·√(1 − ρ²)·normal, so that x has the standard deviation `sd` in the long run."""

    sd: float | np.ndarray
    autocorrelation: float | np.ndarray

    def step(self, last: np.ndarray, normal: np.ndarray) -> np.ndarray:
        return self.autocorrelation * last + self.sd * np.sqrt(1 - self.autocorrelation**2) * normal


def autoregression_of(years: np.ndarray, values: np.ndarray) -> Autoregression:
    """The process of values about zero. Under eight pairs of consecutive years show no ρ."""
    pairs = np.flatnonzero(np.diff(years) == 1)
    before, after = values[pairs], values[pairs + 1]
    scale = np.sqrt((before @ before) * (after @ after))
    rho = before @ after / scale if pairs.size >= _FEWEST_PAIRS and scale > 0 else 0.0
    sd = np.sqrt(np.mean(values**2)) if values.size else 0.0
    return Autoregression(float(sd), float(np.clip(rho, -_STRONGEST, _STRONGEST)))
