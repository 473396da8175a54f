"""Many searches at once, by BFGS within bounds.

The compiled gradient has a fixed number of lanes. Each lane works on one replicate until it
converges, and then takes the next that waits. A replicate's search uses nothing from the others.
"""

from typing import NamedTuple

import numpy as np

from mse.assessment.lanes import Gradient
from mse.runtime.kernels import kernel, kernel_part

# The search ends when the step still to go is under 0.002 standard errors: its square is g'H⁻¹g.
_DECREMENT = 4e-6
_LONGEST_STEP = 1.0
_WORKING, _CONVERGED, _STUCK = range(3)
_IDLE = -1


class _Block(NamedTuple):
    """The replicates to be searched, with the arrays of `descend`."""

    x: np.ndarray
    inverse: np.ndarray
    data: np.ndarray
    state: np.ndarray
    evaluations: np.ndarray


class _Lanes(NamedTuple):
    """The searches under way."""

    owners: np.ndarray  # [lane]: its replicate, or _IDLE
    points: np.ndarray  # [parameter, lane], to be tried next
    data: np.ndarray  # [value, lane]
    values: np.ndarray  # [lane], at the best point so far
    gradients: np.ndarray  # [lane, parameter], likewise
    reach: np.ndarray  # [lane]: the longest step allowed


def descend(
    gradient: Gradient, x: np.ndarray, inverse: np.ndarray, data: np.ndarray, *, patience: int
) -> tuple[np.ndarray, np.ndarray]:
    """Search on data [value, replicate]; return whether each converged, and the gradients it took.

    `x` [replicate, parameter] and `inverse` [replicate, parameter, parameter] are the starts and
    inverse Hessians. Both are updated in place. A search stops after `patience` gradients.
    """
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


@kernel_part
def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """A symmetric matrix times a vector, row by row so that the loop is vectorised."""
    product = np.zeros(vector.size)
    for i in range(vector.size):
        row = matrix[i]
        weight = vector[i]
        for j in range(vector.size):
            product[j] += weight * row[j]
    return product


@kernel_part
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@kernel_part
def _longest(step: np.ndarray) -> float:
    longest = 0.0
    for each in step:
        longest = np.maximum(longest, abs(each))
    return longest


@kernel_part
def _eliminate(vector: np.ndarray, column: np.ndarray, at: int) -> None:
    """Subtract the multiple of `column` that leaves 0 in place `at`."""
    multiple = vector[at] / column[at]
    for i in range(vector.size):
        vector[i] -= column[i] * multiple


@kernel_part
def _update(inverse: np.ndarray, step: np.ndarray, change: np.ndarray) -> None:
    """BFGS, for a step s and a change in gradient y: B += s·u' + u·s', where B is the inverse
    Hessian and u = ((1 + y'By / s'y)·s/2 − By) / s'y."""
    curvature = _dot(step, change)
    image = _times(inverse, change)
    expected = _dot(image, change)
    # Curvature that is negative, or that comes from a crashed stock, would spoil the matrix.
    if not 0 < expected < 1e4 * curvature:
        return
    other = np.empty(step.size)
    for i in range(step.size):
        other[i] = ((1 + expected / curvature) / 2 * step[i] - image[i]) / curvature
    for i in range(step.size):
        row = inverse[i]
        along = step[i]
        across = other[i]
        for j in range(step.size):
            row[j] += along * other[j] + across * step[j]


@kernel_part
def _direction(
    inverse: np.ndarray, gradient: np.ndarray, x: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The quasi-Newton step, given that parameters pushed against their bounds stay there."""
    step = _times(inverse, gradient)
    for i in range(x.size):
        step[i] = -step[i]
    held = np.zeros(x.size, np.bool_)
    columns = np.empty((x.size, x.size))  # of the parameters held, each less those before it
    order = np.empty(x.size, np.int64)
    count = 0
    while True:
        chosen = -1
        for i in range(x.size):
            below = x[i] <= lower[i] and (gradient[i] > 0 or step[i] < 0)
            above = x[i] >= upper[i] and (gradient[i] < 0 or step[i] > 0)
            if (below or above) and not held[i]:
                chosen = i
                break
        if chosen < 0:
            break
        column = columns[count]
        for i in range(x.size):
            column[i] = inverse[chosen, i]
        for earlier in range(count):
            _eliminate(column, columns[earlier], order[earlier])
        _eliminate(step, column, chosen)
        held[chosen] = True
        order[count] = chosen
        count += 1
    for earlier in range(count):
        step[order[earlier]] = 0.0
    return step


@kernel
def _advance(
    lanes: _Lanes, block: _Block, found: np.ndarray, waiting: int, patience: int, bounds: np.ndarray
) -> int:
    """Take each lane's new gradient and set its next point. Returns the next waiting replicate."""
    lower, upper = bounds[0], bounds[1]
    size = lower.size
    gradient = np.empty(size)
    change = np.empty(size)
    taken = np.empty(size)
    for lane, owner in enumerate(lanes.owners):
        if owner == _IDLE:
            continue
        here = block.x[owner]
        slope = lanes.gradients[lane]
        value = found[0, lane]
        total = 0.0
        for i in range(size):
            gradient[i] = found[1 + i, lane]
            total += gradient[i]
            change[i] = gradient[i] - slope[i]
            taken[i] = lanes.points[i, lane] - here[i]
        finite = np.isfinite(value + total)
        if block.evaluations[owner] == 0:
            lanes.values[lane] = value
            for i in range(size):
                slope[i] = gradient[i]
            lanes.reach[lane] = _LONGEST_STEP
            block.state[owner] = _WORKING if finite else _STUCK
        else:
            if finite:
                _update(block.inverse[owner], taken, change)
            if finite and value < lanes.values[lane] + 1e-4 * _dot(taken, slope):  # Armijo's test
                lanes.values[lane] = value
                for i in range(size):
                    here[i] = lanes.points[i, lane]
                    slope[i] = gradient[i]
                lanes.reach[lane] = min(_LONGEST_STEP, 3 * lanes.reach[lane])
            else:
                lanes.reach[lane] = _longest(taken) / 2
        block.evaluations[owner] += 1

        step = _direction(block.inverse[owner], slope, here, lower, upper)
        decrement = -_dot(step, slope)
        if block.state[owner] == _WORKING and 0 <= decrement < _DECREMENT:
            block.state[owner] = _CONVERGED
            for i in range(size):
                here[i] = np.minimum(np.maximum(here[i] + step[i], lower[i]), upper[i])
        elif block.evaluations[owner] == patience or lanes.reach[lane] < 1e-12 or not decrement > 0:
            block.state[owner] = _STUCK

        if block.state[owner] == _WORKING:
            length = min(1.0, lanes.reach[lane] / _longest(step))
            for i in range(size):
                if step[i] != 0:
                    room = (upper[i] if step[i] > 0 else lower[i]) - here[i]
                    length = min(length, room / step[i] * (1 + 1e-9))
            for i in range(size):
                point = here[i] + length * step[i]
                lanes.points[i, lane] = np.minimum(np.maximum(point, lower[i]), upper[i])
        elif waiting < block.state.size:
            lanes.owners[lane] = waiting
            for i in range(size):
                lanes.points[i, lane] = block.x[waiting, i]
            for i in range(len(block.data)):
                lanes.data[i, lane] = block.data[i, waiting]
            waiting += 1
        else:
            lanes.owners[lane] = _IDLE
    return waiting
