"""Finding a table's header, and which column is which."""

import logging
import re
from dataclasses import dataclass, replace

from mse.io.cells import Cell, as_text, is_missing, readings
from mse.io.errors import Problem, Problems, refuse, suggest
from mse.io.schemas import Column, Schema
from mse.io.sheets import HEADER_ROWS, Row, Sheet, to_cells

_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "source"}
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}
_ROW_NAMES = {"", "x", "1", "unnamed_0"}  # R's and pandas' row names, also once read and saved
_UNIT = re.compile(r"(.+?) ?(?:\((.*)\)|\[(.*)\]|(%))")
_LEVEL = re.compile(r"(?:x|a|age|l|len|length)?[ _.-]?(\d+(?:[.,]\d+)?) ?(?:\+|\.|_?plus|cm)?")
_WRONG_MASSES = {"t", "mt", "ton", "tons", "tonne", "tonnes", "kg"}


@dataclass(frozen=True)
class Layout:
    """Where each column is, by name; the level that each wide column holds; the rows of data."""

    positions: dict[str, int]
    levels: dict[int, float]
    rows: list[Row]


def likeness(cells: list[Cell], schema: Schema) -> int:
    """How many of the schema's columns a row names."""
    return len({column.name for cell in cells if (column := _column_named(cell, schema))})


def header_of(sheet: Sheet, schema: Schema) -> list[Cell]:
    return sheet.rows[_header_index(sheet, schema)][1] if sheet.rows else []


def absent_columns(header: list[Cell], schema: Schema) -> list[str]:
    """The required columns that a header lacks."""
    named = {column.name for cell in header if (column := _column_named(cell, schema))}
    if schema.wide and _levels(header, schema):
        named |= set(schema.wide)
    return [each.name for each in schema.columns if each.default is None and each.name not in named]


def table_in(sheet: Sheet, schema: Schema) -> Sheet:
    """A sheet without the workings beside its table, and with a heading for its years."""
    if not likeness(header_of(sheet, schema), schema):
        return sheet
    return _with_year_heading(_without_workings(sheet, schema), schema)


def _without_workings(sheet: Sheet, schema: Schema) -> Sheet:
    """The table ends at the first empty column after the last heading that it needs."""
    index = _header_index(sheet, schema)
    header, table = sheet.rows[index][1], sheet.rows[index:]
    known = [position for position, cell in enumerate(header) if _column_named(cell, schema)]
    filled = {position for _, cells in table for position, cell in enumerate(cells) if cell != ""}
    end = max([*known, *_levels(header, schema)])
    while end in filled:
        end += 1
    if end > max(filled):
        return sheet
    rows = [(number, kept) for number, cells in sheet.rows if (kept := to_cells(cells[:end]))]
    note = f"column {end + 1} is empty, so what lies to its right is not used"
    return replace(sheet, rows=rows, assumed=(*sheet.assumed, note))


def _with_year_heading(sheet: Sheet, schema: Schema) -> Sheet:
    """Where no column is headed year, the only unheaded one that holds years is taken for it."""
    index = _header_index(sheet, schema)
    number, header = sheet.rows[index]
    if "year" not in absent_columns(header, schema):
        return sheet
    rows = _data_rows(sheet.rows[index + 1 :], header, schema)
    header = header + [""] * (max((len(cells) for _, cells in rows), default=0) - len(header))
    found = [p for p, cell in enumerate(header) if cell == "" and _are_years(rows, p)]
    if len(found) != 1:
        return sheet
    headed = list(sheet.rows)
    headed[index] = number, to_cells("year" if p in found else c for p, c in enumerate(header))
    note = f"column {found[0] + 1} has no heading, and is taken for the year"
    return replace(sheet, rows=headed, assumed=(*sheet.assumed, note))


def _are_years(rows: list[Row], position: int) -> bool:
    """Whether most of a column's cells are years. The others are then faults of their rows."""
    texts = [as_text(cell) for _, cells in rows for cell in cells[position : position + 1] if cell]
    years = [text for text in texts if re.fullmatch(r"(18|19|20|21)\d\d([.,]0+)?", text)]
    return 2 * len(years) > len(texts)


def find_layout(sheet: Sheet, schema: Schema, problems: Problems) -> Layout:
    """Match the header to the schema. Faults that leave the rows unreadable are raised."""
    expected = f"A table of {schema.name} has {', '.join(each.name for each in schema.columns)}"
    if not likeness(header_of(sheet, schema), schema):
        cause = "no row names the columns" if sheet.rows else "the table is empty"
        raise refuse(sheet.file, sheet.place(), cause, expected)
    index = _header_index(sheet, schema)
    number, header = sheet.rows[index]
    rows = _data_rows(sheet.rows[index + 1 :], header, schema)
    if rows and _has_unheaded_row_names(header, rows):
        header = ["", *header]

    def fault(cause: str, cure: str, row: int = number) -> None:
        problems.add(sheet.file, sheet.place(row), cause, cure)

    for above, cells in sheet.rows[:index]:
        if len(cells) >= len(header) - 1 and sum(bool(readings(cell)) for cell in cells) > 1:
            fault("this looks like data, but is above the header", "Move it below", above)

    positions: dict[str, int] = {}
    levels = _levels(header, schema)
    absent = absent_columns(header, schema)
    unused = []
    named = {_column_named(cell, schema) for cell in header}
    unnamed = [column.name for column in schema.columns if column not in named]
    first = min(_first_filled(cells) for cells in [header, *(cells for _, cells in rows)])
    for position, cell in enumerate(header):
        name, unit = _name_and_unit(cell)
        if column := _column_named(cell, schema):
            if positions.setdefault(column.name, position) != position:
                twin = as_text(header[positions[column.name]])
                fault(f"'{twin}' and '{cell}' are both the column {column.name}", "Keep one")
            if column.holds == "cv" and unit in ("%", "percent") and not _signed(rows, position):
                fault("the CVs are in percent", "Divide them by 100, and head the column cv")
            if column.largest and unit in _WRONG_MASSES:
                fault(f"'{cell}' is not in thousand tonnes", "Convert it to thousand tonnes")
        elif position in levels:
            if list(levels.values()).count(levels[position]) > 1:
                fault(f"two columns are headed {levels[position]:g}", "Keep one")
        elif name in _REMARKS or (
            position == first and name in _ROW_NAMES and _are_row_names(rows, position)
        ):
            continue
        elif cell != "":
            # It may be a misspelling or, in a wide table, an age or length that is not understood.
            nearest = suggest(name, unnamed)
            if levels or absent or nearest.endswith("?"):
                cure = "Head it with a number, or delete it" if levels else nearest
                fault(f"the column '{as_text(cell)}' is unknown", cure)
            else:
                unused.append(f"'{as_text(cell)}'")
        elif any(position < len(cells) and cells[position] != "" for _, cells in rows):
            fault(f"column {position + 1} has values but no name", "Name it, or delete it")
    if unused:
        note = Problem(sheet.file, sheet.place(number), f"not used: {', '.join(unused)}", expected)
        logging.getLogger("mse").warning("%s", note)
    if absent:
        for name in absent:
            fault(f"the column '{name}' is missing", expected)
        problems.raise_any()
    # A row may hold nothing but workings or a remark, in columns that are not read.
    read = {*positions.values(), *levels}
    rows = [row for row in rows if len(row[1]) > len(header) or _has_any(row[1], read)]
    while rows and _is_summary(rows[-1][1], positions.get("year")):
        rows.pop()
    rows = [row for row in rows if _fits(row, len(header), sheet, problems)]
    return Layout(positions, levels, rows)


def _header_index(sheet: Sheet, schema: Schema) -> int:
    scores = [likeness(cells, schema) for _, cells in sheet.rows[:HEADER_ROWS]]
    return scores.index(max(scores))


def _name_and_unit(cell: Cell) -> tuple[str, str]:
    text = as_text(cell).lower()
    unit = ""
    if match := _UNIT.fullmatch(text[:200]):
        text, unit = match[1], match[2] or match[3] or match[4] or ""
    return re.sub(r"[\W_]+", "_", text).strip("_"), unit.strip()


def _column_named(cell: Cell, schema: Schema) -> Column | None:
    name = _name_and_unit(cell)[0].replace("_", "")
    for column in schema.columns:
        if any(name == each.replace("_", "").lower() for each in (column.name, *column.aliases)):
            return column
    return None


def _levels(header: list[Cell], schema: Schema) -> dict[int, float]:
    """The age or length that heads each column of a wide table."""
    if not schema.wide or any(_column_named(c, schema) == schema[schema.wide[0]] for c in header):
        return {}
    matches = enumerate(_LEVEL.fullmatch(as_text(cell).lower()) for cell in header)
    return {position: float(match[1].replace(",", ".")) for position, match in matches if match}


def _data_rows(rows: list[Row], header: list[Cell], schema: Schema) -> list[Row]:
    """Leave out comments, repeats of the header, rows with no value, and notes below the table."""
    heading = [as_text(cell).lower() for cell in header]
    kept = [
        (number, cells)
        for number, cells in rows
        if not all(map(is_missing, cells))
        and not (as_text(cells[0]).startswith("#") and not is_missing(cells[0]))
        and [as_text(cell).lower() for cell in cells] != heading
    ]
    while kept and _is_footnote(kept[-1][1]):
        kept.pop()
    return kept


def _is_footnote(cells: list[Cell]) -> bool:
    filled = [as_text(cell) for cell in cells if cell != ""]
    return len(filled) == 1 and re.match(r"\W*([^\W\d]|$)", filled[0]) is not None


def _is_summary(cells: list[Cell], year: int | None) -> bool:
    """Whether a row is called a total or a mean, and is of no year."""
    dated = year is None or any(map(readings, cells[year : year + 1]))
    return not dated and any(as_text(cell).lower().rstrip(":") in _SUMMARIES for cell in cells)


def _has_any(cells: list[Cell], positions: set[int]) -> bool:
    return any(cell != "" for position, cell in enumerate(cells) if position in positions)


def _first_filled(cells: list[Cell]) -> int:
    return next(position for position, cell in enumerate(cells) if cell != "")


def _signed(rows: list[Row], position: int) -> bool:
    """Whether a column's values carry their own percent sign."""
    cells = [row[position] for _, row in rows if position < len(row)]
    return all(is_missing(cell) or as_text(cell).endswith("%") for cell in cells)


def _are_row_names(rows: list[Row], position: int) -> bool:
    names = [as_text(cells[position]) if position < len(cells) else "" for _, cells in rows]
    return all(name.isdigit() for name in names) and len(set(names)) == len(names)


def _has_unheaded_row_names(header: list[Cell], rows: list[Row]) -> bool:
    """R's write.table starts each row with its number, and gives that column no heading."""
    numbered = _are_row_names(rows, 0) and as_text(rows[0][1][0]) == "1"
    return numbered and all(len(cells) == len(header) + 1 for _, cells in rows)


def _fits(row: Row, width: int, sheet: Sheet, problems: Problems) -> bool:
    number, cells = row
    # Between spaces an empty cell cannot be seen, so a short row may have lost any of its cells.
    if len(cells) == width or (len(cells) < width and sheet.delimiter != " "):
        return True
    cure = {
        ",": "If a number or a name holds a comma, put it in quotation marks",
        " ": "Write NA for a missing value, and put names with spaces in quotation marks",
    }.get(sheet.delimiter, "Name the extra column, or delete it")
    cause = f"the row has {len(cells)} cells, and the header {width}"
    problems.add(sheet.file, sheet.place(number), cause, cure)
    return False
