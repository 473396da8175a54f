"""Where a block's futures begin: each replicate's draw, and the recruitment that it will get."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from mse.operating.noise import Noise
from mse.operating.population import Draws, Population
from mse.operating.recruitment import Deviations, reweighed_young
from mse.operating.world import World, Worlds
from mse.runtime.sums import over_ages

_Draw = Callable[[str, int, int], np.ndarray]


class Start(NamedTuple):
    """`draws` has its last year classes drawn anew, where data have barely seen them."""

    draws: Draws
    deviation: np.ndarray  # [year, species, replicate], from the first year of the projection
    mean_deviation: np.ndarray  # the same: what can be foreseen of it


class _Part:
    """The random numbers of some of a block's replicates."""

    def __init__(self, normal: _Draw, uniform: _Draw, places: np.ndarray) -> None:
        self._normal, self._uniform, self._places = normal, uniform, places

    def normal(self, process: str, year: int, size: int = 1) -> np.ndarray:
        return self._normal(process, year, size)[:, self._places]

    def uniform(self, process: str, year: int, size: int = 1) -> np.ndarray:
        return self._uniform(process, year, size)[:, self._places]


def start_of(worlds: Worlds, years: int) -> Start:
    """Replicates that share a fit and a recruitment process are drawn together."""
    groups = list(worlds.groups(lambda world: world.recruitment))
    if len(groups) == 1:
        return _start(worlds.first, worlds.drawn, worlds.noise, years)
    normal = cache(worlds.noise.normal)
    uniform = cache(worlds.noise.uniform)
    parts = [
        _start(world, worlds.drawn[places], _Part(normal, uniform, places), years)
        for world, places in groups
    ]
    order = np.concatenate([places for _, places in groups]).argsort()
    return Start(
        Draws.joined([part.draws for part in parts]).take(order),
        np.concatenate([part.deviation for part in parts], axis=-1).take(order, axis=-1),
        np.concatenate([part.mean_deviation for part in parts], axis=-1).take(order, axis=-1),
    )


def _start(world: World, drawn: np.ndarray, noise: Noise, years: int) -> Start:
    population, process = world.population, world.recruitment
    draws = population.draws.take(drawn)
    draws = draws.overlaid(population.without_newborn({"spawning_mass": draws.spawning_mass}))
    for s, row, deviation in reweighed_young(process, population, draws.deviation):
        _set_year_class(population, draws, s, row, deviation)
    deviations = Deviations(process, population, draws, noise)
    for row in range(min(process.last_informed) + 1, population.years.size):
        unseen = deviations.next(int(population.years[row]))
        for s, informed in enumerate(process.last_informed):
            if row > informed:
                _set_year_class(population, draws, s, row, unseen[s])
    future = range(int(population.years[-1]) + 1, int(population.years[-1]) + years + 1)
    means = [deviations.mean(year) for year in future]
    return Start(draws, np.array([deviations.next(year) for year in future]), np.array(means))


def _set_year_class(
    population: Population, draws: Draws, s: int, row: int, deviation: np.ndarray
) -> None:
    age = population.years.size - 1 - row
    if age < population.plus_row[s]:
        factor = np.exp(deviation - draws.deviation[s, row])
        numbers, spawning = (x[s, age :: draws.ages] for x in (draws.numbers, draws.spawning_mass))
        draws.ssb[s, -1] += over_ages((factor - 1) * numbers * spawning)
        numbers *= factor
        draws.recruitment[s, row] *= factor
        draws.deviation[s, row] = deviation
