"""A gradient that works on several points at once, one in each of its lanes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.assessment.optimiser import Objective


class Gradient(NamedTuple):
    """`run` gives the objective stacked on its gradient, at what `points` and `data` then hold."""

    points: np.ndarray  # [parameter, lane]
    data: np.ndarray  # [value, lane]
    run: Callable[[], np.ndarray]
    bounds: np.ndarray  # [lower or upper, parameter]
    # For a gradient with a memory: it is told each lane's replicate, or −1, before every run and
    # after the last.
    assign: Callable[[np.ndarray], None] = lambda owners: None


def objective_of(gradient: Gradient, data: np.ndarray) -> Objective:
    """For data [value, 1] and any number of points. It holds the lanes until they are used anew."""
    gradient.data[:] = data
    width = gradient.points.shape[1]

    def function(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        stacked = np.empty((1 + len(points), points.shape[1]))
        for first in range(0, points.shape[1], width):
            some = points[:, first : first + width]
            gradient.points[:, : some.shape[1]] = some
            stacked[:, first : first + width] = gradient.run()[:, : some.shape[1]]
        return stacked[0], stacked[1:]

    return function
