"""Draws from a production model's posterior by NUTS, with their diagnostics.

Priors are those of the specification, and otherwise uniform within the bounds on the optimiser's
scale. The sampler works on unbounded coordinates, whitened by the Hessian at their mode.
"""

from dataclasses import asdict, dataclass
from types import ModuleType

import numpy as np

from mse.assessment.aspm.compiled import Compiled
from mse.assessment.aspm.fitting import FITTING_CODE, compile_model, optimum_of
from mse.assessment.aspm.likelihood import objective
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.parameters import Layout
from mse.assessment.optimiser import minimise
from mse.runtime.cache import Arrays, cached, code_version, digest
from mse.runtime.jax_setup import AnyArray, compiled, jax, jnp, our_settings

CHAINS = 4
R_HAT_LIMIT = 1.01
_LEAST_DRAWS = 2000  # fewer could not show that R-hat is under its limit
_WARM_UP = 150
_DOUBLINGS = 7


@dataclass(frozen=True)
class Posterior:
    """Draws [parameter, draw] on the optimiser's scale, taken from the chains in turn."""

    draws: np.ndarray
    r_hat: np.ndarray  # [parameter], from chains split in half
    effective_size: np.ndarray  # [parameter]
    divergences: int
    gradients_per_draw: float

    @property
    def diverges(self) -> bool:
        return self.divergences > 0.01 * self.draws.shape[1]

    @property
    def mixed(self) -> bool:
        return bool(not self.diverges and self.r_hat.max() < R_HAT_LIMIT)

    def summary(self) -> dict[str, float]:
        return {
            "draws": self.draws.shape[1],
            "largest_r_hat": float(self.r_hat.max()),
            "smallest_effective_size": float(self.effective_size.min()),
            "divergences": self.divergences,
            "gradients_per_draw": self.gradients_per_draw,
        }


def sample(model: Model, draws: int = _LEAST_DRAWS, seed: int = 0) -> Posterior:
    """At least `draws` draws, from the cache where possible."""
    length = -(-max(draws, _LEAST_DRAWS) // (2 * CHAINS)) * 2
    code = code_version(*FITTING_CODE, "assessment/mcmc.py")
    key = digest(model.to_json(), f"{length} {seed}", code)

    def drawn() -> Arrays:
        found = _sample(model, length, seed, 0.9)
        # Shorter steps take about twice as long, and can follow a posterior with a steep wall.
        return asdict(_sample(model, length, seed, 0.97) if found.diverges else found)

    stored = cached("draws", key, drawn)
    counts = int(stored["divergences"]), float(stored["gradients_per_draw"])
    return Posterior(stored["draws"], stored["r_hat"], stored["effective_size"], *counts)


def _bounded(z: AnyArray, layout: Layout, xp: ModuleType = np) -> tuple[AnyArray, AnyArray]:
    """Parameters [parameter, point] from unbounded coordinates, and minus the log Jacobian."""
    middle = (layout.upper + layout.lower)[:, None] / 2
    half = (layout.upper - layout.lower)[:, None] / 2
    return middle + half * xp.tanh(z), 2 * xp.logaddexp(z, -z).sum(axis=0)


def _whitening(model: Compiled, estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mode of the unbounded coordinates, and a square root of their covariance there."""
    layout, on_data = model.design.layout, model.objective()
    half = (layout.upper - layout.lower) / 2

    # The search runs on coordinates times `half`, which have the scale of the parameters.
    def unbounded(scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = scaled / half[:, None]
        x, jacobian = _bounded(z, layout)
        values, gradients = on_data(x)
        return values + jacobian, gradients / np.cosh(z) ** 2 + 2 * np.tanh(z) / half[:, None]

    inside = np.clip((estimate - layout.lower) / half - 1, -0.9999, 0.9999)
    mode = minimise(unbounded, np.arctanh(inside) * half, -20 * half, 20 * half, tolerance=1e-4)
    curvatures, axes = np.linalg.eigh(mode.hessian * np.outer(half, half))
    return mode.x / half, axes / np.sqrt(np.maximum(np.abs(curvatures), 0.5))


def _sample(model: Model, length: int, seed: int, acceptance: float) -> Posterior:
    with our_settings():  # it makes arrays as it loads, which would start XLA without our flags
        import blackjax
        from blackjax.mcmc.hmc import HMCState

    compiled_model = compile_model(model)
    design, layout = compiled_model.design, compiled_model.design.layout
    mode, root = _whitening(compiled_model, optimum_of(model).x)
    size = mode.size

    def log_density(white: jax.Array) -> jax.Array:
        z = (mode + (root * white).sum(axis=1))[:, None]
        x, jacobian = _bounded(z, layout, jnp)
        return -(objective(design, x, jnp.asarray(design.data)) + jacobian)[0]

    @compiled
    def transition(state: HMCState, step_size: float, chain: int, iteration: int) -> tuple:
        key = jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), chain), iteration)
        nuts = blackjax.nuts(log_density, step_size, jnp.ones(size), max_num_doublings=_DOUBLINGS)
        state, info = nuts.step(key, state)
        record = [info.acceptance_rate, info.is_divergent, info.num_integration_steps]
        return state, jnp.array(record)

    def start(white: np.ndarray) -> HMCState:
        """The sampler's state, from the gradient that is already compiled."""
        z = (mode + root @ white)[:, None]
        x, jacobian = _bounded(z, layout)
        value, gradient = compiled_model.objective()(x)
        half = (layout.upper - layout.lower)[:, None] / 2
        slope = root.T @ (gradient * half / np.cosh(z) ** 2 + 2 * np.tanh(z))[:, 0]
        return HMCState(white, -(value + jacobian)[0], -slope)

    white, records = np.empty((CHAINS, length, size)), np.empty((CHAINS, length, 3))
    for chain in range(CHAINS):
        # Chains start apart, but nearer the mode than draws are: farther out a stock may crash.
        state = start(np.random.default_rng([seed, chain]).normal(0, 0.3, size))
        log_step = settled = np.log(0.2)
        for iteration in range(_WARM_UP + length):
            warming = iteration < _WARM_UP
            step_size = float(np.exp(log_step if warming else settled))
            state, record = transition(state, step_size, chain, iteration)
            if warming:
                # Robbins-Monro steps towards the acceptance rate, and their running mean.
                log_step += 2 * (float(record[0]) - acceptance) / np.sqrt(iteration + 1)
                settled += (log_step - settled) / (1 + iteration / 3)
            else:
                kept = chain, iteration - _WARM_UP
                white[kept], records[kept] = state.position, record

    z = mode[:, None] + root @ white.transpose(2, 1, 0).reshape(size, -1)
    draws = _bounded(z, layout)[0]
    halves = draws.reshape(size, 2, length // 2, CHAINS).transpose(1, 3, 2, 0)
    halves = halves.reshape(2 * CHAINS, length // 2, size)
    return Posterior(
        draws=draws,
        r_hat=compiled(blackjax.diagnostics.potential_scale_reduction)(halves),
        effective_size=compiled(blackjax.diagnostics.effective_sample_size)(halves),
        divergences=int(records[..., 1].sum()),
        gradients_per_draw=float(records[..., 2].mean()),
    )
