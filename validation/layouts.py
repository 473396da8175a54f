"""Rows as Markdown tables, with one number to a cell."""

from collections.abc import Iterable, Sequence
from string import ascii_lowercase

import numpy as np

from validation.rows import GAP, Figure, Row


def line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    """Columns of numbers are aligned on the right."""
    lines = list(lines)
    columns = zip(*lines, strict=True)
    rule = ["--:" if all(map(_is_number, column)) else "---" for column in columns]
    return "\n".join(map(line, (header, rule, *lines)))


def _is_number(cell: str) -> bool:
    return not cell.strip("0123456789.e+-−–%()*")


def _number(value: float | None, form: str) -> str:
    if value is None or np.isnan(value):
        return "–"
    if form != GAP:
        return format(value, form).replace("-", "−")
    if 0 < value < 1e-3:
        return np.format_float_scientific(value, 1, unique=False, exp_digits=1)
    return f"{value:#.2g}" if value else "0"


def _theirs(figure: Figure | None) -> str:
    return _number(figure.published, figure.form) if figure else "–"


def _ours(figure: Figure | None) -> str:
    """A miss is bold, and a gap that has no target is in brackets."""
    if figure is None:
        return "–"
    text = _number(figure.ours, figure.form)
    if figure.on_target is None:
        return f"({text})" if figure.form == GAP else text
    return text if figure.on_target else f"**{text}**"


def _labels(rows: list[Row]) -> list[str]:
    """Every row's, beginning with those of the fullest."""
    fullest_first = sorted(rows, key=lambda row: -len(row.figures))
    return list(dict.fromkeys(figure.label for row in fullest_first for figure in row.figures))


def _verdict(row: Row) -> str:
    if not row.converged:
        return "**did not converge**"
    if row.missed:
        return f"**missed: {', '.join(row.missed)}**"
    return "met" if row.met else ""


def _judged(header: list[str], rows: list[Row], blocks: list[list[list[str]]]) -> str:
    """Each row's block of lines, with its case on the first and its verdict on the last.

    The likely causes of the gaps stand below, under letters if the rows have different ones.
    """
    causes = dict.fromkeys(row.cause for row in rows if row.cause)
    letters = dict(zip(causes, ascii_lowercase, strict=False))
    lettered = len({row.cause for row in rows}) > 1
    closing = {}
    if any(map(_verdict, rows)):
        closing["target"] = [_verdict(row) for row in rows]
    if lettered:
        closing["cause"] = [letters.get(row.cause, "") for row in rows]

    lines = []
    for at, (row, block) in enumerate(zip(rows, blocks, strict=True)):
        for place, cells in enumerate(block, 1):
            case = row.case if place == 1 else ""
            ends = [column[at] if place == len(block) else "" for column in closing.values()]
            lines.append([case, *cells, *ends])
    text = table(["case", *header, *closing], lines)
    notes = [f"({letters[cause]}) {cause}" if lettered else cause for cause in causes]
    return f"{text}\n\n*Likely cause of the gaps.* {' '.join(notes)}" if notes else text


def side_by_side(rows: list[Row]) -> str:
    """A line for each case. A published value has the column before ours."""
    published = {each.label for row in rows for each in row.figures if each.published is not None}
    header = []
    lines: list[list[str]] = [[] for _ in rows]
    for label in _labels(rows):
        header += [f"{label}: theirs", "ours"] if label in published else [label]
        for row, cells in zip(rows, lines, strict=True):
            if label in published:
                cells.append(_theirs(row.figure(label)))
            cells.append(_ours(row.figure(label)))
    return _judged(header, rows, [[cells] for cells in lines])


def stacked(rows: list[Row]) -> str:
    """For many quantities: a line of published values, if there are any, above a line of ours."""
    labels = _labels(rows)
    blocks = []
    for row in rows:
        figures = [row.figure(label) for label in labels]
        block = [["ours", *map(_ours, figures)]]
        if any(figure.published is not None for figure in row.figures):
            block.insert(0, ["theirs", *map(_theirs, figures)])
        blocks.append(block)
    return _judged(["whose", *labels], rows, blocks)


def listed(rows: list[Row]) -> str:
    """For cases that share few quantities and have no published values: a line for each figure."""
    blocks = [[[figure.label, _ours(figure)] for figure in row.figures] for row in rows]
    return _judged(["quantity", "ours"], rows, blocks)
