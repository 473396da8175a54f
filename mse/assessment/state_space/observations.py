"""What each fleet is expected to observe, and how it errs. The last axis is the age; Z = F + M.

Functions that take `xp` serve both JAX and NumPy, and then allow leading axes.
"""

from types import ModuleType

import numpy as np

from mse.assessment.state_space.structure import NONE, Fleet, Year, picked
from mse.runtime.jax_setup import AnyArray, jax, jnp


def caught_share(f: AnyArray, mortality: np.ndarray, xp: ModuleType = jnp) -> AnyArray:
    """Baranov's equation: C / N = F / Z · (1 − e^−Z)."""
    return f / (f + mortality) * (1 - xp.exp(-f - mortality))


def spawning_biomass(log_n: AnyArray, f: AnyArray, year: Year, xp: ModuleType = jnp) -> AnyArray:
    """SSB = Σ N · exp(−pF · F − pM · M) · maturity · mass, at the time of spawning."""
    return (xp.exp(log_n - year.f_before_spawning * f) * year.spawner_mass).sum(axis=-1)


def with_plus_group(log_n: AnyArray, kept: int, xp: ModuleType = jnp) -> AnyArray:
    """The first `kept` ages, of which the last takes in all older ones."""
    plus = xp.log(xp.exp(log_n[..., kept - 1 :]).sum(axis=-1, keepdims=True))
    return xp.concatenate([log_n[..., : kept - 1], plus], axis=-1)


def index_mass(fleet: Fleet, f: AnyArray, year: Year) -> AnyArray | np.ndarray:
    """What a fish adds to an index of exploitable biomass, F / ΣF · catch mass, or of total."""
    if fleet.kind == "exploitable":
        return f / f.sum(axis=-1, keepdims=True) * year.catch_mass
    return year.stock_mass


def log_catch_scale(fleet: Fleet, theta: AnyArray, year: Year) -> AnyArray:
    """ln (true catch / reported catch), at the ages of a catch that has `scales`."""
    log_factors = picked(theta, tuple(each.log_factor for each in fleet.scales)) * year.scaled
    covers = np.array([each.covers for each in fleet.scales], float)
    return (log_factors[..., None] * covers).sum(axis=-2)


def log_expected(
    fleet: Fleet, log_n: AnyArray, f: AnyArray, theta: AnyArray, year: Year, xp: ModuleType = jnp
) -> AnyArray:
    """Baranov's catch over its scale; or q · (the numbers or biomass present) ^ power."""
    own = slice(fleet.first, fleet.stop)
    if fleet.kind == "catch":
        caught = log_n[..., own] + xp.log(caught_share(f[..., own], year.mortality[..., own], xp))
        return caught - log_catch_scale(fleet, theta, year) if fleet.scales else caught
    log_q = theta[..., np.array(fleet.log_q)]
    present = log_n - (f + year.mortality) * fleet.timing
    if fleet.kind == "survey":
        if fleet.plus_group:
            present = with_plus_group(present, fleet.stop, xp)
        present = present[..., own]
    elif fleet.kind == "ssb":
        present = xp.log(spawning_biomass(log_n, f, year, xp))[..., None]
    else:
        present = xp.log((xp.exp(present) * index_mass(fleet, f, year)).sum(axis=-1, keepdims=True))
    if max(fleet.log_power) != NONE:
        pivot = np.array(fleet.power_pivot)
        present = pivot + (present - pivot) * xp.exp(picked(theta, fleet.log_power))
    return log_q + present


def log_sd_of(
    fleets: tuple[Fleet, ...], log_predicted: AnyArray, theta: AnyArray, xp: ModuleType = jnp
) -> AnyArray:
    """The log s.d. of each of the fleets' log observations.

    It is θ, but with a link the variance is ln(1 + exp(θ + (b − 1) · (predicted log − pivot))).
    """
    log_sd = theta[..., np.concatenate([each.log_sd for each in fleets])]
    links = np.concatenate([each.log_link for each in fleets])
    if (links == NONE).all():
        return log_sd
    slope = xp.exp(picked(theta, links)) - 1
    pivot = np.concatenate([each.link_pivot for each in fleets])
    variance = xp.log1p(xp.exp(log_sd + slope * (log_predicted - pivot)))
    return xp.where(links == NONE, log_sd, xp.log(variance) / 2)


def distribution(
    fleet: Fleet, log_n: np.ndarray, f: np.ndarray, theta: np.ndarray, year: Year
) -> tuple[np.ndarray, np.ndarray]:
    """The mean [..., age] of a fleet's log observations, and the Cholesky factor [..., age, age]
    of their covariance: mean + factor @ standard normals is a draw."""
    mean = log_expected(fleet, log_n, f, theta, year, np)
    sd = np.broadcast_to(np.exp(log_sd_of((fleet,), mean, theta, np)), mean.shape)
    return mean, sd[..., None] * np.linalg.cholesky(fleet.correlation_matrix(theta, np))


def given_younger(
    fleet: Fleet, errors: jax.Array, log_sd: jax.Array, theta: jax.Array, seen: np.ndarray
) -> tuple[jax.Array, jax.Array]:
    """What is left of each age's error, and its log s.d., once the younger ages are known.

    These are independent. Gaussian elimination finds them, and passes over ages that were not seen,
    which is the same as dropping their rows and columns from the covariance.
    """
    if fleet.correlation == "none":
        return errors, log_sd
    count = errors.size
    rows = jnp.concatenate([fleet.correlation_matrix(theta, jnp), np.eye(count)], axis=1)
    done = []
    for age in range(count):
        pivot, older = rows[0], rows[1:]
        rows = older - older[:, age, None] * (seen[age] / pivot[age] * pivot)
        done.append(pivot)
    eliminated = jnp.stack(done)
    variance = (eliminated[:, :count] * np.eye(count)).sum(axis=1)
    weights = eliminated[:, count:]
    sd = jnp.exp(log_sd)
    return sd * (weights * (errors / sd)).sum(axis=1), log_sd + jnp.log(variance) / 2
