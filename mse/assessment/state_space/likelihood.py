"""One year's part of the joint negative log-likelihood. Arrays run over ages; Z = F + M.

Functions that take `xp` serve both JAX and NumPy, and then allow leading axes.
"""

from collections.abc import Callable
from functools import lru_cache
from types import ModuleType
from typing import NamedTuple

import numpy as np

from mse.assessment.laplace import Chain, normal_nll
from mse.assessment.state_space.observations import (
    given_younger,
    log_expected,
    log_sd_of,
    with_plus_group,
)
from mse.assessment.state_space.structure import Structure, Year
from mse.runtime.jax_setup import AnyArray, compiled, jax, jnp

PROCESSES = ("recruitment", "survival", "fishing")


class Terms(NamedTuple):
    """The terms of `PROCESSES`; and for each observation its term, expected log and log s.d.

    `residual` is standardised, and where errors are correlated, given those of younger ages.
    """

    process: tuple[jax.Array, ...]
    observation: jax.Array
    log_predicted: jax.Array
    log_sd: jax.Array
    residual: jax.Array
    imputation: jax.Array | float


def log_numbers_and_f(
    structure: Structure, state: AnyArray, xp: ModuleType = jnp
) -> tuple[AnyArray, AnyArray]:
    """ln N at the start of the year, and F."""
    ages = len(structure.walk)
    return state[..., :ages], xp.exp(state[..., structure.walks]) @ structure.walk_matrix


def expected_log_numbers(log_n: jax.Array, total_mortality: jax.Array) -> jax.Array:
    """Next year's ln N: the same recruitment, and the survivors a year older."""
    survivors = with_plus_group(log_n - total_mortality, log_n.size - 1)
    return jnp.concatenate([log_n[:1], survivors])


def _f_steps_nll(structure: Structure, steps: jax.Array, theta: jax.Array) -> jax.Array:
    """−ln of the multivariate normal density of the steps in ln F."""
    log_sd = theta[np.array(structure.log_sd_f)]
    count = steps.size
    if structure.correlation == "none":
        return normal_nll(steps, log_sd).sum()
    scaled = steps * jnp.exp(-log_sd)
    rho = jnp.tanh(theta[structure.rho])
    if structure.correlation == "ar1":  # each step given the one before
        later = normal_nll(scaled[1:] - rho * scaled[:-1], jnp.log1p(-(rho**2)) / 2)
        return normal_nll(scaled[0], 0.0) + later.sum() + log_sd.sum()
    # Equal correlations scale the variance by 1 + (n − 1) ρ along the mean, and 1 − ρ across it.
    along = 1 + (count - 1) * rho
    across = 1 - rho
    mean = scaled.mean()
    whitened = mean / jnp.sqrt(along) + (scaled - mean) / jnp.sqrt(across)
    log_determinant = jnp.log(along) + (count - 1) * jnp.log(across)
    return normal_nll(whitened, 0.0).sum() + log_determinant / 2 + log_sd.sum()


def _imputation_nll(state: jax.Array, log_sd: jax.Array, year: Year) -> jax.Array:
    """What missing observations add if they are states, as in the R package.

    Their densities integrate to 1. But one whose s.d. depends on the stock moves the mode, and with
    it the Laplace approximation. One state, with the product of their s.d.s, does just the same.
    """
    return normal_nll(state[-1], (year.imputed * (1 - year.seen) * log_sd).sum())


def terms(
    structure: Structure, last: jax.Array, state: jax.Array, theta: jax.Array, year: Year
) -> Terms:
    (last_log_n, last_f), (log_n, f) = (log_numbers_and_f(structure, u) for u in (last, state))
    expected = expected_log_numbers(last_log_n, last_f + year.last_mortality)
    numbers = normal_nll(log_n - expected, theta[np.array(structure.log_sd_n)])
    fishing = _f_steps_nll(structure, (state - last)[structure.walks], theta)
    fleets = structure.fleets
    predicted = jnp.concatenate([log_expected(each, log_n, f, theta, year) for each in fleets])
    log_sd = log_sd_of(fleets, predicted, theta)
    errors = year.log_observed - predicted
    log_spread = log_sd
    if any(each.rho for each in fleets):
        parts = [
            given_younger(fleet, errors[own], log_sd[own], theta, year.seen[own])
            for fleet, own in zip(fleets, structure.columns, strict=True)
        ]
        errors, log_spread = (jnp.concatenate(each) for each in zip(*parts, strict=True))
    return Terms(
        tuple(year.linked * each for each in (numbers[0], numbers[1:].sum(), fishing)),
        year.seen * normal_nll(errors, log_spread),
        predicted,
        log_sd,
        errors * jnp.exp(-log_spread),
        _imputation_nll(state, log_sd, year) if structure.imputes else 0.0,
    )


@lru_cache(maxsize=16)
def chain_of(structure: Structure) -> Chain:
    """The compiled likelihood, shared by all stocks of one structure."""

    def link(last: jax.Array, state: jax.Array, theta: jax.Array, year: Year) -> jax.Array:
        found = terms(structure, last, state, theta, year)
        total = sum(found.process) + found.observation.sum()
        return total + found.imputation if structure.imputes else total

    return Chain(link)


@lru_cache(maxsize=16)
def yearly_terms(structure: Structure) -> Callable[..., Terms]:
    """`terms` as a function of θ, pairs of states and data, for `over_years`."""

    def of_pair(theta: jax.Array, pair: jax.Array, year: Year) -> Terms:
        last, state = jnp.split(pair, 2)
        return terms(structure, last, state, theta, year)

    return compiled(jax.vmap(of_pair, (None, 0, 0)), optimise=False)
