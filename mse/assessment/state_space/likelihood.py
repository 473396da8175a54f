"""One year's part of the joint negative log-likelihood. Arrays run over ages; Z = F + M.

Functions that take `xp` serve both JAX and NumPy, and then allow leading axes.
"""

from collections.abc import Callable
from functools import lru_cache
from types import ModuleType
from typing import NamedTuple

import numpy as np

from mse.assessment.laplace import Chain, normal_nll
from mse.assessment.state_space.design import Fleet, Structure, Year
from mse.runtime.jax_setup import AnyArray, compiled, jax, jnp

PROCESSES = ("recruitment", "survival", "fishing")


class Terms(NamedTuple):
    """The terms of `PROCESSES`; and for each observation its term, expected log and log s.d."""

    process: tuple[jax.Array, ...]
    observation: jax.Array
    log_predicted: jax.Array
    log_sd: jax.Array


def log_numbers_and_f(
    structure: Structure, state: AnyArray, xp: ModuleType = jnp
) -> tuple[AnyArray, AnyArray]:
    """ln N at the start of the year, and F."""
    ages = len(structure.walk)
    return state[..., :ages], xp.exp(state[..., ages:]) @ structure.walk_matrix


def caught_share(f: AnyArray, mortality: np.ndarray, xp: ModuleType = jnp) -> AnyArray:
    """Baranov's equation: C / N = F / Z · (1 − e^−Z)."""
    return f / (f + mortality) * (1 - xp.exp(-f - mortality))


def spawning_biomass(log_n: AnyArray, f: AnyArray, year: Year, xp: ModuleType = jnp) -> AnyArray:
    """SSB = Σ N · exp(−pF · F − pM · M) · maturity · mass, at the time of spawning."""
    return (xp.exp(log_n - year.f_before_spawning * f) * year.spawner_mass).sum(axis=-1)


def _with_plus_group(log_n: jax.Array, kept: int) -> jax.Array:
    """The first `kept` ages, of which the last takes in all older ones."""
    plus = jnp.log(jnp.exp(log_n[kept - 1 :]).sum(keepdims=True))
    return jnp.concatenate([log_n[: kept - 1], plus])


def expected_log_numbers(log_n: jax.Array, total_mortality: jax.Array) -> jax.Array:
    """Next year's ln N: the same recruitment, and the survivors a year older."""
    survivors = _with_plus_group(log_n - total_mortality, log_n.size - 1)
    return jnp.concatenate([log_n[:1], survivors])


def _f_steps_nll(structure: Structure, steps: jax.Array, theta: jax.Array) -> jax.Array:
    """−ln of the multivariate normal density of the steps in ln F."""
    log_sd, count = theta[np.array(structure.log_sd_f)], steps.size
    if structure.correlation == "none":
        return normal_nll(steps, log_sd).sum()
    scaled, rho = steps * jnp.exp(-log_sd), jnp.tanh(theta[structure.rho])
    if structure.correlation == "ar1":  # each step given the one before
        later = normal_nll(scaled[1:] - rho * scaled[:-1], jnp.log1p(-(rho**2)) / 2)
        return normal_nll(scaled[0], 0.0) + later.sum() + log_sd.sum()
    # Equal correlations scale the variance by 1 + (n − 1) ρ along the mean, and 1 − ρ across it.
    along, across, mean = 1 + (count - 1) * rho, 1 - rho, scaled.mean()
    whitened = mean / jnp.sqrt(along) + (scaled - mean) / jnp.sqrt(across)
    log_determinant = jnp.log(along) + (count - 1) * jnp.log(across)
    return normal_nll(whitened, 0.0).sum() + log_determinant / 2 + log_sd.sum()


def _log_predicted(
    fleet: Fleet, log_n: jax.Array, f: jax.Array, theta: jax.Array, year: Year
) -> jax.Array:
    """Baranov's catch; q · N · exp(−Z · timing) in a survey; or q · SSB."""
    own = slice(fleet.first, fleet.stop)
    if fleet.kind == "catch":
        return log_n[own] + jnp.log(caught_share(f[own], year.mortality[own]))
    log_q = theta[np.array(fleet.log_q)]
    if fleet.kind == "ssb":
        return log_q + jnp.log(spawning_biomass(log_n, f, year))
    present = log_n - (f + year.mortality) * fleet.timing
    return log_q + (_with_plus_group(present, fleet.stop) if fleet.plus_group else present)[own]


def terms(
    structure: Structure, last: jax.Array, state: jax.Array, theta: jax.Array, year: Year
) -> Terms:
    (last_log_n, last_f), (log_n, f) = (log_numbers_and_f(structure, u) for u in (last, state))
    expected = expected_log_numbers(last_log_n, last_f + year.last_mortality)
    numbers = normal_nll(log_n - expected, theta[np.array(structure.log_sd_n)])
    fishing = _f_steps_nll(structure, (state - last)[log_n.size :], theta)
    fleets = structure.fleets
    predicted = jnp.concatenate([_log_predicted(each, log_n, f, theta, year) for each in fleets])
    log_sd = theta[np.concatenate([each.log_sd for each in fleets])]
    return Terms(
        tuple(year.linked * each for each in (numbers[0], numbers[1:].sum(), fishing)),
        year.seen * normal_nll(year.log_observed - predicted, log_sd),
        predicted,
        log_sd,
    )


@lru_cache(maxsize=16)
def chain_of(structure: Structure) -> Chain:
    """The compiled likelihood, shared by all stocks of one structure."""

    def link(last: jax.Array, state: jax.Array, theta: jax.Array, year: Year) -> jax.Array:
        found = terms(structure, last, state, theta, year)
        return sum(found.process) + found.observation.sum()

    return Chain(link)


@lru_cache(maxsize=16)
def yearly_terms(structure: Structure) -> Callable[..., Terms]:
    """`terms` as a function of θ, pairs of states and data, for `over_years`."""

    def of_pair(theta: jax.Array, pair: jax.Array, year: Year) -> Terms:
        last, state = jnp.split(pair, 2)
        return terms(structure, last, state, theta, year)

    return compiled(jax.vmap(of_pair, (None, 0, 0)), optimise=False)
