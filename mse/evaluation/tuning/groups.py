"""What a tuning keeps of its futures, so that they can be weighed anew without simulating.

A group is one trial's futures that share an operating model and a level of every factor. It keeps
their number, and their sum of each term of each measure: for risk 3, a term is a year.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.evaluation.monte_carlo import OfMeans, mean
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning.specification import Tuning

_MOST_GROUPS = 100_000  # that a page can hold; beyond it, factors' levels are not told apart


def follows_from_sums(cell: Cell) -> bool:
    """Whether it is a mean, the largest of yearly means, or a formula of means."""
    statistic = STATISTICS[cell.statistic]
    summarise = statistic.summarise
    return summarise is mean or statistic.worst_year or isinstance(summarise, OfMeans)


class Groups(NamedTuple):
    """One trial's. A level is −1 in a model without the factor."""

    model: np.ndarray  # [group]
    levels: np.ndarray  # [group, factor]
    futures: np.ndarray  # [group]
    sums: np.ndarray  # [group, term]
    term_cell: np.ndarray  # [term]


def factors_told_apart(tuning: Tuning) -> list[str]:
    """All the experiment's factors; or none, if they would make too many groups."""
    experiment, keys = tuning.experiment, tuning.keys
    each = keys.replicates_each if keys.method == "surface" else experiment.settings.replicates
    groups = sum(
        min(each, math.prod(len(factor.levels) for factor in model.factors))
        for model in experiment.operating_models
    )
    return list(experiment.factors) if tuning.size * groups <= _MOST_GROUPS else []


class Grouping:
    """Sorts `count` replicates, from the `first`, of each of the `models` into groups."""

    def __init__(self, tuning: Tuning, models: Sequence[int], first: int, count: int) -> None:
        self._models = list(models)
        self._cells = tuning.cells
        labels = [np.repeat(self._models, count)]
        for factor in factors_told_apart(tuning):
            labels.append(tuning.experiment.levels_of(factor)[self._models, first : first + count])
        by_future = np.column_stack([each.ravel() for each in labels])
        self._labels, self._group, self._futures = np.unique(
            by_future, axis=0, return_inverse=True, return_counts=True
        )

    def of(self, measures: Mapping[Cell, np.ndarray]) -> Groups:
        """From measures [model, replicate, ...]. Only those of the tuning's cells are kept."""
        sums, term_cell = [], []
        for at, cell in enumerate(self._cells):
            if cell in measures and follows_from_sums(cell):
                terms = measures[cell][self._models].reshape(self._group.size, -1).T
                sums += [np.bincount(self._group.ravel(), term) for term in terms]
                term_cell += [at] * len(terms)
        by_group = np.array(sums, np.float32).reshape(len(sums), self._futures.size).T
        model = self._labels[:, 0]
        levels = self._labels[:, 1:]
        return Groups(model, levels, self._futures, by_group, np.array(term_cell, np.int32))


def stored_groups(by_trial: dict[int, Groups], factors: list[str]) -> xr.Dataset:
    """The variables of `tuning.nc` that hold the simulated trials' groups."""
    every = list(by_trial.values())
    trial = np.repeat(list(by_trial), [each.model.size for each in every])
    found = xr.Dataset({
        "group_trial": ("group", trial.astype(np.int32)),
        "group_model": ("group", np.concatenate([e.model for e in every]).astype(np.int32)),
        "group_futures": ("group", np.concatenate([e.futures for e in every]).astype(np.int32)),
        "group_sum": (("group", "term"), np.concatenate([e.sums for e in every])),
        "term_measure": ("term", every[0].term_cell),
    })  # fmt: skip
    if factors:
        levels = np.concatenate([each.levels for each in every]).astype(np.int32)
        found["group_level"] = ("group", "factor"), levels
    for variable in found.values():
        variable.encoding["zlib"] = True
    return found.assign_coords(factor=factors) if factors else found
