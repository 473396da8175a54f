"""The ministry's workbook of numbers at age, `HakeAbundanceAtAgeData90_24.xlsx`.

Each sheet has the ages in E3:N3. A species' mark in column E starts its block, which lasts while
column B holds a year. Workings follow. The block of both species together is not read: for the
fishery it is not their sum in 2013 and 2014.
"""

import re
from pathlib import Path

import pandas as pd

from mse.io.cells import Cell
from mse.io.errors import Problems, refuse
from mse.io.nh_dat import SURVEY
from mse.io.sheets import Row, Sheet, read_sheets

FISHERY = "commercial"  # the series of the fishery's ages

_SERIES = {"Fishery": FISHERY, "Survey": SURVEY}  # by sheet
_MARKS = {"capensis": "mc", "paradoxus": "mp"}
_AGES_ROW = 3
_AGE_COLUMNS = "EFGHIJKLMN"
_DIGITS = 7  # significant; further ones are the noise of the workbook's arithmetic


def read_workbook(path: Path) -> pd.DataFrame:
    """Numbers by series, species, year and age. One error reports every fault, with its cell."""
    sheets = {sheet.name.strip().lower(): sheet for sheet in read_sheets(path, likeness=len)}
    problems = Problems()
    records = []
    for name, series in _SERIES.items():
        with problems.collecting():
            if name.lower() not in sheets:
                cure = "Give the ministry's workbook of numbers at age, or a folder of CSV files"
                raise refuse(path, "", f"there is no sheet '{name}'", cure)
            records += [(series, *record) for record in _numbers(sheets[name.lower()])]
    problems.raise_any()
    table = pd.DataFrame(records, columns=["series", "species", "year", "age", "number"])
    return table.sort_values(["series", "species", "year", "age"], ignore_index=True)


def _numbers(sheet: Sheet) -> list[tuple[str, int, int, float]]:
    _check_ages(sheet)
    heads = {species: _head(sheet, species) for species in _MARKS}
    blocks = {species: _block(sheet, species, head) for species, head in heads.items()}
    problems = Problems()
    records = []
    for species, block in blocks.items():
        for year, row in block.items():
            if not all(year in other for other in blocks.values()):
                cause = f"only M. {species} has {year}"
                problems.add(sheet.file, _place(sheet, "B", row), cause, "Give both species")
            for age, column in enumerate(_AGE_COLUMNS):
                number = _cell(row, column)
                if isinstance(number, float) and number >= 0:
                    records.append((species, year, age, float(f"{number:.{_DIGITS}g}")))
                else:
                    cause = f"it holds {_shown(number)} for M. {species} of age {age} in {year}"
                    cure = "Give a number of fish, or 0 for none"
                    problems.add(sheet.file, _place(sheet, column, row), cause, cure)
    problems.raise_any()
    return records


def _check_ages(sheet: Sheet) -> None:
    row = _AGES_ROW, dict(sheet.rows).get(_AGES_ROW, [])
    cure = "Keep the ages 0 to 9 in E3:N3, above their numbers"
    for age, column in enumerate(_AGE_COLUMNS):
        if _cell(row, column) not in (age, str(age)):
            cause = f"it holds {_shown(_cell(row, column))}, not the age {age}"
            raise refuse(sheet.file, _place(sheet, column, row), cause, cure)
    if isinstance(_cell(row, "O"), float):
        raise refuse(sheet.file, _place(sheet, "O", row), "it holds a further age", cure)


def _head(sheet: Sheet, species: str) -> Row:
    """The row with a species' mark."""
    mark = _MARKS[species]
    marked = [row for row in sheet.rows if _mark(row) == mark]
    cure = f"Write '{mark}' once in column E, in the row above the numbers of M. {species}"
    if not marked:
        raise refuse(sheet.file, f"sheet '{sheet.name}', column E", f"no cell reads '{mark}'", cure)
    if len(marked) > 1:
        cause = f"'{mark}' is also in E{marked[0][0]}"
        raise refuse(sheet.file, _place(sheet, "E", marked[1]), cause, cure)
    return marked[0]


def _block(sheet: Sheet, species: str, head: Row) -> dict[int, Row]:
    """A species' rows, by year."""
    below = sheet.rows[sheet.rows.index(head) + 1 :]
    block: dict[int, Row] = {}
    for position, row in enumerate(below):
        year = _year(row)
        place = _place(sheet, "B", row)
        if year is None:
            if not block or _goes_on(below[position:]):
                cause = f"it holds {_shown(_cell(row, 'B'))}, among the years of M. {species}"
                raise refuse(sheet.file, place, cause, "Give the year, with four digits")
            break
        if year in block:
            cause = f"{year} is also in B{block[year][0]}"
            raise refuse(sheet.file, place, cause, "Give each year one row")
        block[year] = row
    if not block:
        cure = f"Give the numbers of M. {species} below it"
        raise refuse(sheet.file, _place(sheet, "E", head), "no rows follow this mark", cure)
    return block


def _goes_on(rows: list[Row]) -> bool:
    """Whether a block goes on past the first of these rows, whose year must then be damaged."""
    if _mark(rows[0]) in _MARKS.values():
        return False
    labelled = re.fullmatch(r"m[cp]\w+\d{4}", str(_cell(rows[0], "A")))  # mcCommercialLF1997
    return bool(labelled) or any(_year(row) for row in rows[1:2])


def _year(row: Row) -> int | None:
    found = re.fullmatch(r"(\d{4})(\.0)?", str(_cell(row, "B")))
    return int(found[1]) if found else None


def _mark(row: Row) -> str:
    return str(_cell(row, "E")).lower()


def _cell(row: Row, column: str) -> Cell:
    cells = row[1]
    position = ord(column) - ord("A")
    return cells[position] if position < len(cells) else ""


def _place(sheet: Sheet, column: str, row: Row) -> str:
    return f"sheet '{sheet.name}', cell {column}{row[0]}"


def _shown(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:g}"
    return f"'{cell}'" if cell else "nothing"
