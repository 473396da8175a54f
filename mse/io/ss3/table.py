"""A table of words, whose columns are found by name and whose faults are given their line."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import SupportsIndex

import numpy as np

from mse.io.errors import InputError, refuse
from mse.io.ss3.files import COPY_AGAIN

# What other versions call a column, in lower case.
_NOW_CALLED = {
    "gender": "sex",
    "year": "yr",
    "gpattern": "gp",
    "g_pattern": "gp",
    "bio_pattern": "gp",
    "growpattern": "gp",
    "submorph": "platoon",
    "name": "fleet_name",
    "yr.s": "time",
    "spawn_bio": "spawnbio",
    "with_env": "with_regime",
    "supr_per": "suprper",
}
# How Stock Synthesis, and the C libraries of each system, print what is not a number.
_MISSING = re.compile(r"_|-|NA|[-+]?(nan(\(\w*\))?|inf|1\.#\w+)", re.IGNORECASE)


def _plain(name: str) -> str:
    return _NOW_CALLED.get(name.lower(), name.lower())


@dataclass(frozen=True)
class Table:
    """`start` is the line of the header, and `lines` has that of each row."""

    path: Path
    name: str
    start: int
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def __len__(self) -> int:
        return len(self.rows)

    def fault(self, row: SupportsIndex | None, cause: str, cure: str = COPY_AGAIN) -> InputError:
        """The error for a row, or with None for the table as a whole."""
        line = self.start if row is None else self.lines[row]
        place = f"{self.name}, line {line}" if self.name else f"line {line}"
        return refuse(self.path, place, cause, cure)

    def has(self, column: str) -> bool:
        return _plain(column) in map(_plain, self.header)

    def position(self, column: str) -> int:
        if not self.has(column):
            raise self.fault(None, f"there is no column '{column}'")
        return [_plain(name) for name in self.header].index(_plain(column))

    def full(self) -> "Table":
        """The table, if each row has a value for each column."""
        for row, words in enumerate(self.rows):
            if len(words) != len(self.header):
                cause = f"it has {len(words)} values, and the header has {len(self.header)}"
                raise self.fault(row, cause)
        return self

    def where(self, kept: Sequence[bool] | np.ndarray) -> "Table":
        return self.at(np.flatnonzero(kept).tolist())

    def at(self, rows: Sequence[int] | np.ndarray) -> "Table":
        return replace(
            self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows]
        )

    def words(self, column: str) -> np.ndarray:
        return np.array([cells[0] for cells in self._cells(self.position(column), 1)], dtype=str)

    def numbers(self, column: str, *, missing: bool = False) -> np.ndarray:
        """A column. With `missing`, what is printed as not a number is NaN, and not a fault."""
        return self.block(self.position(column), 1, missing=missing)[:, 0]

    def integers(self, column: str) -> np.ndarray:
        values = self.numbers(column)
        for row in np.flatnonzero((values != np.round(values)) | (np.abs(values) > 1e9)):
            raise self.fault(row, f"{values[row]:g} under '{column}' is not a whole number")
        return values.astype(int)

    def at_age(self, *, missing: bool = False) -> np.ndarray:
        """The columns of ages, which run from 0 to the end of the header: [row, age]."""
        first = self.position("0")
        ages = self.header[first:]
        if ages != [str(age) for age in range(len(ages))]:
            raise self.fault(None, "the ages of the header do not run 0, 1, 2 and so on")
        return self.block(first, len(ages), missing=missing)

    def block(self, first: int, count: int, *, missing: bool = False) -> np.ndarray:
        """`count` columns from position `first`: [row, column]."""
        cells = self._cells(first, count)
        try:
            values = np.array(cells, dtype=float).reshape(len(cells), count)
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass
        slowly = [
            [self._number(row, first + at, missing) for at in range(count)]
            for row in range(len(cells))
        ]
        return np.array(slowly)

    def _cells(self, first: int, count: int) -> list[list[str]]:
        for row, words in enumerate(self.rows):
            if len(words) < first + count:
                raise self.fault(row, f"it has {len(words)} values, and needs {first + count}")
        return [words[first : first + count] for words in self.rows]

    def _number(self, row: int, position: int, missing: bool) -> float:
        word = self.rows[row][position]
        try:
            if np.isfinite(value := float(word)):
                return value
        except ValueError:
            pass
        if missing and _MISSING.fullmatch(word):
            return np.nan
        raise self.fault(row, f"'{word[:30]}' under '{self.header[position]}' is not a number")
