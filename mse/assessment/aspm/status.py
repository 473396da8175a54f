"""What managers read from a fitted history: MSY, status and replacement yield."""

from dataclasses import replace

import numpy as np

from mse.assessment.aspm.dynamics import Stock
from mse.assessment.reference_points import (
    REPLACEMENT_YEARS,
    MaximumYield,
    Schedule,
    maximum_yield_on,
    replacement_yield,
)
from mse.assessment.stock_recruit import Curve
from mse.runtime.sums import over_ages


def schedule_in(stock: Stock, year: int, fleet: int | None = None) -> Schedule:
    """The schedule of the year in that row, for one fleet or for the fleets as last they fished."""
    if fleet is not None or stock.selectivity.shape[1] == 1:
        selectivity = stock.selectivity[year, fleet or 0]
    else:
        fished = stock.fleet_harvest[: year + 1].max(axis=1) > 0
        latest = year - fished[::-1].argmax(axis=0)
        mix = np.take_along_axis(stock.fleet_harvest, latest[None, None], axis=0)[0] + 1e-100
        selectivity = over_ages(stock.selectivity[year] * mix[:, None])
        selectivity /= selectivity.max(axis=0)
    masses = stock.spawning_mass[year], stock.mass_middle[year]
    return Schedule(stock.mortality, selectivity, *masses)


def maximum_yield_in(stock: Stock, year: int, fleet: int | None = None) -> MaximumYield:
    schedule = replace(schedule_in(stock, year, fleet), spawning_mass=stock.msy_spawning_mass[year])
    return maximum_yield_on(schedule, Curve(stock.alpha[year], stock.beta[year]))


def replacement_yields(stock: Stock, year: int, rows: slice) -> np.ndarray:
    """Replacement yield [row, replicate], with the selectivity and masses of row `year`."""
    by_year = schedule_in(stock, year).across()
    return replacement_yield(by_year, stock.numbers[rows].swapaxes(0, 1), stock.ssb[rows])


def status_and_yield(stocks: dict[str, Stock], year: int) -> tuple[np.ndarray, np.ndarray]:
    """Of all species: SSB/B_MSY in row `year`, and the mean replacement yield before it."""
    before = slice(year - REPLACEMENT_YEARS, year)
    ssb = sum(stock.ssb[year] for stock in stocks.values())
    ssb_msy = sum(maximum_yield_in(stock, year).ssb for stock in stocks.values())
    yields = sum(replacement_yields(stock, year, before) for stock in stocks.values())
    return np.asarray(ssb / ssb_msy), over_ages(np.asarray(yields)) / REPLACEMENT_YEARS
