"""The likelihood compiled once for a fixed number of lanes, and run on any number of points.

A fixed width means one compilation for each model, and a result that is the same to the last bit
wherever its point stands among the others.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from mse.assessment.aspm.design import Design
from mse.assessment.aspm.dynamics import Stock
from mse.assessment.aspm.likelihood import Evaluation, evaluate, objective
from mse.assessment.optimiser import Objective
from mse.runtime.jax_setup import compiled, jax, jnp

LANES = 32
Tree = TypeVar("Tree")  # of arrays


class Compiled:
    """A design's compiled functions of points [parameter, point] and data [value, point or 1]."""

    def __init__(self, design: Design, *, optimise: bool = True) -> None:
        self.design, self._optimise = design, optimise

    @cached_property
    def lanes_gradient(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """For exactly `LANES` points: the objective, stacked on its gradient."""

        def stacked(x: jax.Array, data: jax.Array) -> jax.Array:
            values, pull_back = jax.vjp(lambda x: objective(self.design, x, data), x)
            return jnp.concatenate([values[None], *pull_back(jnp.ones_like(values))])

        return compiled(stacked, optimise=self._optimise)

    @cached_property
    def _evaluate(self) -> Callable[..., Evaluation]:
        return compiled(lambda x, data: evaluate(self.design, x, data), optimise=False)

    @cached_property
    def _stocks(self) -> Callable[..., dict[str, Stock]]:
        return compiled(lambda x, data: evaluate(self.design, x, data).stocks)

    def objective(self, data: np.ndarray | None = None) -> Objective:
        """The objective and its gradient for one data set; by default the real one."""

        def function(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            stacked = self._by_lanes(self.lanes_gradient, points, data)
            return stacked[0], stacked[1:]

        return function

    def evaluate(self, points: np.ndarray, data: np.ndarray | None = None) -> Evaluation:
        return self._by_lanes(self._evaluate, points, data)

    def stocks(self, points: np.ndarray, data: np.ndarray | None = None) -> dict[str, Stock]:
        stocks = self._by_lanes(self._stocks, points, data)
        return {name: stocks[name] for name in self.design.model.species}

    def _by_lanes(
        self, function: Callable[..., Tree], points: np.ndarray, data: np.ndarray | None
    ) -> Tree:
        """Every array in the result has the points as its last axis."""
        data, count = self.design.data if data is None else data, points.shape[1]
        shared = np.repeat(data, LANES, axis=1) if data.shape[1] == 1 else None
        results = []
        for first in range(0, count, LANES):
            lanes = np.minimum(np.arange(first, first + LANES), count - 1)
            own = data.take(lanes, axis=1) if shared is None else shared
            results.append(function(points.take(lanes, axis=1), own))

        def joined(*pieces: np.ndarray) -> np.ndarray:
            if pieces[0].shape[-1] == 1:
                return np.broadcast_to(pieces[0], (*pieces[0].shape[:-1], count))
            return np.concatenate(pieces, axis=-1)[..., :count]

        return jax.tree.map(joined, *results)
