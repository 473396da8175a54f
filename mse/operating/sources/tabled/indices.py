"""The assessment's own indices, with q refitted to our prediction of each draw's history."""

import numpy as np

from mse.assessment.tabled import history
from mse.assessment.tabled.model import TabledModel
from mse.assessment.tabled.tables import Schedules, Tables
from mse.operating.recruitment import RECENT_YEARS
from mse.operating.series import Monitored
from mse.operating.sources.tabled.conditions import as_rows, with_every_fleet
from mse.operating.sources.tabled.sample import Sample
from mse.runtime.cache import Arrays


def refitted(
    model: TabledModel, sample: Sample, series: list[Monitored]
) -> tuple[Arrays, Arrays, Arrays]:
    """By each series' key: q [draw], its last residual [draw], and the estimate's residuals.

    q leaves the recent residuals a mean of 0, so that an old change in it does not matter.
    """
    tables = model.tables
    predicted = _predicted(sample, series)
    qs, last, residuals = {}, {}, {}
    for each in series:
        rows = model.series_rows(each.source.series, each.source.species)
        logs = np.log(rows["value"].to_numpy()[:, None] / predicted[each.key])
        level = logs[-RECENT_YEARS:].mean(axis=0)
        qs[each.key] = np.exp(level) / tables.settings.units.billions
        last[each.key] = logs[-1] - level
        residuals[each.key] = np.array([each.years, logs[:, 0] - level[0], rows["cv"].fillna(0)])
    return qs, last, residuals


def _predicted(sample: Sample, series: list[Monitored]) -> dict[str, list[np.ndarray]]:
    """Σ N·exp(−Z·timing)·selectivity·mass [observation][draw]."""
    tables = sample.tables
    found = {each.key: list[np.ndarray]() for each in series}
    for row, year in zip(sample.rows, tables.years.tolist(), strict=False):
        if not (observed := [each for each in series if year in each.years]):
            continue
        numbers = sample.numbers(row)
        own = tables.yearly.at([row])
        left = history.left_after(tables, sample.mortality(row), sample.fishing(row)) + 1e-300
        for each in observed:
            selectivity, counted = history.index_factors(tables, each.source.series, own, [row])
            seen = numbers * left ** float(each.timing) * (selectivity * counted)
            found[each.key].append(sample.every(seen.sum(axis=(1, 2))))
    return found


def gear_factors(
    tables: Tables, series: Monitored, own: Schedules, row: int
) -> tuple[np.ndarray, np.ndarray]:
    """Its selectivity and what a fish counts for, as [species, row, 1], under those schedules."""
    last = [tables.history.stop - 1]
    own = with_every_fleet(tables, own, row)
    selectivity, counted = history.index_factors(tables, series.source.series, own, last)
    return as_rows(tables, selectivity), as_rows(tables, counted)
