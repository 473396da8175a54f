"""Where jobs run: in this process, on local worker processes, or on a cluster."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from mse.simulation.jobs import Workers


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
