"""Which series of a state-space assessment go on, and how late they come. No fit is needed."""

import numpy as np

from mse.assessment.estimator import RECENT_YEARS
from mse.assessment.state_space.model import StateSpaceModel
from mse.io.lowestoft import CATCH
from mse.operating.schedule import Schedule
from mse.operating.series import Monitored, Source
from mse.operating.sources.base import ModelSource
from mse.operating.specification import Future


def recent_series(assessment: StateSpaceModel) -> list[Monitored]:
    """Its catches, and its surveys that have recent data."""
    found = []
    for species, stock in assessment.stocks.items():
        for name, series in stock.series.items():
            years = tuple(stock.years[np.isfinite(series.values).any(axis=1)].tolist())
            if name == CATCH or years[-1] > stock.years[-1] - RECENT_YEARS:
                kind = "numbers" if series.kind in (CATCH, "survey") else "biomass"
                fleet = 0 if name == CATCH else None
                found.append(Monitored(name, Source(kind, name, species), fleet, 0.0, years))
    return found


def continuing(origin: ModelSource, future: Future, assessment: StateSpaceModel) -> list[Monitored]:
    """The recent series, but for the surveys that the truth has and does not carry on."""
    ended = {name for name, _ in origin.index_keys()}
    ended -= {CATCH, *(each.source.series for each in origin.monitored(future))}
    return [each for each in recent_series(assessment) if each.name not in ended]


def real_lag(schedule: Schedule, last_sample: int, last_year: int) -> int:
    """Years for which a sample has been due and not come, by the last year of the data."""
    awaited = [year for year in range(last_sample + 1, last_year + 1) if schedule.due(year)]
    return last_year + 1 - awaited[0] if awaited else 0
