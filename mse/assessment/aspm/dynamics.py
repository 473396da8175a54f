"""The history of one species, from unfished equilibrium, with Pope's mid-year catch.

Numbers are 10⁹ fish, masses grams, and so biomass thousand tonnes. Replicates are the last axis;
an array that is the same for all has length 1 there.
"""

from typing import Generic, NamedTuple

import numpy as np

from mse.assessment.aspm.biology import Array, Values, masses, natural_mortality
from mse.assessment.aspm.design import Design, Key
from mse.assessment.catch_equation import MAX_HARVEST_RATE
from mse.runtime.jax_setup import AnyArray, jax, jnp

_CAP_WIDTH = 0.05  # the cap is rounded off over this width, so that the gradient has no jump


class Stock(NamedTuple, Generic[AnyArray]):
    """A species through time: JAX arrays inside the likelihood, NumPy arrays outside."""

    numbers: AnyArray  # [year, age, replicate], at the start of the year
    ssb: AnyArray  # [year, replicate]
    fleet_harvest: AnyArray  # [year, fleet, replicate]: the share taken of a fully selected age
    selectivity: AnyArray  # [year, fleet, age, replicate]
    mortality: AnyArray  # [age, replicate]
    mass_start: AnyArray  # [year, age, replicate]
    mass_middle: AnyArray  # [year, age, replicate]
    spawning_mass: AnyArray  # [year, age, replicate]: mass × maturity
    msy_spawning_mass: AnyArray  # the same, as the calculation of MSY has it
    alpha: AnyArray  # [year, replicate]
    beta: AnyArray  # [year, replicate]
    deviation: AnyArray  # [year, replicate]: ln(recruitment / the curve)
    excess: AnyArray  # [year, replicate]: how far the recorded catch would pass the harvest cap

    @property
    def harvest_at_age(self) -> AnyArray:
        """The share of each age that all fleets take [year, age, replicate]."""
        return (self.selectivity * self.fleet_harvest[:, :, None]).sum(axis=1)


class _Year(NamedTuple):
    spawning_mass: Array
    most_recruits: Array  # α·exp(deviation)
    beta: Array
    selectivity: Array
    catch_mass: Array  # mid-year mass·exp(−M/2)
    catch: Array


def _unfished_per_recruit(mortality: Array) -> Array:
    """Numbers at age for each recruit, the last age being a plus group."""
    survivors = jnp.exp(mortality - jnp.cumsum(mortality, axis=0))
    return jnp.concatenate([survivors[:-1], survivors[-1:] / (1 - jnp.exp(-mortality[-1:]))])


def _deviations(design: Design, name: str, values: Values, recruiting: Array) -> Array:
    """ln(recruitment / the curve) by year: the estimated deviation, less σ²/2 if corrected."""
    settings = design.model.specification.species[name].recruitment
    if settings is None:
        return jnp.zeros((design.years.size, 1))
    before = settings.years[0] - int(design.years[0])
    padded = jnp.pad(values(f"species.{name}.deviation"), ((before, design.years.size), (0, 0)))
    bias = settings.sigma**2 / 2 if settings.bias_correction else 0.0
    return recruiting * (padded[: design.years.size] - bias)


def _capped(rate: Array) -> Array:
    """The factor that keeps a harvest rate under the cap: 1 until it comes close."""
    knee = MAX_HARVEST_RATE - _CAP_WIDTH
    over = jnp.maximum(rate - knee, 0.0)
    return (knee + over / jnp.sqrt(1 + (over / _CAP_WIDTH) ** 2)) / (knee + over)


def history(
    design: Design, name: str, values: Values, selectivity: Array, parts: dict[Key, Array]
) -> Stock[Array]:
    """Run a species through its catches [year, fleet, replicate].

    harvest rate = catch / Σ mid-year mass · selectivity · N·exp(−M/2)
    N[a+1, y+1] = N[a, y] · exp(−M) · (1 − Σ selectivity · harvest rate)
    N[0, y] = α·SSB / (β + SSB) · exp(deviation),  α = 4h·R₀/(5h − 1),  β = K·(1 − h)/(5h − 1)
    """
    species = design.model.specification.species[name]
    slips = design.model.specification.slips
    mortality = natural_mortality(name, species, values)
    mass_start, mass_middle = masses(design, name, values)
    mature_mass = mass_start * np.array(species.maturity)[:, None]
    if species.ssb_uses_last_years_masses:
        mature_mass = jnp.concatenate([mature_mass[:1], mature_mass[:-1]])
    spawning_mass = mature_mass * (np.arange(species.plus_age + 1) > 0)[:, None]

    k = values(f"species.{name}.k")
    steepness = values(f"species.{name}.steepness")
    per_recruit = _unfished_per_recruit(mortality)
    unfished_recruits = k / (per_recruit * spawning_mass[0]).sum(axis=0)
    capacity: Array | np.ndarray = np.ones((design.years.size, 1))
    if species.k_change:
        first, last = species.k_change.years
        progress = np.interp(design.years, [min(first, last - 1), last], [0, 1])[:, None]
        capacity = 1 + progress * (values(f"species.{name}.k_change.factor") - 1)
    alpha = capacity * 4 * steepness * unfished_recruits / (5 * steepness - 1)
    beta = capacity * k * (1 - steepness) / (5 * steepness - 1)
    deviation = _deviations(design, name, values, parts["recruiting", name])
    catch = parts["catch", name]
    half_survival = jnp.exp(-mortality / 2)
    one_fleet = selectivity.shape[1] == 1

    def step(older: Array, year: _Year) -> tuple[Array, tuple[Array, ...]]:
        ssb = (older * year.spawning_mass[1:]).sum(axis=0)
        recruits = year.most_recruits * ssb / (year.beta + ssb)
        numbers = jnp.concatenate([recruits[None], older])
        wanted = year.catch / (year.selectivity * (year.catch_mass * numbers)).sum(axis=1)
        wanted_at_age = (year.selectivity * wanted[:, None]).sum(axis=0)
        peak = wanted[0] if one_fleet else wanted_at_age.max(axis=0)
        allowed = _capped(peak)
        survivors = numbers * half_survival**2 * (1 - allowed * wanted_at_age)
        aged = jnp.concatenate([survivors[:-2], survivors[-2:-1] + survivors[-1:]])
        return aged, (numbers, ssb, allowed * wanted, (1 - allowed) * peak)

    unfished = per_recruit * unfished_recruits
    start = jnp.broadcast_to(unfished[1:], (species.plus_age, catch.shape[-1]))
    most_recruits = alpha * jnp.exp(deviation)
    catch_mass = mass_middle * half_survival
    years = _Year(spawning_mass, most_recruits, beta, selectivity, catch_mass, catch)
    _, by_year = jax.lax.scan(jax.checkpoint(step, prevent_cse=False), start, years)
    numbers, ssb, fleet_harvest, excess = by_year
    return Stock(
        numbers=numbers,
        ssb=ssb,
        fleet_harvest=fleet_harvest,
        selectivity=selectivity,
        mortality=mortality,
        mass_start=mass_start,
        mass_middle=mass_middle,
        spawning_mass=spawning_mass,
        msy_spawning_mass=mature_mass if slips.age_0_spawns_in_msy else spawning_mass,
        alpha=alpha,
        beta=beta,
        deviation=deviation,
        excess=excess,
    )
