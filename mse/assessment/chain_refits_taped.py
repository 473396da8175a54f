"""Refits of a chain on tapes, each from last year's optimum and curvature."""

from functools import lru_cache

import numpy as np

from mse.assessment.chain_refits import PlainRefits, Start
from mse.assessment.chain_search import Coordinates, Problem, Search
from mse.assessment.laplace import Chain, Data
from mse.assessment.laplace_tapes import ChainTapes, cached_tapes
from mse.runtime.jax_setup import jax, jnp
from mse.runtime.tape.recording import Unrecordable


@lru_cache(maxsize=8)
def _tapes(
    chain: Chain,
    size: int,
    coordinates: Coordinates,
    tree: jax.tree_util.PyTreeDef,
    shapes: tuple[tuple[int, ...], ...],
) -> ChainTapes | None:
    """For a year's data of this form. None if the link uses an operation that tapes lack."""
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])

    def link(pair: jax.Array, x: jax.Array, values: jax.Array) -> jax.Array:
        year = jax.tree.unflatten(tree, map(jnp.reshape, jnp.split(values, ends[:-1]), shapes))
        return chain.link(pair[:size], pair[size:], coordinates.to_theta(x, jnp), year)

    try:
        return cached_tapes(link, size, len(coordinates.is_log_sd), int(ends[-1]))
    except Unrecordable:
        return None


def _flattened(data: Data, replicates: np.ndarray) -> np.ndarray:
    """[replicate, year, value]."""
    rows = []
    for each in jax.tree.leaves(data):
        by_replicate = np.moveaxis(each, -1, 0).reshape(each.shape[-1], len(each), -1)
        rows.append(by_replicate.take(replicates, axis=0, mode="clip"))
    return np.concatenate(rows, axis=2)


class TapedRefits(PlainRefits):
    """The same refits, some hundreds of times as fast.

    A search that fails is begun again from the θ of a first fit. Then it is tried the plain way,
    unless it ended on a cliff, where that would spend many seconds and fail too.

    `gradients` [replicate] counts those that the tapes have given.
    """

    def __init__(self, chain: Chain, start: Start, replicates: int) -> None:
        super().__init__(chain, start, replicates)
        self._coordinates = Coordinates(tuple(start.is_log_sd.tolist()))
        self._bounds = self._coordinates.bounds(start.lower, start.upper)
        self._first_inverse = self._coordinates.inverse_hessian(start.optimum)
        self._inverse = np.tile(self._first_inverse, (replicates, 1, 1))
        self.gradients = np.zeros(replicates, int)

    def _refit(self, data: Data, replicates: np.ndarray) -> np.ndarray:
        leaves, tree = jax.tree.flatten(data)
        shapes = tuple(each.shape[1:-1] for each in leaves)
        coordinates = self._coordinates
        tapes = _tapes(self._chain, self.states.shape[1], coordinates, tree, shapes)
        if tapes is None or not replicates.size:
            return super()._refit(data, replicates)
        problem = Problem(tapes, coordinates, self._bounds)
        values = _flattened(data, replicates)
        x = coordinates.to_x(self.theta.T[replicates])
        states = np.moveaxis(self.states, -1, 0)
        search = Search(problem, values, x, states[replicates], self._inverse[replicates])
        converged = self._finish(search, replicates)
        hopeless = search.on_cliff
        if (failed := ~converged).any():
            again = replicates[failed]
            x = np.tile(coordinates.to_x(self._start.cold), (again.size, 1))
            inverse = np.tile(self._first_inverse, (again.size, 1, 1))
            search = Search(problem, values[failed], x, states[again], inverse)
            converged[failed] = self._finish(search, again)
            hopeless[failed] |= search.on_cliff
        for at in np.flatnonzero(~converged & ~hopeless):
            optimum = self._refit_one(data, replicates[at])
            converged[at] = optimum.converged
            if optimum.converged:
                self._inverse[replicates[at]] = coordinates.inverse_hessian(optimum)
        return converged

    def _finish(self, search: Search, replicates: np.ndarray) -> np.ndarray:
        """Run a search and keep what converges. Returns which did."""
        converged, gradients = search.descend()
        self.gradients[replicates] += gradients
        modes = search.modes()
        converged &= modes.found

        x, done = search.x[converged], replicates[converged]
        on_bounds = [x <= self._bounds[0], x >= self._bounds[1]]
        bounds = [self._start.lower, self._start.upper]
        self.theta[:, done] = np.select(on_bounds, bounds, self._coordinates.to_theta(x, np)).T
        self.states[..., done] = np.moveaxis(modes.states[converged], 0, -1)
        sensitivity = np.ascontiguousarray(modes.sensitivity[converged])
        spread = sensitivity.mT @ search.covariance()[converged] @ sensitivity
        self.covariance[..., done] = np.moveaxis(modes.covariance[converged] + spread, 0, -1)
        self._inverse[done] = search.inverse[converged]
        return converged
