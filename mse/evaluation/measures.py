"""Measuring one procedure's futures a slice of replicates at a time, so that memory stays flat."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

import numpy as np
import xarray as xr

from mse.evaluation.futures import Futures, reader
from mse.evaluation.monte_carlo import batch_means, batch_sizes, reweighed
from mse.evaluation.statistics import Measure
from mse.evaluation.weights import shares_of

_SLICE_YEARS = 160_000  # simulated years that are read at once, over all operating models
_IN_MEMORY = 16_000_000  # bytes of measures, beyond which they go to a temporary file


class Request(NamedTuple):
    """A measure of the species at a position (None for all), over the years `start` to `stop`."""

    measure: Measure
    species: int | None
    start: int
    stop: int
    batched: bool


class Measures:
    """The measures taken. `absent` names, for each that could not be, the variable it lacks."""

    def __init__(self, file: IO[bytes], sizes: np.ndarray, shares: np.ndarray | None) -> None:
        self.absent: dict[Request, str] = {}
        self._sizes, self._shares = sizes, shares
        self._file = file
        self._parts: dict[Request, list[tuple[int, tuple[int, ...]]]] = {}

    def append(
        self, request: Request, values: np.ndarray, replicates: slice, sizes: np.ndarray
    ) -> None:
        if request.batched:
            if self._shares is not None:
                values = (values.T * self._shares[:, replicates].T).T
            values = batch_means(values, sizes)
        self._parts.setdefault(request, []).append((self._file.tell(), values.shape))
        self._file.write(values.astype(float, copy=False).tobytes())

    def __getitem__(self, request: Request) -> np.ndarray:
        """Over (operating model, replicate or batch, ...). Batches come reweighed."""
        parts = self._parts[request]
        models, _, *terms = parts[0][1]
        whole = np.empty((models, sum(shape[1] for _, shape in parts), *terms))
        done = 0
        for position, shape in parts:
            self._file.seek(position)
            content = self._file.read(whole[:, : shape[1]].nbytes)
            whole[:, done : done + shape[1]] = np.frombuffer(content).reshape(shape)
            done += shape[1]
        if request.batched and self._shares is not None:
            unequal = (self._shares != 1).any(axis=1)
            shares = batch_means(self._shares[unequal], self._sizes)
            whole[unequal] = reweighed(whole[unequal], shares, self._sizes)
        return whole


@contextmanager
def measured(
    results: xr.Dataset, procedure: int, requests: Iterable[Request]
) -> Iterator[Measures]:
    """Take every measure in one pass over a procedure's results."""
    requests = sorted(dict.fromkeys(requests), key=lambda each: str(each.species))
    with SpooledTemporaryFile(_IN_MEMORY) as file:
        measures = Measures(file, sizes_of(results), shares_of(results))
        for replicates, sizes in slices(results):
            futures = Futures(reader(results, procedure, replicates=replicates))
            for request in requests:
                if request.species != futures.species:
                    futures = Futures(futures.read, request.species)
                try:
                    with np.errstate(all="ignore"):
                        values = request.measure(futures, slice(request.start, request.stop))
                except KeyError as error:
                    measures.absent[request] = error.args[0]
                    continue
                measures.append(request, values, replicates, sizes)
        yield measures


def sizes_of(results: xr.Dataset) -> np.ndarray:
    """The replicates in each batch."""
    return batch_sizes(results.sizes["replicate"], factors="level" in results)


def slices(results: xr.Dataset) -> Iterator[tuple[slice, np.ndarray]]:
    """Runs of whole batches: their replicates, and the size of each batch."""
    sizes = sizes_of(results)
    size = int(sizes[0])
    step = max(1, _SLICE_YEARS // (size * results.sizes["operating_model"] * results.sizes["year"]))
    for first in range(0, sizes.size, step):
        yield slice(first * size, (first + step) * size), sizes[first : first + step]
