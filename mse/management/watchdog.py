"""Names a user's code that does not return. It is never stopped: it may only be slow."""

import logging
import sys
import threading
import time
import traceback
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

PATIENCE = 20.0  # seconds before the first warning; the next comes at twice that, and so on
_LOOK_EVERY = 0.5

_log = logging.getLogger("mse")


@dataclass
class _Call:
    task: str
    files: Collection[str]
    began: float
    patience: float


_calls: dict[int, _Call] = {}  # by thread


@contextmanager
def watched(task: str, files: Collection[str]) -> Iterator[None]:
    """Warn if this takes long, or is interrupted. `files` are those whose lines a user knows."""
    _start_watching()
    thread = threading.get_ident()
    _calls[thread] = _Call(task, files, time.monotonic(), PATIENCE)
    try:
        yield
    except KeyboardInterrupt as error:
        frames = traceback.extract_tb(error.__traceback__)
        _log.warning(f"Interrupted in {task}{_place(frames, files)}.")
        raise
    finally:
        del _calls[thread]


@cache
def _start_watching() -> None:
    threading.Thread(target=_watch, name="mse-watchdog", daemon=True).start()


def _watch() -> None:
    while True:
        time.sleep(_LOOK_EVERY)
        for thread, call in _calls.copy().items():
            seconds = time.monotonic() - call.began
            if seconds > call.patience:
                call.patience = 2 * seconds
                frames = traceback.extract_stack(sys._current_frames().get(thread))
                _log.warning(
                    f"After {seconds:.0f} s, still in {call.task}{_place(frames, call.files)}. "
                    "If it hangs, press Ctrl-C; finished work is kept."
                )


def _place(frames: traceback.StackSummary, files: Collection[str]) -> str:
    own = [frame for frame in frames if frame.filename in files]
    return f", at line {own[-1].lineno} of {own[-1].filename}" if own else ""
