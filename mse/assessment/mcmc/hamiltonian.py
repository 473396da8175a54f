"""Hamiltonian Monte Carlo for chains that step together, so that one call gives every gradient.

NUTS would leave most chains waiting for the one with the longest path. Here a path's length is
drawn at random, which costs little once a dense metric has made the posterior round.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.assessment.optimiser import hessian_at


class State(NamedTuple):
    """Where the chains are. Chains are the last axis."""

    position: np.ndarray
    potential: np.ndarray  # minus the log density
    gradient: np.ndarray
    parameters: np.ndarray  # what the position stands for, and a draw records


Target = Callable[[np.ndarray], State]

CHAINS = 4  # R-hat needs each chain to be long, so more would only cost more
_WINDOWS = (15, 25, 50, 100, 300)  # paths between one estimate of the metric and the next
_SETTLING = 80  # further paths, which tune only the step
_ACCEPTANCE = 0.8
# Mean lengths, in standard deviations. Long paths cross between the humps of a posterior sooner.
_WARMING_PATH, _PATH = 2.0, 4.0
_MOST_STEPS = 64  # in a path of the mean length
_SHORTENINGS = 4  # the most times that divergences shorten the step
_SHRINK = 0.3  # the weight of the last metric, in states for each coordinate
_DIVERGENCE = 1000.0  # the error in energy, as in Stan


class Chains:
    """Chains that begin around `start`, which is near the mode."""

    def __init__(self, target: Target, start: np.ndarray, random: np.random.Generator) -> None:
        self._target = target
        self._random = random
        self._root = _first_root(target, start)  # times its transpose, a guess at the covariance
        # Apart, but nearer the mode than draws are: farther out a stock may crash.
        scatter = self._root @ random.normal(0, 0.3, (start.size, CHAINS))
        self._state = target(start[:, None] + scatter)
        self._shortenings = 0
        self._step = 0.1
        self.gradients = 0  # so far, over all chains

    def warm_up(self) -> None:
        for paths in _WINDOWS:
            self._root = _adapted(self._root, self._tune(paths))
        self._tune(_SETTLING)

    def draw(self) -> tuple[np.ndarray, int]:
        """The next parameters [parameter, chain], and how many of the paths diverged."""
        error = self._move(_PATH)
        return self._state.parameters, int((error > _DIVERGENCE).sum())

    def shorten_steps(self) -> bool:
        """Shorter steps can follow a steep wall. False if they are as short as they go."""
        if self._shortenings == _SHORTENINGS:
            return False
        self._shortenings += 1
        self._step *= 0.7
        return True

    def _tune(self, paths: int) -> list[State]:
        """Robbins-Monro steps towards the acceptance rate. Returns the states on the way."""
        states, log_steps = [], []
        for path in range(paths):
            acceptance = np.exp(-self._move(_WARMING_PATH).clip(min=0)).mean()
            self._step *= np.exp(1.5 * (acceptance - _ACCEPTANCE) / np.sqrt(path + 2))
            states.append(self._state)
            log_steps.append(np.log(self._step))
        self._step = np.exp(np.mean(log_steps[paths // 2 :]))
        return states

    def _move(self, length: float) -> np.ndarray:
        """One leapfrog path, accepted or not. Returns each chain's error in energy."""
        start, root, random = self._state, self._root, self._random
        count = start.potential.size
        steps = int(np.ceil(min(length / self._step, _MOST_STEPS) * random.uniform(0.5, 1.5)))
        # Now and then a short step, with which a chain can leave a steep place.
        step = self._step * random.uniform(0.6, 1.4, count)
        momentum = random.normal(size=start.position.shape)
        energy = start.potential + (momentum**2).sum(axis=0) / 2
        end, force = start, root.T @ start.gradient
        with np.errstate(all="ignore"):
            for _ in range(steps):
                momentum -= step / 2 * force
                end = self._target(end.position + step * (root @ momentum))
                force = root.T @ end.gradient
                momentum -= step / 2 * force
            error = end.potential + (momentum**2).sum(axis=0) / 2 - energy
        error = np.where(np.isfinite(error), error, np.inf)
        accepted = error < random.exponential(size=count)
        self._state = State(*(np.where(accepted, *pair) for pair in zip(end, start, strict=True)))
        self.gradients += steps * count
        return error


def _adapted(root: np.ndarray, states: list[State]) -> np.ndarray:
    """A better root: of the Σ for which Σ·cov(gradients)·Σ = cov(positions).

    For a normal posterior that is its covariance, as soon as the states outnumber the coordinates.
    Both covariances are shrunk towards what the present root expects.
    """
    positions = np.linalg.solve(root, np.hstack([state.position for state in states]))
    gradients = root.T @ np.hstack([state.gradient for state in states])
    size, count = positions.shape

    def covariance(points: np.ndarray) -> np.ndarray:
        weight = _SHRINK * size
        return (count * np.cov(points) + weight * np.eye(size)) / (count + weight)

    def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
        values, axes = np.linalg.eigh(matrix)
        return axes * values**exponent @ axes.T

    spread = power(covariance(positions), 0.5)
    return root @ spread @ power(spread @ covariance(gradients) @ spread, -0.25)


def _first_root(target: Target, start: np.ndarray) -> np.ndarray:
    """A root of the inverse Hessian at `start`, with no standard deviation above √2."""

    def at_any_points(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = points.shape[1]
        batches = np.arange(-(-count // CHAINS) * CHAINS).reshape(-1, CHAINS) % count
        states = [target(points.take(batch, axis=1)) for batch in batches]
        joined = State(*(np.hstack(each)[..., :count] for each in zip(*states, strict=True)))
        return joined.potential, joined.gradient

    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian_at(at_any_points, start)))
    return axes / np.sqrt(np.maximum(np.abs(curvatures), 0.5))
