"""The `[forecast]` of a procedure: what it assumes beyond a state-space assessment's data."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from mse.assessment.state_space.stock import Stock
from mse.io.specifications import Fault, Section, Span


def _count_or_span(given: object) -> object:
    if isinstance(given, list | tuple):
        sound = [type(each) for each in given] == [int, int] and given[0] <= given[1]
    else:
        sound = type(given) is int and given > 0
    if not sound:
        raise ValueError("give a number of recent years, or the first and last, as [1998, 2017]")
    return given


Years = Annotated[int | Span, BeforeValidator(_count_or_span)]


def rows_of(chosen: int | tuple[int, int], known: np.ndarray) -> np.ndarray:
    """The positions of so many last years, or of those in a span, among the years `known`."""
    if isinstance(chosen, int):
        return np.arange(known.size)[-chosen:]
    return np.flatnonzero((known >= chosen[0]) & (known <= chosen[1]))


def fished_years(stock: Stock) -> np.ndarray:
    """Up to the last with a catch. Any later masses are themselves a guess."""
    return stock.years[: np.flatnonzero(np.isfinite(stock.catch))[-1] + 1]


class ForecastKeys(Section):
    """What a state-space assessment assumes in year y, to forecast the TAC's year y + 1.

    Years are a number of the most recent, or a span, whose end may be still to come.
    """

    this_year: Literal["unchanged-f", "tac"] = "unchanged-f"
    """In y, F is the fit's ("unchanged-f"), or that which takes y's "tac"."""
    mean_biology: Years = 5
    """The real years with a catch whose mean biology the manager assumes for every simulated year.
    """
    biology_years: Years = 4
    """The years, up to y, whose mean biology the forecast uses."""
    selectivity_years: Years = 3
    """The years, before y, whose mean selectivity it uses."""
    recruitment_years: Years = 10
    """The years from which recruits are picked."""
    draws: Annotated[int, Field(ge=1, le=10_000)] = 256
    """The number of evenly spread points over which medians are taken. With 1, all uncertainty is
    left out.
    """
    steepness: Annotated[float, Field(gt=0.2, le=1)] = 1.0
    """B_MSY is on the Beverton-Holt curve of this steepness through the means of
    `recruitment_years`. It serves for nothing else.
    """

    def faults(self, stock: Stock) -> Iterator[Fault]:
        known = {
            "mean_biology": fished_years(stock),
            "biology_years": stock.years,
            "selectivity_years": stock.years[:-1],
            "recruitment_years": stock.years,
        }
        for key, years in known.items():
            if not rows_of(getattr(self, key), years).size:
                cure = f"Include some from {years[0]} to {years[-1]}"
                yield f"forecast.{key}", "the assessment has none of these years", cure
