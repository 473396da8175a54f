"""Connections to Dask: to worker processes that we start, or to a cluster that the user has."""

import atexit
import gc
import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec

import dask
from distributed import Client, LocalCluster

from mse.io.errors import refuse
from mse.runtime.environment import restoring

_LOOPBACK = "127.0.0.1"
_CONNECTING = 10  # seconds


@contextmanager
def remote_client(address: str) -> Iterator[Client]:
    """A client of the scheduler at `address`."""
    try:
        client = Client(address, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        cure = "Start it with `dask scheduler`, and give the address that it prints"
        raise refuse("", "--scheduler", f"nothing answers at {address}", cure) from error
    with _without_tracebacks("distributed.client", "distributed.batched"), client:
        yield client


@contextmanager
def _without_tracebacks(*loggers: str) -> Iterator[None]:
    """Dask logs the loss of a scheduler at length, and `ClusterWorkers` says it in a line."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    for name in loggers:
        logging.getLogger(name).addFilter(is_plain)
    try:
        yield
    finally:
        for name in loggers:
            logging.getLogger(name).removeFilter(is_plain)


@contextmanager
def local_client(count: int) -> Iterator[Client]:
    """A client of `count` new processes, started by spawn and bound to loopback."""
    settings = {"multiprocessing-method": "spawn", "profile.enabled": False}
    # Dask sets its workers' variables in this process, for them to inherit.
    inherited = dask.config.get("distributed.nanny.pre-spawn-environ")
    with (
        dask.config.set({f"distributed.worker.{key}": value for key, value in settings.items()}),
        restoring([*inherited, "PYTHONHASHSEED", "__DASK_PARENT_PID"]),
        _script_not_run_again(),
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            memory_limit=0,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(_set_up_worker)
        yield client


@contextmanager
def _script_not_run_again() -> Iterator[None]:
    """Spare the user's script the need of a `__main__` guard.

    A spawned process first runs its parent's script, unless that is a module named `__main__`.
    Workers need nothing from it. One that dies is spawned again, so this lasts as long as they do.
    """
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def _set_up_worker() -> None:
    """Ctrl-C reaches every process of the terminal. The command stops its own workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # As in the command: compilers make many objects that last until exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
