"""Pieces of Markdown."""

import re
from collections.abc import Iterable, Sequence


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Nothing, if there are no rows."""
    rows = list(rows)
    if not rows:
        return ""
    lines = []
    for row in (headings, ["---"] * len(headings), *rows):
        cells = [one_line(cell).replace("|", r"\|") for cell in row]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def one_line(text: str) -> str:
    return " ".join(text.split())


def anchor(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def either(words: Sequence[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} or {last}" if first else last


def split_default(meaning: str) -> tuple[str, str]:
    """A meaning without its last sentence "By default, X.", and X; or all of it, and nothing."""
    before, found, default = one_line(meaning).rpartition(" By default, ")
    if not found:
        return meaning, ""
    return before, default.removesuffix(".")
