"""Observations on their way to the manager."""

from collections import defaultdict

import numpy as np

from mse.management.archive import Archive
from mse.operating.observation import Observed
from mse.operating.series import Source, lag_key
from mse.operating.truth import Year
from mse.simulation.specification import Lags


class Reporting:
    """Holds each observation and catch until its lag has run out, then puts it in the archive."""

    def __init__(self, lags: Lags, archive: Archive) -> None:
        self._lags, self._archive = lags, archive
        self._waiting: dict[int, list[tuple[Source, int, Observed]]] = defaultdict(list)
        self._catches: dict[int, np.ndarray] = {}

    def send(self, year: Year, observations: dict[Source, Observed]) -> dict[Source, Observed]:
        """Bring the archive up to this year. Returns those of the observations that will arrive."""
        archive, start, sent = self._archive, self._archive.history.year, {}
        for source, observed in observations.items():
            stated = getattr(self._lags, lag_key(source, observed.from_fishery))
            arrival = year.year + max(stated, observed.least_lag)
            # The first decision has the real data alone, so what they lack by then never comes.
            if arrival > start:
                self._waiting[arrival].append((source, year.year, observed))
                sent[source] = observed
        for source, when, (values, precision, *_) in self._waiting.pop(year.year, ()):
            if source.kind == "index":
                archive.indices.setdefault(source[1:], {})[when] = values, np.asarray(precision)
            elif source.kind in ("numbers", "biomass"):
                archive.numbers.setdefault(source[1:], {})[when] = values
            else:
                archive.compositions.setdefault(source, {})[when] = values, float(precision)
        self._catches[year.year] = year.reported
        reported = range(start + 1, year.year - self._lags.catch + 1)
        archive.catches = [self._catches[each] for each in reported]
        archive.year = year.year
        return sent
