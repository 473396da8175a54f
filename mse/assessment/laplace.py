"""The Laplace approximation for a chain of yearly states.

The joint negative log-likelihood is f(u, θ) = Σ_t link(u[t−1], u[t], θ, data[t]), and the marginal

    L(θ) = f(û, θ) + ½ ln det H − ½ n ln 2π,   where û minimises f and H = ∂²f/∂u² there.

Only adjacent years are linked, so H is block tridiagonal. JAX differentiates one link at a time,
H is factorised as a band, and only the blocks of H⁻¹ on that band are formed: time and memory are
linear in the number of years.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from mse.runtime.jax_setup import compiled, jax, jnp

Data = Any  # a tree of arrays, which only the link reads

# (last year's state, this year's, θ, this year's data) → a number. The first year has no last year:
# it is given its own state there, and its link must not depend on that.
Link = Callable[[jax.Array, jax.Array, jax.Array, Data], jax.Array]

_BATCH = 32  # years in a compiled call, so that a series of any length uses the same compilation
_NEWTON_STEPS = 200
_LONGEST_STEP = 2.0  # states are logs
_SETTLED, _NEARLY_SETTLED = 1e-11, 1e-7  # ln det H is as wrong as the states, not as their square


def normal_nll(residual: jax.Array | np.ndarray, log_sd: jax.Array | float) -> jax.Array:
    """−ln of the normal density: ½ (residual / sd)² + ln sd + ½ ln 2π."""
    return 0.5 * (residual * jnp.exp(-log_sd)) ** 2 + log_sd + 0.5 * np.log(2 * np.pi)


def pairs_of(states: np.ndarray) -> np.ndarray:
    """Each year's state after the year before's: [year, state] to [year, 2 × state]."""
    return np.hstack([np.vstack([states[:1], states[:-1]]), states])


def over_years(function: Callable[..., Any], theta: np.ndarray, *yearly: Data) -> Any:
    """Call a compiled function of θ and a batch of years on all years, and join the results."""
    count = len(yearly[0])
    results = []
    for first in range(0, count, _BATCH):
        years = np.minimum(np.arange(first, first + _BATCH), count - 1)
        results.append(function(theta, *jax.tree.map(lambda a, rows=years: a[rows], yearly)))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)


def _by_state(by_pair: np.ndarray) -> np.ndarray:
    """Sum derivatives by each link's two states, [year, 2 × state, ...], to [year, state, ...]."""
    earlier, own = np.split(by_pair, 2, axis=1)
    return own + np.concatenate([earlier[1:], 0 * earlier[:1]])


@cache
def _band_places(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Row and column in a year's two stacked blocks, for each [column, distance below diagonal]."""
    column, distance = np.indices((size, 2 * size))
    return column + distance, column


@dataclass(frozen=True)
class Factor:
    """The Cholesky factor C of H = C Cᵀ, as a band [year × state, distance below diagonal]."""

    band: np.ndarray

    @classmethod
    def of(cls, hessians: np.ndarray, ridge: float = 0.0) -> "Factor | None":
        """From each link's Hessian [year, 2 × state, 2 × state]; None if not positive definite."""
        years = len(hessians)
        size = hessians.shape[1] // 2
        blocks = np.zeros((years, 3 * size, size))
        blocks[:, :size] = hessians[:, size:, size:]
        blocks[:-1, : 2 * size] += hessians[1:, :, :size]
        band = blocks[:, *_band_places(size)].reshape(years * size, 2 * size)
        band[:, 0] += ridge
        factor, failed = lapack.dpbtrf(band.T, lower=1)
        return None if failed or not np.isfinite(factor[0]).all() else cls(factor.T)

    @property
    def half_log_determinant(self) -> float:
        return float(np.log(self.band[:, 0]).sum())

    def solve(self, right: np.ndarray) -> np.ndarray:
        """H⁻¹ · right, for [year, state] or [year, state, column]."""
        columns = right.reshape(len(self.band), -1)
        return lapack.dpbtrs(self.band.T, columns, lower=1)[0].reshape(right.shape)

    def correlate(self, noise: np.ndarray) -> np.ndarray:
        """C⁻ᵀ · noise: standard normals [year, state, draw] become draws with covariance H⁻¹."""
        columns = noise.reshape(len(self.band), -1)
        return lapack.dtbtrs(self.band.T, columns, uplo="L", trans="T")[0].reshape(noise.shape)

    def pair_covariance(self) -> np.ndarray:
        """The blocks of H⁻¹ for each link's two states, by recursion back from the last year."""
        size = self.band.shape[1] // 2
        blocks = np.zeros((len(self.band) // size, 3 * size, size))
        blocks[:, *_band_places(size)] = self.band.reshape(-1, size, 2 * size)
        inverse = np.linalg.inv(blocks[:, :size])
        own, gain = inverse.mT @ inverse, -(blocks[:, size : 2 * size] @ inverse).mT
        pairs = np.zeros((len(blocks), 2 * size, 2 * size))
        for year in range(len(blocks) - 2, -1, -1):
            pairs[year + 1, :size, size:] = across = gain[year] @ own[year + 1]
            own[year] += across @ gain[year].T
        pairs[:, size:, :size] = pairs[:, :size, size:].mT
        pairs[1:, :size, :size], pairs[:, size:, size:] = own[:-1], own
        return pairs


@dataclass(frozen=True)
class Mode:
    """The most likely states [year, state] for one θ, and the marginal likelihood there.

    `objective` is L(θ), `gradient` its exact derivative and `joint` f(û, θ). `covariance`
    [year, state, state] takes θ as known; `sensitivity` [year, state, parameter] is ∂û/∂θ.
    """

    theta: np.ndarray
    states: np.ndarray
    objective: float
    joint: float
    gradient: np.ndarray
    covariance: np.ndarray
    sensitivity: np.ndarray
    factor: Factor

    def total_covariance(self, theta_covariance: np.ndarray) -> np.ndarray:
        """Each year's covariance of the states, with the uncertainty of θ by the delta method."""
        return self.covariance + self.sensitivity @ theta_covariance @ self.sensitivity.mT

    def draw(
        self, theta_covariance: np.ndarray, count: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Joint normal draws of θ [draw, parameter] and of the states [draw, year, state].

        A draw does not depend on how many follow it.
        """
        noise = random.standard_normal((count, self.theta.size + self.states.size)).T
        free = np.diag(theta_covariance) > 0
        shift = np.zeros((self.theta.size, count))
        root = np.linalg.cholesky(theta_covariance[np.ix_(free, free)])
        shift[free] = root @ noise[: self.theta.size][free]
        scatter = self.factor.correlate(noise[self.theta.size :].reshape(*self.states.shape, count))
        states = self.states[..., None] + self.sensitivity @ shift + scatter
        return self.theta + shift.T, np.moveaxis(states, -1, 0)


class Chain:
    """A link's compiled derivatives. Data are a tree of arrays whose first axis is the year."""

    def __init__(self, link: Link) -> None:
        def value(theta: jax.Array, pair: jax.Array, data: Data) -> jax.Array:
            return link(pair[: pair.size // 2], pair[pair.size // 2 :], theta, data)

        def expansion(theta: jax.Array, pair: jax.Array, data: Data) -> tuple[jax.Array, ...]:
            def slope(pair: jax.Array) -> tuple:
                level, gradient = jax.value_and_grad(value, 1)(theta, pair, data)
                return gradient, (level, gradient)

            hessian, (level, gradient) = jax.jacfwd(slope, has_aux=True)(pair)
            return level, gradient, hessian

        self.link = link
        self._value, self._expansion = value, expansion

    @cached_property
    def _expand(self) -> Callable[..., tuple]:
        """Each link's value, gradient and Hessian by its two states."""
        return compiled(jax.vmap(self._expansion, (None, 0, 0)))

    @cached_property
    def _slopes(self) -> Callable[..., tuple]:
        """Derivatives of link + ½ tr(H⁻¹ ∂²link), with H⁻¹ held, by θ and by the states; and the
        link's mixed second derivative. The trace has the same derivatives as ½ ln det H."""

        def traced(theta: jax.Array, pair: jax.Array, data: Data, inverse: jax.Array) -> jax.Array:
            level, _, hessian = self._expansion(theta, pair, data)
            return level + 0.5 * jnp.sum(inverse * hessian)

        def slopes(theta: jax.Array, pair: jax.Array, data: Data, inverse: jax.Array) -> tuple:
            mixed = jax.jacfwd(jax.grad(self._value, 1))(theta, pair, data)
            return *jax.grad(traced, (0, 1))(theta, pair, data, inverse), mixed

        return compiled(jax.vmap(slopes, (None, 0, 0, 0)))

    def joint(self, theta: np.ndarray, states: np.ndarray, data: Data) -> float:
        """f(u, θ), the joint negative log-likelihood."""
        return float(over_years(self._expand, theta, pairs_of(states), data)[0].sum())

    def mode(self, theta: np.ndarray, start: np.ndarray, data: Data) -> Mode | None:
        """The mode, sought from the states `start`. None if f has no proper minimum near them."""
        with np.errstate(all="ignore"):
            found = self._descend(theta, start, data)
        if found is None:
            return None
        states, joint, factor = found
        inverse = factor.pair_covariance()
        size = states.shape[1]
        by_theta, by_pair, mixed = over_years(self._slopes, theta, pairs_of(states), data, inverse)
        sensitivity = -factor.solve(_by_state(mixed))
        gradient = by_theta.sum(axis=0) + np.tensordot(_by_state(by_pair), sensitivity, 2)
        objective = joint + factor.half_log_determinant - states.size / 2 * np.log(2 * np.pi)
        if not np.isfinite(gradient).all():
            return None
        covariance = inverse[:, size:, size:]
        return Mode(theta, states, objective, joint, gradient, covariance, sensitivity, factor)

    def _descend(
        self, theta: np.ndarray, states: np.ndarray, data: Data
    ) -> tuple[np.ndarray, float, Factor] | None:
        """Newton's method, with a ridge where f is not convex and shorter steps where it rises."""

        def expand(states: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            values, gradients, hessians = over_years(self._expand, theta, pairs_of(states), data)
            return float(values.sum()), _by_state(gradients), hessians

        value, gradient, hessians = expand(states)
        previous = np.inf
        for _ in range(_NEWTON_STEPS):
            for ridge in (0.0, *np.logspace(-2, 8, 11)):
                if (factor := Factor.of(hessians, ridge)) is not None:
                    break
            if factor is None or not np.isfinite(value):
                return None
            step = -factor.solve(gradient)
            length = np.abs(step).max()
            # A short step that has stopped shrinking is the noise of rounding.
            if length < _SETTLED or previous / 2 < length < _NEARLY_SETTLED:
                return None if ridge else (states, value, factor)
            previous = length
            for share in min(1.0, _LONGEST_STEP / length) * 0.4 ** np.arange(12):
                tried = expand(states + share * step)
                if tried[0] <= value + 1e-11 * (1 + abs(value)):
                    states, (value, gradient, hessians) = states + share * step, tried
                    break
            else:
                return None
        return None
