"""A year's biology and selectivity, and the past years from which they may be picked.

A *past* has arrays [..., year, draw] named `PART:NAME`. The part is "biology" or "selectivity", and
each has years of its own. The name is that of a field of `Conditions` or of a gear; one that is in
both parts, like CPUE, is their product.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mse.runtime.cache import Arrays

BIOLOGY, SELECTIVITY = PARTS = "biology", "selectivity"


@dataclass(frozen=True)
class Conditions:
    """The draw, or the replicate, is the last axis of every array.

    In a population, that axis may have length 1 where all draws agree. A row is an age of a group,
    as in `assessment/groups.py`. What is optional is for a stock with groups, with discards, or
    with fleets that differ in mass or lie outside the TAC. Such fleets need `relative_f`, which
    then takes the place of `joint_selectivity`.
    """

    mortality: np.ndarray  # [species, row], above 0
    stock_mass: np.ndarray  # [species, row]
    spawning_mass: np.ndarray  # [species, row]: mass × maturity, or fecundity
    catch_mass: np.ndarray  # [species, row]
    selectivity: np.ndarray  # [species, fleet, row]: of the fish that die, with a maximum of 1
    joint_selectivity: np.ndarray  # [species, row]: of all fleets together, for reference points
    gears: Arrays  # what each series sees; see `monitoring.py`
    _: KW_ONLY
    recruit_share: np.ndarray | None = None  # [species, group]
    movement: np.ndarray | None = None  # [species, from group, to group, age reached]
    dead_mass: np.ndarray | None = None  # [species, fleet, row]; by default `catch_mass`
    landed_mass: np.ndarray | None = None  # the same: what is landed for each fish that dies
    relative_f: np.ndarray | None = None  # [species, fleet]: intensities, on any common scale
    outside: np.ndarray | None = None  # [species, fleet]: the fixed F of a fleet outside the TAC

    @property
    def groups(self) -> int:
        return 1 if self.recruit_share is None else self.recruit_share.shape[1]

    @property
    def ages(self) -> int:
        """The rows of each group."""
        return self.mortality.shape[1] // self.groups

    @cached_property
    def half_survival(self) -> np.ndarray:
        return np.exp(-self.mortality / 2)

    def fleet_mass(self, *, landed: bool) -> np.ndarray:
        """The dead or landed catch [species, fleet or 1, row] for each fish that dies."""
        if landed and self.landed_mass is not None:
            return self.landed_mass
        return self.catch_mass[:, None] if self.dead_mass is None else self.dead_mass

    def arrays(self) -> Arrays:
        """The fields that it has, but for its gears."""
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: each for name, each in own.items() if name != "gears" and each is not None}

    def named(self, name: str) -> np.ndarray:
        """A field or a gear."""
        return getattr(self, name) if name in self.__dataclass_fields__ else self.gears[name]

    def overlaid(self, arrays: Arrays) -> Self:
        """With those fields and gears in place of its own."""
        own: dict[str, Any] = {k: v for k, v in arrays.items() if k in self.__dataclass_fields__}
        gears = {name: each for name, each in arrays.items() if name not in own}
        return replace(self, **own, gears=self.gears | gears)


def of_draws(arrays: Arrays, draws: np.ndarray) -> Arrays:
    """Each array at those draws. One that all draws share is repeated."""
    return {
        name: values.take(draws if values.shape[-1] > 1 else 0 * draws, axis=-1)
        for name, values in arrays.items()
    }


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
        return values.reshape(*shape, -1).take(rows * draws + drawn % draws, axis=-1)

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
