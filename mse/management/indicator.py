"""The rule's survey indicator, with the smoother refitted whenever a decision is taken."""

import numpy as np

from mse.assessment.aspm.specification import COMBINED
from mse.assessment.reference_points import over_ages
from mse.management.archive import History
from mse.management.data import Data
from mse.management.kalman import observation_variance, smooth_block
from mse.management.specification import WithIndicator


class SmoothedSurvey:
    """One species' survey for a block. It keeps the logs and the variance q from year to year."""

    def __init__(self, series: str, species: str, replicates: int) -> None:
        self._key, self.first_year, self._next_year = (series, species), 0, 0
        self._logs = self._variances = np.empty((1, 0, replicates))
        self._q: np.ndarray | None = None

    def update(self, data: Data) -> np.ndarray:
        """Smoothed log biomass [year, replicate], from the first survey to the latest released."""
        years, values, cvs = data.index(*self._key, since=self._next_year)
        if years.size:
            if self._q is None:
                # The real data are the same in every replicate, so their logs are taken once.
                self.first_year = self._next_year = int(years[0])
                values, cvs = values[:, :1], cvs[:, :1]
            new = np.full((2, 1, years[-1] + 1 - self._next_year, self._logs.shape[2]), np.nan)
            new[0, 0, years - self._next_year] = np.log(values)
            new[1, 0, years - self._next_year] = observation_variance(cvs)
            self._logs = np.concatenate([self._logs, new[0]], axis=1)
            self._variances = np.concatenate([self._variances, new[1]], axis=1)
            self._next_year = int(years[-1]) + 1
        if self._q is None:
            smoothed, q = smooth_block(self._logs[..., :1], self._variances[..., :1])
            self._q = np.full(self._logs.shape[2], q[0])
            return np.broadcast_to(smoothed[0], self._logs.shape[1:])
        smoothed, self._q = smooth_block(self._logs, self._variances, self._q)
        return smoothed[0]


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
        self._surveys = [SmoothedSurvey(*key, replicates) for key in surveys_needed(rule, history)]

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
