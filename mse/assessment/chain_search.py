"""The search for many replicates' optima of a chain, by BFGS in the lanes of tapes."""

from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from mse.assessment import bfgs
from mse.assessment.lanes import Gradient
from mse.assessment.laplace_lanes import LaplaceLanes, Modes
from mse.assessment.laplace_tapes import ChainTapes
from mse.assessment.optimiser import Optimum
from mse.assessment.refitting import inverse_hessian
from mse.runtime.jax_setup import AnyArray
from mse.runtime.tape.machine import WIDTH

_SMALL_SD = 0.1
_EASED_SD = 0.05
_LEAST_SD = 0.003  # a smaller one is taken as this: the states hardly differ, and are found sooner
_PATIENCE = 100  # gradients, of which an ordinary refit takes about five
_RECENT_YEARS = 4
_CLIFF = 100.0  # a gradient that no search near an optimum ends on


@dataclass(frozen=True)
class Coordinates:
    """The x in which θ is sought. The parameter is the last axis.

    Where a standard deviation σ tends to 0 the likelihood levels off in ln σ, and a search that had
    gone there would never come back. So x = ½ ln(σ² + `_SMALL_SD`²), which is ln σ for an ordinary
    σ and linear in the variance for a small one. For other parameters x is θ.
    """

    is_log_sd: tuple[bool, ...]

    def to_x(self, theta: np.ndarray) -> np.ndarray:
        return np.where(self.is_log_sd, np.logaddexp(2 * theta, 2 * np.log(_SMALL_SD)) / 2, theta)

    def to_theta(self, x: AnyArray, xp: ModuleType) -> AnyArray:
        is_log_sd = np.array(self.is_log_sd)
        variance = xp.exp(2 * xp.where(is_log_sd, x, 0.0)) - _SMALL_SD**2
        return xp.where(is_log_sd, xp.log(variance) / 2, x)

    def at_least(self, x: np.ndarray, sd: float) -> np.ndarray:
        """With no s.d. below that one."""
        return np.maximum(x, self.to_x(np.where(self.is_log_sd, np.log(sd), -np.inf)))

    def bounds(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """[lower or upper, parameter], from those of θ."""
        return self.at_least(self.to_x(np.array([lower, upper])), _LEAST_SD)

    def stretch(self, x: np.ndarray) -> np.ndarray:
        """dθ/dx: near 1 for an ordinary s.d., and (`_SMALL_SD` / σ)² for a tiny one."""
        return np.exp(2 * (x - self.to_theta(x, np)))

    def inverse_hessian(self, optimum: Optimum) -> np.ndarray:
        """In x, from an optimum in θ."""
        stretch = self.stretch(self.to_x(optimum.x))
        bend = optimum.gradient * 2 * stretch * (1 - stretch)
        hessian = optimum.hessian * np.outer(stretch, stretch) + np.diag(bend)
        # For a tiny s.d. that is only magnified noise. BFGS soon mends a curvature that is too low.
        tiny = stretch > 100
        hessian[tiny, tiny] = 0.0
        return inverse_hessian(replace(optimum, hessian=hessian, on_bound=optimum.on_bound | tiny))


@dataclass(frozen=True)
class Problem:
    """The tapes of a link as a function of x, and the bounds [lower or upper, parameter] of x."""

    tapes: ChainTapes
    coordinates: Coordinates
    bounds: np.ndarray


class Search:
    """Some replicates' searches, with `x`, `states` and `inverse` Hessians as they now stand.

    The replicate is first in each array. `data` is [replicate, year, value].
    """

    def __init__(
        self,
        problem: Problem,
        data: np.ndarray,
        x: np.ndarray,
        states: np.ndarray,
        inverse: np.ndarray,
    ) -> None:
        self._problem, self._data = problem, data
        self.x = np.ascontiguousarray(np.clip(x, *problem.bounds))
        self.states, self.inverse = states, inverse
        self._slopes = np.zeros(x.shape)
        self._lanes = LaplaceLanes(problem.tapes, states.shape[1], x.shape[1], self._stiffness)
        self._points = np.zeros((x.shape[1], WIDTH))
        self._owners = np.full(WIDTH, -1)

    def descend(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each converged, and the gradients that it took."""
        self._guess_states()
        # The driver is given no data, since `_assign` moves them.
        lane_data = np.zeros((0, WIDTH))
        data = np.zeros((0, len(self.x)))
        gradient = Gradient(self._points, lane_data, self._run, self._problem.bounds, self._assign)
        return bfgs.descend(gradient, self.x, self.inverse, data, patience=_PATIENCE)

    def modes(self) -> Modes:
        """Where the searches ended, which is a short step from their last gradients."""
        return self._lanes.modes(self.x, self.states, self._data)

    @property
    def held(self) -> np.ndarray:
        """Which parameters are on a bound."""
        lower, upper = self._problem.bounds
        return (self.x <= lower) | (self.x >= upper)

    @property
    def on_cliff(self) -> np.ndarray:
        """Which ended where the states' mode is about to vanish, and ln det H has no floor."""
        return ((np.abs(self._slopes) > _CLIFF) & ~self.held).any(axis=1)

    def covariance(self) -> np.ndarray:
        """Of x, from the curvature that BFGS has learnt. Parameters on a bound count as known."""
        covariance = self.inverse.copy()
        held = self.held
        for parameter in np.flatnonzero(held.any(axis=0)):
            some = held[:, parameter]
            column = covariance[some, :, parameter, None]
            covariance[some] -= column * column.mT / column[:, parameter, None]
        return covariance

    def _stiffness(self, points: np.ndarray) -> np.ndarray:
        return self._problem.coordinates.stretch(points.T).max(axis=1)

    def _guess_states(self) -> None:
        """A new year's states take many of Newton's steps, which cost little on a few years.

        A tiny s.d. makes a narrow, curved valley, along which the steps would crawl. So they are
        first taken in a wider one.
        """
        states, count = self.states, _RECENT_YEARS
        eased = self._problem.coordinates.at_least(self.x, _EASED_SD)
        if states.shape[1] > count:
            lanes = LaplaceLanes(self._problem.tapes, count, self.x.shape[1])
            recent = lanes.modes(eased, states[:, -count - 1 :], self._data[:, -count:])
            states[recent.found, -count:] = recent.states[recent.found]
        if (narrow := np.flatnonzero((eased > self.x).any(axis=1))).size:
            whole = self._lanes.modes(eased[narrow], states[narrow], self._data[narrow])
            states[narrow[whole.found]] = whole.states[whole.found]

    def _run(self) -> np.ndarray:
        stacked = self._lanes.evaluate(self._points, self._owners >= 0)
        found = np.isfinite(stacked[0])
        self._slopes[self._owners[found]] = stacked[1:, found].T
        return stacked

    def _assign(self, owners: np.ndarray) -> None:
        """Move each lane's states to its next point, or to its optimum; then change replicates."""
        lanes = self._lanes
        changed = owners != self._owners
        leaving = changed & (self._owners >= 0)
        lanes.anticipate(np.where(leaving, self.x[self._owners].T, self._points))
        for lane in np.flatnonzero(leaving).tolist():
            self.states[self._owners[lane]] = lanes.states[..., lane]
        for lane in np.flatnonzero(changed & (owners >= 0)).tolist():
            lanes.load(lane, self.states[owners[lane]], self._data[owners[lane]])
        self._owners = owners.copy()
