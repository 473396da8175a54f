"""Opening and creating files with the NetCDF library, around its faults.

It can crash when a file with text is open twice and one handle is closed. On Windows it cannot
open a path with letters beyond ASCII, and a file that it holds cannot be replaced. So Python reads
a small file for it, and all the readers of a large file share one handle.
"""

import errno
import mmap
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal
from weakref import WeakKeyDictionary

import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore

from mse.io.atomic import check_writable, scratch_beside
from mse.io.errors import refuse

with warnings.catch_warnings():
    # Its wheels warn about the size of NumPy's array type, harmlessly.
    warnings.simplefilter("ignore", RuntimeWarning)
    import netCDF4

# Files are read and written in one pass, so the library's cache of chunks only takes memory.
netCDF4.set_chunk_cache(size=1_000_000)

_SMALL = 32_000_000  # bytes


@dataclass(frozen=True)
class _File:
    """One version of a file, under whatever name."""

    path: Path = field(compare=False)
    place: tuple[int, int]
    size: int
    modified: int

    @classmethod
    def at(cls, path: Path) -> "_File":
        status = path.stat()
        return cls(path, (status.st_dev, status.st_ino), status.st_size, status.st_mtime_ns)


_readers: WeakKeyDictionary[CachingFileManager, _File] = WeakKeyDictionary()


def _open(file: _File, mode: Literal["r"]) -> netCDF4.Dataset:
    """xarray also calls this when a dataset is used after it was closed."""
    if not file.path.is_file() or _File.at(file.path) != file:
        cause = "the file was replaced or removed after these results were opened"
        raise refuse(file.path, "", cause, "Open it again; .load() keeps results in memory")
    if file.size <= _SMALL:
        return netCDF4.Dataset("in-memory", mode, memory=file.path.read_bytes())
    with suppress(OSError, UnicodeError):
        return netCDF4.Dataset(str(file.path), mode)
    with file.path.open("rb") as stream:
        mapped = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset("in-memory", mode, memory=mapped)


def _close(reader: CachingFileManager, file: _File) -> None:
    _readers.pop(reader, None)
    if file not in _readers.values():
        reader.close()


def open_dataset(path: Path) -> xr.Dataset:
    """A dataset whose arrays are decoded when they are used."""
    file = _File.at(path.absolute())
    # Managers with one id and equal arguments share their handle.
    reader: CachingFileManager = CachingFileManager(_open, file, mode="r", manager_id=__name__)
    dataset = xr.open_dataset(NetCDF4DataStore(reader), cache=False, decode_timedelta=False)
    _readers[reader] = file
    dataset.set_close(partial(_close, reader, file))
    dataset.encoding["source"] = str(file.path)
    return dataset


@contextmanager
def creatable(path: Path) -> Iterator[Path]:
    """Yield a path at which the library can create a file, which ends up at `path`."""
    if str(path.absolute()).isascii() or (path.name.isascii() and _library_can_create(path)):
        yield path
        return
    with tempfile.TemporaryDirectory(dir=_plain_folder(path)) as folder:
        yield Path(folder) / "new.nc"
        shutil.move(Path(folder) / "new.nc", path)


def _library_can_create(path: Path) -> bool:
    with scratch_beside(path.absolute()) as trial, suppress(OSError, UnicodeError):
        netCDF4.Dataset(str(trial), "w").close()
        return trial.exists()
    return False


def _plain_folder(path: Path) -> Path:
    """A folder for scratch with an ASCII path. The usual one may have the user's name in it."""
    shared = [os.environ.get(name) for name in ("PROGRAMDATA", "PUBLIC")]
    candidates = [tempfile.gettempdir(), *shared, *path.absolute().parents]
    for folder in map(Path, filter(None, candidates)):
        if str(folder).isascii():
            with suppress(OSError):
                check_writable(folder)
                return folder
    cause = "NetCDF cannot be written to this path; set TMPDIR to a folder named in plain ASCII"
    raise OSError(errno.EINVAL, cause, str(path))
