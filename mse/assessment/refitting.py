"""Many refits at once, each from a nearby optimum."""

from functools import partial

import numpy as np

from mse.assessment.aspm.compiled import Compiled
from mse.assessment.aspm.fitting import search
from mse.assessment.bfgs import descend
from mse.assessment.lanes import objective_of
from mse.assessment.optimiser import Optimum, minimise
from mse.assessment.valley import Valley, steepest_valley

_PATIENCE = 150  # gradients, of which an ordinary refit takes about ten
_DOUBTFUL = 20  # after more than these, a refit is checked for a steep valley
_NUDGE = 1e-9  # of ln K, to measure that
_STEEP = 1e8  # the curvature in ln K beyond which BFGS alone is slow, and may stop short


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
    bounds = compiled.design.layout.lower, compiled.design.layout.upper
    previous = x.copy()
    converged, evaluations = descend(compiled.gradient(), x, inverse, data, patience=patience)
    for replicate in np.flatnonzero(~converged):
        own = data[:, replicate, None]
        optimum = minimise(compiled.objective(own), x[replicate], *bounds, iterations=60)
        if not optimum.converged:
            optimum = search(compiled, own, restarts=0, iterations=100)
        x[replicate] = optimum.x if optimum.converged else previous[replicate]
        inverse[replicate] = inverse_hessian(optimum)
        converged[replicate] = optimum.converged
    return converged, evaluations


class Refits:
    """Each replicate's estimates `x` and inverse Hessian, from which its next refit starts."""

    def __init__(
        self, compiled: Compiled, x: np.ndarray, inverse: np.ndarray, replicates: int
    ) -> None:
        self._compiled = compiled
        self._gradient = compiled.gradient()
        self._ks = [i for i, name in enumerate(compiled.design.layout.names) if name.endswith(".k")]
        self.x = np.repeat(x[None], replicates, axis=0)
        self.inverse = np.repeat(inverse[None], replicates, axis=0)
        self.steep = np.zeros(replicates, bool)

    def refit(self, data: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Refit the `chosen` replicates to data [value, replicate]; return which converged."""
        previous = self.x.copy()
        converged, gradients = self._by_bfgs(data, chosen & ~self.steep)
        doubtful = np.flatnonzero(converged & (gradients > _DOUBTFUL))
        converged[doubtful] = self._curvatures(data, doubtful) <= _STEEP
        for replicate in np.flatnonzero(chosen & ~converged).tolist():
            own = data[:, replicate, None]
            with np.errstate(all="ignore"):
                valley = steepest_valley(self._gradient, self.x[replicate], own, self._ks)
                found = valley is not None and self._by_valley(replicate, valley)
            converged[replicate] = found or self._by_newton(replicate, own)
            if not converged[replicate]:
                self.x[replicate] = previous[replicate]
        return converged

    def adopt(self, other: "Refits", chosen: np.ndarray) -> None:
        """Take the `chosen` replicates as they stand in another."""
        self.x[chosen], self.inverse[chosen] = other.x[chosen], other.inverse[chosen]
        self.steep[chosen] = other.steep[chosen]

    def _by_bfgs(self, data: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For every replicate: whether it converged, and the gradients that it took."""
        descend_from = partial(descend, self._gradient, patience=_PATIENCE)
        if chosen.all():  # as is usual, and then the matrices need no copying
            return descend_from(self.x, self.inverse, data)
        converged = np.zeros(chosen.size, bool)
        gradients = np.zeros(chosen.size, int)
        if chosen.any():
            x = self.x[chosen]
            inverse = self.inverse[chosen]
            own = data.compress(chosen, axis=1)
            converged[chosen], gradients[chosen] = descend_from(x, inverse, own)
            self.x[chosen], self.inverse[chosen] = x, inverse
        return converged, gradients

    def _curvatures(self, data: np.ndarray, replicates: np.ndarray) -> np.ndarray:
        """For each of these replicates, the greatest curvature in any ln K."""
        gradient = self._gradient
        found = np.zeros(replicates.size)
        width = gradient.points.shape[1]
        for first in range(0, replicates.size, width):
            some = replicates[first : first + width]
            gradient.points[:, : some.size] = self.x[some].T
            gradient.data[:, : some.size] = data[:, some]
            here = gradient.run()
            greatest = found[first : first + width]
            for k in self._ks:
                gradient.points[k] += _NUDGE
                change = (gradient.run() - here)[1 + k, : some.size]
                gradient.points[k, : some.size] = self.x[some, k]
                np.maximum(greatest, np.abs(change) / _NUDGE, out=greatest)
        return found

    def _by_valley(self, replicate: int, valley: Valley) -> bool:
        inverse = valley.descend(self.inverse[replicate])
        # Steps that met the walls have spoilt the matrix, with which a search may stop short.
        if inverse is None or not self.steep[replicate]:
            inverse = valley.descend(inverse_hessian(valley.surveyed()))
        self.x[replicate] = valley.lowest.x
        if inverse is None:
            return False
        self.inverse[replicate], self.steep[replicate] = inverse, valley.lowest.curvature > _STEEP
        return True

    def _by_newton(self, replicate: int, data: np.ndarray) -> bool:
        objective = objective_of(self._gradient, data)
        bounds = self._gradient.bounds
        optimum = minimise(objective, self.x[replicate], *bounds, iterations=60)
        if not optimum.converged and not self.steep[replicate]:
            optimum = search(self._compiled, data, restarts=0, iterations=100)
        if optimum.converged or not self.steep[replicate]:
            self.inverse[replicate] = inverse_hessian(optimum)
        self.x[replicate] = optimum.x
        return optimum.converged
