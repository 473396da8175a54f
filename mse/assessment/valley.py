"""Refitting a collapsed stock, by following the floor of its likelihood's valley.

Each year of heavy fishing multiplies the effect of K on the last year's stock. The valley soon has
walls 10¹⁵ times as curved as its floor, and bends, so that any straight step climbs out of it. Here
K is set to its best value at every point tried, and BFGS searches among the other parameters.
"""

from typing import NamedTuple

import numpy as np

from mse.assessment import bfgs
from mse.assessment.lanes import Gradient, objective_of
from mse.assessment.optimiser import Objective, Optimum, held_by_bounds

_EVEN = np.linspace(-1, 1, 16)
_CROWDED = np.concatenate([-(4.0 ** -np.arange(8)), 4.0 ** -np.arange(8)[::-1]])
_FIRST_SPAN = 0.1  # in ln K
_ROUNDS = 25
_PATIENCE = 150  # points of the floor
_PROBE = 1e-3  # the step for its Hessian
# The rise across a bracket is its width squared, in standard errors of K with the rest fixed.
_PARABOLIC, _SETTLED = 1.0, 1e-4


class Floor(NamedTuple):
    """The lowest point along one parameter."""

    x: np.ndarray
    value: float
    gradient: np.ndarray
    curvature: float  # along that parameter
    slope: np.ndarray  # how far it must move with each of the others, to stay on the floor


def floor_along(
    objective: Objective, x: np.ndarray, k: int, span: float, bounds: np.ndarray
) -> Floor | None:
    """Bracket the lowest point along parameter k ever more closely. None if there is no such point.

    The gradient there is interpolated across the last bracket. That removes the wall's part of it,
    which rounding alone would make far larger than the floor's.
    """
    points = np.repeat(x[:, None], _EVEN.size, axis=1)
    centre, ladder = x[k], _CROWDED
    for _ in range(_ROUNDS):
        points[k] = tried = np.clip(centre + span * ladder, *bounds[:, k])
        values, gradients = objective(points)
        values = np.where(np.isfinite(gradients).all(axis=0), values, np.nan)
        best = int(np.where(np.isfinite(values), values, np.inf).argmin())
        low = best - 1 if gradients[k, best] > 0 else best
        if not 0 <= low < tried.size - 1:
            centre = tried[best]
            span = min(30 * span, 1.0)
            ladder = _CROWDED
            continue
        width = float(tried[low + 1] - tried[low])
        if not width > 0:
            return None
        below, above = gradients[k, low : low + 2].tolist()
        rise = (above - below) * width
        if not (below <= 0 < above and rise < _PARABOLIC):
            centre, span, ladder = tried[low] + width / 2, width / 2, _EVEN
            continue
        share = below / (below - above)
        centre, span, ladder = tried[low] + share * width, width, _CROWDED
        if rise < _SETTLED:
            change = gradients[:, low + 1] - gradients[:, low]
            gradient, slope = gradients[:, low] + share * change, -change / change[k]
            gradient[k] = slope[k] = 0.0
            points[k] = centre
            value = values[low] + below * share * width / 2
            return Floor(points[:, 0].copy(), value, gradient, change[k] / width, slope)
    return None


class Valley:
    """The objective with parameter `k` at its best. `lowest` is the best of its floor so far."""

    def __init__(self, objective: Objective, start: Floor, k: int, bounds: np.ndarray) -> None:
        self._objective, self._k, self._bounds = objective, k, bounds
        self.lowest = start

    def _floor_at(self, x: np.ndarray) -> Floor | None:
        k, lowest = self._k, self.lowest
        step = x - lowest.x
        step[k] = 0.0
        guess = x.copy()
        guess[k] = lowest.x[k] + lowest.slope @ step
        # The guess misses by the valley's bend, which grows with the square of the step.
        span = min(_FIRST_SPAN, 0.1 * (step @ step) + lowest.curvature**-0.5)
        return floor_along(self._objective, guess, k, span, self._bounds)

    def descend(self, inverse: np.ndarray) -> np.ndarray | None:
        """Search from an inverse Hessian, and return it updated; None if it does not converge."""
        k = self._k
        point = np.empty((len(inverse), 1))
        no_data = np.empty((0, 1))

        def run() -> np.ndarray:
            if (found := self._floor_at(point[:, 0])) is None:
                return np.full((1 + point.size, 1), np.nan)
            if found.value < self.lowest.value:
                self.lowest = found
            return np.append(found.value, found.gradient)[:, None]

        x = self.lowest.x[None].copy()
        rest = inverse.copy()
        rest[k] = rest[:, k] = 0.0
        along_floor = Gradient(point, no_data, run, self._bounds)
        converged, _ = bfgs.descend(along_floor, x, rest[None], no_data, patience=_PATIENCE)
        if not converged[0] or (end := self._floor_at(x[0])) is None:
            return None
        self.lowest = end
        rest[k] = rest[:, k] = rest @ end.slope
        rest[k, k] = end.slope @ rest[k] + 1 / end.curvature
        return rest

    def surveyed(self) -> Optimum:
        """The lowest point with the floor's Hessian, in which parameter `k` counts as held."""
        here = self.lowest
        hessian = np.zeros((here.x.size, here.x.size))
        for i in np.delete(np.arange(here.x.size), self._k):
            moved = here.x.copy()
            step = _PROBE if moved[i] + _PROBE < self._bounds[1, i] else -_PROBE
            moved[i] += step
            found = self._floor_at(moved)
            hessian[i] = (found.gradient - here.gradient) / step if found else 0.0
        held = held_by_bounds(here.x, here.gradient, *self._bounds)
        held[self._k] = True
        return Optimum(here.x, here.value, here.gradient, (hessian + hessian.T) / 2, held)


def steepest_valley(
    gradient: Gradient, x: np.ndarray, data: np.ndarray, ks: list[int]
) -> Valley | None:
    """For data [value, 1], the valley across whichever of the parameters `ks` is most curved."""
    objective = objective_of(gradient, data)
    bounds = gradient.bounds
    floors = {k: floor_along(objective, x, k, _FIRST_SPAN, bounds) for k in ks}
    found = {k: floor for k, floor in floors.items() if floor}
    if not found:
        return None
    k = max(found, key=lambda each: found[each].curvature)
    return Valley(objective, found[k], k, bounds)
