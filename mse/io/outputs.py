"""An output folder: one stored result, and a record of the files that were made from it.

The record holds each file's hash. So when a new result arrives, the old one's tables and pages can
be removed without touching a file that the user added or edited.
"""

import json
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from mse.io.atomic import HeldError, put_in_place, scratch_beside, write_text
from mse.io.errors import InputError
from mse.io.netcdf import open_stored, store
from mse.io.text import file_hash

STORED = ("fit.nc", "advice.nc", "results.nc", "tuning.nc", "diagnostics.nc")
COMPARED = "compared.txt"
_RECORD = ".written.json"
# What release 0.1.0, which kept no record, wrote beside each stored file.
_UNRECORDED_TABLES = {
    "fit.nc": "estimates likelihood",
    "advice.nc": "advice circumstances",
    "results.nc": "performance",
    "tuning.nc": "tuning",
    "diagnostics.nc": "findings runs_tests mohns_rho retrospective profile_limits profile "
    "profile_components jitter self_test mcmc mcmc_parameters",
}

Note = Callable[[str], None]


@dataclass
class _Record:
    """Hashes by path within the folder. The `outdated` are of earlier results, and due to go."""

    current: dict[str, str] = field(default_factory=dict)
    outdated: dict[str, str] = field(default_factory=dict)

    def save(self, out: Path) -> None:
        write_text(out / _RECORD, json.dumps(asdict(self), indent=1, sort_keys=True))

    def remove_outdated(self, out: Path, note: Note) -> None:
        """Those that are open elsewhere stay in the record, for another try."""
        for name, written in list(self.outdated.items()):
            path = out / name
            try:
                # A record can come from anywhere with its folder, and must not reach outside it.
                if path.is_file() and path.resolve().is_relative_to(out.resolve()):
                    if file_hash(path) == written:
                        path.unlink()
                    else:
                        note(f"warning: {path} is of earlier results. It was edited, so it stays.")
                del self.outdated[name]
            except PermissionError:
                note(f"warning: {path} is of earlier results. It is open, so it stays for now.")
        with suppress(OSError):
            (out / "figures").rmdir()  # if it is empty


def _record_of(out: Path) -> _Record:
    try:
        saved = json.loads((out / _RECORD).read_bytes())
        return _Record(dict(saved["current"]), dict(saved["outdated"]))
    except (OSError, ValueError, KeyError, TypeError):
        record = _Record()
        for name in _unrecorded(out):
            with suppress(OSError):
                record.current[name] = file_hash(out / name)
        return record


def _unrecorded(out: Path) -> Iterator[str]:
    """The files that are evidently ours in a folder without a record."""
    stored = {name: found for name in STORED if (found := attributes_in(out / name))}
    for name in stored:
        yield from (f"{table}.csv" for table in _UNRECORDED_TABLES[name].split())
    tuned = stored.get("tuning.nc", {}).get("procedure_toml")
    if tuned and _text(out / "procedure.toml").endswith(tuned):
        yield "procedure.toml"
    page = _text(out / "report.html")
    if "img-src data:; style-src 'unsafe-inline'; script-src 'sha256-" in page:
        yield from ("report.html", "report.xlsx", COMPARED)
        if "results.nc" in stored:
            yield from ("trajectories.csv", "single_futures.csv")
        for stem in re.findall(r'<figure data-name="([a-z0-9_-]+)"', page):
            yield from (f"figures/{stem}.png", f"figures/{stem}.svg")


def _text(path: Path) -> str:
    return path.read_text("utf-8", "replace") if path.is_file() else ""


def attributes_in(path: Path) -> dict[str, Any]:
    """A stored file's attributes; none if it is absent, damaged or another program's."""
    try:
        with open_stored(path) as dataset:
            return dict(dataset.attrs)
    except InputError:
        return {}


def _work(attributes: dict[str, object]) -> list[object]:
    """What tells one piece of work from another."""
    return [attributes.get(key) for key in ("specification", "library_versions", "run_key")]


def compared_names(out: Path) -> list[str]:
    """The subfolders whose fits were last compared in `out`, in order: the first is the base."""
    return _text(out / COMPARED).splitlines()


def store_result(
    result: xr.Dataset, path: Path, *, overwrite: bool, inputs: Iterable[Path], note: Note
) -> None:
    """Write a dataset as its folder's result. See `install_result`."""
    with scratch_beside(path) as scratch:
        store(result, scratch)
        install_result(scratch, path, overwrite=overwrite, inputs=inputs, note=note)


def install_result(
    finished: Path, path: Path, *, overwrite: bool, inputs: Iterable[Path], note: Note
) -> None:
    """Move a finished NetCDF file to `path`, and only then clear away what earlier results left.

    `inputs` are the stored files that the command read, which stay.
    """
    out = path.parent
    new = attributes_in(finished)
    old = attributes_in(path)
    record = _record_of(out)
    try:
        put_in_place(finished, path)
    except HeldError:
        raise _set_aside(finished, path) from None
    for copy in out.glob(f"{path.stem}.new*.nc"):
        if _work(attributes_in(copy)) == _work(new):
            with suppress(PermissionError):
                copy.unlink()
    others = [name for name in STORED if name != path.name and (out / name).exists()]
    if others or _work(old) != _work(new):
        read = json.loads(new.get("input_hashes", "{}")).values()
        record.current = {name: each for name, each in record.current.items() if each not in read}
        _clear(out, record, [path, *inputs], overwrite, note)
    record.save(out)


def install_comparison(
    out: Path, names: list[str], *, overwrite: bool, inputs: Iterable[Path], note: Note
) -> None:
    """Make the fits in these subfolders the result of `out`, once they are all stored."""
    record = _record_of(out)
    _clear(out, record, [*(out / name / "fit.nc" for name in names), *inputs], overwrite, note)
    write_text(out / COMPARED, "".join(f"{name}\n" for name in names))
    record.current[COMPARED] = file_hash(out / COMPARED)
    record.save(out)


def _set_aside(finished: Path, path: Path) -> HeldError:
    """Keep a result that cannot take its place under a name that is free."""
    spare = path.with_suffix(".new.nc")
    number = 1
    while spare.exists():
        number += 1
        spare = path.with_suffix(f".new-{number}.nc")
    finished.rename(spare)
    cure = (
        f"The new results are safe in {spare}. Close the old ones (in Python, with .close()); "
        "then give the same command again, or rename the new file and use `mse report`"
    )
    return HeldError([path], cure)


def _clear(out: Path, record: _Record, keep: list[Path], overwrite: bool, note: Note) -> None:
    """Remove the recorded files; with `overwrite`, also the stored results not in `keep`."""

    def unwanted(path: Path) -> bool:
        if not overwrite or not attributes_in(path):
            return False
        return not any(each.exists() and each.samefile(path) for each in keep)

    compared = compared_names(out) if COMPARED in record.current else []
    for folder in out.iterdir():
        if folder.name in compared and not folder.is_symlink() and unwanted(folder / "fit.nc"):
            own = _record_of(folder)
            _clear(folder, own, keep, overwrite, note)
            own.save(folder)
            if [each.name for each in folder.iterdir()] == [_RECORD]:
                shutil.rmtree(folder, ignore_errors=True)
    for name in STORED:
        if unwanted(out / name):
            try:
                (out / name).unlink()
            except PermissionError:
                note(f"warning: {out / name} holds earlier results. Close it, and delete it.")
    record.outdated |= record.current
    record.current = {}
    record.remove_outdated(out, note)


@contextmanager
def publishing(out: Path, *, optional: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder for tables and pages, which then move to `out` and enter its record.

    A file that is open elsewhere stops no other, and is named at the end. An `optional` file that
    was published before, and is not now, is removed unless it has been edited.
    """
    record = _record_of(out)
    held = []
    with scratch_beside(out / "files") as scratch:
        scratch.mkdir()
        yield scratch
        for name in record.current.keys() & set(optional):
            record.outdated[name] = record.current.pop(name)
        if (scratch / "report.html").exists():  # the old page's figures would pass for its own
            for name in [each for each in record.current if each.startswith("figures/")]:
                record.outdated[name] = record.current.pop(name)
        try:
            for file in sorted(each for each in scratch.rglob("*") if each.is_file()):
                name = file.relative_to(scratch).as_posix()
                written = file_hash(file)
                try:
                    put_in_place(file, out / name)
                except HeldError:
                    held.append(name)
                    continue
                record.current[name] = written
                record.outdated.pop(name, None)
            record.remove_outdated(out, lambda text: None)
        finally:
            record.save(out)
    if held := sorted({*held, *record.outdated}):
        cure = f'The results are stored. Close what is open, and run: mse report "{out}"'
        raise HeldError([out / name for name in held], cure)
