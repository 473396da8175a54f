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
from mse.assessment.aspm.gradients import gradient_tape, stacked_gradient
from mse.assessment.aspm.likelihood import Evaluation, evaluate
from mse.assessment.lanes import Gradient, objective_of
from mse.assessment.optimiser import Objective
from mse.runtime.jax_setup import compiled, jax
from mse.runtime.tape.machine import Machine, Tape

LANES = 32
Tree = TypeVar("Tree")  # of arrays


class Compiled:
    """A design's compiled functions of points [parameter, point] and data [value, point or 1]."""

    def __init__(self, design: Design) -> None:
        self.design = design

    @cached_property
    def tape(self) -> Tape | None:
        return gradient_tape(self.design)

    @cached_property
    def _untaped_gradient(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        return compiled(lambda x, data: stacked_gradient(self.design, x, data))

    @cached_property
    def _evaluate(self) -> Callable[..., Evaluation]:
        return compiled(lambda x, data: evaluate(self.design, x, data), optimise=False)

    @cached_property
    def _stocks(self) -> Callable[..., dict[str, Stock]]:
        return compiled(lambda x, data: evaluate(self.design, x, data).stocks)

    def gradient(self) -> Gradient:
        """With working space for one thread. Without a tape, it is XLA's."""
        layout = self.design.layout
        bounds = np.array([layout.lower, layout.upper])
        if self.tape is None:
            points = np.zeros((len(layout.names), LANES))
            data = np.zeros((len(self.design.data), LANES))
            return Gradient(points, data, lambda: self._untaped_gradient(points, data), bounds)
        machine = Machine(self.tape)
        points, data = np.split(machine.inputs, [len(layout.names)])
        return Gradient(points, data, machine.run, bounds)

    def objective(self, data: np.ndarray | None = None) -> Objective:
        """The objective and its gradient for one data set [value, 1]; by default the real one."""
        return objective_of(self.gradient(), self.design.data if data is None else data)

    def evaluate(self, points: np.ndarray, data: np.ndarray | None = None) -> Evaluation:
        return self._by_lanes(self._evaluate, points, data)

    def stocks(self, points: np.ndarray, data: np.ndarray | None = None) -> dict[str, Stock]:
        stocks = self._by_lanes(self._stocks, points, data)
        return {name: stocks[name] for name in self.design.model.species}

    def _by_lanes(
        self, function: Callable[..., Tree], points: np.ndarray, data: np.ndarray | None
    ) -> Tree:
        """Every array in the result has the points as its last axis."""
        data = self.design.data if data is None else data
        count = points.shape[1]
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
