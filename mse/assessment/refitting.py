"""Many refits at once, each from a nearby optimum."""

import numpy as np

from mse.assessment.aspm.compiled import Compiled
from mse.assessment.aspm.fitting import search
from mse.assessment.bfgs import descend
from mse.assessment.optimiser import Optimum, minimise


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
    converged, evaluations = descend(compiled, x, inverse, data, patience=patience)
    for replicate in np.flatnonzero(~converged):
        own = data[:, replicate, None]
        optimum = minimise(compiled.objective(own), x[replicate], *bounds, iterations=60)
        if not optimum.converged:
            optimum = search(compiled, own, restarts=0, iterations=100)
        x[replicate] = optimum.x if optimum.converged else previous[replicate]
        inverse[replicate] = inverse_hessian(optimum)
        converged[replicate] = optimum.converged
    return converged, evaluations
