"""Jobs run by Dask: in this process, on local worker processes, or on a cluster."""

import logging
import os
import pickle
import signal
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

from mse.io.cache import code_version
from mse.io.errors import refuse

SIMULATION_CODE = ("assessment", "operating", "management", "simulation")
_LOOPBACK = "127.0.0.1"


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


class ClusterWorkers(Workers):
    """Gives each worker thread one job at a time, so finished results never pile up in memory."""

    def __init__(self, client: Any, *, local: bool) -> None:
        self._client, self.shares_cache = client, local
        self._sent: dict[int, tuple[Any, Any]] = {}

    def _future_of(self, shared: Any) -> Any:
        # As a task, not scattered data: the scheduler can then replace a copy lost with a worker.
        if id(shared) not in self._sent:
            unpack = partial(_unpack, pickle.dumps(shared), code_version(*SIMULATION_CODE))
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(unpack, key=f"shared-{uuid.uuid4().hex}")
            self._sent[id(shared)] = shared, future
        return self._sent[id(shared)][1]

    def results(self, jobs: Iterable[Job]) -> Iterator[tuple[Any, Any]]:
        from distributed import KilledWorker, wait

        queue, running, finished = deque(jobs), dict[Any, tuple[Hashable, str]](), list[Any]()
        while queue or running or finished:
            for address, threads in self._client.nthreads().items():
                busy = sum(where == address for _, where in running.values())
                for _ in range(min(threads - busy, len(queue))):
                    key, function, shared = queue.popleft()
                    future = self._client.submit(
                        function, self._future_of(shared), key=f"block-{uuid.uuid4().hex}",
                        workers=[address], allow_other_workers=True,
                    )  # fmt: skip
                    running[future] = key, address
            while finished:
                yield finished.pop()
            if queue and not running:
                self._client.wait_for_workers(1)
            elif running:
                with suppress(TimeoutError), self._client.as_current():
                    for future in wait(list(running), 1, "FIRST_COMPLETED").done:
                        try:
                            finished.append((running.pop(future)[0], future.result()))
                        except KilledWorker as error:
                            raise OSError(
                                "Workers keep dying, perhaps for want of memory"
                            ) from error


def _unpack(packed: bytes, version: str) -> Any:
    if version != code_version(*SIMULATION_CODE):
        cause = "a worker has another version of benguela-mse"
        raise refuse("", "--scheduler", cause, "Install the same one on every worker")
    return pickle.loads(packed)


def _ignore_interrupts() -> None:
    """Ctrl-C reaches every process of the terminal. The command stops its own workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def start_workers(count: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    """The cluster at `scheduler`; or `count` processes, started by spawn and bound to loopback."""
    if count == 1 and not scheduler:
        yield Workers()
        return
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        if scheduler:
            try:
                client = stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
            except (OSError, ValueError) as error:
                cure = "Start it with `dask scheduler`, and give the address that it prints"
                raise refuse("", "--scheduler", f"nothing answers at {scheduler}", cure) from error
        else:
            settings = {"multiprocessing-method": "spawn", "profile.enabled": False}
            stack.enter_context(
                dask.config.set({f"distributed.worker.{k}": v for k, v in settings.items()})
            )
            cluster = LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                memory_limit=0,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
            client.run(_ignore_interrupts)
        yield ClusterWorkers(client, local=not scheduler)
