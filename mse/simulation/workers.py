"""Jobs run by Dask: in this process, on local worker processes, or on a cluster."""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

SIMULATION_CODE = ("runtime", "assessment", "operating", "management", "simulation")


class Job(NamedTuple):
    """`function(shared)`. A shared object is large, so each worker is sent it only once."""

    key: Hashable
    function: Callable[[Any], Any]
    shared: Any


class Workers:
    """Runs jobs one after another in this process."""

    shares_cache = False  # whether several processes fill this machine's cache at once

    def results(self, jobs: Iterable[Job]) -> Iterator[tuple[Any, Any]]:
        """Each job's key and result, as they finish."""
        import dask

        for key, function, shared in jobs:
            yield key, dask.get({"job": (partial(function, shared),)}, "job")


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def start_workers(count: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    """The cluster at `scheduler`; or `count` processes, started by spawn and bound to loopback."""
    if count == 1 and not scheduler:
        yield Workers()
        return
    from mse.simulation.clients import local_client, remote_client  # loads dask.distributed
    from mse.simulation.cluster import ClusterWorkers

    with remote_client(scheduler) if scheduler else local_client(count) as client:
        yield ClusterWorkers(client, local=not scheduler)
