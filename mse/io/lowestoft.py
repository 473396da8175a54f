"""The Lowestoft (ICES, CEFAS) files of an age-based assessment, read into tidy tables.

A file of values by year and age has two lines of titles, then the first and last year, the first
and last age, and a code: 1 for a full table, 2 for one row that serves all years, 3 for one value,
5 for one column that serves all ages. `survey.dat` has two lines of titles and then, for each
survey: its name; its years; two codes and the times at which it starts and ends; its ages; and a
row for each year, which begins with the effort.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mse.io import limits
from mse.io.errors import InputError, Problems, refuse
from mse.io.text import file_hashes, read_text, resolve_path

CATCH = "catch"  # the name of the fishery's series
BIOLOGY_FILES = {
    "stock_mass": "sw.dat",
    "catch_mass": "cw.dat",
    "maturity": "mo.dat",
    "natural_mortality": "nm.dat",
    "f_before_spawning": "pf.dat",
    "m_before_spawning": "pm.dat",
}
SHARES = ("maturity", "f_before_spawning", "m_before_spawning")
_WITHOUT = {
    "cw.dat": "catches have the stock's masses at age",
    "pf.dat": "no fishing comes before spawning",
    "pm.dat": "no natural deaths come before spawning",
}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Survey:
    """Catch per unit of effort [year, age], and the share of the year gone at its midpoint.

    An index of SSB has the one age −1.
    """

    timing: float
    values: pd.DataFrame


@dataclass(frozen=True)
class Folder:
    """A stock's files as tidy tables, in the files' units. Missing observations are left out.

    `numbers` has series, year, age, number; `indices` (of SSB) series, year, value; and `biology`
    year, age and the keys of `BIOLOGY_FILES`.
    """

    numbers: pd.DataFrame
    indices: pd.DataFrame
    biology: pd.DataFrame
    timings: dict[str, float]
    hashes: dict[str, str]
    notes: tuple[str, ...]


class _Lines:
    """The lines after the two titles that hold anything, taken one at a time."""

    def __init__(self, path: Path) -> None:
        numbered = list(enumerate(read_text(path).split("\n"), 1))[2:]
        self.path, self.number = path, 2
        filled = [(n, line) for n, text in numbered if (line := text.split("#")[0].strip())]
        self.left = filled[::-1]

    def fault(self, cause: str, cure: str = "Correct it") -> InputError:
        return refuse(self.path, f"line {self.number}", cause, cure)

    def text(self, what: str) -> str:
        if not self.left:
            raise self.fault(f"the file ends here, before {what}", "Add it, or mend the header")
        self.number, line = self.left.pop()
        return line

    def numbers(self, what: str, count: int) -> list[float]:
        """A line of at least `count` numbers, with NaN for NA."""
        words, values = _words(self.text(what)), []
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
        """`count` values from each of the named rows: from 0 to `largest`, if that is given."""
        rows: list[list[float]] = []
        for name in names:
            rows.append(row := self.numbers(name, count))
            if len(row) != len(rows[0]):
                cause = f"{name} has {len(row)} numbers, and {names[0]} has {len(rows[0])}"
                raise self.fault(cause, "Give every row the same ages")
            for value in row[:count]:
                if largest is not None and not 0 <= value <= largest:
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


def read_matrix(path: Path, notes: list[str], *, largest: float | None = None) -> pd.DataFrame:
    """A file's values [year, age]. With `largest`, each must be present and from 0 to that."""
    lines = _Lines(path)
    years, ages = lines.years(), lines.span("age", 0, limits.AGES, limits.AGES + 1)
    code = lines.numbers("the format code", 1)[0]
    if code not in (1, 2, 3, 5):
        cure = "Give 1 (a full table), 2 (one row), 3 (one value) or 5 (one column)"
        raise lines.fault(f"the format code is {code:g}", cure)
    names = [f"the row of {year}" for year in years] if code in (1, 5) else ["the row of values"]
    extra: list[str] = []
    values = lines.rows(names, len(ages) if code in (1, 2) else 1, extra, largest)
    if extra and code in (3, 5):
        raise lines.fault(f"format code {code:g} allows one value in a row", "Mend the code")
    if lines.left:
        lines.text("")
        cause = f"the header allows for {len(names)} rows of values, and this is one more"
        raise lines.fault(cause, "Mend the years or the format code, or remove the line")
    notes += extra
    full = np.broadcast_to(values, (len(years), len(ages))).copy()
    return pd.DataFrame(full, pd.Index(years, name="year"), pd.Index(ages, name="age"))


def series_name(written: str) -> str:
    """A survey's name as specifications give it: lower case, with _ between its words."""
    return re.sub(r"[\W_]+", "_", written.lower()).strip("_")


def read_surveys(path: Path, notes: list[str]) -> dict[str, Survey]:
    """The surveys of a tuning file. A value or effort that is not positive is missing (NaN)."""
    lines, surveys = _Lines(path), dict[str, Survey]()
    while lines.left or not surveys:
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
    return surveys


def read_folder(folder: Path) -> Folder:
    """Read `cn.dat`, `survey.dat` and the biology. One InputError has each file's first fault."""
    paths = {
        name: resolve_path(name, folder / name)
        for name in ("cn.dat", "survey.dat", *BIOLOGY_FILES.values())
    }
    if not any(path.exists() for path in paths.values()):
        cause = "there are no Lowestoft files here"
        if not folder.is_dir():
            cause = "there is no such folder"
        raise refuse(folder, "", cause, f"Name the folder that holds {', '.join(paths)}")
    problems, notes, biology = Problems(), list[str](), {}
    with problems.collecting():
        catch = read_matrix(paths["cn.dat"], notes)
        if not (catch > 0).any(axis=None):
            raise refuse(paths["cn.dat"], "line 6", "no catch is positive", "Add the catches")
    with problems.collecting():
        surveys = read_surveys(paths["survey.dat"], notes)
    for column, name in BIOLOGY_FILES.items():
        if name in _WITHOUT and not paths[name].exists():
            notes.append(f"There is no {name}, so {_WITHOUT[name]}.")
            continue
        # An age that was not caught has no mass in the catch, so that file may have gaps.
        largest = 1.0 if column in SHARES else None if column == "catch_mass" else math.inf
        with problems.collecting():
            biology[column] = read_matrix(paths[name], notes, largest=largest).stack()
    problems.raise_any()
    if (settings := resolve_path("model.cfg", folder / "model.cfg")).exists():
        notes.append(f"{settings.name} is not read: give its settings in a TOML specification.")

    series = {CATCH: catch} | {name: survey.values for name, survey in surveys.items()}
    long = pd.concat({name: each.stack() for name, each in series.items()}, names=["series"])
    rows = long[long > 0].rename("number").reset_index()
    absent = {name: 0.0 for name in SHARES if name not in biology}
    table = pd.DataFrame(biology).assign(**absent).reindex(columns=list(BIOLOGY_FILES))
    return Folder(
        rows[rows["age"] >= 0],
        rows[rows["age"] < 0].drop(columns="age").rename(columns={"number": "value"}),
        table.sort_index().reset_index(),
        {name: survey.timing for name, survey in surveys.items()},
        file_hashes(path for path in paths.values() if path.exists()),
        tuple(notes),
    )
