"""The layout of a Lowestoft file.

A file of values by year and age has two lines of titles, then the first and last year, the first
and last age, and a code: 1 for a full table, 2 for one row that serves all years, 3 for one value,
5 for one column that serves all ages. `survey.dat` has two lines of titles and then, for each
survey: its name; its years; two codes and the times at which it starts and ends; its ages; and a
row for each year, which begins with the effort. `#` starts a comment, and a note may follow the
last row.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mse.io import limits
from mse.io.errors import InputError, refuse
from mse.io.text import read_text

CATCH = "catch"  # the name of the fishery's series
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_CODES = re.compile(r"[0-9][\s,]+([0-9]{1,2})|(1[0-9][0-9])")  # the second line of titles


@dataclass(frozen=True)
class Survey:
    """Catch per unit of effort [year, age], and the share of the year gone at its midpoint.

    An index of SSB has the one age −1.
    """

    timing: float
    values: pd.DataFrame


class _Lines:
    """The lines after the two titles that hold anything, taken one at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.number = 2
        written = read_text(path).split("\n")
        bare = (text.split("#")[0].strip().strip(",") for text in written)
        filled = [(number, line) for number, line in enumerate(bare, 1) if line]
        if len(filled) > 1 and not _is_row(filled[0][1]) and _CODES.fullmatch(filled[1][1]):
            above = written[: filled[1][0] - 1]
            if not above[0].strip() or any(text.lstrip().startswith("#") for text in above):
                self.number = filled[1][0]  # comments have pushed the titles down
        self.codes = dict(filled).get(self.number, "")
        self.left = [each for each in reversed(filled) if each[0] > self.number]

    def fault(self, cause: str, cure: str = "Correct it") -> InputError:
        return refuse(self.path, f"line {self.number}", cause, cure)

    def text(self, what: str) -> str:
        if not self.left:
            raise self.fault(f"the file ends here, before {what}", "Add it, or mend the header")
        self.number, line = self.left.pop()
        return line

    def pass_over_note(self, notes: list[str]) -> None:
        """Leave the rest of the file unread, and say so."""
        if self.left:
            number, line = self.left[-1]
            notes.append(
                f"{self.path.name}: from line {number} on ('{line[:40]}') it is taken as a note, "
                "and not read."
            )
            self.left.clear()

    def numbers(self, what: str, count: int) -> list[float]:
        """A line of at least `count` numbers, with NaN for NA."""
        words = _words(self.text(what))
        values = []
        for word in words:
            if word.upper() in ("NA", "NAN"):
                values.append(math.nan)
            elif _NUMBER.fullmatch(word) and math.isfinite(float(word)):
                values.append(float(word))
            else:
                cure = "Use a decimal point" if "," in word else "Correct it, or mend the header"
                raise self.fault(f"'{word[:40]}' in {what} is not a number", cure)
        if len(values) < count:
            cause = f"{what} should have {count} numbers, and there are {len(values)}"
            raise self.fault(cause, "Complete the line, or mend the header")
        return values

    def span(self, what: str, least: int, most: int, longest: int) -> range:
        first, last = self.numbers(f"the first and last {what}", 2)[:2]
        if not all(each.is_integer() and least <= each <= most for each in (first, last)):
            cause = f"the first and last {what} must be whole numbers from {least} to {most}"
            raise self.fault(f"{cause}, not {first:g} and {last:g}")
        if first > last:
            raise self.fault(f"the first {what}, {first:g}, comes after the last, {last:g}")
        if last - first >= longest:
            raise self.fault(f"{first:g} to {last:g} is beyond the limit of {longest} {what}s")
        return range(int(first), int(last) + 1)

    def years(self) -> range:
        return self.span("year", 0, 9999, limits.HISTORY_YEARS)

    def rows(
        self, names: list[str], count: int, notes: list[str], largest: float | None = None
    ) -> np.ndarray:
        """`count` values from each of the named rows: NA or from 0 to `largest`, if given."""
        rows: list[list[float]] = []
        for name in names:
            rows.append(row := self.numbers(name, count))
            if len(row) != len(rows[0]):
                cause = f"{name} has {len(row)} numbers, and {names[0]} has {len(rows[0])}"
                raise self.fault(cause, "Give every row the same ages")
            for value in row[:count]:
                if largest is not None and (value < 0 or value > largest):
                    wanted = "0 or more" if largest == math.inf else f"from 0 to {largest:g}"
                    raise self.fault(f"{name} has {value:g}, and values must be {wanted}")
        if extra := len(rows[0]) - count:
            notes.append(
                f"{self.path.name}: the rows that end on line {self.number} have {extra} more "
                "columns than their header gives ages. The last columns are left out."
            )
        return np.array(rows)[:, :count]


def _words(line: str) -> list[str]:
    """Commas separate numbers, unless they stand inside numbers that spaces separate."""
    words = re.sub(r",(\s|$)", " ", line).split()
    return words[0].split(",") if len(words) == 1 and words[0].count(",") > 1 else words


def _is_row(line: str) -> bool:
    """Whether most of a line's words are numbers, so that a row with a slip is still a row."""
    words = re.split(r"[\s,;]+", line)
    numeric = [word for word in words if _NUMBER.fullmatch(word) or word.upper() in ("NA", "NAN")]
    return len(numeric) > len(words) / 2


def content_code(path: Path) -> int | None:
    """What a file's second line says that it holds: a table's code, or 100 + its surveys."""
    try:
        codes = _CODES.fullmatch(_Lines(path).codes)
    except InputError:
        return None
    return int(codes[1] or codes[2]) if codes else None


def read_matrix(path: Path, notes: list[str], *, largest: float | None = None) -> pd.DataFrame:
    """A file's values [year, age]. With `largest`, each must be NA or from 0 to that."""
    lines = _Lines(path)
    years = lines.years()
    ages = lines.span("age", 0, limits.AGES, limits.AGES + 1)
    code = lines.numbers("the format code", 1)[0]
    if code not in (1, 2, 3, 5):
        cure = "Give 1 (a full table), 2 (one row), 3 (one value) or 5 (one column)"
        raise lines.fault(f"the format code is {code:g}", cure)
    names = [f"the row of {year}" for year in years] if code in (1, 5) else ["the row of values"]
    extra: list[str] = []
    values = lines.rows(names, len(ages) if code in (1, 2) else 1, extra, largest)
    if extra and code in (3, 5):
        raise lines.fault(f"format code {code:g} allows one value in a row", "Mend the code")
    if lines.left and _is_row(lines.left[-1][1]):
        lines.text("")
        cause = f"the header allows for {len(names)} rows of values, and this is one more"
        raise lines.fault(cause, "Mend the years or the format code, or remove the line")
    notes += extra
    lines.pass_over_note(notes)
    full = np.broadcast_to(values, (len(years), len(ages))).copy()
    return pd.DataFrame(full, pd.Index(years, name="year"), pd.Index(ages, name="age"))


def series_name(written: str) -> str:
    """A survey's name as specifications give it: lower case, with _ between its words."""
    return re.sub(r"[\W_]+", "_", written.lower()).strip("_")


def read_surveys(path: Path, notes: list[str]) -> dict[str, Survey]:
    """The surveys of a tuning file. A value or effort that is not positive is missing (NaN)."""
    lines = _Lines(path)
    surveys = dict[str, Survey]()
    while not surveys or any(_is_row(line) for _, line in lines.left):
        written = lines.text("the name of a survey")
        if all(_NUMBER.fullmatch(word) or word == "NA" for word in _words(written)):
            cure = "If it is a row of the survey above, mend that survey's years"
            raise lines.fault("a survey's name should stand here, and there are numbers", cure)
        name = series_name(written)
        if name in (*surveys, CATCH, ""):
            raise lines.fault(f"the name '{written[:40]}' is taken", "Give the survey its own")
        years = lines.years()
        start, end = lines.numbers("the two codes and the survey's start and end", 4)[2:4]
        if not 0 <= start <= end <= 1:
            cause = f"the survey runs from {start:g} to {end:g}"
            raise lines.fault(cause, "Give its start and then its end, as shares of the year")
        ages = lines.span("age", -1, limits.AGES, limits.AGES + 1)
        if ages[0] < 0 and len(ages) > 1:
            raise lines.fault("an age is negative", "Give −1 −1 for an index of SSB")
        names = [f"the row of {year} in {name}" for year in years]
        rows = lines.rows(names, 1 + len(ages), notes)
        rows[~(rows > 0)] = np.nan
        with np.errstate(over="ignore"):
            values = rows[:, 1:] / rows[:, :1]
        if np.isinf(values).any():
            raise lines.fault(f"an effort in {name} is too small to divide by")
        frame = pd.DataFrame(values, pd.Index(years, name="year"), pd.Index(ages, name="age"))
        surveys[name] = Survey((start + end) / 2, frame)
    lines.pass_over_note(notes)
    return surveys
