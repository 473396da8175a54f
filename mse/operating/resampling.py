"""Each year's biology and selectivity, for a block of replicates."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mse.operating.conditions import PARTS, Conditions, of_draws, picked
from mse.operating.population import Population
from mse.operating.world import Worlds
from mse.runtime.cache import Arrays

# What the start year can take from another year without changing its SSB.
_OF_FISHING = {
    "mortality",
    "catch_mass",
    "dead_mass",
    "landed_mass",
    "selectivity",
    "joint_selectivity",
}


class Resampling:
    """A replicate whose population has no past keeps the conditions of its future, which are the
    `last` year's unless it states others."""

    def __init__(self, worlds: Worlds, last: Conditions) -> None:
        self._worlds, self._last = worlds, last
        groups = [(w.population, at) for w, at in worlds.groups(lambda world: world.population)]
        self._groups = [(population, places) for population, places in groups if population.past]
        self.varies = bool(self._groups)
        self._future = last
        if stated := [(population, places) for population, places in groups if population.future]:
            self._future = self._gathered(
                stated, lambda population, at: of_draws(population.future, worlds.drawn[at])
            )

    def in_year(self, year: int) -> Conditions:
        """All species share the year that is picked for biology, and that for selectivity."""
        if not self.varies:
            return self._future
        chances = {part: self._worlds.noise.uniform(part, year)[0] for part in PARTS}

        def of(population: Population, places: np.ndarray) -> Arrays:
            own = {part: chance[places] for part, chance in chances.items()}
            return picked(population.past, own, self._worlds.drawn[places])

        return self._gathered(self._groups, of)

    def at_start(self, year: int) -> Conditions:
        """The last year of the data keeps its own, or with `start.resample` those that give SSB."""
        wanted = self._worlds.each(lambda world: world.future.start.resample)
        if not wanted.any():
            return self._last
        resampled = self.in_year(year)
        names = (resampled.arrays().keys() & _OF_FISHING) | resampled.gears.keys()
        return self._last.overlaid(
            {n: np.where(wanted, resampled.named(n), self._last.named(n)) for n in names}
        )

    @cached_property
    def mean(self) -> Conditions:
        def of(population: Population, places: np.ndarray) -> Arrays:
            return of_draws(population.means, self._worlds.drawn[places])

        return self._gathered(self._groups, of)

    def _gathered(
        self,
        groups: list[tuple[Population, np.ndarray]],
        of: Callable[[Population, np.ndarray], Arrays],
    ) -> Conditions:
        found: Arrays = {}
        for population, places in groups:
            own = population.without_newborn(of(population, places))
            if places.size == self._worlds.drawn.size:
                return self._future.overlaid(own)
            for name, values in own.items():
                if name not in found:
                    found[name] = self._future.named(name).copy()
                found[name][..., places] = values
        return self._future.overlaid(found)
