"""Quantiles of the simulated quantities by year, and a few single futures."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from mse.evaluation.futures import ALL, TOTAL, Futures, Reader, names, reader
from mse.evaluation.monte_carlo import weighted_quantiles
from mse.evaluation.statistics import log_errors
from mse.evaluation.weights import shares_of

QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
SINGLE_FUTURES = 3
HISTORY = ""  # the procedure under which the past is kept


@dataclass(frozen=True)
class Fan:
    """`quantiles` is over (quantile, year). `singles` is over (future, year), and `sources` gives
    the operating model and replicate of each, by position."""

    years: np.ndarray
    quantiles: np.ndarray
    singles: np.ndarray
    sources: list[tuple[int, int]]

    @property
    def median(self) -> np.ndarray:
        return self.quantiles[2]


# By operating model, procedure, quantity and species.
Fans = dict[tuple[str, str, str, str], Fan]


def quantities_of(futures: Futures) -> dict[str, np.ndarray]:
    return {
        "ssb": futures["ssb"],
        "ssb_over_ssb_msy": futures.status("ssb_msy"),
        "harvest_rate_over_msy": futures.fishing_pressure(),
        "recruitment": futures["recruitment"],
        "catch": futures["catch"],
    }


def past_reader(read: Reader) -> Reader:
    """A reader that gives the history in place of the projection."""

    def read_history(name: str) -> np.ndarray:
        if name == "catch":
            return read("history_catch")[:, None]
        return read(f"history_{name}" if name in ("ssb", "recruitment", "harvest_rate") else name)

    return read_history


def _fans_of(
    values: np.ndarray, weights: np.ndarray, years: np.ndarray, unequal: np.ndarray | None
) -> Iterator[tuple[int, Fan]]:
    """A fan for each model that has the quantity, then for their weighted set (position -1).

    A year that is missing in any future is missing in the fan.
    """
    present = ~np.isnan(values).all(axis=(1, 2))
    replicates = values.shape[1]
    probabilities = tuple(QUANTILES.values())
    count = min(SINGLE_FUTURES, replicates)
    groups = {int(model): np.array([model]) for model in np.flatnonzero(present)}
    if (pooled := np.flatnonzero(present & (weights > 0))).size:
        groups[-1] = pooled
    for position, models in groups.items():
        shares = weights[models] / weights[models].sum() if position < 0 else np.ones(1)
        by_year = np.moveaxis(values[models], -1, 0)
        # The past catch is one series, and the same in every future.
        own = unequal[models] if unequal is not None and replicates > 1 else None
        quantiles = weighted_quantiles(by_year, shares, probabilities, own)
        # The single futures come from models spread evenly over the weight.
        chosen = models[np.searchsorted(shares.cumsum(), (np.arange(count) + 0.5) / count)]
        sources = list(zip(chosen.tolist(), range(count), strict=True))
        yield position, Fan(years, quantiles, values[chosen, np.arange(count)], sources)


def fans(results: xr.Dataset) -> Fans:
    """Every fan, reading one procedure at a time."""
    models = [*names(results, "operating_model"), ALL]
    weights = results["weight"].to_numpy()
    stocks = {name: at for at, name in enumerate(names(results, "species"))} | {TOTAL: None}
    shared: dict[str, np.ndarray] = {}
    found: Fans = {}
    for position, procedure in [(0, HISTORY), *enumerate(names(results, "procedure"))]:
        read = reader(results, position, shared)
        past = procedure == HISTORY
        years = results["history_year" if past else "year"].to_numpy()
        for species, at in stocks.items():
            futures = Futures(past_reader(read) if past else read, at)
            with np.errstate(all="ignore"):
                quantities = quantities_of(futures)
                if at is None and not past:
                    quantities["tac"] = read("tac")
                    errors = log_errors(futures, slice(None), "status")
                    quantities["estimated_over_true_status"] = np.exp(errors)
            for quantity, values in quantities.items():
                for model, fan in _fans_of(values, weights, years, shares_of(results)):
                    found[models[model], procedure, quantity, species] = fan
    return found


def _tidy(
    keys: list[str], parts: dict[tuple, tuple[np.ndarray, np.ndarray]], columns: list[str]
) -> pd.DataFrame:
    """Rows of keys, year and columns, from (years, values over (column, year)) by key."""
    labels = pd.DataFrame(list(parts), columns=keys)
    lengths = [years.size for years, _ in parts.values()]
    table = labels.loc[labels.index.repeat(lengths)].reset_index(drop=True)
    table["year"] = np.concatenate([years for years, _ in parts.values()])
    table[columns] = np.concatenate([values.T for _, values in parts.values()])
    return table.dropna(subset=columns, how="all").reset_index(drop=True)


def quantile_table(found: Fans) -> pd.DataFrame:
    """Quantiles by model, procedure, quantity, species and year. The past has no procedure."""
    parts = {key: (fan.years, fan.quantiles) for key, fan in found.items()}
    return _tidy(["operating_model", "procedure", "quantity", "species"], parts, list(QUANTILES))


def single_future_table(found: Fans, results: xr.Dataset) -> pd.DataFrame:
    """SSB, catch and TAC in the first replicates of each operating model."""
    replicates = results["replicate"].to_numpy()
    parts = {
        (model, procedure, replicates[replicate], quantity, species): (fan.years, single[None])
        for (model, procedure, quantity, species), fan in found.items()
        if model != ALL and procedure != HISTORY and quantity in ("ssb", "catch", "tac")
        for (_, replicate), single in zip(fan.sources, fan.singles, strict=True)
    }
    keys = ["operating_model", "procedure", "replicate", "quantity", "species"]
    return _tidy(keys, parts, ["value"])


def trajectories(results: xr.Dataset) -> pd.DataFrame:
    """The table of `trajectories.csv`: quantiles of each quantity by year, past and projected."""
    return quantile_table(fans(results))
