"""How a refitted assessment errs, year by year, in a form that the shortcut can copy.

For status, replacement yield and SSB in turn, with x the log of the truth and e the log error:

    e[t] = a[t] + b[t]·e[t−1] + c[t]·e[0] + d[t]·(x[t] − x[t−1]) + f[t]·(x[t] − x[0]) + noise[t]

So the bias has its path, today's error fades as the refits' did, and estimates lag the truth.
"""

from typing import NamedTuple, Self

import numpy as np

from mse.runtime.sums import over_ages

# Added before logs are taken, as shares of today's estimates. Replacement yield is often 0.
_FLOORS = np.array([[0.01], [0.1], [0.01]])
_BEYOND = 0.25  # how far outside the log errors that were seen a copied one may go


def _terms(logs: list[np.ndarray], errors: list[np.ndarray]) -> np.ndarray:
    """[term, quantity, replicate], for the last of `logs`, whose error is still to come."""
    now = logs[-1]
    return np.array([np.ones_like(now), errors[-1], errors[0], now - logs[-2], now - logs[0]])


class ErrorPaths(NamedTuple):
    floor: np.ndarray  # [quantity, 1]
    slopes: np.ndarray  # [year, term, quantity, 1], from the second decision
    noise: np.ndarray  # [year, quantity, quantity]: a square root of its covariance
    limits: np.ndarray  # [2, quantity, 1]

    @classmethod
    def fitted(cls, true: np.ndarray, estimated: np.ndarray) -> Self:
        """By least squares, from [year, quantity, replicate]. Failed refits are NaN."""
        floor = _FLOORS * np.maximum(estimated[0, :, :1], 1e-9)
        logs = np.log(true + floor)
        errors = np.log(estimated + floor) - logs
        slopes = np.zeros((len(true) - 1, 5, 3, 1))
        noise = np.zeros((len(true) - 1, 3, 3))
        slopes[:, 1] = 1.0  # a year without refits to copy keeps the last error
        for year in range(1, len(true)):
            terms = _terms([*logs[: year + 1]], [*errors[:year]])
            known = np.isfinite(terms + errors[year]).all(axis=(0, 1))
            if known.sum() < 4 * len(terms):
                continue
            terms, seen = terms[..., known], errors[year][:, known]
            for quantity in range(3):
                found = np.linalg.lstsq(terms[:, quantity].T, seen[quantity], rcond=1e-6)[0]
                slopes[year - 1, :, quantity, 0] = found
            left = seen - over_ages(slopes[year - 1] * terms)
            variances, axes = np.linalg.eigh(left @ left.T / (known.sum() - len(terms)))
            noise[year - 1] = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        lowest = np.nanmin(errors, axis=(0, 2))
        highest = np.nanmax(errors, axis=(0, 2))
        return cls(floor, slopes, noise, np.array([lowest - _BEYOND, highest + _BEYOND])[..., None])


class Copy:
    """A block's estimates [quantity, replicate]. Call `next` for each year after the first."""

    normals = 3

    def __init__(self, paths: ErrorPaths, true: np.ndarray, today: np.ndarray) -> None:
        self._paths = paths
        self._logs = [np.log(true + paths.floor)]
        self._errors = [np.log(today + paths.floor) - self._logs[0]]

    @property
    def ratios(self) -> np.ndarray:
        return np.exp(self._errors[-1])

    def next(self, true: np.ndarray, normals: np.ndarray) -> np.ndarray:
        paths = self._paths
        year = len(self._errors) - 1
        self._logs.append(np.log(true + paths.floor))
        error = over_ages(paths.slopes[year] * _terms(self._logs, self._errors))
        error += over_ages(paths.noise[year][..., None] * normals[:, None])
        self._errors.append(np.clip(error, *paths.limits))
        return np.maximum(np.exp(self._logs[-1] + self._errors[-1]) - paths.floor, 0.0)
