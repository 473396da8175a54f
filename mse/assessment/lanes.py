"""BFGS on any gradient that works in lanes, whatever their number."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.assessment.aspm.compiled import LANES, Compiled
from mse.assessment.bfgs import _CONVERGED, _IDLE, _WORKING, _advance, _Block, _Lanes


class Gradient(NamedTuple):
    """`run` gives the objective stacked on its gradient, at what `points` and `data` then hold."""

    points: np.ndarray  # [parameter, lane]
    data: np.ndarray  # [value, lane]
    run: Callable[[], np.ndarray]
    bounds: np.ndarray  # [lower or upper, parameter]
    # For a gradient with a memory: it is told each lane's replicate, or −1, before every run and
    # after the last.
    assign: Callable[[np.ndarray], None] = lambda owners: None


def gradient_of(compiled: Compiled) -> Gradient:
    layout = compiled.design.layout
    points = np.empty((len(layout.names), LANES))
    data = np.empty((len(compiled.design.data), LANES))
    bounds = np.array([layout.lower, layout.upper])
    return Gradient(points, data, lambda: compiled.lanes_gradient(points, data), bounds)


def descend_by(
    gradient: Gradient, x: np.ndarray, inverse: np.ndarray, data: np.ndarray, *, patience: int
) -> tuple[np.ndarray, np.ndarray]:
    """As `bfgs.descend`, for a gradient with any number of lanes."""
    replicates, parameters = x.shape
    width = gradient.points.shape[1]
    state = np.full(replicates, _WORKING)
    block = _Block(x, inverse, data, state, evaluations=np.zeros(replicates, np.int64))
    first = np.minimum(np.arange(width), replicates - 1)
    gradient.points[:] = x[first].T
    gradient.data[:] = data.take(first, axis=1)
    lanes = _Lanes(
        owners=np.where(np.arange(width) < replicates, first, _IDLE),
        points=gradient.points,
        data=gradient.data,
        values=np.zeros(width),
        gradients=np.zeros((width, parameters)),
        reach=np.zeros(width),
    )
    waiting = min(width, replicates)
    gradient.assign(lanes.owners)
    while lanes.owners.max() != _IDLE:
        waiting = _advance(lanes, block, gradient.run(), waiting, patience, gradient.bounds)
        gradient.assign(lanes.owners)
    return state == _CONVERGED, block.evaluations
