"""The survey in `rwout.rep`, the report of the ADMB random-effects smoother.

Each block is a name on a line of its own, then lines of numbers. With several strata, `srv_est` and
`srv_sd` have a line for each year and a column for each stratum.
"""

import math
import re
from pathlib import Path
from typing import NamedTuple

from mse.io.cells import Cell
from mse.io.errors import refuse

READING = (
    "read as the survey in an ADMB rwout.rep: yrs_srv, srv_est, and cv = sqrt(exp(srv_sd^2) - 1); "
    "its other blocks are not used"
)
_NAME = re.compile(r"[A-Za-z_]\w*")
_NO_SURVEY = -9.0
_LARGEST_SD = 10.0


class _Line(NamedTuple):
    number: int
    words: list[str]


def is_report(text: str) -> bool:
    return re.search(r"^[ \t]*yrs_srv[ \t]*$", text, re.MULTILINE) is not None


def survey_rows(text: str, file: Path) -> list[tuple[int, list[Cell]]]:
    """A header and the rows of a survey's table, each with the line of its estimate."""
    blocks = _blocks(text)
    for name in ("yrs_srv", "srv_est", "srv_sd"):
        if not blocks.get(name):
            cure = "An rwout.rep needs yrs_srv, srv_est and srv_sd; check that it is whole"
            raise refuse(file, "", f"there are no values of {name}", cure)
    years = [word for line in blocks["yrs_srv"] for word in line.words]
    estimates = _by_year(blocks["srv_est"], "srv_est", len(years), file)
    sds = _by_year(blocks["srv_sd"], "srv_sd", len(years), file)
    strata = len(estimates[0].words)
    for line in (*estimates, *sds):
        if len(line.words) != strata:
            cause = (
                f"there are {len(line.words)} values for a year, and srv_est begins with {strata}"
            )
            raise refuse(file, f"line {line.number}", cause, "Give one for each stratum")
    rows: list[tuple[int, list[Cell]]] = [(1, ["strata", "year", "biomass", "cv"])]
    for year, estimate, sd in zip(years, estimates, sds, strict=True):
        for stratum in range(strata):
            biomass = _number(estimate, stratum, "srv_est", file)
            if biomass != _NO_SURVEY:
                name = f"stratum {stratum + 1}" if strata > 1 else "all"
                cv = _cv(sd, stratum, file) if biomass > 0 else "NA"
                rows.append((estimate.number, [name, year, biomass, cv]))
    return rows


def _blocks(text: str) -> dict[str, list[_Line]]:
    blocks: dict[str, list[_Line]] = {}
    name = ""
    for number, line in enumerate(text.split("\n"), start=1):
        content = line.partition("#")[0].strip()
        if _NAME.fullmatch(content):
            name = content
        elif content:
            blocks.setdefault(name, []).append(_Line(number, content.split()))
    return blocks


def _by_year(lines: list[_Line], name: str, years: int, file: Path) -> list[_Line]:
    """A block's values for each year, whether it is a table or a single stratum's line."""
    if len(lines) == years:
        return lines
    if len(lines) == 1 and len(lines[0].words) == years:
        return [_Line(lines[0].number, [word]) for word in lines[0].words]
    cause = f"{name} does not match the {years} years of yrs_srv"
    cure = "Give one line with a value for each year, or a line for each year"
    raise refuse(file, f"line {lines[0].number}", cause, cure)


def _number(line: _Line, position: int, name: str, file: Path) -> float:
    word = line.words[position]
    try:
        return float(word)
    except ValueError:
        cause = f"'{word[:30]}' in {name} is not a number"
        raise refuse(file, f"line {line.number}", cause, "Use a decimal point") from None


def _cv(line: _Line, position: int, file: Path) -> float:
    """CV = √(exp(σ²) − 1), where σ is the s.d. of the log."""
    sd = _number(line, position, "srv_sd", file)
    if not 0 < sd <= _LARGEST_SD:
        cure = "Give the s.d. of the logarithm of the estimate"
        raise refuse(file, f"line {line.number}", f"srv_sd is {sd:g}", cure)
    return math.sqrt(math.expm1(sd**2))
