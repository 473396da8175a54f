"""Jobs on dask.distributed workers, and what to tell the user when those are absent or unfit.

The scheduler sees only bytes and functions of the standard library, so it needs no benguela-mse.
"""

import logging
import operator
import pickle
import time
import uuid
import warnings
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker, get_worker, wait
from distributed.comm import CommClosedError

from mse.io.errors import InputError, refuse
from mse.runtime.cache import code_version
from mse.simulation.jobs import SIMULATION_CODE, Job, Workers

_PATIENCE, _REMINDER = 3.0, 300.0  # seconds without a worker until that is said, and said again
_POLL = 0.2  # seconds
_PROCESS = uuid.uuid4().hex

_log = logging.getLogger("mse")


class ClusterWorkers(Workers):
    """Gives each worker thread one job at a time, so finished results never pile up in memory."""

    def __init__(self, client: Client, *, local: bool) -> None:
        self._client, self.shares_cache = client, local
        self._address = client.scheduler.address
        self._sent: dict[int, tuple[Any, Future]] = {}
        self._checked: set[str] = set()
        self._topic = f"mse-{uuid.uuid4().hex}"
        client.subscribe_topic(self._topic, _log_here)
        if not local:
            with self._faults_explained():
                self._threads()  # so that unfit workers are refused before any model is fitted

    def results(self, jobs: Iterable[Job]) -> Iterator[tuple[Any, Any]]:
        queue = deque(jobs)
        running: dict[Future, tuple[Hashable, str]] = {}
        finished: list[tuple[Hashable, Any]] = []
        while queue or running or finished:
            with self._faults_explained():
                if queue:
                    self._hand_out(queue, running)
            while finished:
                yield finished.pop()
            with self._faults_explained():
                for future in self._done_among(list(running)):
                    key, _ = running.pop(future)
                    finished.append((key, future.result()))

    def _hand_out(self, queue: deque[Job], running: dict[Future, tuple[Hashable, str]]) -> None:
        for address, threads in self._wait_for_threads().items():
            busy = sum(where == address for _, where in running.values())
            for _ in range(min(threads - busy, len(queue))):
                key, function, shared = queue.popleft()
                future = self._client.submit(
                    operator.call,
                    self._future_of(shared),
                    cloudpickle.dumps(function),
                    key=f"block-{uuid.uuid4().hex}",
                    workers=[address],
                    allow_other_workers=True,
                )
                running[future] = key, address

    def _done_among(self, futures: list[Future]) -> set[Future]:
        """Those that are done within a second, unless every worker is lost and must be awaited."""
        if futures:
            with suppress(TimeoutError), self._client.as_current():
                return wait(futures, 1, "FIRST_COMPLETED").done
            self._wait_for_threads()
        return set()

    def _future_of(self, shared: Any) -> Future:
        # As a task, not scattered data: the scheduler can then replace a copy lost with a worker.
        if id(shared) not in self._sent:
            runner = _Runner(shared, code_version(*SIMULATION_CODE), self._topic, _PROCESS)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(
                    pickle.loads, cloudpickle.dumps(runner), key=f"shared-{uuid.uuid4().hex}"
                )
            self._sent[id(shared)] = shared, future
        return self._sent[id(shared)][1]

    def _wait_for_threads(self) -> dict[str, int]:
        """There is no limit to the wait, since a batch system may queue workers for hours."""
        due = time.monotonic() + _PATIENCE
        while not (threads := self._threads()):
            if time.monotonic() > due:
                due = time.monotonic() + _REMINDER
                start = f"Start one with `dask worker {self._address} --nthreads 1`, or press"
                _log.warning(
                    "The scheduler has no workers, so the run is waiting. %s Ctrl-C to stop.",
                    "Press" if self.shares_cache else start,
                )
            time.sleep(_POLL)
        return threads

    def _threads(self) -> dict[str, int]:
        """The threads of each worker, which is checked when it is first seen."""
        threads = self._client.nthreads()
        new = [address for address in threads if address not in self._checked]
        if new and not self.shares_cache:
            answers = self._client.run(
                code_version, *SIMULATION_CODE, workers=new, on_error="return"
            )
            for address, answer in answers.items():
                if isinstance(answer, OSError):  # it has just left
                    del threads[address]
                elif isinstance(answer, Exception):
                    raise _unfit(address, f"cannot load benguela-mse ({answer})")
                elif answer != code_version(*SIMULATION_CODE):
                    raise _unfit(address, _OTHER_VERSION)
        self._checked.update(threads)
        return threads

    @contextmanager
    def _faults_explained(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker as error:
            raise OSError("Workers keep dying, perhaps for want of memory") from error
        except Exception as error:
            # Without its scheduler, a client fails in a different way at each point of a call.
            lost = isinstance(error, CommClosedError | CancelledError)
            if lost or self._client.status != "running":
                cause = f"The scheduler at {self._address} has stopped, or cannot be reached"
                raise ConnectionError(cause) from None
            raise


_OTHER_VERSION = "has another version of benguela-mse"


def _unfit(address: str, cause: str) -> InputError:
    cure = "Install on every worker the version that is installed here, and start them again"
    return refuse("", "--scheduler", f"the worker at {address} {cause}", cure)


@dataclass(frozen=True)
class _Runner:
    """Holds a shared object on a worker, and runs pickled functions of it."""

    shared: Any
    version: str
    topic: str  # where the client listens for warnings
    client_process: str

    def __call__(self, function: bytes) -> Any:
        # The scheduler may move a job to a worker that the client has not yet seen.
        if self.version != code_version(*SIMULATION_CODE):
            raise _unfit(get_worker().address, _OTHER_VERSION)
        forwarder = _Forwarder(self.topic)
        if self.client_process != _PROCESS:
            _log.addHandler(forwarder)
        try:
            return pickle.loads(function)(self.shared)
        finally:
            _log.removeHandler(forwarder)


class _Forwarder(logging.Handler):
    """Sends warnings from any thread to the client, while a job runs.

    `Client.forward_logging` would stay on the cluster, and tell every client that uses it.
    """

    def __init__(self, topic: str) -> None:
        super().__init__(logging.WARNING)
        self._worker = get_worker()
        self._topic = topic

    def emit(self, record: logging.LogRecord) -> None:
        # A worker with several threads has a forwarder for each job.
        sent_to = vars(record).setdefault("sent_to", set())
        if self._topic not in sent_to:
            sent_to.add(self._topic)
            self._worker.log_event(self._topic, [record.levelno, self.format(record)])


def _log_here(event: tuple[float, tuple[int, str]]) -> None:
    _, (level, text) = event
    _log.log(level, text)
