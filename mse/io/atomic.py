"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place once written without error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:12]}.partial{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, keeping its line ends as they are."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode("utf-8"))


def check_writable(folder: Path) -> None:
    """Raise OSError unless a file can be made in `folder`, which must exist.

    It tries once. On Windows before Python 3.13, `tempfile` takes a refusal for a clash of names,
    and tries other names for hours.
    """
    probe = folder / f".{uuid.uuid4().hex[:12]}.probe"
    probe.touch(exist_ok=False)
    with suppress(OSError):  # a virus scanner may hold a new file for a moment
        probe.unlink()
