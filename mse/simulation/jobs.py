"""Jobs, and the plainest way to run them."""

from collections.abc import Callable, Hashable, Iterable, Iterator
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
