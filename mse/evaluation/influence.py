"""What matters: the weighted set's statistics at each level of each factor."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse.evaluation.futures import Futures, names, reader
from mse.evaluation.monte_carlo import Estimate, batch_means, batch_sizes
from mse.evaluation.objectives import objectives_of
from mse.evaluation.performance import Cell, spans_of
from mse.evaluation.statistics import STATISTICS, Statistic
from mse.evaluation.summary import headline
from mse.evaluation.weights import shares_of

COLUMNS = ["factor", "level", "procedure", *Cell._fields, "value", "mc_se"]
CATCH = Cell("mean_catch")


class Level(NamedTuple):
    """`shares` [model, replicate] weighs the futures that have it, with a mean of 1 by model."""

    name: str
    weight: float
    shares: np.ndarray


class Swing(NamedTuple):
    """How far a factor moves a statistic: from its lowest level to its highest."""

    factor: str
    lowest: str
    highest: str
    size: float
    error: float
    levels: int

    @property
    def clear(self) -> bool:
        """Whether chance gives it under once in twenty, among all the pairs of levels."""
        pairs = self.levels * (self.levels - 1) / 2
        return bool(self.size > NormalDist().inv_cdf(1 - 0.025 / pairs) * self.error)


def level_shares(
    drawn: np.ndarray, level: int, shares: np.ndarray | None = None
) -> np.ndarray | None:
    """From levels [model, replicate], −1 without the factor, and any `shares` that futures have.

    None if a model has no future at that level.
    """
    has = (drawn == level) | (drawn < 0)
    if shares is not None:
        has = has * shares
    return has / has.mean(axis=1, keepdims=True) if has.any(axis=1).all() else None


def at_level(measures: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Measures [model, replicate, ...] whose mean, and its error, are those of one level's futures.

    With m their mean, that is m + share·(x − m): the usual linear form of a ratio estimate.
    """
    shares = shares.reshape(*shares.shape, *[1] * (measures.ndim - 2))
    mean = (shares * measures).mean(axis=1, keepdims=True)
    return mean + shares * (measures - mean)


@dataclass(frozen=True)
class Influence:
    """An operating model without the factor counts whole at each of its levels."""

    results: xr.Dataset

    @cached_property
    def factors(self) -> dict[str, list[Level]]:
        """Those that act on the weighted set, with the levels that each of its models has drawn."""
        pooled = self.results["weight"].to_numpy() > 0
        found = {}
        if (unequal := shares_of(self.results)) is not None:
            unequal = unequal[pooled]
        for factor in json.loads(self.results.attrs.get("factors", "[]")):
            drawn = self.results["level"].sel(factor=factor["name"]).to_numpy()[pooled]
            levels = []
            for position, level in enumerate(factor["levels"]):
                shares = level_shares(drawn, position, unequal)
                if (drawn >= 0).any() and shares is not None:
                    levels.append(Level(level["name"], level["weight"], shares))
            if len(levels) > 1:
                found[factor["name"]] = levels
        return found

    @cached_property
    def cells(self) -> list[Cell]:
        """Catch, its changes, the leading risks, and whatever has an objective."""
        leading = [cell for cell in headline(self.results) if "ssb_over" not in cell.statistic]
        bounded = [each.cell for each in objectives_of(self.results)]
        return list(dict.fromkeys([CATCH, *leading, *bounded]))

    @cached_property
    def _estimates(self) -> dict[tuple[str, Cell], dict[str, dict[str, Estimate]]]:
        """By procedure and cell, then factor, then level."""
        results, found = self.results, {}
        species = names(results, "species")
        pooled = results["weight"].to_numpy() > 0
        for position, procedure in enumerate(names(results, "procedure")):
            read = reader(results, position)
            for cell in self.cells if self.factors else ():
                statistic = STATISTICS[cell.statistic]
                own = species.index(cell.species) if cell.species in species else None
                span = spans_of(statistic, results["year"].to_numpy())[cell.period]
                with np.errstate(all="ignore"):
                    measures = statistic.measure(Futures(read, own), span)[pooled]
                    found[procedure, cell] = dict(self._by_factor(statistic, measures))
        return found

    def _by_factor(
        self, statistic: Statistic, measures: np.ndarray
    ) -> Iterator[tuple[str, dict[str, Estimate]]]:
        present = ~np.isnan(measures.reshape(len(measures), -1)).all(axis=1)
        weights = self.results["weight"].to_numpy()
        weights = weights[weights > 0][present]
        for factor, levels in self.factors.items() if present.any() else ():
            by_level = {
                level.name: level_estimate(
                    statistic, measures[present], weights, level.shares[present]
                )
                for level in levels
            }
            yield factor, by_level

    def swings(self, procedure: str, cell: Cell) -> list[Swing]:
        """The factors that can move it, those that do so most first."""
        found = []
        for factor, by_level in self._estimates[procedure, cell].items():
            order = sorted(by_level, key=lambda level: by_level[level].value[0])
            gap = by_level[order[-1]] - by_level[order[0]]
            found.append(Swing(factor, order[0], order[-1], gap.value[0], gap.error[0], len(order)))
        return sorted(found, key=lambda swing: -np.nan_to_num(swing.size))

    @cached_property
    def table(self) -> pd.DataFrame:
        """For each procedure and statistic, the factors are in the order of their swings."""
        rows = [
            (swing.factor, level, procedure, *cell, found.value[0], found.error[0])
            for (procedure, cell), by_factor in self._estimates.items()
            for swing in self.swings(procedure, cell)
            for level, found in by_factor[swing.factor].items()
        ]
        return pd.DataFrame(rows, columns=COLUMNS)


def level_estimate(
    statistic: Statistic, measures: np.ndarray, weights: np.ndarray, shares: np.ndarray
) -> Estimate:
    weights = weights / weights.sum()
    if statistic.needs == "ranks":
        return _quantile(statistic, measures, weights[:, None] * shares)
    sizes = batch_sizes(measures.shape[1], factors=True)
    return statistic.summarise(batch_means(at_level(measures, shares), sizes)[None], weights, sizes)


def _quantile(statistic: Statistic, measures: np.ndarray, weights: np.ndarray) -> Estimate:
    """Each future stands as a model of its own, which gives the value and no error."""
    chosen = weights > 0
    found = statistic.summarise(measures[chosen][None, :, None], weights[chosen] / weights.sum())
    return Estimate(found.value, np.full((1, 1), np.nan))
