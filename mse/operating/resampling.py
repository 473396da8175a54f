"""Each year's biology and selectivity, for a block of replicates."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mse.operating.conditions import PARTS, Conditions, picked
from mse.operating.population import Population
from mse.operating.world import Worlds
from mse.runtime.cache import Arrays


class Resampling:
    """A replicate whose population has no past keeps the `last` year's conditions."""

    def __init__(self, worlds: Worlds, last: Conditions) -> None:
        self._worlds, self._last = worlds, last
        groups = worlds.groups(lambda world: world.population)
        self._groups = [(w.population, places) for w, places in groups if w.population.past]
        self.varies = bool(self._groups)

    def in_year(self, year: int) -> Conditions:
        """All species share the year that is picked for biology, and that for selectivity."""
        if not self.varies:
            return self._last
        chances = {part: self._worlds.noise.uniform(part, year)[0] for part in PARTS}

        def of(population: Population, places: np.ndarray) -> Arrays:
            own = {part: chance[places] for part, chance in chances.items()}
            return picked(population.past, own, self._worlds.drawn[places])

        return self._gathered(of)

    def at_start(self, year: int) -> Conditions:
        """The last year of the data keeps its own, or with `start.resample` those that give SSB."""
        wanted = self._worlds.each(lambda world: world.future.start.resample)
        if not wanted.any():
            return self._last
        resampled = self.in_year(year)
        names = "mortality", "catch_mass", "selectivity", "joint_selectivity", *resampled.gears
        return self._last.overlaid(
            {n: np.where(wanted, resampled.named(n), self._last.named(n)) for n in names}
        )

    @cached_property
    def mean(self) -> Conditions:
        def of(population: Population, places: np.ndarray) -> Arrays:
            drawn = self._worlds.drawn[places]
            return {name: each.take(drawn, axis=-1) for name, each in population.means.items()}

        return self._gathered(of)

    def _gathered(self, of: Callable[[Population, np.ndarray], Arrays]) -> Conditions:
        found: Arrays = {}
        for population, places in self._groups:
            own = of(population, places)
            if places.size == self._worlds.drawn.size:
                return self._last.overlaid(own)
            for name, values in own.items():
                if name not in found:
                    found[name] = self._last.named(name).copy()
                found[name][..., places] = values
        return self._last.overlaid(found)
