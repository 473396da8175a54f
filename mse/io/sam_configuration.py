"""The configuration file of the R package stockassessment, usually `model.cfg`.

A key is a line `$name`, followed by lines of values; `#` starts a comment.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.io.errors import InputError, refuse
from mse.io.text import read_text

ABSENT = -1  # what −1 and NA both stand for
_WHOLE = re.compile(r"[+-]?[0-9]{1,9}(\.0*)?")


@dataclass(frozen=True)
class Entry:
    """A key, the line on which it stands, and its rows of words by line."""

    path: Path
    name: str
    line: int
    rows: dict[int, list[str]]

    def fault(self, cause: str, cure: str, row: int | None = None) -> InputError:
        """At the key's line, or at that of one of its rows."""
        line = self.line if row is None else list(self.rows)[row]
        return refuse(self.path, f"line {line}", f"${self.name} {cause}", cure)

    def words(self, count: int | None = None, each: str = "") -> list[str]:
        """All the values, of which there must be `count`, if that is given: one for `each`."""
        found = [word for row in self.rows.values() for word in row]
        if count is not None and len(found) != count:
            cure = f"Give {count}, one for each {each}" if each else f"Give {count}"
            raise self.fault(f"has {len(found)} value(s)", cure)
        return found

    def vector(self, count: int | None = None, each: str = "") -> list[int]:
        self.words(count, each)
        return [value for row in range(len(self.rows)) for value in self.row(row)]

    def row(self, row: int) -> list[int]:
        words = list(self.rows.values())[row]
        for word in words:
            if word != "NA" and not (_WHOLE.fullmatch(word) and float(word) >= ABSENT):
                raise self.fault(f"has '{word[:40]}'", "Give a whole number from −1 up, or NA", row)
        return [ABSENT if word == "NA" else int(float(word)) for word in words]

    def matrix(self, rows: int, each_row: str, columns: int, each_column: str) -> np.ndarray:
        if len(self.rows) != rows:
            raise self.fault(
                f"has {len(self.rows)} row(s)", f"Give {rows}, one for each {each_row}"
            )
        values = [self.row(row) for row in range(rows)]
        for row, own in enumerate(values):
            if len(own) != columns:
                cure = f"Give {columns}, one for each {each_column}"
                raise self.fault(f"has {len(own)} value(s) in this row", cure, row)
        return np.array(values, int).reshape(rows, columns)


def read_configuration(path: Path) -> dict[str, Entry]:
    """The file's keys by name."""
    entries: dict[str, Entry] = {}
    entry = None
    for number, text in enumerate(read_text(path).split("\n"), 1):
        # Some releases wrote the possible values after a bar, with no #.
        words = re.split("[#|]", text)[0].replace('"', " ").split()
        if words and words[0].startswith("$"):
            entry = Entry(path, words.pop(0)[1:], number, {})
            if earlier := entries.get(entry.name):
                raise entry.fault(f"is also on line {earlier.line}", "Keep one of them")
            entries[entry.name] = entry
        if words and entry is None:
            cure = "Name a configuration of SAM, in which a line such as $minAge begins each key"
            raise refuse(path, f"line {number}", "this stands before any key", cure)
        if words and entry:
            entry.rows[number] = words
    return entries


def refuse_weights(folder: Path) -> None:
    """Weights on observations are no part of a configuration: scripts take them from a bare table.

    Without them, a fit would pass for the published one and differ from it.
    """
    for path in sorted(folder.iterdir()):
        if "weight" in path.stem.lower() and path.is_file() and _is_bare_table(path):
            cause = "this looks like weights on observations, which this model does not have"
            raise refuse(path, "", cause, "To fit without them, move it out of the folder")


def _is_bare_table(path: Path) -> bool:
    try:
        lines = [line for line in read_text(path).split("\n") if line.strip()]
    except InputError:
        return False
    return bool(lines) and all(re.fullmatch(r"[-+.,\deENA\s]+", line) for line in lines)
