"""A survey smoothed for a block of replicates, and again whenever it has new years."""

import numpy as np

from mse.management.kalman import observation_variance, smooth_block


class SmoothedSurvey:
    """`logs` [year, replicate] is the smoothed log biomass from `first_year` to the latest survey.

    `last_real` is its last value when there were only the real data, which it is given first.
    """

    def __init__(self, years: np.ndarray, values: np.ndarray, cvs: np.ndarray, count: int) -> None:
        self.first_year = self.next_year = int(years[0])
        # The real data are the same in every replicate, so they are smoothed once.
        observed, variances = self._rows(years, values, cvs)
        smoothed, q = smooth_block(observed, variances)
        self._observed = np.repeat(observed, count, axis=2)
        self._variances = np.repeat(variances, count, axis=2)
        self._q = np.full(count, q[0])
        self.logs = np.broadcast_to(smoothed[0], self._observed.shape[1:])
        self.last_real = self.logs[-1]

    def _rows(self, years: np.ndarray, values: np.ndarray, cvs: np.ndarray) -> np.ndarray:
        """Logs and variances [2, 1, year, replicate] of the years that follow those held."""
        rows = np.full((2, 1, years[-1] + 1 - self.next_year, values.shape[1]), np.nan)
        rows[0, 0, years - self.next_year] = np.log(values)
        rows[1, 0, years - self.next_year] = observation_variance(cvs)
        self.next_year = int(years[-1]) + 1
        return rows

    def add(self, years: np.ndarray, values: np.ndarray, cvs: np.ndarray) -> None:
        observed, variances = self._rows(years, values, cvs)
        self._observed = np.concatenate([self._observed, observed], axis=1)
        self._variances = np.concatenate([self._variances, variances], axis=1)
        smoothed, self._q = smooth_block(self._observed, self._variances, self._q)
        self.logs = smoothed[0]
