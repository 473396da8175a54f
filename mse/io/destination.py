"""The folder that a command writes to, checked before any computing."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mse.io.atomic import check_folder
from mse.io.errors import refuse
from mse.io.outputs import STORED, attributes_in


def check_destination(out: Path, stored: str, specification: str, *, overwrite: bool) -> None:
    """Refuse a folder that cannot be written, or in which other work would be overwritten.

    `stored` is the file that the command will write, and `specification` what it will hold. The
    same work may always be done again.
    """
    check_folder(out, "--out")
    for name in () if overwrite else STORED:
        if (out / name).exists() and not (name == stored and _holds(out / name, specification)):
            cure = "Choose another folder, or add --overwrite"
            raise refuse(out / name, "--out", "this holds the results of other inputs", cure)


@contextmanager
def claimed(out: Path) -> Iterator[None]:
    """Keep other commands out of a folder. The system lifts the lock if this process dies."""
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        cure = "Wait for it to end, or choose another folder"
        raise refuse(out, "--out", "another run is writing here", cure) from None
    try:
        yield
    finally:
        lock.release()


def _holds(path: Path, specification: str) -> bool:
    return attributes_in(path).get("specification") == specification
