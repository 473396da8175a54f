"""Refits of a chain in the lanes of tapes, by BFGS from last year's optimum and curvature.

Where a standard deviation σ tends to 0 the likelihood levels off in ln σ, and a search that had
gone there would never come back. So the search is in x = ½ ln(σ² + `_SMALL_SD`²), which is ln σ for
an ordinary σ and linear in the variance for a small one.
"""

from dataclasses import replace
from functools import lru_cache
from types import ModuleType

import numpy as np

from mse.assessment.chain_refits import PlainRefits, Start
from mse.assessment.lanes import Gradient, descend_by
from mse.assessment.laplace import Chain, Data
from mse.assessment.laplace_lanes import LaplaceLanes, Modes
from mse.assessment.laplace_tapes import ChainTapes, record_chain
from mse.assessment.optimiser import Optimum
from mse.assessment.refitting import inverse_hessian
from mse.runtime.jax_setup import AnyArray, jax, jnp
from mse.runtime.tape.machine import WIDTH
from mse.runtime.tape.recording import Unrecordable

_SMALL_SD = 0.1
_EASED_SD = 0.05
_LEAST_SD = 0.001  # a smaller one is taken as this: the states hardly differ, and are found sooner
_PATIENCE = 100  # gradients, of which an ordinary refit takes about five
_RECENT_YEARS = 4
_CLIFF = 100.0  # a gradient that no search near an optimum ends on


def _to_x(theta: np.ndarray, is_log_sd: np.ndarray) -> np.ndarray:
    return np.where(is_log_sd, np.logaddexp(2 * theta, 2 * np.log(_SMALL_SD)) / 2, theta)


def _to_theta(x: AnyArray, is_log_sd: np.ndarray, xp: ModuleType) -> AnyArray:
    variance = xp.exp(2 * xp.where(is_log_sd, x, 0.0)) - _SMALL_SD**2
    return xp.where(is_log_sd, xp.log(variance) / 2, x)


def _floor_in_x(sd: float, is_log_sd: np.ndarray) -> np.ndarray:
    """That s.d. for each s.d., and −∞ for other parameters."""
    return _to_x(np.where(is_log_sd, np.log(sd), -np.inf), is_log_sd)


def _bounds_in_x(start: Start) -> np.ndarray:
    bounds = _to_x(np.array([start.lower, start.upper]), start.is_log_sd)
    return np.maximum(bounds, _floor_in_x(_LEAST_SD, start.is_log_sd))


def _inverse_in_x(optimum: Optimum, is_log_sd: np.ndarray) -> np.ndarray:
    stretch = np.exp(2 * (_to_x(optimum.x, is_log_sd) - optimum.x))  # dθ/dx
    bend = optimum.gradient * 2 * stretch * (1 - stretch)
    hessian = optimum.hessian * np.outer(stretch, stretch) + np.diag(bend)
    # For a tiny s.d. this is only noise, magnified. BFGS soon learns a curvature that is too low.
    tiny = stretch > 100
    hessian[tiny, tiny] = 0.0
    return inverse_hessian(replace(optimum, hessian=hessian, on_bound=optimum.on_bound | tiny))


@lru_cache(maxsize=8)
def _tapes(
    chain: Chain,
    size: int,
    is_log_sd: tuple[bool, ...],
    tree: jax.tree_util.PyTreeDef,
    shapes: tuple[tuple[int, ...], ...],
) -> ChainTapes | None:
    """For a year's data of this form. None if the link uses an operation that tapes lack."""
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])

    def link(pair: jax.Array, x: jax.Array, values: jax.Array) -> jax.Array:
        leaves = map(jnp.reshape, jnp.split(values, ends[:-1]), shapes)
        theta = _to_theta(x, np.array(is_log_sd), jnp)
        return chain.link(pair[:size], pair[size:], theta, jax.tree.unflatten(tree, leaves))

    try:
        return record_chain(link, size, len(is_log_sd), ends[-1])
    except Unrecordable:
        return None


def _given_held(inverse: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Covariances [replicate, parameter, parameter], given the `held` [replicate, parameter]."""
    covariance = inverse.copy()
    for parameter in np.flatnonzero(held.any(axis=0)):
        some = held[:, parameter]
        column = covariance[some, :, parameter, None]
        covariance[some] -= column * column.mT / column[:, parameter, None]
    return covariance


def _flattened(data: Data, replicates: np.ndarray) -> np.ndarray:
    """[replicate, year, value]."""
    rows = []
    for each in jax.tree.leaves(data):
        by_replicate = np.moveaxis(each, -1, 0).reshape(each.shape[-1], len(each), -1)
        rows.append(by_replicate.take(replicates, axis=0, mode="clip"))
    return np.concatenate(rows, axis=2)


class _Search:
    """Some replicates' searches, which are first in each array.

    `x`, `states` and the `inverse` Hessians are updated in place. `slopes` are the latest gradients.
    """

    def __init__(
        self,
        tapes: ChainTapes,
        data: np.ndarray,
        start: Start,
        x: np.ndarray,
        states: np.ndarray,
        inverse: np.ndarray,
    ) -> None:
        self._tapes, self._data = tapes, data
        self._bounds, self._is_log_sd = _bounds_in_x(start), start.is_log_sd
        self.x, self.states, self.inverse = np.clip(x, *self._bounds), states, inverse
        self.slopes = np.zeros(x.shape)
        self._lanes = LaplaceLanes(tapes, states.shape[1], x.shape[1], self._stiffness)
        self._points = np.zeros((x.shape[1], WIDTH))
        self._owners = np.full(WIDTH, -1)

    def descend(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each converged, and the gradients that it took."""
        self._guess_states()
        # The driver is given no data, since `_assign` moves them.
        lane_data, data = np.zeros((0, WIDTH)), np.zeros((0, len(self.x)))
        gradient = Gradient(self._points, lane_data, self._run, self._bounds, self._assign)
        return descend_by(gradient, self.x, self.inverse, data, patience=_PATIENCE)

    def modes(self) -> Modes:
        """Where the searches ended, which is a short step from their last gradients."""
        return self._lanes.modes(self.x, self.states, self._data)

    def _stiffness(self, x: np.ndarray) -> np.ndarray:
        """dθ/dx of the least s.d.: near 1 for an ordinary one, and (`_SMALL_SD` / σ)² if small."""
        least = x[self._is_log_sd].min(axis=0, initial=np.inf)
        return 1 / (1 - _SMALL_SD**2 * np.exp(-2 * least))

    def _guess_states(self) -> None:
        """A new year's states take many of Newton's steps, which cost little on a few years.

        A tiny s.d. makes a narrow, curved valley, along which the steps would crawl. So they are
        first taken in a wider one.
        """
        states, count = self.states, _RECENT_YEARS
        eased = np.maximum(self.x, _floor_in_x(_EASED_SD, self._is_log_sd))
        if states.shape[1] > count:
            lanes = LaplaceLanes(self._tapes, count, self.x.shape[1])
            recent = lanes.modes(eased, states[:, -count - 1 :], self._data[:, -count:])
            states[recent.found, -count:] = recent.states[recent.found]
        if (narrow := np.flatnonzero((eased > self.x).any(axis=1))).size:
            whole = self._lanes.modes(eased[narrow], states[narrow], self._data[narrow])
            states[narrow[whole.found]] = whole.states[whole.found]

    def _run(self) -> np.ndarray:
        stacked = self._lanes.evaluate(self._points, self._owners >= 0)
        found = np.isfinite(stacked[0])
        self.slopes[self._owners[found]] = stacked[1:, found].T
        return stacked

    def _assign(self, owners: np.ndarray) -> None:
        """Move each lane's states to its next point, or to its optimum; then change replicates."""
        lanes, changed = self._lanes, owners != self._owners
        leaving = changed & (self._owners >= 0)
        lanes.anticipate(np.where(leaving, self.x[self._owners].T, self._points))
        for lane in np.flatnonzero(leaving).tolist():
            self.states[self._owners[lane]] = lanes.states[..., lane]
        for lane in np.flatnonzero(changed & (owners >= 0)).tolist():
            lanes.load(lane, self.states[owners[lane]], self._data[owners[lane]])
        self._owners = owners.copy()


class TapedRefits(PlainRefits):
    """The same refits, some hundreds of times as fast.

    A search that fails is begun again from the θ of a first fit. Then it is tried the plain way,
    unless it ended on a cliff: where the states' mode is about to vanish, ln det H falls without
    limit, and the plain way would spend many seconds and fail too.

    `gradients` [replicate] counts those that the tapes have given.
    """

    def __init__(self, chain: Chain, start: Start, replicates: int) -> None:
        super().__init__(chain, start, replicates)
        self._bounds = _bounds_in_x(start)
        self._first_inverse = _inverse_in_x(start.optimum, start.is_log_sd)
        self._inverse = np.repeat(self._first_inverse[None], replicates, axis=0)
        self.gradients = np.zeros(replicates, int)

    def adopt(self, other: PlainRefits, chosen: np.ndarray) -> None:
        super().adopt(other, chosen)
        if isinstance(other, TapedRefits):
            self._inverse[chosen] = other._inverse[chosen]

    def _refit(self, data: Data, replicates: np.ndarray) -> np.ndarray:
        leaves, tree = jax.tree.flatten(data)
        shapes, is_log_sd = tuple(each.shape[1:-1] for each in leaves), self._start.is_log_sd
        tapes = _tapes(self._chain, self.states.shape[1], tuple(is_log_sd), tree, shapes)
        if tapes is None or not replicates.size:
            return super()._refit(data, replicates)
        values, start = _flattened(data, replicates), self._start
        x = np.ascontiguousarray(_to_x(self.theta[:, replicates].T, is_log_sd))
        states = np.moveaxis(self.states, -1, 0)
        search = _Search(tapes, values, start, x, states[replicates], self._inverse[replicates])
        converged, cliff = self._finish(search, replicates)
        if (failed := ~converged).any():
            again = replicates[failed]
            x = np.tile(_to_x(start.cold, is_log_sd), (again.size, 1))
            inverse = np.tile(self._first_inverse, (again.size, 1, 1))
            search = _Search(tapes, values[failed], start, x, states[again], inverse)
            converged[failed], steep = self._finish(search, again)
            cliff[failed] |= steep
        for at in np.flatnonzero(~converged & ~cliff):
            optimum = self._refit_one(data, replicates[at])
            converged[at] = optimum.converged
            if optimum.converged:
                self._inverse[replicates[at]] = _inverse_in_x(optimum, is_log_sd)
        return converged

    def _finish(self, search: _Search, replicates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Run a search and keep what converges. Returns which did, and which ended on a cliff."""
        converged, gradients = search.descend()
        self.gradients[replicates] += gradients
        modes = search.modes()
        converged &= modes.found

        start, done = self._start, replicates[converged]
        at_lower, at_upper = search.x <= self._bounds[0], search.x >= self._bounds[1]
        theta = _to_theta(search.x, start.is_log_sd, np)
        theta = np.select([at_lower, at_upper], [start.lower, start.upper], theta)
        self.theta[:, done] = theta[converged].T
        self.states[..., done] = np.moveaxis(modes.states[converged], 0, -1)
        self._inverse[done] = search.inverse[converged]

        held, sensitivity = at_lower | at_upper, np.ascontiguousarray(modes.sensitivity[converged])
        spread = sensitivity.mT @ _given_held(self._inverse[done], held[converged]) @ sensitivity
        self.covariance[..., done] = np.moveaxis(modes.covariance[converged] + spread, 0, -1)
        return converged, ((np.abs(search.slopes) > _CLIFF) & ~held).any(axis=1)
