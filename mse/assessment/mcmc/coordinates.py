"""Coordinates in which a production model's posterior is nearly normal, and has no bounds.

A deviation is measured from the stock-recruit curve, so a change in one year's moves the SSB, and
with it every later year class. In a fished-down stock such changes grow, and the posterior is a
narrow, curved valley. So the sampler moves each year class's *strength*, K · recruitment / R₀: the
SSB that it would give in its life if unfished. A deviation is the log of that less a function of
earlier years and other parameters, so this change has a Jacobian of 1.

Catches and surveys bind sums of year classes, which are straight in the strengths, while the prior
is normal in their logs. The coordinate is a power between the two.

Points are [parameter, point].
"""

from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType

import numpy as np

from mse.assessment.aspm.biology import parameter_values
from mse.assessment.aspm.compiled import Compiled
from mse.assessment.aspm.design import Design
from mse.assessment.aspm.likelihood import evaluate, term_weight
from mse.assessment.aspm.parameters import Layout
from mse.assessment.mcmc.bounds import Bounds
from mse.assessment.mcmc.hamiltonian import State
from mse.assessment.optimiser import Optimum
from mse.runtime.jax_setup import AnyArray, compiled, jax, jnp

_POWER = 0.6


class Coordinates:
    """Each parameter bent away from its bounds, and (strength / the estimate's) ^ power."""

    def __init__(self, model: Compiled, optimum: Optimum) -> None:
        self._design, layout = model.design, model.design.layout
        self._is_class = np.zeros((optimum.x.size, 1), bool)
        self._estimate = optimum.x[:, None].copy()  # with ln strength in place of each deviation
        stocks = model.evaluate(optimum.x[:, None]).stocks

        def value(block: str) -> np.ndarray:
            matrix, offset = layout.blocks[block]
            return matrix @ layout.natural(optimum.x) + offset

        for name, (rows, years) in _year_classes(self._design).items():
            k = value(f"species.{name}.k")
            steepness = value(f"species.{name}.steepness")
            curve = _log_curve(k, steepness, stocks[name].beta, stocks[name].ssb, np)
            self._estimate[rows] += curve[years]
            self._is_class[rows] = True
        self._bounds = Bounds(
            lower=np.where(self._is_class, 0.0, layout.lower[:, None]),
            upper=np.where(self._is_class, 1e6, layout.upper[:, None]),
            width=np.where(self._is_class, 0.25, _rough_sd(optimum, layout)[:, None] / 2),
        )
        self._stacked = compiled(self._with_gradient)

    @property
    def start(self) -> np.ndarray:
        """The estimate [coordinate], moved off any bound."""
        bounds = self._bounds
        estimate = np.where(self._is_class, 1.0, self._estimate)
        margin = bounds.width / 2
        return bounds.unbounded(estimate.clip(bounds.lower + margin, bounds.upper - margin))[:, 0]

    def state(self, z: np.ndarray) -> State:
        stacked = self._stacked(z)
        size = z.shape[0]
        return State(z, stacked[0], stacked[1 : size + 1], stacked[size + 1 :])

    def _with_gradient(self, z: jax.Array) -> jax.Array:
        potential, pull_back, x = jax.vjp(self._potential, z, has_aux=True)
        return jnp.concatenate([potential[None], *pull_back(jnp.ones_like(potential)), x])

    def _potential(self, z: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The objective less the log Jacobian, and the parameters."""
        design, layout = self._design, self._design.layout
        data = jnp.repeat(design.data, z.shape[1], axis=1)
        inside, bending = self._bounds.inside(z, jnp)
        log_power = jnp.log(jnp.where(self._is_class, inside, 1.0))
        strengths = jnp.where(self._is_class, self._estimate + log_power / _POWER, inside)
        values = parameter_values(layout, inside)[1]
        classes = _year_classes(design)

        relative = strengths
        for name, (rows, _) in classes.items():
            relative = relative.at[rows].add(-jnp.log(values(f"species.{name}.k")))
        found = evaluate(_Levelled(design.model), relative, data)

        # Only β and the prior of the deviations come from the model itself, so its years never run.
        x = strengths
        stocks = evaluate(design, relative, data).stocks
        for name, (rows, years) in classes.items():
            k = values(f"species.{name}.k")
            steepness = values(f"species.{name}.steepness")
            curve = _log_curve(k, steepness, stocks[name].beta, found.stocks[name].ssb, jnp)
            x = x.at[rows].add(-curve[years])
        own = evaluate(design, x, data).terms
        terms = found.terms | {key: own[key] for key in own if key[0] == "recruitment"}

        weighted = [w * term for key, term in terms.items() if (w := term_weight(design, key))]
        potential = sum(weighted, bending + log_power.sum(axis=0))
        outside = self._is_class & ((x < layout.lower[:, None]) | (x > layout.upper[:, None]))
        return jnp.where(outside.any(axis=0), jnp.inf, potential), x


@dataclass(frozen=True, eq=False)
class _Levelled(Design):
    """Steepness is 1 in the years that have deviations, which so become ln(recruitment / R₀)."""

    @cached_property
    def layout(self) -> Layout:
        plain = Design(self.model)
        blocks = dict(plain.layout.blocks)
        for name, (_, years) in _year_classes(plain).items():
            key = f"species.{name}.steepness"
            matrix, offset = (np.repeat(each, self.years.size, axis=0) for each in blocks[key])
            matrix[years] = 0.0
            offset[years] = 1.0
            blocks[key] = matrix, offset
        return replace(plain.layout, blocks=blocks)


def _year_classes(design: Design) -> dict[str, tuple[slice, slice]]:
    """For each species, its deviations within the model's years: as parameters, and as years."""
    found = {}
    for name, species in design.model.specification.species.items():
        if species.recruitment:
            first, last = species.recruitment.years
            count = max(min(last, int(design.years[-1])) - first + 1, 0)
            row = design.layout.names.index(f"species.{name}.deviation.{first}")
            year = first - int(design.years[0])
            found[name] = slice(row, row + count), slice(year, year + count)
    return found


def _log_curve(
    k: AnyArray, steepness: AnyArray, beta: AnyArray, ssb: AnyArray, xp: ModuleType
) -> AnyArray:
    """ln of the strength of a year class on the curve [year, point]."""
    return xp.log(k * 4 * steepness / (5 * steepness - 1) * ssb / (beta + ssb))


def _rough_sd(optimum: Optimum, layout: Layout) -> np.ndarray:
    """Standard errors that are finite for any fit, since slopes and bounds limit them too."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(optimum.hessian))
    limits = np.nan_to_num(optimum.gradient) ** 2 + 12 / (layout.upper - layout.lower) ** 2
    return np.sqrt(np.diag(np.linalg.inv(axes * np.abs(curvatures) @ axes.T + np.diag(limits))))
