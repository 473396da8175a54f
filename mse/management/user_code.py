"""Procedures that users write in Python.

The file defines `tac(data, …)` for a block of replicates, or `tac_of_replicate(data, …)` for one at
a time. Its text travels with the experiment, so a worker needs no copy of the file.
"""

import ast
import traceback
from itertools import pairwise
from pathlib import Path

import numpy as np

from mse.io.errors import refuse
from mse.io.specifications import Content, Section
from mse.management.archive import Archive
from mse.management.data import Data
from mse.management.user_files import Folder, parsed
from mse.management.watchdog import watched

BLOCK_FUNCTION, SINGLE_FUNCTION = "tac", "tac_of_replicate"

# Where a block is cut into groups, each of which is decided a second time. A function of one
# replicate is slow, and can depend on others only through what it keeps, so a few suffice.
_CUTS, _SINGLE_CUTS = (0, 1, 2, 3, 4, 16, 64, 256, 1024, 4096), (0, 1, 2, 4, 8)


class Code(Section):
    """A user's file. It travels as `source`, with the files beside it that it imports."""

    file: str
    """The Python file that defines `tac` or `tac_of_replicate`."""
    source: str
    """The file's text. This and the keys below are filled in when the file is read, so that a
    stored procedure stands alone. By default, read from `file`.
    """
    imported_files: dict[str, str] = {}
    """The texts of the files beside it that it imports."""
    per_replicate: bool = False
    """Whether the function takes one replicate at a time."""
    settings: Content = {}
    """The values of the function's own arguments."""


def signature(source: str, file: Path | str) -> tuple[bool, dict[str, bool], bool]:
    """Without running the file: whether it takes one replicate at a time; its settings, each with
    whether it must be given; and whether it takes any other.
    """
    tree = parsed(source, file)
    names = BLOCK_FUNCTION, SINGLE_FUNCTION
    found = {n.name: n for n in tree.body if isinstance(n, ast.FunctionDef) and n.name in names}
    if len(found) != 1:
        cure = f"Define {BLOCK_FUNCTION}(data) for a block, or else {SINGLE_FUNCTION}(data)"
        raise refuse(file, "", "it needs exactly one function that sets the TAC", cure)
    (function,) = found.values()
    given = function.args
    ordered = [each.arg for each in (*given.posonlyargs, *given.args)]
    if not ordered:
        raise refuse(file, f"line {function.lineno}", "it takes no data", "Add the argument `data`")
    needed = len(ordered) - len(given.defaults)
    settings = {name: at < needed for at, name in enumerate(ordered) if at}
    settings |= {k.arg: d is None for k, d in zip(given.kwonlyargs, given.kw_defaults, strict=True)}
    return function.name == SINGLE_FUNCTION, settings, given.kwarg is not None


class UserRule:
    """A user's function at work on a block, held at every decision to be independent of the block.

    Separate loadings of the file decide again for groups of the replicates, in reverse order. What
    they return is compared before any limit on change can hide a difference.
    """

    def __init__(self, rule: Code, archive: Archive) -> None:
        self._file = rule.file
        everyone = range(archive.replicates)
        cuts = pairwise(_SINGLE_CUTS if rule.per_replicate else _CUTS)
        groups = [everyone[first:end][::-1] for first, end in cuts if first < len(everyone)]
        self._whole = _Loaded(rule, everyone, archive.errors)
        self._groups = [_Loaded(rule, group, {}) for group in groups]

    def tac(self, data: Data) -> np.ndarray:
        """TACs [replicate], NaN where it failed."""
        tacs = self._whole.tac(data)
        for group in self._groups:
            again = group.tac(data)
            same = np.isclose(again, tacs[_as_slice(group.places)], rtol=1e-7, equal_nan=True)
            if not same.all():
                at = group.places[int(same.argmin())]
                cause = (
                    "the TAC of a replicate depends on the others, on their order, or on chance: "
                    f"replicate {data.replicate[at]} got {tacs[at]:.8g} in its block, and "
                    f"{again[same.argmin()]:.8g} in a group of {len(again)}"
                )
                cure = (
                    "Average over years with axis=0, never over replicates; and key what is kept, "
                    "or drawn at random, by data.replicate"
                )
                raise refuse(self._file, f"the decision of {data.year}", cause, cure)
        return tacs


def _as_slice(places: range) -> slice:
    return slice(places.start, places.stop if places.stop >= 0 else None, places.step)


class _Loaded:
    """One loading of a user's file, which decides for the replicates at `places` in a block."""

    def __init__(self, rule: Code, places: range, errors: dict[str, None]) -> None:
        self._rule, self.places, self._errors = rule, places, errors
        self._files = {rule.file, *rule.imported_files}
        try:
            with watched(f"the loading of {rule.file}", self._files):
                module = Folder(rule.imported_files).run(rule.source, rule.file)
        except (Exception, SystemExit) as error:
            cause = f"it cannot be loaded: {self._described(error)}"
            raise refuse(rule.file, "", cause, "Mend it, or install what it imports") from None
        self._function = getattr(module, SINGLE_FUNCTION if rule.per_replicate else BLOCK_FUNCTION)

    def tac(self, data: Data) -> np.ndarray:
        """After a crash, each replicate is tried alone."""
        if not self._rule.per_replicate:
            found = self._call(data.of(_as_slice(self.places)), len(self.places))
            if found is not None:
                return found
        tacs = np.full(len(self.places), np.nan)
        for position, place in enumerate(self.places):
            chosen = place if self._rule.per_replicate else slice(place, place + 1)
            found = self._call(data.of(chosen), 1)
            tacs[position] = np.nan if found is None else found[0]
        return tacs

    def _call(self, data: Data, count: int) -> np.ndarray | None:
        task = f"the procedure {self._rule.file}, at its decision of {data.year}"
        try:
            with watched(task, self._files), np.errstate(all="ignore"):
                found = self._function(data, **self._rule.settings)
            tacs = np.array(np.nan if found is None else found, float)
            if tacs.shape not in ((), (count,)):
                raise ValueError(f"it returned an array of shape {tacs.shape}, not one TAC each")
            return np.full(count, tacs)
        except (Exception, SystemExit) as error:
            if len(self._errors) < 3:
                self._errors[self._described(error)] = None
            return None

    def _described(self, error: BaseException) -> str:
        place = ""
        for frame in traceback.extract_tb(error.__traceback__):
            if frame.filename == self._rule.file:
                place = f"line {frame.lineno}, "
            elif frame.filename in self._files:
                place = f"{frame.filename}, line {frame.lineno}, "
        return f"{place}{type(error).__name__}: {error}"
