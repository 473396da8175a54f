"""Factors: uncertainties with weighted levels, of which each replicate is given one."""

from dataclasses import dataclass

import numpy as np

from mse.io.specifications import Content
from mse.simulation.streams import Streams

BALANCED = (
    10  # consecutive replicates that between them hold each level in proportion to its weight
)

Combination = tuple[int, ...]  # a level of each factor, by position


@dataclass(frozen=True)
class Level:
    """`future` is laid over the operating model's. `weight` is a share of the factor's."""

    name: str
    weight: float
    title: str
    future: Content


@dataclass(frozen=True)
class Factor:
    """`refits` is whether any level changes the model that is fitted."""

    name: str
    title: str
    levels: tuple[Level, ...]
    refits: bool


def assigned_levels(factors: tuple[Factor, ...], seed: int, replicates: int) -> np.ndarray:
    """Each replicate's level [factor, replicate].

    Every ten replicates are a Latin hypercube of their own: for each factor, one falls in each
    tenth of its cumulative weight. So levels have their weights closely, factors are independent,
    and so are the tens, which gives the Monte Carlo error. A replicate's level depends only on the
    seed, its number and that factor.
    """
    tens = -(-replicates // BALANCED)
    streams = Streams(seed, range(tens * BALANCED))
    found = []
    for factor in factors:
        keys, within = streams.uniform(f"factor/{factor.name}", 0, 2).reshape(2, tens, BALANCED)
        chance = (keys.argsort(axis=1, kind="stable") + within).ravel() / BALANCED
        edges = np.cumsum([level.weight for level in factor.levels])[:-1]
        found.append(np.searchsorted(edges, chance[:replicates], side="right"))
    return np.array(found, int).reshape(len(factors), replicates)
