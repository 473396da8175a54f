"""Random numbers keyed by seed, process, year and replicate.

Philox is a keyed function of a counter, so any number is reached without drawing those before it.
The key holds the seed and a hash of the process's name; the counter holds the replicate, the
component and the year. A number therefore never depends on the block, the worker or the procedure.
"""

import hashlib
from functools import cache

import numpy as np
from scipy.special import ndtri

from mse.runtime.kernels import kernel

_PER_COUNT = 8  # 32-bit numbers that Philox gives for each value of its counter
_CELLS, _TAIL = 4096, 16
_QUANTILES = ndtri(np.arange(_CELLS + 1) / _CELLS)


@cache
def _key_of(process: str) -> int:
    return int.from_bytes(hashlib.sha256(process.encode()).digest()[:8], "little")


class Streams:
    """The numbers of the replicates in a range."""

    def __init__(self, seed: int, replicates: range) -> None:
        self._seed, self._replicates = seed, replicates
        self._bits = np.random.Philox(0)
        self._state = self._bits.state

    def uniform(self, process: str, year: int, size: int = 1) -> np.ndarray:
        """Uniform numbers [size, replicate] between 0 and 1."""
        first, skipped = divmod(self._replicates.start, _PER_COUNT)
        count = len(self._replicates)
        numbers = np.empty((size, len(self._replicates)))
        self._state["state"]["key"][:] = np.array([self._seed, _key_of(process)], np.uint64)
        for component, row in enumerate(numbers):
            self._state["state"]["counter"][:] = first, component, year, 0
            self._bits.state = self._state
            bits = self._bits.random_raw((skipped + count + 1) // 2).view(np.uint32)
            _scale(bits[skipped:], row)
        return numbers

    def normal(self, process: str, year: int, size: int = 1) -> np.ndarray:
        """Standard normal numbers [size, replicate]."""
        return normal_quantiles(self.uniform(process, year, size))


@kernel
def _scale(bits: np.ndarray, uniform: np.ndarray) -> None:
    for i in range(uniform.size):
        uniform[i] = (bits[i] + 0.5) / 2.0**32


def normal_quantiles(probabilities: np.ndarray) -> np.ndarray:
    """Read from a table, which is ten times as quick and within 0.0002; exact in the tails."""
    flat = probabilities.ravel()
    found, tails = _interpolate(flat, _QUANTILES)
    found[tails] = ndtri(flat[tails])
    return found.reshape(probabilities.shape)


@kernel
def _interpolate(probabilities: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    found = np.empty(probabilities.size)
    tails = np.empty(probabilities.size, np.int64)
    count = 0
    for i in range(found.size):
        place = probabilities[i] * _CELLS
        cell = int(place)
        found[i] = table[cell] + (place - cell) * (table[cell + 1] - table[cell])
        if not _TAIL <= cell < _CELLS - _TAIL:
            tails[count], count = i, count + 1
    return found, tails[:count]


def assigned_draws(seed: int, replicates: range, draws: int) -> np.ndarray:
    """Which draw from the fit each replicate has. None is used twice until all have been used."""
    order = Streams(seed, range(draws)).uniform("draws", 0)[0].argsort(kind="stable")
    return order[np.arange(replicates.start, replicates.stop) % draws]
