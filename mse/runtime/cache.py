"""The cache of fits, draws and compiled code. Losing it costs time and nothing else."""

import hashlib
import io
import os
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import numpy as np

from mse.io.atomic import check_writable, replacing

Arrays = dict[str, np.ndarray]

_COUNT = "number of arrays"  # an archive's list of members has no checksum of its own
_LONGEST_WAIT = 900  # seconds, in case the process that holds a lock is suspended


def cache_folder(part: str) -> Path | None:
    """A writable folder of the cache (under `MSE_CACHE`, if set), or None if there is none."""
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    try:
        root = os.environ.get("MSE_CACHE") or (
            Path(os.environ.get(variable) or Path.home() / ".cache") / "benguela-mse"
        )
        folder = Path(root) / part
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder)
        return folder
    except (OSError, RuntimeError):  # the latter if the user has no home folder
        return None


@cache
def code_version(*parts: str) -> str:
    """A hash of the named packages and files, so that an edited formula is never served stale.

    Line ends do not count: Git on Windows changes them.
    """
    paths = [Path(__file__).parents[1] / part for part in parts]
    files = [file for path in paths for file in sorted(path.rglob("*.py")) or [path]]
    return digest(*(file.read_bytes().replace(b"\r\n", b"\n") for file in files))


def digest(*parts: str | bytes) -> str:
    """SHA-256 of the parts, each hashed apart so that their boundaries count."""
    hashes = (hashlib.sha256(p.encode() if isinstance(p, str) else p).digest() for p in parts)
    return hashlib.sha256(b"".join(hashes)).hexdigest()


def load_arrays(path: Path) -> Arrays | None:
    """The arrays in a file, or None if it is absent, fails its checksums or has lost any."""
    try:
        with zipfile.ZipFile(path) as archive:
            # Reading a member whole is what checks its sum.
            members = {n.removesuffix(".npy"): archive.read(n) for n in archive.namelist()}
        arrays = {n: np.load(io.BytesIO(raw), allow_pickle=False) for n, raw in members.items()}
        count = arrays.pop(_COUNT)
        return arrays if count == len(arrays) else None
    except Exception:  # damage can surface as almost any error of the archive's or NumPy's parser
        return None


def save_arrays(path: Path, arrays: Arrays) -> None:
    with replacing(path) as scratch:
        np.savez(scratch, **arrays, **{_COUNT: np.array(len(arrays))})  # type: ignore[arg-type]


def _load(part: str, key: str) -> Arrays | None:
    folder = cache_folder(part)
    return None if folder is None else load_arrays(folder / f"{key[:40]}.npz")


def _keep(part: str, key: str, arrays: Arrays) -> None:
    if (folder := cache_folder(part)) is not None:
        with suppress(OSError):
            save_arrays(folder / f"{key[:40]}.npz", arrays)


@contextmanager
def _in_turn(key: str) -> Iterator[None]:
    """Wait while another process computes an entry. Where locks fail, both compute it."""
    from filelock import FileLock

    with ExitStack() as held:
        if (folder := cache_folder("locks")) is not None:
            with suppress(OSError, NotImplementedError):  # a timeout is an OSError
                held.enter_context(FileLock(folder / f"{key[:40]}.lock", timeout=_LONGEST_WAIT))
        yield


def cached(part: str, key: str, compute: Callable[[], Arrays]) -> Arrays:
    """The arrays kept under `key`, computed and kept if they are absent or damaged."""
    if (arrays := _load(part, key)) is not None:
        return arrays
    with _in_turn(digest(part, key)):
        if (arrays := _load(part, key)) is None:
            arrays = compute()
            _keep(part, key, arrays)
    return arrays


def load_code(part: str, key: str) -> bytes | None:
    """Compiled code, or None if it is absent or damaged: one wrong byte could crash or mislead."""
    arrays = _load(part, key)
    return None if arrays is None else arrays["code"].tobytes()


def save_code(part: str, key: str, code: bytes) -> None:
    """Keep compiled code with a checksum, in place of any entry under `key`."""
    _keep(part, key, {"code": np.frombuffer(code, np.uint8)})
