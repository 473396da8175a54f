"""A neighbour's part of a stock, which the fit has not seen and the TAC does not govern.

It begins as a copy of ours, scaled to its `share` s of the whole, and has our biology and gear.
One curve gives the recruits of both areas, from the SSB of both. Each year the share `mixing` of
all survivors is dealt out anew, as 1 − s to s. So while both areas are fished equally hard, ours is
exactly the stock that was fitted.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mse.assessment.groups import moved
from mse.operating.conditions import Conditions
from mse.operating.fishing import FIXED, Aim, take_catch, weighted
from mse.operating.specification import Future
from mse.operating.step import step, stock_of
from mse.operating.world import Worlds
from mse.runtime.sums import over_ages


class Abroad(NamedTuple):
    """A year in the neighbour's area. The replicate is the last axis; a species that is not shared
    has zeros."""

    aged: np.ndarray  # [species, row], at the start of next year, without its recruits
    ssb: np.ndarray  # [species]
    catch: np.ndarray  # [species]


class Neighbours:
    """Each species' neighbour, for a block of replicates."""

    def __init__(self, worlds: Worlds, catchability: np.ndarray, caps: Aim) -> None:
        """`catchability` is our fleets' recent intensity, and `caps` has the limits on fishing."""
        self._population = population = worlds.first.population

        def stated(key: str, otherwise: float) -> np.ndarray:
            def of(future: Future, species: str) -> float:
                given = getattr(future.neighbours.get(species), key, None)
                return otherwise if given is None else given

            return worlds.each(lambda world: [of(world.future, s) for s in population.species])

        share = stated("share", 0.0)
        mixing = stated("mixing", 0.0)
        self._ours, self.size = 1 - share, share / (1 - share)  # of the whole; theirs over ours
        leaving = mixing * share
        coming = mixing * (1 - share)
        self._movement = np.array([[1 - leaving, leaving], [coming, 1 - coming]])[:, :, :, None]
        self._intensity = catchability * stated("effort", 1.0)[:, None]

        # With a catch of its own, a species' fleets are one pool, and keep their relative effort.
        catch = stated("catch", -1.0)[:, None]
        species, fleets, _ = catchability.shape
        pools = np.where(catch < 0, FIXED, np.arange(species)[:, None, None])
        self._aim = caps._replace(
            wanted=np.broadcast_to(catch / fleets, catchability.shape),
            catchability=np.where(catchability.any(axis=1, keepdims=True), catchability, 1.0),
            pool=np.broadcast_to(pools, catchability.shape).copy(),
        )

    def copy_of(self, aged: np.ndarray, ssb: np.ndarray, catch: np.ndarray) -> Abroad:
        """Its last year of the data, from ours."""
        return Abroad(aged * self.size[:, None], ssb * self.size, catch * self.size)

    def parents(self, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        """The SSB [species, replicate] of both areas, on the scale of the fitted curve."""
        return self._ours * (ours + theirs)

    def year(
        self, numbers: np.ndarray, conditions: Conditions, our_aged: np.ndarray, *, fished: bool
    ) -> tuple[np.ndarray, Abroad]:
        """Fish and age its `numbers`, and mix the areas. Returns what then are our survivors."""
        population, equation = self._population, self._population.equation
        stock = stock_of(numbers, conditions, landed=population.landed)
        aim = self._aim
        wanted = np.where(aim.pool == FIXED, self._capped(conditions), aim.wanted)
        if not fished:
            wanted = np.zeros_like(wanted)
        intensity, catch = take_catch(stock, aim._replace(wanted=wanted), equation.continuous)
        aged = step(stock, intensity, population.plus_row, equation, conditions.movement).aged
        ours, theirs = moved(np.array([our_aged, aged]), self._movement)
        ssb = weighted(conditions.spawning_mass, numbers)
        return ours, Abroad(theirs, ssb, over_ages(catch.swapaxes(0, 1)))

    def _capped(self, conditions: Conditions) -> np.ndarray:
        """Its intensities, with no age losing more than `max_harvest_rate`."""
        at_age = over_ages((conditions.selectivity * self._intensity[:, :, None]).swapaxes(0, 1))
        most = self._population.equation.intensity_at(-np.log1p(-self._aim.most))
        return self._intensity * np.minimum(1.0, most / (at_age.max(axis=1) + 1e-300))[:, None]


def neighbour_notes(future: Future) -> Iterator[str]:
    for species, each in future.neighbours.items():
        fishing = f"fishes at {each.effort:.0%} of our recent rate"
        if each.catch is not None:
            fishing = f"takes {each.catch:g} thousand tonnes a year"
        yield (
            f"A neighbour is assumed to have {each.share:.0%} of {species}, with {each.mixing:.0%} "
            f"of the fish mixing each year. It {fishing}, outside the TAC. SSB, catch and risk are "
            "those of our area."
        )
