"""The one reader of tables: text or workbooks, as users save them, to checked data frames."""

import logging
import math
import os
import re
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from mse.io import limits
from mse.io.cells import (
    Cell,
    as_text,
    decimal_mark,
    evident_marks,
    is_ambiguous,
    is_missing,
    readings,
)
from mse.io.errors import InputError, Problem, Problems, refuse
from mse.io.headers import Layout, absent_columns, find_layout, header_of, likeness, table_in
from mse.io.plain import plain_columns
from mse.io.schemas import SCHEMAS, Column, Schema
from mse.io.sheets import UNCALCULATED, Sheet, read_sheets, to_cells
from mse.io.suspects import find_suspects
from mse.io.text import file_hash, read_bytes

_MOST_PROBLEMS = 20
_LARGE_BYTES = 20_000


class _BadCellError(Exception):
    """A cause and its cure."""


def read_table(path: Path | str, kind: str | Schema, *, allow_jumps: bool = False) -> pd.DataFrame:
    """Read a table of one of the kinds in `mse.io.schemas`, or of a schema of your own.

    The frame has exactly the schema's columns and is sorted by its keys. One InputError reports
    every problem. `book.xlsx#sheet` names a worksheet. `allow_jumps` accepts a thousandfold change
    along a series, which is otherwise taken for a change of unit.
    """
    schema = SCHEMAS[kind] if isinstance(kind, str) else kind
    try:
        content = file_hash(Path(path))
    except (OSError, ValueError):
        return _read(Path(path), schema, allow_jumps)  # which says what is wrong
    return _read_once(Path(path), schema, allow_jumps, content).copy()


@lru_cache(maxsize=32)
def _read_once(path: Path, schema: Schema, allow_jumps: bool, content: str) -> pd.DataFrame:
    """The dozens of fits in an experiment mostly share their tables."""
    return _read(path, schema, allow_jumps)


def _read(path: Path, schema: Schema, allow_jumps: bool) -> pd.DataFrame:
    if (quick := _read_plain(path, schema, allow_jumps)) is not None:
        return quick
    sheets = read_sheets(path, lambda cells: likeness(cells, schema))
    tables = [table_in(sheet, schema) for sheet in sheets]
    return _to_frame(_choose_sheet(tables, schema), schema, allow_jumps)


def _read_plain(path: Path, schema: Schema, allow_jumps: bool) -> pd.DataFrame | None:
    """A large table with nothing to remark on, which would take seconds cell by cell."""
    if not os.path.isfile(path) or path.stat().st_size < _LARGE_BYTES:
        return None
    if (given := plain_columns(read_bytes(path), schema)) is None:
        return None
    if not all(_all_sound(given[name].dropna(), schema[name]) for name in given):
        return None
    defaults = {column.name: _default(column) for column in schema.columns}
    absent = {name: value for name, value in defaults.items() if name not in given}
    frame = _tidied(given.fillna(defaults).assign(**absent)[list(defaults)], schema)
    doubts = find_suspects(frame, schema, Sheet(path, []), allow_jumps=allow_jumps)
    return None if doubts else frame.reset_index(drop=True)


def _all_sound(cells: pd.Series, column: Column) -> bool:
    distinct = cells.unique()
    if column.is_text:
        return len({_letters(name) for name in distinct}) == len(distinct)
    values = distinct.astype(float)
    try:
        for value in (values.min(), abs(values).min(), values.max()) if values.size else ():
            _checked(value, "", column)
    except _BadCellError:
        return False
    return True


def check_table(
    frame: pd.DataFrame, kind: str | Schema, *, allow_jumps: bool = False
) -> pd.DataFrame:
    """Check and tidy a data frame as `read_table` does a file. Rows are counted from 1."""
    schema = SCHEMAS[kind] if isinstance(kind, str) else kind
    if any(frame.index.names):
        frame = frame.reset_index(drop=all(name in frame for name in frame.index.names))
    values = [frame.columns.tolist(), *frame.astype(object).to_numpy().tolist()]
    rows = [(number, cells) for number, row in enumerate(values) if (cells := to_cells(row))]
    return _to_frame(Sheet(f"the {schema.name} table", rows), schema, allow_jumps)


def _choose_sheet(sheets: list[Sheet], schema: Schema) -> Sheet:
    headers = [header_of(sheet, schema) for sheet in sheets]
    fitting = [
        sheet
        for sheet, header in zip(sheets, headers, strict=True)
        if not absent_columns(header, schema)
    ]
    if len(fitting) > 1:
        names = ", ".join(f"'{sheet.name}'" for sheet in fitting)
        cure = f"Name one, as in {Path(fitting[0].file).name}#{fitting[0].name}"
        raise refuse(fitting[0].file, "", f"the sheets {names} could each be the table", cure)
    # Where none fits, the faults of the nearest are the ones to mend.
    scores = [likeness(header, schema) for header in headers]
    return fitting[0] if fitting else sheets[scores.index(max(scores))]


def _to_frame(sheet: Sheet, schema: Schema, allow_jumps: bool) -> pd.DataFrame:
    problems = Problems()
    assumed = [Problem(sheet.file, sheet.place(), each) for each in sheet.assumed]
    try:
        frame = _parse(sheet, schema, find_layout(sheet, schema, problems), problems)
        problems.found += find_suspects(frame, schema, sheet, allow_jumps=allow_jumps)
        problems.raise_any()
    except InputError as error:
        raise _capped((*assumed, *error.problems), sheet) from None
    if frame.empty:
        raise refuse(sheet.file, sheet.place(), "the table has no values", "Add rows of data")
    for note in assumed:
        logging.getLogger("mse").warning("%s", note)
    return frame.reset_index(drop=True)


def _capped(found: tuple[Problem, ...], sheet: Sheet) -> InputError:
    """The first problems, and always one of each sort, so that no cause hides behind another."""
    sorts: set[str] = set()
    shown: list[Problem] = []
    for count, problem in enumerate(found):
        sort = re.sub(r"'.*'|[\d.,]+", "", problem.cause)
        if count < _MOST_PROBLEMS or (sort not in sorts and len(shown) < 2 * _MOST_PROBLEMS):
            shown.append(problem)
        sorts.add(sort)
    if more := len(found) - len(shown):
        shown.append(Problem(sheet.file, sheet.place(), f"{more} more problems are not shown"))
    return InputError(*shown)


def _parse(sheet: Sheet, schema: Schema, layout: Layout, problems: Problems) -> pd.DataFrame:
    """The rows that can be read, sorted, with their numbers in the sheet as the index."""
    cells, numbers = _long_cells(layout, schema)
    numeric = [cells[c.name] for c in schema.columns if c.name in cells and not c.is_text]
    marks = evident_marks(readings(_bare(cell)) for column in numeric for cell in set(column))
    keep = np.ones(len(numbers), dtype=bool)
    values: dict[str, list[str | float]] = {}
    faults = []
    for column in schema.columns:
        if column.name not in cells:
            values[column.name] = [_default(column)] * len(numbers)
            continue
        convert = _converter(column, cells[column.name], marks, sheet)
        values[column.name] = parsed = []
        for row, cell in enumerate(cells[column.name]):
            value = _default(column)
            try:
                if not is_missing(cell):
                    value = convert(cell)
                elif column.missing == "refuse":
                    cure = "Fill it in" + (", with 0 if there was none" if column.largest else "")
                    raise _BadCellError(f"the {column.name} is missing", cure)
                elif column.missing == "drop":
                    keep[row] = False
            except _BadCellError as error:
                faults.append((numbers[row], error.args))
                keep[row] = False
            parsed.append(value)
    for number, fault in sorted(faults, key=lambda each: each[0]):
        problems.add(sheet.file, sheet.place(number), *fault)
    return _tidied(pd.DataFrame(values, index=numbers, dtype=object)[keep], schema)


def _tidied(frame: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """With the schema's types, and sorted by its keys."""
    types = {"name": str, "label": str, "year": "int64", "age": "int64", "count": "int64"}
    frame = frame.astype({each.name: types.get(each.holds, float) for each in schema.columns})
    return frame.sort_values(
        list(schema.keys),
        key=lambda key: key.str.casefold() if schema[str(key.name)].is_text else key,
        kind="stable",
    )


def _long_cells(layout: Layout, schema: Schema) -> tuple[dict[str, list[Cell]], list[int]]:
    """The cells of each column present, with a wide table made long, and each row's number."""

    def at(cells: list[Cell], position: int) -> Cell:
        return cells[position] if position < len(cells) else ""

    rows = [row for row in layout.rows for _ in layout.levels or [0]]
    columns = {name: [at(cells, p) for _, cells in rows] for name, p in layout.positions.items()}
    if schema.wide and layout.levels:
        key, value = schema.wide
        columns[key] = [*layout.levels.values()] * len(layout.rows)
        columns[value] = [at(cells, p) for _, cells in layout.rows for p in layout.levels]
    return columns, [number for number, _ in rows]


def _default(column: Column) -> str | float:
    return math.nan if column.default is None else column.default


def _bare(cell: Cell) -> Cell:
    """A cell without a percent sign."""
    return cell.removesuffix("%").rstrip() if isinstance(cell, str) else cell


def _converter(
    column: Column, cells: list[Cell], marks: set[str], sheet: Sheet
) -> Callable[[Cell], str | float]:
    """The function that gives the value of each of a column's cells that is not missing."""
    if column.is_text:
        return _namer(column, cells, sheet)
    bare = [_bare(cell) for cell in set(cells)]
    mark = decimal_mark(bare, marks, sheet.delimiter, column.largest)
    return cache(lambda cell: _checked(_number(cell, column, mark), as_text(cell), column))


def _namer(column: Column, cells: list[Cell], sheet: Sheet) -> Callable[[Cell], str]:
    """Names take their commonest spelling. One that differs from it in punctuation is a slip."""
    commonest: dict[str, str] = {}
    for text, _ in Counter(map(as_text, cells)).most_common():
        commonest.setdefault(_letters(text), text)

    def name(cell: Cell) -> str:
        _check_calculated(cell, column)
        text = as_text(cell)
        usual = commonest[_letters(text)]
        # No Western word has three accents in a row; other scripts have little else.
        if sheet.in_code_page and re.search(r"[^\x00-\x7f]{3}|[\u0250-\u07ff\ufffd]", text):
            cause = f"the {column.name} '{text[:40]}' is not in UTF-8 or the Western code page"
            raise _BadCellError(cause, "Save the file as CSV UTF-8, or as a workbook")
        if text.casefold() != usual.casefold():
            cause = f"the {column.name} '{text}' is elsewhere written '{usual}'"
            raise _BadCellError(cause, "Spell it one way")
        return usual if column.holds == "label" else usual.lower()

    return cache(name)


def _letters(name: str) -> str:
    """A name without letter case, or punctuation other than that of numbers."""
    return re.sub(r"[ _.,;-]+(?![ _.,;\d-])|(?<=[^\W\d])[ _]+", "", name.casefold())


def _check_calculated(cell: Cell, column: Column) -> None:
    if cell == UNCALCULATED:
        cure = "Open the workbook in a spreadsheet program and save it"
        raise _BadCellError(f"the {column.name} is {UNCALCULATED}", cure)


def _number(cell: Cell, column: Column, mark: str | None) -> float:
    _check_calculated(cell, column)
    text = as_text(cell)
    percent = text.endswith("%") and (column.holds == "cv" or column.name == "proportion")
    plus_group = text.endswith("+") and column.name in ("age", "length")
    read = readings(text[:-1].rstrip() if percent or plus_group else cell)
    if not read or not all(map(math.isfinite, read.values())):
        cure = "Write a number" + ("" if column.missing == "refuse" else ", or NA if it is missing")
        raise _BadCellError(f"the {column.name} '{text[:40]}' is not a number", cure)
    low = min(read.values(), key=abs)
    high = max(read.values(), key=abs)
    if not is_ambiguous(read) or column.holds in ("year", "count"):
        value = high
    elif column.holds in ("age", "cv"):
        value = low
    elif mark:
        value = read[mark]
    else:
        cause = f"the {column.name} '{text}' could be {low:g} or {high:g}"
        cure = "Use one decimal mark and no thousands separator; if it is a decimal, add a last 0"
        raise _BadCellError(cause, cure)
    return float(Decimal(repr(value)) / 100) if percent else value + 0.0


def _checked(value: float, text: str, column: Column) -> float:
    subject = f"the {column.name} {text}"
    if value < 0 and not column.signed:
        cure = "Correct it" + ("" if column.missing == "refuse" else ", or write NA if missing")
        raise _BadCellError(f"{subject} is negative", cure)
    if value == 0 and column.zero:
        raise _BadCellError(f"the {column.name} is zero", column.zero)
    if column.holds in ("year", "age", "count") and not value.is_integer():
        raise _BadCellError(f"{subject} is not a whole number", "Correct it")
    if column.holds == "year" and value > 9999:
        raise _BadCellError(f"{subject} has more than four digits", "Write the year alone")
    if column.holds == "age" and value > limits.AGES:
        raise _BadCellError(f"{subject} is above the limit of {limits.AGES}", "Use a plus group")
    return value
