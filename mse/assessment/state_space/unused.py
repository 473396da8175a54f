"""The data and settings of a state-space model that play no part in it."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from mse.assessment.state_space.specification import Deviation, Series, Survey
from mse.assessment.state_space.stock import Observed, Stock
from mse.assessment.unused import Idle, idle_exclusions, rows_outside, without_effect
from mse.io.lowestoft import CATCH


def unused_parts(
    stocks: Mapping[str, Stock], tables: Mapping[str, pd.DataFrame], years: np.ndarray
) -> Iterator[str]:
    observations = {kind: tables[kind] for kind in ("numbers", "indices")}
    yield from rows_outside(observations, years)
    for name, stock in stocks.items():
        prefix = f"species.{name}." if len(stocks) > 1 else ""
        own = [rows[rows["species"] == name] for rows in observations.values() if len(rows)]
        idle = _settings(stock, pd.concat(own))
        yield from without_effect((prefix + key, reason) for key, reason in idle)


def _settings(stock: Stock, rows: pd.DataFrame) -> Iterator[Idle]:
    settings = stock.settings
    for key in ("recruitment", "survival", "fishing"):
        yield from _deviation(f"{key}.sd", getattr(settings, key).sd)
    for name, observed in stock.series.items():
        key = CATCH if name == CATCH else f"surveys.{name}"
        series = settings.catch if name == CATCH else settings.surveys[name]
        yield from idle_exclusions(key, series.exclude, rows.loc[rows["series"] == name, "year"])
        yield from _deviation(f"{key}.sd", series.sd)
        yield from _ages(key, series, observed)


def _deviation(key: str, sd: Deviation) -> Iterator[Idle]:
    changed = sd.model_dump(exclude_defaults=True, exclude={"fixed"})
    if sd.fixed:
        yield from ((f"{key}.{name}", "the s.d. is fixed") for name in changed)
    elif "start" in changed and not sd.lower <= sd.start <= sd.upper:
        yield f"{key}.start", "it is beyond a bound, at which the search begins instead"


def _ages(key: str, series: Series, observed: Observed) -> Iterator[Idle]:
    groups = {"sd_groups": series.sd_groups or []}
    if isinstance(series, Survey):
        groups["q_groups"] = series.q_groups
    if observed.kind == "ssb":
        for name in ("ages", "plus_group", *groups):
            if getattr(series, name, None):
                yield f"{key}.{name}", "an index of SSB has no ages"
        return
    for name, spans in groups.items():
        for first, last in spans:
            if last < observed.ages[0] or first > observed.ages[-1]:
                yield f"{key}.{name} = {[first, last]}", "the series has none of those ages"
