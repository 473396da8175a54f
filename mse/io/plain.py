"""A table just as a program writes it, read in one go. Anything else is for the general reader."""

import io
import re

import pandas as pd

from mse.io.cells import is_missing
from mse.io.schemas import Column, Schema

_PLAIN = re.compile(rb'[\w.,+"\r\n-]*')
_NAME = re.compile(r"[a-z0-9][a-z0-9_.-]*")
_WHOLE = re.compile(r"\d{1,9}")
_NUMBER = re.compile(r"-?\d{1,99}(\.\d*)?([eE](-\d+|\+?\d\d?))?")
_COUNTED = ("year", "age", "count")


def plain_columns(content: bytes, schema: Schema) -> pd.DataFrame | None:
    """The columns that the file has, or None if its layout or any cell needs a second look."""
    content = content.rstrip(b"\r\n")
    if not _PLAIN.fullmatch(content):
        return None
    header = content.partition(b"\n")[0].decode().rstrip("\r").replace('"', "").split(",")
    known = {column.name: column for column in schema.columns}
    required = {name for name, column in known.items() if column.default is None}
    if not required <= set(header) <= known.keys() or len(set(header)) < len(header):
        return None
    try:
        cells = pd.read_csv(io.BytesIO(content), dtype=object, keep_default_na=False)
        whole_rows = content.count(b",") == (len(header) - 1) * (len(cells) + 1)
        if not whole_rows or not isinstance(cells.index, pd.RangeIndex) or cells.empty:
            return None
        return pd.DataFrame({name: _values(cells[name], known[name]) for name in header})
    except ValueError:
        return None


def _values(cells: pd.Series, column: Column) -> pd.Series:
    """Raises a ValueError unless every cell is plain."""
    given = cells[~cells.isin(["", "NA"])] if column.missing == "default" else cells
    distinct = given.unique()
    pattern = _NAME if column.is_text else _WHOLE if column.holds in _COUNTED else _NUMBER
    if not all(map(pattern.fullmatch, distinct)):
        raise ValueError
    if column.is_text and any(map(is_missing, distinct)):
        raise ValueError
    return (given if column.is_text else given.astype(float) + 0.0).reindex(cells.index)
