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
_STEP_LENGTHS = np.array([2.0, 1.0, 0.7, 0.5, 0.3, 0.15, 0.07, 0.02])
_DAMPINGS = np.array([0.0, 0.3, 5.0, 1e2])
_STEEP = 1e3  # the curvature above which a direction counts as a wall of the valley
_PROBE = 1e-3
_SETTLINGS, _FLOOR = 12, 1e-13
_LONGEST_STEP = 0.5  # parameters are logs, or of order one: a longer step may crash the stock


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
        # A standard error above 1000 is differencing noise, which must not pass for curvature.
        return bool((curvatures > 1e-6).all())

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


def hessian_at(objective: Objective, x: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
    """The Hessian by central differences of the exact gradient.

    Differences run along the axes of `guess`, shorter where it is more curved, so that errors in
    the steep directions do not swamp the flat ones. Without a guess, a first pass makes one.
    """
    if guess is None:
        rough = hessian_at(objective, x, 1e6 * np.eye(x.size))
        return hessian_at(objective, x, rough) if np.isfinite(rough).all() else rough
    curvatures, axes = np.linalg.eigh(guess)
    lengths = np.clip(1e-4 / np.sqrt(np.abs(curvatures) + 1e-12), 1e-9, 1e-6)
    gradients = objective(x[:, None] + np.hstack([axes * lengths, -axes * lengths]))[1]
    hessian = (gradients[:, : x.size] - gradients[:, x.size :]) / (2 * lengths) @ axes.T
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
    """Search from `start` until the projected gradient is under `tolerance` or gains stop."""
    x = np.clip(start, lower, upper)
    values, gradients = objective(x[:, None])
    value = float(values[0])
    gradient = gradients[:, 0]
    hessian = None
    for remaining in range(iterations, -1, -1):
        hessian = hessian_at(objective, x, hessian)
        here = Optimum(x, value, gradient, hessian, held_by_bounds(x, gradient, lower, upper))
        if not remaining or here.max_gradient < tolerance or not np.isfinite(hessian).all():
            break
        steps = _damped_steps(x, gradient, hessian, lower, upper)
        steep = _steep_inverse(here)
        # A depleted stock's likelihood is a narrow, curved valley, whose wall a straight step
        # climbs. So each step is bent to follow the floor, and then let down onto it.
        probes = objective(x[:, None] + _PROBE * np.hstack([steps, -steps]))[1]
        bending = (np.add(*np.split(probes, 2, axis=1)) - 2 * gradient[:, None]) / _PROBE**2
        bends = -steep @ np.nan_to_num(bending, posinf=0, neginf=0) / 2
        for shrink in (1.0, 1e-2, 1e-4):
            lengths = shrink * _STEP_LENGTHS
            moves = steps[:, :, None] * lengths + bends[:, :, None] * lengths**2
            tried = x[:, None] + moves.reshape(x.size, -1)
            points, values, gradients = _settle(objective, tried, steep, lower, upper)
            best = _best_point(here, points, values, gradients, lower, upper)
            if best is not None:
                x = points[:, best]
                value = float(values[best])
                gradient = gradients[:, best]
                break
        else:
            break
    return here


def _steep_inverse(here: Optimum) -> np.ndarray:
    """The inverse Hessian within its steepest directions, and zero across them."""
    free = np.ix_(~here.on_bound, ~here.on_bound)
    curvatures, axes = np.linalg.eigh(here.hessian[free])
    steep = curvatures > _STEEP
    inverse = np.zeros_like(here.hessian)
    inverse[free] = axes[:, steep] / curvatures[steep] @ axes[:, steep].T
    return inverse


def _settle(
    objective: Objective,
    points: np.ndarray,
    steep: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points after a few secant steps down the steep directions, with values and gradients."""
    points = np.clip(points, lower[:, None], upper[:, None])
    scale = 1.0
    values, gradients = objective(points)
    for _ in range(_SETTLINGS):
        with np.errstate(all="ignore"):
            moves = steep @ np.nan_to_num(gradients, posinf=0, neginf=0)
            heights = (moves * gradients).sum(axis=0)
            if heights[np.nan_to_num(values - heights / 2, nan=np.inf).argmin()] < _FLOOR:
                break
            moves = np.clip(scale * moves, -0.1, 0.1)
            moved = np.clip(points - moves, lower[:, None], upper[:, None])
            new_values, new_gradients = objective(moved)
            used = 1 - (moves * new_gradients).sum(axis=0) / (moves * gradients).sum(axis=0)
            scale = scale / np.clip(np.nan_to_num(used, nan=5), 0.25, 5)
            # Near the floor the gain is lost in rounding, and only the gradient shows it.
            lower_down = ((steep @ new_gradients) * new_gradients).sum(axis=0) < heights
        better = (new_values < values) | (lower_down & (new_values < values + 1e-9))
        points = np.where(better, moved, points)
        values = np.where(better, new_values, values)
        gradients = np.where(better, new_gradients, gradients)
    return points, values, gradients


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
    rounding = 1e-11 * max(1.0, abs(here.objective))
    if values.min() < here.objective - rounding:
        return int(values.argmin())
    held = held_by_bounds(points, gradients, lower[:, None], upper[:, None])
    slopes = np.abs(np.where(held, 0.0, gradients)).max(axis=0)
    slopes[~(values <= here.objective + rounding)] = np.inf
    return int(slopes.argmin()) if slopes.min() < 0.9 * here.max_gradient else None
