"""A year's biology and selectivity, and the past years from which they may be picked.

A *past* has arrays [..., year, draw] named `PART:NAME`. The part is "biology" or "selectivity", and
each has years of its own. The name is that of a field of `Conditions` or of a gear; one that is in
both parts, like CPUE, is their product.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from mse.runtime.cache import Arrays

BIOLOGY, SELECTIVITY = PARTS = "biology", "selectivity"


@dataclass(frozen=True)
class Conditions:
    """The draw, or the replicate, is the last axis of every array."""

    mortality: np.ndarray  # [species, age]
    stock_mass: np.ndarray  # [species, age]
    spawning_mass: np.ndarray  # [species, age]: mass × maturity
    catch_mass: np.ndarray  # [species, age]
    selectivity: np.ndarray  # [species, fleet, age], with a maximum of 1
    joint_selectivity: np.ndarray  # [species, age]: of all fleets together, for reference points
    gears: Arrays  # what each series sees; see `monitoring.py`

    def named(self, name: str) -> np.ndarray:
        """A field or a gear."""
        return getattr(self, name) if name in _FIELDS else self.gears[name]

    def overlaid(self, arrays: Arrays) -> Self:
        """With those fields and gears in place of its own."""
        own: dict[str, Any] = {name: each for name, each in arrays.items() if name in _FIELDS}
        gears = {name: each for name, each in arrays.items() if name not in _FIELDS}
        return replace(self, **own, gears=self.gears | gears)


_FIELDS = {each.name for each in fields(Conditions)}


def past_rows(years: np.ndarray, span: tuple[int, int] | None) -> np.ndarray:
    """The rows of a part that `past_of` wants: the years to pick from, and then the last year."""
    first, last = span or (years[-1], years[-1])
    return np.append(np.flatnonzero((years >= first) & (years <= last)), years.size - 1)


def past_of(parts: Arrays, gears: Arrays, numbers: np.ndarray) -> Arrays:
    """A past, from its arrays at `past_rows`. A gear's may lack its q, which is found here: in the
    last year it must see as much of the last `numbers` as it does in `gears`."""
    last = _products(parts, lambda _, values: values[..., -1, :])
    past = {key: values[..., :-1, :] for key, values in parts.items()}
    for name in last.keys() & gears.keys():
        seen, unscaled = ((each[name] * numbers).sum(axis=(0, 1)) for each in (gears, last))
        key = next(key for part in PARTS if (key := f"{part}:{name}") in past)
        past[key] = past[key] * seen / (unscaled + 1e-300)
    return past


def picked(past: Arrays, chances: Arrays, drawn: np.ndarray) -> Arrays:
    """For each replicate, its draw's arrays in the year on which each part's chance falls."""

    def pick(part: str, values: np.ndarray) -> np.ndarray:
        *shape, years, draws = values.shape
        rows = (chances[part] * years).astype(int)
        return values.reshape(*shape, -1).take(rows * draws + drawn, axis=-1)

    return _products(past, pick)


def mean_of(past: Arrays) -> Arrays:
    """The means over the years, with selectivity brought back to a maximum of 1."""
    means = _products(past, lambda _, values: values.mean(axis=-2))
    for name in means.keys() & {"selectivity", "joint_selectivity"}:
        means[name] /= np.maximum(means[name].max(axis=-2, keepdims=True), 1e-300)
    return means


def _products(past: Arrays, of: Callable[[str, np.ndarray], np.ndarray]) -> Arrays:
    found: Arrays = {}
    for key, values in past.items():
        part, _, name = key.partition(":")
        own = of(part, values)
        found[name] = found[name] * own if name in found else own
    return found
