"""The accounts of the truth that a block's replicates live in."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mse.operating.monitoring import Monitoring
from mse.operating.noise import Autoregression, Noise
from mse.operating.population import Population, ReferencePoints
from mse.operating.recruitment import RecruitmentProcess
from mse.operating.specification import Future


@dataclass(frozen=True, eq=False)
class World:
    """One fit with one future: an operating model at one level of each of its factors.

    `points` holds each draw's reference points and limits.
    """

    population: Population
    future: Future
    recruitment: RecruitmentProcess
    monitoring: Monitoring
    points: ReferencePoints


class Worlds:
    """A block's replicates, each in the world at `which`, with that world's draw at `drawn`.

    Worlds differ only in numbers. Those become arrays over the replicates, so a block costs about
    the same however many worlds it holds. `first` stands for all in what they share.
    """

    def __init__(
        self, worlds: Sequence[World], which: np.ndarray, drawn: np.ndarray, noise: Noise
    ) -> None:
        present, self._which = np.unique(which, return_inverse=True)
        self._worlds = [worlds[position] for position in present]
        self.first, self.drawn, self.noise = self._worlds[0], drawn, noise

    def each(self, get: Callable[[World], ArrayLike]) -> np.ndarray:
        """What each replicate's world gives [..., replicate], or [..., 1] if all give the same."""
        values = np.stack([np.asarray(get(world)) for world in self._worlds], axis=-1)
        same = len(self._worlds) == 1 or (values == values[..., :1]).all()
        return values[..., :1] if same else values.take(self._which, axis=-1)

    def process(self, get: Callable[[World], Autoregression]) -> Autoregression:
        sd = self.each(lambda world: get(world).sd)
        return Autoregression(sd, self.each(lambda world: get(world).autocorrelation))

    def groups(self, part: Callable[[World], object]) -> Iterator[tuple[World, np.ndarray]]:
        """For each object that worlds share as that part: such a world, and the replicates."""
        sharing: dict[int, list[int]] = {}
        for position, world in enumerate(self._worlds):
            sharing.setdefault(id(part(world)), []).append(position)
        for positions in sharing.values():
            yield self._worlds[positions[0]], np.flatnonzero(np.isin(self._which, positions))

    def point(self, name: str) -> np.ndarray:
        """A reference point [species, replicate]."""
        found = np.empty((len(self.first.population.species), self.drawn.size))
        for world, places in self.groups(lambda world: world.points[name]):
            found[:, places] = world.points[name][:, self.drawn[places]]
        return found
