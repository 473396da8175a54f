"""Minimisation within bounds by Newton's method, and the verdict on convergence.

An objective takes points as columns, [parameter, point], and returns their values [point] and exact
gradients [parameter, point]. Many points cost little more than one, so the Hessian comes from
differences of gradients, and each line search tries all its step lengths at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

Objective = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

GRADIENT_TOLERANCE = 1e-4  # the verdict's; the search itself goes on well beyond it
_DIFFERENCE = 1e-5
_STEP_LENGTHS = np.array([1.0, 0.5, 0.2, 0.05])
_DAMPINGS = np.array([0.0, 1e-2, 1.0, 1e2])
_LONGEST_STEP = 1.0  # parameters are logs, or of order one: a longer step may crash the stock


@dataclass(frozen=True)
class Optimum:
    """Where a search ended. A parameter whose two bounds are equal counts as on its bound."""

    x: np.ndarray
    objective: float
    gradient: np.ndarray
    hessian: np.ndarray
    on_bound: np.ndarray

    @property
    def max_gradient(self) -> float:
        """The largest gradient among the parameters that no bound holds."""
        return float(np.abs(self.gradient[~self.on_bound]).max(initial=0.0))

    @property
    def positive_definite(self) -> bool:
        free = self.hessian[np.ix_(~self.on_bound, ~self.on_bound)]
        if not np.isfinite(free).all():
            return False
        curvatures = np.linalg.eigvalsh(free)
        # Differencing leaves noise of this size, which must not pass for curvature.
        return bool((curvatures > 1e-11 * curvatures.max(initial=1.0)).all())

    @property
    def converged(self) -> bool:
        finite = bool(np.isfinite(self.objective))
        return finite and self.max_gradient < GRADIENT_TOLERANCE and self.positive_definite

    @property
    def covariance(self) -> np.ndarray:
        """The inverse Hessian: zero for a parameter on a bound, NaN if there is no inverse."""
        if not self.positive_definite:
            return np.full_like(self.hessian, np.nan)
        free = np.ix_(~self.on_bound, ~self.on_bound)
        covariance = np.zeros_like(self.hessian)
        covariance[free] = np.linalg.inv(self.hessian[free])
        return covariance

    def verdict(self, names: Sequence[str]) -> str:
        """In words: whether the fit converged, why not, and which parameters are on a bound."""
        free = np.flatnonzero(~self.on_bound)
        if self.converged:
            text = f"Converged: largest gradient {self.max_gradient:.1e}, Hessian positive definite"
        elif not (np.isfinite(self.objective) and np.isfinite(self.hessian).all()):
            text = "Did not converge: the objective is not finite. Try other starting values"
        elif not self.max_gradient < GRADIENT_TOLERANCE:
            worst = names[free[np.abs(self.gradient[free]).argmax()]]
            text = f"Did not converge: the gradient of {worst} is {self.max_gradient:.1e}"
        else:
            flattest = np.linalg.eigh(self.hessian[np.ix_(free, free)])[1][:, 0]
            text = (
                "Did not converge: the Hessian is not positive definite; the data do not "
                f"determine {names[free[np.abs(flattest).argmax()]]}"
            )
        bound = [name for name, held in zip(names, self.on_bound, strict=True) if held]
        return f"{text}." + (f" On a bound: {', '.join(bound)}." if bound else "")


def hessian_at(objective: Objective, x: np.ndarray) -> np.ndarray:
    """The Hessian by central differences of the exact gradient."""
    steps = _DIFFERENCE * np.eye(x.size)
    gradients = objective(x[:, None] + np.hstack([steps, -steps]))[1]
    hessian = (gradients[:, : x.size] - gradients[:, x.size :]) / (2 * _DIFFERENCE)
    return (hessian + hessian.T) / 2


def held_by_bounds(
    x: np.ndarray, gradient: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Whether each parameter is on a bound and pushed against it."""
    return ((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0))


def _damped_steps(
    x: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Downhill steps [parameter, damping], with negative curvature taken as positive.

    A parameter whose step would cross a bound goes to the bound, and the rest are solved again.
    """
    held = held_by_bounds(x, gradient, lower, upper)
    decomposed: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
    steps = np.zeros((x.size, _DAMPINGS.size))
    for step, damping in zip(steps.T, _DAMPINGS, strict=True):
        free = ~held
        while free.any():
            if free.tobytes() not in decomposed:
                decomposed[free.tobytes()] = np.linalg.eigh(hessian[np.ix_(free, free)])
            curvatures, axes = decomposed[free.tobytes()]
            slope = gradient[free] + hessian[np.ix_(free, ~free)] @ step[~free]
            step[free] = -axes @ (axes.T @ slope / (np.abs(curvatures) + damping + 1e-10))
            step[free] *= _LONGEST_STEP / max(_LONGEST_STEP, np.abs(step[free]).max())
            inside = np.clip(x + step, lower, upper)
            crossing = free & (inside != x + step) & (np.abs(inside - x) < 0.05)
            if not crossing.any():
                break
            # A whisker beyond, so that rounding cannot leave it just inside the bound.
            step[crossing] = (inside - x)[crossing] * (1 + 1e-9)
            free = free & ~crossing
    return steps


def minimise(
    objective: Objective,
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    *,
    tolerance: float = 1e-7,
    iterations: int = 400,
) -> Optimum:
    """Search from `start` until the projected gradient is under `tolerance` or nothing is gained."""
    x = np.clip(start, lower, upper)
    values, gradients = objective(x[:, None])
    value, gradient = float(values[0]), gradients[:, 0]
    for remaining in range(iterations, -1, -1):
        here = Optimum(
            x, value, gradient, hessian_at(objective, x), held_by_bounds(x, gradient, lower, upper)
        )
        if not remaining or here.max_gradient < tolerance or not np.isfinite(here.hessian).all():
            break
        steps = _damped_steps(x, gradient, here.hessian, lower, upper)
        for shrink in (1.0, 1e-2, 1e-4):
            moves = (steps[:, :, None] * (shrink * _STEP_LENGTHS)).reshape(x.size, -1)
            points = np.clip(x[:, None] + moves, lower[:, None], upper[:, None])
            values, gradients = objective(points)
            best = _best_point(here, points, values, gradients, lower, upper)
            if best is not None:
                x, value, gradient = points[:, best], float(values[best]), gradients[:, best]
                break
        else:
            break
    return here


def _best_point(
    here: Optimum,
    points: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> int | None:
    """The lowest point; or, where values differ only by rounding, the one that is most level."""
    values = np.where(np.isfinite(values) & np.isfinite(gradients).all(axis=0), values, np.inf)
    rounding = 1e-12 * max(1.0, abs(here.objective))
    if values.min() < here.objective - rounding:
        return int(values.argmin())
    held = held_by_bounds(points, gradients, lower[:, None], upper[:, None])
    slopes = np.abs(np.where(held, 0.0, gradients)).max(axis=0)
    slopes[~(values <= here.objective + rounding)] = np.inf
    return int(slopes.argmin()) if slopes.min() < 0.9 * here.max_gradient else None
