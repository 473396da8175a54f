"""Files that appear whole or not at all."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from mse.io.errors import refuse

_WAITS = (0.02, 0.1, 0.3)  # seconds; a virus scanner holds a new file for a moment


class HeldError(PermissionError):
    """Files that cannot be replaced, as on Windows while any program has them open."""

    def __init__(self, paths: Sequence[Path], cure: str) -> None:
        cause = "cannot be replaced, being open in some program or read-only"
        super().__init__(errno.EACCES, f"{cause}. {cure}", ", ".join(map(str, paths)))
        self.paths = tuple(paths)
        self.cure = cure

    def __str__(self) -> str:
        return f"{self.filename}: {self.strerror}"

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.paths, self.cure)


class HeldFiles:
    """Gathers files that cannot be replaced, so that one does not stop the rest of the work."""

    def __init__(self) -> None:
        self._errors: list[HeldError] = []

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except HeldError as error:
            self._errors.append(error)

    def raise_any(self) -> None:
        if self._errors:
            paths = dict.fromkeys(path for error in self._errors for path in error.paths)
            cures = dict.fromkeys(error.cure for error in self._errors)
            raise HeldError(list(paths), ". ".join(cures))


def put_in_place(finished: Path, path: Path) -> None:
    """Move a file to `path` in one step, in place of any that is there."""
    path.parent.mkdir(parents=True, exist_ok=True)
    for wait in (*_WAITS, 0):
        try:
            return os.replace(finished, path)
        except PermissionError:
            time.sleep(wait)
    raise HeldError([path], "Close it, and give the same command again")


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """Yield an unused path beside `path`. A file or folder that is left there is removed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:12]}.partial{path.suffix}")
    try:
        yield scratch
    except OSError as error:
        if error.filename == str(scratch):
            error.filename = str(path)  # the name that the user knows
        raise
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place once written without error."""
    with scratch_beside(path) as scratch:
        yield scratch
        put_in_place(scratch, path)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, keeping its line ends as they are."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode("utf-8"))


def check_folder(folder: Path, option: str) -> None:
    """Refuse a folder that can be neither written in nor made."""
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if existing.is_file():
        raise refuse(existing, option, "this is a file, not a folder", "Choose another folder")
    try:
        check_writable(existing)
    except OSError as error:
        cause = f"nothing can be written here ({error.strerror})"
        raise refuse(folder, option, cause, "Choose another folder") from None


def check_writable(folder: Path) -> None:
    """Raise OSError unless a file can be made in `folder`, which must exist.

    It tries once. On Windows before Python 3.13, `tempfile` takes a refusal for a clash of names,
    and tries other names for hours.
    """
    probe = folder / f".{uuid.uuid4().hex[:12]}.probe"
    probe.touch(exist_ok=False)
    with suppress(OSError):  # a virus scanner may hold a new file for a moment
        probe.unlink()
