"""Growth, mass, natural mortality and selectivity, from the parameters. Replicates are last."""

from collections.abc import Callable

import numpy as np

from mse.assessment.aspm.design import Design
from mse.assessment.aspm.parameters import Layout
from mse.assessment.aspm.specification import Selectivity, Species
from mse.runtime.jax_setup import jax, jnp

Array = jax.Array
Values = Callable[[str], Array]  # a block's key -> its values [member, replicate]

_CORNER = 1e-4


def parameter_values(layout: Layout, x: Array) -> tuple[Array, Values]:
    """The estimated parameters on their natural scale, and a look-up of any block."""
    logged = layout.logged[:, None]
    natural = jnp.where(logged, jnp.exp(jnp.where(logged, x, 0.0)), x)

    def values(block: str) -> Array:
        matrix, offset = layout.blocks[block]
        used = np.flatnonzero(matrix.any(axis=0))
        if not used.size:
            return jnp.asarray(offset[:, None])
        span = slice(used[0], used[-1] + 1)
        if np.array_equal(matrix[:, span], np.eye(offset.size)):
            return natural[span] + offset[:, None]
        return (matrix[:, span, None] * natural[span]).sum(axis=1) + offset[:, None]

    return natural, values


def _ages(species: Species) -> np.ndarray:
    return np.arange(species.plus_age + 1.0)[:, None]


def natural_mortality(name: str, species: Species, values: Values) -> Array:
    """M by age, a year⁻¹, times `factor`.

    - hyperbolic: α + β/(a + 1) from age 2, where α = m·(1 − fall) and β = 3·m·fall, so M₂ = m
    - power: m·a^(−exponent), and M₀ = 2·M₁
    """
    settings = species.natural_mortality
    ages = _ages(species)
    key = f"species.{name}.natural_mortality"
    shape: Array | np.ndarray = np.ones_like(ages)
    if settings.form == "hyperbolic":
        shape = 1 - values(f"{key}.fall") * (1 - 3 / (np.maximum(ages, 2) + 1))
    elif settings.form == "power":
        shape = np.where(ages == 0, 2, 1) * np.maximum(ages, 1) ** -values(f"{key}.exponent")
    return settings.factor * values(f"{key}.m") * shape


def length_at_age(name: str, species: Species, values: Values, time: float) -> Array:
    """Mean length (cm) at age + time: L∞·(1 − exp(−κ·(a − t₀))), or intercept + slope·a."""
    key = f"species.{name}.growth"
    ages = _ages(species) + time
    if species.growth and species.growth.slope:
        return values(f"{key}.intercept") + values(f"{key}.slope") * ages
    exponent = -values(f"{key}.kappa") * (ages - values(f"{key}.t0"))
    return values(f"{key}.l_inf") * (1 - jnp.exp(exponent))


def length_given_age(
    design: Design, name: str, values: Values, time: float, groups: np.ndarray
) -> Array:
    """The share of each age in each length group [age, group, replicate].

    Length is normal about its mean, with s.d. spread × mean. The end groups are open.
    """
    mean = length_at_age(name, design.model.specification.species[name], values, time)[:, None]
    sd = values(f"species.{name}.growth.spread") * mean
    below = jax.scipy.special.ndtr((groups[1:, None] - mean) / sd)
    ends = jnp.ones_like(below[:, :1])
    return jnp.diff(jnp.concatenate([0 * ends, below, ends], axis=1), axis=1)


def masses(design: Design, name: str, values: Values) -> tuple[Array, Array]:
    """Mass in grams at the start and the middle of the year, each [year, age, replicate]."""
    species = design.model.specification.species[name]
    given = design.model.masses(name)
    if given is not None:
        given = np.pad(given, ((0, 0), (0, design.extra_years), (0, 0)), mode="edge")[..., None]
        return jnp.asarray(given[0]), jnp.asarray(given[1])
    assert species.mass_at_length is not None
    a, b = species.mass_at_length.a, species.mass_at_length.b
    start, middle = (a * length_at_age(name, species, values, time) ** b for time in (0.0, 0.5))
    shape = (design.years.size, *start.shape)
    return jnp.broadcast_to(start, shape), jnp.broadcast_to(middle, shape)


def _peak(curves: Array, settings: Selectivity) -> Array:
    """The maximum over ages. Its corner, where two ages tie, is rounded off within 0.01%.

    An optimum can lie on that corner, and there an exact maximum has no zero gradient.
    """
    if settings.a50 and not settings.decline and not settings.young_factor:
        return curves[:, -1:]
    top = jax.lax.stop_gradient(curves.max(axis=1, keepdims=True))
    return top * (1 + _CORNER * jax.nn.logsumexp((curves / top - 1) / _CORNER, 1, keepdims=True))


def _period_curves(key: str, settings: Selectivity, ages: np.ndarray, values: Values) -> Array:
    """Selectivity [period, age, replicate], scaled to a maximum of 1.

    Logistic: 1 / (1 + exp(−(a − a50)/width)), with ln 19 in the exponent if `width_to_95`.
    It is multiplied by exp(−decline·(a − decline_age)) above that age, and by `young_factor`
    up to `young_age`. Ages beyond the last of `values` keep that value.
    """
    if settings.values:
        given = values(f"{key}.values")
        given = given.reshape(-1, len(settings.values[0]), given.shape[-1])
        curves = jnp.pad(given, ((0, 0), (0, ages.size - given.shape[1]), (0, 0)), mode="edge")
    else:
        steepness = (np.log(19) if settings.width_to_95 else 1.0) / values(f"{key}.width")
        curves = jax.nn.sigmoid((ages - values(f"{key}.a50")[:, None]) * steepness[:, None])
    if settings.decline_age is not None:
        older = np.maximum(ages - settings.decline_age, 0)
        curves *= jnp.exp(-values(f"{key}.decline")[:, None] * older)
    if settings.young_age is not None:
        curves *= jnp.where(ages <= settings.young_age, values(f"{key}.young_factor")[:, None], 1.0)
    if settings.zero_at_age_0:
        curves *= ages > 0
    return curves / _peak(curves, settings)


def selectivity(design: Design, curve: str, species: str, values: Values) -> Array:
    """Selectivity [year, age, replicate]: constant within periods, and linear between them."""
    specification = design.model.specification
    settings = specification.selectivity[curve]
    ages = _ages(specification.species[species])
    curves = _period_curves(f"selectivity.{curve}", settings, ages, values)
    position = np.zeros(design.years.size)
    if settings.periods:
        periods = np.repeat(np.arange(len(settings.periods)), 2)
        position = np.interp(design.years, np.ravel(settings.periods), periods)
    pieces = []
    for period in range(curves.shape[0]):
        years = int((position == period).sum())
        pieces.append(jnp.broadcast_to(curves[period], (years, *curves.shape[1:])))
        share = position[(position > period) & (position < period + 1), None, None] - period
        if share.size:
            between = curves[period] * (1 - share) + curves[period + 1] * share
            pieces.append(between / _peak(between, settings))
    return jnp.concatenate(pieces)
