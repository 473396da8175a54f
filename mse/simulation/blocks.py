"""Blocks of replicates, and the folder that keeps finished ones so that a run can resume."""

import math
import shutil
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

from mse.management.rules.base import Procedure
from mse.runtime.cache import Arrays, code_version, digest, load_arrays, save_arrays
from mse.simulation.estimators import estimator_of
from mse.simulation.jobs import SIMULATION_CODE, Job, Workers
from mse.simulation.loop import Block
from mse.simulation.specification import Settings


def blocks_of(settings: Settings, procedure: Procedure | None) -> list[Block]:
    """Blocks of near-equal size. They depend on the experiment alone, never on the workers."""
    count = math.ceil(settings.replicates / estimator_of(procedure).block_size(settings.years))
    ends = [settings.replicates * each // count for each in range(count + 1)]
    return [Block(settings.seed, range(*span), settings.years) for span in pairwise(ends)]


def in_groups(procedures: Sequence[Procedure]) -> Iterator[range]:
    """The positions of neighbours that go through a block together, having one estimator."""
    first = 0
    for estimator, alike in groupby(procedures, estimator_of):
        end = first + len(list(alike))
        for start in range(first, end, estimator.together):
            yield range(start, min(start + estimator.together, end))
        first = end


def run_key(specification: str, *more_code: str) -> str:
    """A hash of all that results depend on: the inputs, and the code."""
    return digest(specification, code_version(*SIMULATION_CODE, *more_code))[:20]


class BlockStore:
    """Finished jobs on disk, in a folder named by the run's key, so no other run's are mixed in."""

    def __init__(self, out: Path, key: str) -> None:
        self.folder, self.resumed = out / f".blocks-{key}", 0
        self.folder.mkdir(parents=True, exist_ok=True)

    def _path(self, key: Hashable) -> Path:
        return self.folder / f"{digest(repr(key))[:24]}.npz"

    def kept(self, key: Hashable) -> Arrays | None:
        """What was finished under a key; None if nothing was, or if it is damaged."""
        arrays = load_arrays(self._path(key))
        self.resumed += arrays is not None
        return arrays

    def keep(self, key: Hashable, arrays: Arrays) -> None:
        save_arrays(self._path(key), arrays)

    def results(
        self, workers: Workers, jobs: Iterable[Job], *, worth_keeping: Callable[[Any], bool]
    ) -> Iterator[tuple[Any, Arrays]]:
        """Every job's key and result: first those kept, then the rest."""
        waiting = []
        for job in jobs:
            if (kept := self.kept(job.key)) is None:
                waiting.append(job)
            else:
                yield job.key, kept
        for key, arrays in workers.results(waiting):
            if worth_keeping(key):
                self.keep(key, arrays)
            yield key, arrays

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
