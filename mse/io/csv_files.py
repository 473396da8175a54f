"""The one writer of CSV, in which a user's text never becomes a formula."""

import re
from pathlib import Path

import pandas as pd

from mse.io.atomic import write_text

_BYTE_ORDER_MARK = "\ufeff"
# Where the comma is the decimal mark, Excel starts a new cell at each semicolon.
_FORMULA_AFTER_SEMICOLON = re.compile(r'(?<=;)(?="*[=+@-])')


def is_formula(text: str) -> bool:
    """Whether a spreadsheet would run this text."""
    return text.lstrip().startswith(("=", "+", "-", "@"))


def _disarmed(value: object) -> object:
    if not isinstance(value, str):
        return value
    # Python before 3.13 leaves a lone \r unquoted, and it would start a new row.
    text = _FORMULA_AFTER_SEMICOLON.sub("'", re.sub(r"\r\n?", "\n", value))
    return f"'{text}" if is_formula(text) else text


def csv_text(table: pd.DataFrame, digits: int | None = 10) -> str:
    """A table with so many significant digits, or all if None. A missing value is empty.

    Text that a spreadsheet would run gets a leading apostrophe. Text beyond ASCII starts with a
    byte order mark, without which Excel does not take it for UTF-8.
    """
    safe = table.rename(columns=_disarmed)
    for position, (_, column) in enumerate(table.items()):
        if pd.api.types.is_numeric_dtype(column):
            continue
        if any(isinstance(each, str) and _disarmed(each) != each for each in column.unique()):
            safe.isetitem(position, column.astype(object).map(_disarmed))
    form = None if digits is None else f"%.{digits}g"
    text: str = safe.to_csv(index=False, float_format=form, lineterminator="\n")
    return text if text.isascii() else _BYTE_ORDER_MARK + text


def write_csv(table: pd.DataFrame, path: Path, digits: int | None = 10) -> None:
    """Write `csv_text` as UTF-8."""
    write_text(path, csv_text(table, digits))
