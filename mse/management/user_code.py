"""Procedures that users write in Python.

The file defines `tac(data, …)` for a block of replicates, or `tac_of_replicate(data, …)` for one at
a time. Its text travels with the experiment, so a worker needs no copy of the file.
"""

import ast
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from mse.assessment.forecast import Estimate
from mse.io.cache import digest
from mse.io.errors import refuse
from mse.management.archive import Archive
from mse.management.data import Data
from mse.management.specification import PythonRule

BLOCK_FUNCTION, SINGLE_FUNCTION = "tac", "tac_of_replicate"


def signature(source: str, file: Path | str) -> tuple[bool, dict[str, bool] | None]:
    """Without running the file: whether it takes one replicate at a time, and its settings.

    Each setting maps to whether it must be given. None means that any is accepted.
    """
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError) as error:
        place, cause = f"line {getattr(error, 'lineno', 1)}", getattr(error, "msg", error)
        raise refuse(file, place, f"this is not valid Python ({cause})", "Mend the line") from None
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
    return function.name == SINGLE_FUNCTION, None if given.kwarg else settings


class UserRule:
    """A user's function, loaded afresh for each block. `errors` holds what it raised, in words."""

    def __init__(self, rule: PythonRule) -> None:
        self._rule, self.errors = rule, dict[str, None]()
        module = ModuleType(f"procedure_{digest(rule.source)[:12]}")
        sys.modules[module.__name__] = module  # dataclasses look their module up
        try:
            exec(compile(rule.source, rule.file, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            cause = f"it cannot be loaded: {self._described(error)}"
            raise refuse(rule.file, "", cause, "Mend it, or install what it imports") from None
        self._function = getattr(module, SINGLE_FUNCTION if rule.per_replicate else BLOCK_FUNCTION)

    def tac(self, archive: Archive, estimate: Estimate | None) -> np.ndarray:
        """TACs [replicate], NaN where it failed. After a crash, each replicate is tried alone."""
        count = archive.replicates
        if not self._rule.per_replicate:
            found = self._call(Data(archive, estimate), count)
            if found is not None:
                return found
        tacs = np.full(count, np.nan)
        for r in range(count):
            chosen = r if self._rule.per_replicate else slice(r, r + 1)
            found = self._call(Data(archive, estimate, chosen), 1)
            tacs[r] = np.nan if found is None else found[0]
        return tacs

    def _call(self, data: Data, count: int) -> np.ndarray | None:
        try:
            with np.errstate(all="ignore"):
                found: Any = self._function(data, **self._rule.settings)
            tacs = np.array(np.nan if found is None else found, float)
            if tacs.shape not in ((), (count,)):
                raise ValueError(f"it returned an array of shape {tacs.shape}, not one TAC each")
            return np.full(count, tacs)
        except (Exception, SystemExit) as error:
            if len(self.errors) < 3:
                self.errors[self._described(error)] = None
            return None

    def _described(self, error: BaseException) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f"line {frame.lineno}, " for frame in frames if frame.filename == self._rule.file]
        return f"{''.join(lines[-1:])}{type(error).__name__}: {error}"
