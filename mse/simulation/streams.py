"""Random numbers keyed by seed, process, year and replicate.

Philox is a keyed function of a counter, so any number is reached without drawing those before it.
The key holds the seed and a hash of the process's name; the counter holds the replicate, the
component and the year. A number therefore never depends on the block, the worker or the procedure.
"""

import hashlib
from functools import cache

import numpy as np
from scipy.special import ndtri

_PER_COUNT = 4  # numbers that Philox gives for each value of its counter


@cache
def _key_of(process: str) -> int:
    return int.from_bytes(hashlib.sha256(process.encode()).digest()[:8], "little")


class Streams:
    """The numbers of the replicates in a range."""

    def __init__(self, seed: int, replicates: range) -> None:
        self._seed, self._replicates = seed, replicates
        self._bits = np.random.Philox(0)
        self._state, self._generator = self._bits.state, np.random.Generator(self._bits)

    def uniform(self, process: str, year: int, size: int = 1) -> np.ndarray:
        """Uniform numbers [size, replicate] in [0, 1)."""
        first, skipped = divmod(self._replicates.start, _PER_COUNT)
        numbers = np.empty((size, skipped + len(self._replicates)))
        self._state["state"]["key"][:] = np.array([self._seed, _key_of(process)], np.uint64)
        for component, row in enumerate(numbers):
            self._state["state"]["counter"][:] = first, component, year, 0
            self._bits.state = self._state
            self._generator.random(out=row)
        return numbers[:, skipped:]

    def normal(self, process: str, year: int, size: int = 1) -> np.ndarray:
        """Standard normal numbers [size, replicate]."""
        return ndtri(self.uniform(process, year, size) + 2.0**-55)


def assigned_draws(seed: int, replicates: range, draws: int) -> np.ndarray:
    """Which draw from the fit each replicate has. None is used twice until all have been used."""
    order = Streams(seed, range(draws)).uniform("draws", 0)[0].argsort(kind="stable")
    return order[np.arange(replicates.start, replicates.stop) % draws]
