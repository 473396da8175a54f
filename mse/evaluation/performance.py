"""Tables of performance statistics, and of paired differences between procedures."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse.evaluation.futures import ALL, TOTAL, names, period_name, periods_of
from mse.evaluation.measures import Request, measured, sizes_of
from mse.evaluation.monte_carlo import Z_95, Estimate, Quantile
from mse.evaluation.statistics import STATISTICS, Statistic
from mse.evaluation.weights import shares_of
from mse.io.errors import refuse, suggest

KEYS = ["operating_model", "procedure", "statistic", "species", "period"]


class Cell(NamedTuple):
    """A statistic of one species in one period."""

    statistic: str
    species: str = TOTAL
    period: str = ALL


Selection = Iterable[str | tuple[str, str, str]] | None


def _known(name: str, known: Iterable[str], kind: str) -> str:
    if name not in (known := list(known)):
        raise refuse("", kind, f"there is no {kind} '{name}'", suggest(name, known))
    return name


def spans_of(statistic: Statistic, years: Sequence[int] | np.ndarray) -> dict[str, slice]:
    """The periods for which a statistic exists, as positions among the projection's years."""
    spans = periods_of(len(years))
    if statistic.periods == "yearly":
        spans |= {str(int(year)): slice(at, at + 1) for at, year in enumerate(years)}
    return {ALL: spans[ALL]} if statistic.periods == "whole" else spans


def _cells(
    results: xr.Dataset,
    statistics: Selection,
    species: Iterable[str] | None,
    periods: Iterable[str] | None,
) -> dict[Cell, slice]:
    stocks = [*names(results, "species"), TOTAL]
    years = results["year"].to_numpy()
    chosen = stocks if species is None else [_known(each, stocks, "species") for each in species]
    every = [*periods_of(years.size), *map(str, years)]
    times = every if periods is None else [_known(period_name(p), every, "period") for p in periods]
    cells: dict[Cell, slice] = {}
    for entry in STATISTICS if statistics is None else statistics:
        name = _known(entry if isinstance(entry, str) else entry[0], STATISTICS, "statistic")
        spans = spans_of(STATISTICS[name], years)
        own = stocks if STATISTICS[name].by_species else [TOTAL]
        if isinstance(entry, str):
            wanted = [Cell(name, s, p) for s in chosen if s in own for p in times if p in spans]
        else:
            period = _known(period_name(entry[2]), spans, "period")
            wanted = [Cell(name, _known(entry[1], own, "species"), period)]
        cells |= {cell: spans[cell.period] for cell in wanted}
    return cells


def models_with(statistic: Statistic, measures: np.ndarray) -> np.ndarray:
    """Whether each operating model has anything to measure."""
    present = ~np.isnan(measures.reshape(len(measures), -1)).all(axis=1)
    if statistic.needs == "counts":
        present &= measures[..., -1].any(axis=1)
    return present


def summarised(
    statistic: Statistic,
    measures: np.ndarray,
    weights: np.ndarray,
    sizes: np.ndarray,
    each_model: bool,
    shares: np.ndarray | None = None,
) -> list[tuple[np.ndarray, Estimate]]:
    """Estimates for the models that have the measure, then for their weighted set, by position.

    Only a quantile uses the futures' `shares`: other measures come reweighed.
    """
    present = models_with(statistic, measures)
    summarise = statistic.summarise
    pooled, found = present & (weights > 0), []
    unequal = np.zeros_like(present)
    if isinstance(summarise, Quantile) and shares is not None:
        unequal = (shares != 1).any(axis=1)

    def of(models: np.ndarray, new_axis: int, among: np.ndarray) -> Estimate:
        own = measures if models.all() else measures[models]  # a copy only if need be
        own = np.expand_dims(own, new_axis)
        if isinstance(summarise, Quantile) and shares is not None and unequal[models].any():
            return summarise.of_unequal(own, among, sizes, shares[models].reshape(own.shape))
        return summarise(own, among, sizes)

    with np.errstate(all="ignore"):
        for models in (present & ~unequal, present & unequal):
            if each_model and models.any():
                alone = of(models, 1, np.ones(1))
                found.append((np.flatnonzero(models), alone))
        if each_model and present.sum() == pooled.sum() == 1:
            found.append((np.array([weights.size]), alone))
        elif pooled.any():
            together = of(pooled, 0, weights[pooled] / weights[pooled].sum())
            found.append((np.array([weights.size]), together))
    return found


def _estimates(
    results: xr.Dataset, cells: dict[Cell, slice], each_model: bool, *, skip_absent: bool
) -> Iterator[tuple[int, int, np.ndarray, Estimate]]:
    """(procedure, cell, operating models, estimate), by position, reading a procedure at a time."""
    weights = results["weight"].to_numpy()
    sizes = sizes_of(results)
    shares = shares_of(results)
    stocks = {name: at for at, name in enumerate(names(results, "species"))}
    statistics = [STATISTICS[cell.statistic] for cell in cells]
    requests = [
        Request(
            each.measure, stocks.get(cell.species), span.start, span.stop, each.needs != "ranks"
        )
        for each, (cell, span) in zip(statistics, cells.items(), strict=True)
    ]
    for procedure in range(results.sizes["procedure"]):
        with measured(results, procedure, requests) as measures:
            for cell, (statistic, request) in enumerate(zip(statistics, requests, strict=True)):
                if request not in measures.absent:
                    for found in summarised(
                        statistic, measures[request], weights, sizes, each_model, shares
                    ):
                        yield procedure, cell, *found
                elif not skip_absent:
                    cause = f"it needs '{measures.absent[request]}', which these results lack"
                    raise refuse("", statistic.name, cause)


def _table(
    labels: dict[str, list[str]], cells: list[Cell], rows: list[np.ndarray], value: str
) -> pd.DataFrame:
    """Rows of (a position for each label, cell, value, error), sorted and named."""
    numbers = np.concatenate([np.empty((0, len(labels) + 3)), *rows])
    numbers = numbers[np.lexsort(numbers[:, len(labels) :: -1].T)]
    *positions, cell = numbers[:, :-2].astype(int).T
    columns = {
        key: np.array(labels[key], object)[at] for key, at in zip(labels, positions, strict=True)
    }
    for part, key in enumerate(Cell._fields):
        columns[key] = np.array([each[part] for each in cells], object)[cell]
    return pd.DataFrame(columns | {value: numbers[:, -2], "mc_se": numbers[:, -1]})


def _rows(*columns: int | np.ndarray) -> np.ndarray:
    rows = np.empty((np.size(columns[-1]), len(columns)))
    for position, column in enumerate(columns):
        rows[:, position] = column
    return rows


def _labels(results: xr.Dataset) -> dict[str, list[str]]:
    models = [*names(results, "operating_model"), ALL]
    return {"operating_model": models, "procedure": names(results, "procedure")}


def performance(
    results: xr.Dataset,
    statistics: Selection = None,
    *,
    species: Iterable[str] | None = None,
    periods: Iterable[str] | None = None,
    each_model: bool = True,
) -> pd.DataFrame:
    """Rows of `operating_model, procedure, statistic, species, period, value, mc_se`.

    `statistics` holds names, which `species` and `periods` narrow, or single cells as (statistic,
    species, period); by default it is all that the results allow. Without `each_model`, only the
    weighted set is computed. What does not apply, such as a species that a model lacks, has no
    row. What applies and has no value, such as a rebuilding that never comes, is NaN.
    """
    cells = _cells(results, statistics, species, periods)
    found = _estimates(results, cells, each_model, skip_absent=statistics is None)
    rows = [
        _rows(models, procedure, cell, e.value, e.error) for procedure, cell, models, e in found
    ]
    return _table(_labels(results), list(cells), rows, "value")


def next_tac(results: xr.Dataset, *, each_model: bool = False) -> pd.DataFrame:
    """The mean TAC of the first projected year, as rows of `performance`."""
    return performance(results.isel(year=slice(1)), [Cell("mean_tac")], each_model=each_model)


def differences(
    results: xr.Dataset,
    statistics: Selection,
    *,
    against: str | None = None,
    species: Iterable[str] | None = None,
    periods: Iterable[str] | None = None,
    each_model: bool = True,
) -> pd.DataFrame:
    """Each procedure less the one named in `against` (by default, less every other in turn).

    The columns are `operating_model, procedure, against, statistic, species, period, difference,
    mc_se`. The error uses the pairing: all procedures met the same futures.
    """
    cells = _cells(results, statistics, species, periods)
    labels = _labels(results)
    procedures = labels["procedure"]
    bases = procedures if against is None else [_known(against, procedures, "procedure")]
    kept: dict[tuple[int, int], dict[int, Estimate]] = {}
    for procedure, cell, models, found in _estimates(
        results, cells, each_model, skip_absent=statistics is None
    ):
        for row, model in enumerate(models):
            kept.setdefault((model, cell), {})[procedure] = Estimate(
                found.value[row], found.deviations[row]
            )
    rows = []
    for (model, cell), by_procedure in kept.items():
        each = by_procedure.values()
        stacked = Estimate(
            np.array([e.value for e in each]), np.array([e.deviations for e in each])
        )
        positions = np.array(list(by_procedure))
        for base, estimate in by_procedure.items():
            if procedures[base] in bases:
                gap = stacked - estimate
                rows.append(
                    _rows(model, positions, base, cell, gap.value, gap.error)[positions != base]
                )
    return _table(labels | {"against": procedures}, list(cells), rows, "difference")


def ties(
    results: xr.Dataset, cells: Iterable[Cell], *, each_model: bool = True
) -> set[tuple[str, ...]]:
    """Each (operating model, procedure, other, *cell) in which two differ by under 1.96 errors."""
    gaps = differences(results, cells, each_model=each_model)
    tied = gaps[gaps["difference"].abs() <= Z_95 * gaps["mc_se"].fillna(np.inf) + 1e-12]
    keys = tied[["operating_model", "procedure", "against", *Cell._fields]]
    return set(map(tuple, keys.to_numpy()))
