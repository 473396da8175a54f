"""The data and settings of a state-space model that play no part in it."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from mse.assessment.state_space.parameters import in_groups
from mse.assessment.state_space.specification import LEAST_SD, Deviation, Series, Survey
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
        yield from _errors(key, series, observed)
    for scaling in settings.catch.scaling or ():
        if scaling not in stock.scalings:
            yield (
                f"catch.scaling = {list(scaling.years)}",
                "no catch of those years and ages is fitted",
            )


def _changed(sd: Deviation) -> set[str]:
    """The keys that the user gave. A configuration of SAM gives every s.d. the least bound."""
    changed = set(sd.model_dump(exclude_defaults=True))
    return changed - {"lower"} if sd.lower == LEAST_SD else changed


def _deviation(key: str, sd: Deviation) -> Iterator[Idle]:
    changed = _changed(sd) - {"fixed"}
    if sd.fixed:
        yield from (
            (f"{key}.{name}", "the s.d. is fixed")
            for name in ("start", "lower", "upper")
            if name in changed
        )
    elif "start" in changed and not sd.lower <= sd.start <= sd.upper:
        yield f"{key}.start", "it is beyond a bound, at which the search begins instead"


def _errors(key: str, series: Series, observed: Observed) -> Iterator[Idle]:
    if series.correlation_groups and series.correlation != "ar1":
        yield f"{key}.correlation_groups", 'the correlation is not "ar1"'
    if _changed(series.sd) and in_groups(observed.ages, series.variance_link or ()).all():
        yield f"{key}.sd", "the variance is linked to the mean"
    if series.imputed and not series.variance_link:
        yield f"{key}.imputed", "the variance is not linked to the mean"


def _ages(key: str, series: Series, observed: Observed) -> Iterator[Idle]:
    names = ("sd_groups", "q_groups", "correlation_groups", "q_power", "variance_link")
    groups = {name: getattr(series, name, None) or [] for name in names}
    if observed.kind == "ssb":
        index = "SSB" if getattr(series, "biomass", None) in (None, "ssb") else "biomass"
        for name in ("ages", "plus_group", "sd_groups", "q_groups", "correlation"):
            if getattr(series, name, None) not in (None, False, [], "none"):
                yield f"{key}.{name}", f"an index of {index} has no ages"
        groups = {name: groups[name] for name in ("q_power", "variance_link")}
    elif isinstance(series, Survey) and series.biomass:
        yield f"{key}.biomass", "the survey is of numbers at age"
    for name, spans in groups.items():
        for first, last in spans:
            if last < observed.ages[0] or first > observed.ages[-1]:
                yield f"{key}.{name} = {[first, last]}", "the series has none of those ages"
