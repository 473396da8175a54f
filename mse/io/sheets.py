"""A text file or a workbook as rows of cells, before anything is made of them."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from mse.io import limits, rwout
from mse.io.cells import Cell, readings, tidy
from mse.io.errors import InputError, refuse, suggest
from mse.io.text import decode, is_code_page, read_bytes, split_sheet

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet as Worksheet

Row = tuple[int, list[Cell]]  # the line or row number, and the cells up to the last that is filled

HEADER_ROWS = 100  # how far down a header is looked for
UNCALCULATED = "a formula with no saved result"

_DELIMITERS = ",;\t| "
_MOST_COLUMNS = 2_000
_MOST_CELLS = 5_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. `name` is a worksheet's; the next two are a text file's.

    `assumed` says what was taken for granted in making a table of the file.
    """

    file: Path | str
    rows: list[Row]
    name: str = ""
    delimiter: str = ""
    in_code_page: bool = False
    assumed: tuple[str, ...] = ()

    def place(self, *numbers: int) -> str:
        """Rows as a user finds them: "lines 3 and 9", or "sheet 'catch', row 3"."""
        word = "line" if self.delimiter else "row"
        if len(numbers) > 1:
            word += "s"
        rows = f"{word} {' and '.join(map(str, numbers))}" if numbers else ""
        return ", ".join(filter(None, [self.name and f"sheet '{self.name}'", rows]))


def read_sheets(path: Path, likeness: Callable[[list[Cell]], int]) -> list[Sheet]:
    """The sheets that `path` may mean. `likeness` scores a row as a header, to find a delimiter."""
    name, wanted = split_sheet(str(path))
    file = Path(name)
    content = read_bytes(file)
    if content.startswith(_OLD_EXCEL):
        cause = "this workbook is in the old Excel format, or has a password"
        raise refuse(file, "", cause, "Save it as .xlsx without a password, or as CSV")
    if content.startswith(b"PK\x03\x04") or wanted:
        return _workbook_sheets(content, file, wanted)
    text = decode(content, file)
    if rwout.is_report(text):
        return [Sheet(file, rwout.survey_rows(text, file), delimiter=" ", assumed=(rwout.READING,))]

    def best_header(delimiter: str) -> int:
        lines = text.split("\n", 10 * HEADER_ROWS)[: 10 * HEADER_ROWS]
        rows = islice(_text_rows(lines, delimiter, file), HEADER_ROWS)
        try:
            return max((likeness(cells) for _, cells in rows), default=0)
        except InputError:
            return 0

    # Spaces also part the words of a title, so they are the last resort.
    scores = {each: best_header(each) for each in _DELIMITERS}
    delimiter = max(_DELIMITERS[:-1], key=scores.__getitem__)
    if scores[delimiter] < 2 <= scores[" "]:
        delimiter = " "
    rows = list(_text_rows(text.split("\n"), delimiter, file))
    return [Sheet(file, rows, delimiter=delimiter, in_code_page=is_code_page(content))]


def to_cells(values: Iterable[object]) -> list[Cell]:
    """A row of Python values as cells: numbers stay numbers, and all else is tidy text."""
    cells: list[Cell] = [
        float(value)
        if isinstance(value, int | float) and not isinstance(value, bool)
        else tidy("" if value is None else str(value))
        for value in values
    ]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _text_rows(lines: list[str], delimiter: str, file: Path) -> Iterator[Row]:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    first = 1
    try:
        for values in reader:
            # A quoted cell may hold line ends, but one that holds rows has swallowed them.
            if reader.line_num > first and any(_holds_rows(each, delimiter) for each in values):
                raise csv.Error
            if cells := to_cells(values):
                yield first, cells
            first = reader.line_num + 1
    except csv.Error:
        cause = "a quotation mark is not closed, or a cell is far too long"
        raise refuse(file, f"line {first}", cause, "Close or remove the quotation mark") from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Whether a line of a cell, after its first, has a number between delimiters."""
    lines = cell.split("\n")[1:]
    return any(delimiter in line and any(map(readings, line.split(delimiter))) for line in lines)


def _workbook_sheets(content: bytes, file: Path, wanted: str) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 4 * limits.FILE_BYTES:
                cause = f"the workbook unpacks to more than {4 * limits.FILE_BYTES / 1e6:g} MB"
                raise refuse(file, "", cause, "Save the table in a file of its own")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            names = [sheet.title for sheet in values.worksheets]
            chosen = [name for name in names if wanted.strip().lower() == name.strip().lower()]
            if wanted and not chosen:
                raise refuse(file, "", f"there is no sheet '{wanted}'", suggest(wanted, names))
            return [
                Sheet(file, list(_sheet_rows(values[name], formulas[name], file)), name)
                for name in chosen or names
            ]
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its parsers raise
        cause = "this is not an Excel workbook, or it is damaged"
        raise refuse(file, "", cause, "Save it again as .xlsx or as CSV") from None


def _sheet_rows(values: "Worksheet", formulas: "Worksheet", file: Path) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs record a wrong size, which would hide rows
    count = 0
    for number, (saved, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        row = to_cells(
            UNCALCULATED
            if cell.value is None and source.data_type == "f" and cell.data_type != "str"
            else cell.value
            for cell, source in zip(saved, typed, strict=True)
        )
        count += max(len(saved), 1)
        if count > _MOST_CELLS or len(row) > _MOST_COLUMNS:
            cause = f"the sheet has more than {_MOST_CELLS:,} cells or {_MOST_COLUMNS:,} columns"
            raise refuse(file, f"sheet '{values.title}'", cause, "Save the table on its own")
        if row:
            yield number, row
