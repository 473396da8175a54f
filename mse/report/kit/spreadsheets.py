"""Tables as an Excel workbook, in which a user's text never becomes a formula."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from mse.io.atomic import replacing
from mse.io.csv_files import is_formula

_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
_SHEET_ROWS = 1_000_000
_CELL_CHARACTERS = 32_767


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a sheet for each table, with a frozen header, filters and wide enough columns."""
    book = Workbook(write_only=True)
    for name, table in sheets.items():
        for start in range(0, max(len(table), 1), _SHEET_ROWS):
            _add_sheet(book, name, table.iloc[start : start + _SHEET_ROWS])
    with replacing(path) as scratch:
        book.save(scratch)


def _add_sheet(book: Workbook, name: str, table: pd.DataFrame) -> None:
    sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]']", " ", name)[:29])

    def text_cell(text: str) -> Cell:
        cell = WriteOnlyCell(sheet, _CONTROL.sub("\ufffd", text)[:_CELL_CHARACTERS])
        cell.data_type = "s"
        if is_formula(text):
            cell.quotePrefix = True  # so that it stays text when edited, too
        return cell

    def cell_of(value: object) -> object:
        if isinstance(value, str):
            return value if value[:1].isalnum() and value.isprintable() else text_cell(value)
        if isinstance(value, float):
            # Excel's general format then shows six digits, whatever the scale.
            return float(f"{value:.6g}") if math.isfinite(value) else None
        return None if value is None or value is pd.NA else value

    header = [text_cell(str(name)) for name in table.columns]
    for position, cell in enumerate(header):
        cell.font = Font(bold=True, color="FFFFFF")
        cell.fill = PatternFill("solid", fgColor="1C3D5A")
        cell.alignment = Alignment(wrap_text=True, vertical="center")
        texts = [each for each in table.iloc[:, position].unique() if isinstance(each, str)]
        longest = max(map(len, texts), default=9)
        width = min(max(longest, min(len(cell.value) + 2, 24)) + 2, 100)
        sheet.column_dimensions[get_column_letter(position + 1)].width = width
    lines = 1 + max((len(cell.value) for cell in header), default=0) // 22
    sheet.row_dimensions[1].height = 15 * min(lines, 5) + 4
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(max(len(header), 1))}{len(table) + 1}"
    sheet.append(header)
    for row in table.astype(object).to_numpy().tolist():
        sheet.append([cell_of(value) for value in row])
