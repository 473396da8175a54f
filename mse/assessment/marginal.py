"""The maximum of a chain's marginal likelihood, within bounds.

Every point costs a search for the states, so a quasi-Newton method does most of the way, and
Newton's method, with the Hessian from differences of the exact gradient, only the end.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from mse.assessment.laplace import Chain, Data, Factor, Mode
from mse.assessment.optimiser import Optimum, held_by_bounds

_DIFFERENCE = 1e-4
_BOWL = 0.05  # of log-likelihood
_NEWTON_STEPS = 40
_ARRIVED = 1e-8  # the length of Newton step at which the search ends
_SAME_HESSIAN = 1e-3  # the distance within which the Hessian is not formed again


class _Surface:
    """The marginal likelihood, with each search for the states begun from the best mode so far."""

    def __init__(self, chain: Chain, data: Data, first: Mode) -> None:
        self.chain, self.data, self.best = chain, data, first

    def at(self, theta: np.ndarray) -> Mode | None:
        near, shift = self.best, theta - self.best.theta
        guess = near.states + near.sensitivity @ shift * (np.abs(shift).max() < 1)
        mode = self.chain.mode(theta.copy(), guess, self.data)
        if mode is not None and mode.objective < near.objective:
            self.best = mode
        return mode

    def hessian(self, theta: np.ndarray) -> np.ndarray:
        def gradient(point: np.ndarray) -> np.ndarray:
            mode = self.at(point)
            return np.nan * point if mode is None else mode.gradient

        steps = _DIFFERENCE * np.eye(theta.size)
        rows = np.array([gradient(theta + step) - gradient(theta - step) for step in steps])
        return (rows + rows.T) / (4 * _DIFFERENCE)


def maximise(
    chain: Chain,
    data: Data,
    states: np.ndarray,
    starts: Sequence[np.ndarray],
    lower: np.ndarray,
    upper: np.ndarray,
) -> list[tuple[Optimum, Mode]]:
    """The distinct optima found from the starts, each with its mode, and the best first.

    If no start has a mode, there is one result, which holds NaN.
    """
    found: list[tuple[Optimum, Mode]] = []
    for start in starts:
        if (first := chain.mode(np.clip(start, lower, upper), states, data)) is None:
            continue
        known = [optimum for optimum, _ in found if optimum.converged]
        surface = _approach(_Surface(chain, data, first), lower, upper, known)
        if not _is_near(surface.best, known):
            optimum, mode = _finish(surface, lower, upper)
            if not _is_near(mode, known):
                found.append((optimum, mode))
    return sorted(found, key=rank) or [_failure(starts[0], *states.shape)]


def rank(result: tuple[Optimum, Mode]) -> float:
    """The order of merit: by the objective, and between equals one that has converged first."""
    return np.nan_to_num(result[0].objective, nan=np.inf) - 1e-6 * result[0].converged


def _is_near(mode: Mode, optima: list[Optimum]) -> bool:
    """Whether a point lies in the bowl of a known optimum, well within a standard error of it."""
    return any(
        -1e-6 < mode.objective - each.objective < _BOWL
        and (mode.theta - each.x) @ each.hessian @ (mode.theta - each.x) < 2 * _BOWL
        for each in optima
    )


def _approach(
    surface: _Surface, lower: np.ndarray, upper: np.ndarray, known: list[Optimum]
) -> _Surface:
    """Move the surface's best point close to an optimum."""
    first = surface.best
    # L-BFGS-B's first step is the whole gradient, which must not throw it against the bounds.
    scale = max(1.0, 2 * np.abs(first.gradient).max())

    def scaled(theta: np.ndarray) -> tuple[float, np.ndarray]:
        if (mode := surface.at(theta)) is None:  # a wall, from which the line search turns back
            return surface.best.objective / scale + 1, np.zeros(theta.size)
        return mode.objective / scale, mode.gradient / scale

    def stop_if_known(_: np.ndarray) -> None:
        if _is_near(surface.best, known):
            raise StopIteration

    options = {"maxcor": 40, "ftol": 1e-13, "gtol": 1e-3 / scale, "maxfun": 1000}
    bounds = list(zip(lower, upper, strict=True))
    settings = {"bounds": bounds, "options": options, "callback": stop_if_known}
    minimize(scaled, first.theta, jac=True, method="L-BFGS-B", **settings)
    return surface


def _failure(theta: np.ndarray, years: int, size: int) -> tuple[Optimum, Mode]:
    def unknown(*shape: int) -> np.ndarray:
        return np.full(shape, np.nan)

    count = theta.size
    factor = Factor(unknown(years * size, 2 * size))
    optimum = Optimum(theta, np.nan, unknown(count), unknown(count, count), np.zeros(count, bool))
    spread = unknown(years, size, size), unknown(years, size, count)
    states = unknown(years, size)
    return optimum, Mode(theta, states, np.nan, np.nan, unknown(count), *spread, factor)


def _finish(surface: _Surface, lower: np.ndarray, upper: np.ndarray) -> tuple[Optimum, Mode]:
    here = surface.best
    hessian, formed_at = None, here.theta
    for _ in range(_NEWTON_STEPS):
        if hessian is None or np.abs(here.theta - formed_at).max() > _SAME_HESSIAN:
            hessian = surface.hessian(here.theta)
            formed_at = here.theta
        if (better := _newton_step(surface, here, hessian, lower, upper)) is None:
            break
        here = better
    if hessian is None or np.abs(here.theta - formed_at).max() > _SAME_HESSIAN:
        hessian = surface.hessian(here.theta)
    held = held_by_bounds(here.theta, here.gradient, lower, upper)
    return Optimum(here.theta, here.objective, here.gradient, hessian, held), here


def _newton_step(
    surface: _Surface, here: Mode, hessian: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> Mode | None:
    """A better point, or None where there is none to be had."""
    free = ~held_by_bounds(here.theta, here.gradient, lower, upper)
    if not np.isfinite(hessian).all():
        return None
    curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
    step = np.zeros(free.size)
    step[free] = -axes @ (axes.T @ here.gradient[free] / (np.abs(curvatures) + 1e-9))
    length = np.abs(step).max()
    if length < _ARRIVED:
        return None
    # Where a variance tends to 0 the likelihood levels off in its log, and Newton's steps stay
    # near ½ for ever. So a parameter that takes a long step is first tried on its bound.
    leap = np.where(np.abs(step) > 0.2, 100 * step, step)
    shorter = [share * step / max(1.0, length) for share in (1.0, 0.3, 0.1, 0.01)]
    rounding = 1e-10 * max(1.0, abs(here.objective))
    for move in [leap, *shorter] if length > 0.2 else shorter:
        tried = surface.at(np.clip(here.theta + move, lower, upper))
        if tried is None or tried.objective > here.objective + rounding:
            continue
        moving = ~held_by_bounds(tried.theta, tried.gradient, lower, upper)
        slope = np.abs(tried.gradient[moving]).max(initial=0.0)
        flatter = slope < abs(here.gradient[free]).max() / 2
        if flatter or tried.objective < here.objective - rounding:
            return tried
    return None
