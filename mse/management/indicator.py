"""The rule's survey indicator, with the smoother refitted whenever a decision is taken."""

import numpy as np

from mse.assessment.aspm.specification import COMBINED
from mse.assessment.reference_points import over_ages
from mse.management.archive import History, Index
from mse.management.data import Data
from mse.management.kalman import observation_variance, smooth_block
from mse.management.specification import WithIndicator


class SmoothedSurvey:
    """One species' survey for a block. It keeps the logs and the variance q from year to year."""

    def __init__(self, series: str, species: str, history: History, replicates: int) -> None:
        self._key = series, species
        real = history.indices[series, species]
        self.first_year = self._next_year = int(real.years[0])
        # The real data are the same in every replicate, so they are smoothed once.
        logs, variances = self._rows(real)
        smoothed, q = smooth_block(logs, variances)
        self._logs = np.repeat(logs, replicates, axis=2)
        self._variances = np.repeat(variances, replicates, axis=2)
        self._q = np.full(replicates, q[0])
        self.smoothed = np.broadcast_to(smoothed[0], self._logs.shape[1:])

    def _rows(self, index: Index) -> np.ndarray:
        """Logs and variances [2, 1, year, replicate] of the years that follow those held."""
        years, values, cvs = index
        rows = np.full((2, 1, years[-1] + 1 - self._next_year, values.shape[1]), np.nan)
        rows[0, 0, years - self._next_year] = np.log(values)
        rows[1, 0, years - self._next_year] = observation_variance(cvs)
        self._next_year = int(years[-1]) + 1
        return rows

    def update(self, data: Data) -> np.ndarray:
        """Smoothed log biomass [year, replicate], from the first survey to the latest released."""
        new = data.index(*self._key, since=self._next_year)
        if new.years.size:
            logs, variances = self._rows(new)
            self._logs = np.concatenate([self._logs, logs], axis=1)
            self._variances = np.concatenate([self._variances, variances], axis=1)
            smoothed, self._q = smooth_block(self._logs, self._variances, self._q)
            self.smoothed = smoothed[0]
        return self.smoothed


def surveys_needed(rule: WithIndicator, history: History) -> list[tuple[str, str]]:
    """The (series, species) that the indicator smooths, with the indicator's own species first."""
    series, own = rule.survey or history.survey or "", rule.indicator_species
    if own is None:
        return []
    others = [key for key in history.indices if key[0] == series and key[1] not in (own, COMBINED)]
    return [(series, own), *(others if rule.indicator == "share" else ())]


class Indicator:
    """p: the last smoothed value over the mean of the smoothed series in the baseline years.

    The value is the species' biomass, or its share of all species, each smoothed alone.
    """

    def __init__(self, rule: WithIndicator, history: History, replicates: int) -> None:
        self._rule = rule
        self._surveys = [
            SmoothedSurvey(*key, history, replicates) for key in surveys_needed(rule, history)
        ]

    def update(self, data: Data) -> tuple[np.ndarray, np.ndarray]:
        """The last value and the baseline [replicate]."""
        logs = [survey.update(data) for survey in self._surveys]
        first = max(survey.first_year for survey in self._surveys)
        if self._rule.indicator == "share":
            logs = [
                each[first - s.first_year :] for each, s in zip(logs, self._surveys, strict=True)
            ]
            common = np.array([each[: min(map(len, logs))] for each in logs])
            logs = [common[0] - np.log(over_ages(np.exp(common)))]
        start, end = self._rule.baseline_years or (first, data.year)
        chosen = logs[0][max(start - first, 0) : end - first + 1]
        if self._rule.mean == "geometric":
            return np.exp(logs[0][-1]), np.exp(over_ages(chosen) / len(chosen))
        return np.exp(logs[0][-1]), over_ages(np.exp(chosen)) / len(chosen)
