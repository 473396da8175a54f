"""Many refits at once, each from a nearby optimum, by BFGS within bounds.

The compiled gradient has a fixed number of lanes. Each lane works on one replicate until it
converges, and then takes the next that waits. A replicate's search uses nothing from the others.
"""

import numpy as np

from mse.assessment.aspm.compiled import LANES, Compiled
from mse.assessment.aspm.fitting import search
from mse.assessment.optimiser import Optimum, minimise
from mse.runtime.kernels import kernel

# The search ends when the step still to go is under 0.002 standard errors: its square is g'H⁻¹g.
_DECREMENT = 4e-6
_LONGEST_STEP = 1.0
_WORKING, _CONVERGED, _STUCK = 0, 1, 2


def inverse_hessian(optimum: Optimum) -> np.ndarray:
    """A positive-definite inverse to start from, in which parameters on a bound stand alone."""
    free = ~optimum.on_bound
    hessian = np.where(np.outer(free, free), np.nan_to_num(optimum.hessian), 0.0)
    hessian += np.diag(np.where(free, 0.0, np.abs(np.diag(optimum.hessian)) + 10))
    curvatures, axes = np.linalg.eigh(hessian)
    return axes / np.maximum(np.abs(curvatures), 1e-2) @ axes.T


def refit(
    compiled: Compiled, x: np.ndarray, inverse: np.ndarray, data: np.ndarray, *, patience: int = 150
) -> tuple[np.ndarray, np.ndarray]:
    """Refit data [value, replicate]; return whether each converged, and the gradients it took.

    `x` [replicate, parameter] and `inverse` [replicate, parameter, parameter] are the starting
    estimates and inverse Hessians. Both are updated in place, unless the replicate fails. One that
    BFGS cannot finish in `patience` gradients is tried by Newton's method, and then afresh from the
    starting values.
    """
    layout, (replicates, parameters) = compiled.design.layout, x.shape
    previous = x.copy()
    state = np.full(replicates, _WORKING)
    evaluations = np.zeros(replicates, np.int64)
    first = np.minimum(np.arange(LANES), replicates - 1)
    owners = np.where(np.arange(LANES) < replicates, first, -1)
    points, lane_data = x[first].T.copy(), data.take(first, axis=1)
    values, reach, gradients = np.zeros(LANES), np.zeros(LANES), np.zeros((LANES, parameters))
    waiting = min(LANES, replicates)
    while owners.max() >= 0:
        found = compiled.lanes_gradient(points, lane_data)
        waiting = _advance(
            (found, points, lane_data, owners, values, gradients, reach),
            (x, inverse, data, state, evaluations, patience),
            waiting,
            layout.lower,
            layout.upper,
        )
    for replicate in np.flatnonzero(state == _STUCK):
        own = data[:, replicate, None]
        optimum = minimise(
            compiled.objective(own), x[replicate], layout.lower, layout.upper, iterations=60
        )
        if not optimum.converged:
            optimum = search(compiled, own, restarts=0, iterations=100)
        x[replicate] = optimum.x if optimum.converged else previous[replicate]
        inverse[replicate] = inverse_hessian(optimum)
        state[replicate] = _CONVERGED if optimum.converged else _STUCK
    return state == _CONVERGED, evaluations


@kernel
def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """A symmetric matrix times a vector, row by row so that the loop is vectorised."""
    product = np.zeros(vector.size)
    for i in range(vector.size):
        row, weight = matrix[i], vector[i]
        for j in range(vector.size):
            product[j] += weight * row[j]
    return product


@kernel
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@kernel
def _update(inverse: np.ndarray, step: np.ndarray, change: np.ndarray) -> None:
    """The BFGS update of an inverse Hessian for a step and the change in gradient along it."""
    curvature = _dot(step, change)
    image = _times(inverse, change)
    expected = _dot(image, change)
    # Curvature that is negative, or that comes from a crashed stock, would spoil the matrix.
    if not 0 < expected < 1e4 * curvature:
        return
    other = ((1 + expected / curvature) / 2 * step - image) / curvature
    for i in range(step.size):
        row, along, across = inverse[i], step[i], other[i]
        for j in range(step.size):
            row[j] += along * other[j] + across * step[j]


@kernel
def _direction(
    inverse: np.ndarray, gradient: np.ndarray, x: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The quasi-Newton step, given that parameters pushed against their bounds stay there."""
    step = -_times(inverse, gradient)
    eliminated = [(0, step) for _ in range(0)]
    held = np.zeros(x.size, np.bool_)
    while True:
        chosen = -1
        for i in range(x.size):
            low, high = x[i] <= lower[i], x[i] >= upper[i]
            if not held[i] and (
                (low and (gradient[i] > 0 or step[i] < 0))
                or (high and (gradient[i] < 0 or step[i] > 0))
            ):
                chosen = i
                break
        if chosen < 0:
            return np.where(held, 0.0, step)
        column = inverse[chosen].copy()
        for i, earlier in eliminated:
            column -= earlier * (column[i] / earlier[i])
        step -= column * (step[chosen] / column[chosen])
        eliminated.append((chosen, column))
        held[chosen] = True


@kernel
def _advance(lanes: tuple, block: tuple, waiting: int, lower: np.ndarray, upper: np.ndarray) -> int:
    """Take each lane's new gradient and set its next point. Returns the next waiting replicate."""
    found, points, lane_data, owners, values, gradients, reach = lanes
    x, inverse, data, state, evaluations, patience = block
    for lane in range(owners.size):
        owner = owners[lane]
        if owner < 0:
            continue
        value, gradient = found[0, lane], found[1:, lane].copy()
        finite = np.isfinite(value + gradient.sum())
        step = points[:, lane] - x[owner]
        if evaluations[owner] == 0:
            values[lane], gradients[lane], reach[lane] = value, gradient, _LONGEST_STEP
            state[owner] = _WORKING if finite else _STUCK
        else:
            if finite:
                _update(inverse[owner], step, gradient - gradients[lane])
            if finite and value < values[lane] + 1e-4 * _dot(step, gradients[lane]):
                x[owner], values[lane], gradients[lane] = points[:, lane], value, gradient
                reach[lane] = min(_LONGEST_STEP, 3 * reach[lane])
            else:
                reach[lane] = np.abs(step).max() / 2
        evaluations[owner] += 1

        here = x[owner]
        step = _direction(inverse[owner], gradients[lane], here, lower, upper)
        decrement = -_dot(step, gradients[lane])
        if state[owner] == _WORKING and 0 <= decrement < _DECREMENT:
            state[owner] = _CONVERGED
            x[owner] = np.minimum(np.maximum(here + step, lower), upper)
        elif evaluations[owner] == patience or reach[lane] < 1e-12 or not decrement > 0:
            state[owner] = _STUCK

        if state[owner] == _WORKING:
            length = min(1.0, reach[lane] / np.abs(step).max())
            for i in range(here.size):
                if step[i] != 0:
                    room = (upper[i] if step[i] > 0 else lower[i]) - here[i]
                    length = min(length, room / step[i] * (1 + 1e-9))
            points[:, lane] = np.minimum(np.maximum(here + length * step, lower), upper)
        elif waiting < state.size:
            owners[lane], points[:, lane], lane_data[:, lane] = (
                waiting,
                x[waiting],
                data[:, waiting],
            )
            waiting += 1
        else:
            owners[lane] = -1
    return waiting
