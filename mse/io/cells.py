"""What a cell means: a missing value, or a number in one of the ways that people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

Cell = str | float

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "-", "--", "–", "—", "."}
_TYPESET = re.compile("[\uff01-\uff5e\ufb00-\ufb06]")
_SIZES = {
    (mark, grouped): re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([ '’{other}])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?"
        if grouped
        else rf"[+-]?(\d+([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
    for grouped in (False, True)
}


def tidy(text: str) -> str:
    """Text without padding or invisible characters, with one spelling of spaces and accents."""
    if not text.isascii():
        text = re.sub("[\u200b-\u200f\u2060\xad]", "", unicodedata.normalize("NFC", text))
        # Only wide letters and ligatures are made plain: 132¹, with its footnote, is not 1321.
        text = _TYPESET.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
        text = text.replace("−", "-")
    if "\x1b" in text:  # colours, copied from a terminal
        text = re.sub(r"\x1b\[[\d;]*m", "", text)
    text = " ".join(text.split())
    # A spreadsheet keeps a number as text by writing ="12".
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def is_missing(cell: Cell) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else math.isnan(cell)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark, "." and ",", with which it is a number."""
    if not isinstance(cell, str):
        return dict.fromkeys(".,", cell)
    found = {}
    for (mark, grouped), pattern in _SIZES.items():
        if match := pattern.fullmatch(cell):
            digits = cell.replace(match[1], "") if grouped else cell
            found[mark] = float(digits.replace(mark, "."))
    return found


def evident_marks(cells: Iterable[dict[str, float]]) -> set[str]:
    """The decimal marks that some of these `readings` leave no doubt about."""
    return {mark for cell in cells if len(cell) == 1 for mark in cell}


def is_ambiguous(cell: dict[str, float]) -> bool:
    """Whether these are the `readings` of a number like 1.234, which may also be 1234."""
    return len(cell) == 2 and cell["."] != cell[","]


def decimal_mark(
    cells: Sequence[Cell], in_table: set[str], delimiter: str, largest: float | None
) -> str | None:
    """The decimal mark for a column's ambiguous numbers, or None if it cannot be told.

    `in_table` holds the marks evident anywhere in the table, and `largest` is the most that the
    column can plausibly hold.
    """
    numbers = [(as_text(cell), read) for cell in cells if (read := readings(cell))]
    doubtful = [text for text, read in numbers if is_ambiguous(read)]
    certain = [(text, max(read.values())) for text, read in numbers if not is_ambiguous(read)]
    written = {"." if "." in text else "," for text in doubtful}
    evident = evident_marks(read for _, read in numbers) or in_table
    if len(evident) > 1 or not written:
        return None
    if evident:
        (mark,) = evident
        if written == {mark}:
            return mark
        # The other mark groups thousands, unless it is a slip among decimals: the column must
        # group all its large numbers, and show the two marks together if it has decimals at all.
        large = [text for text, value in certain if abs(value) >= 1000]
        other = "," if mark == "." else "."
        decimals = any(mark in text for text, _ in numbers)
        return mark if all(other in text for text in large) and (large or not decimals) else None
    if len(written) > 1:
        return None
    (mark,) = written
    # Semicolons separate cells where the comma is the decimal mark.
    customary = {",": ".", " ": ".", ";": ","}.get(delimiter, "" if certain else ".")
    too_large = largest is not None and any(max(read.values()) > largest for _, read in numbers)
    return mark if mark == customary or too_large else None
