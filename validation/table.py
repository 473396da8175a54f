"""A row of the comparison, and the table's place in the docs."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mse.io.atomic import write_text

ROOT = Path(__file__).parents[1]
_ROWS, _END = "written by python -m validation", "<!-- end of table -->"
_HEADER = ("source", "case", "quantities", "published", "ours", "target", "likely cause of the gap")


@dataclass(frozen=True)
class Figure:
    """One quantity. It is on target within `tolerance` of the published value, or `between` two.

    A gap that sums up many values has no published value, only an upper limit in `between`.
    """

    label: str
    published: float | None
    ours: float
    form: str = ".3f"
    tolerance: float | None = None
    between: tuple[float, float] | None = None

    @property
    def on_target(self) -> bool | None:
        if self.between:
            return bool(self.between[0] <= self.ours <= self.between[1])
        if self.tolerance is None or self.published is None:
            return None
        return bool(abs(self.ours - self.published) <= self.tolerance)


def relative_gap(
    label: str, ours: ArrayLike, theirs: ArrayLike, most: float | None = None
) -> Figure:
    """The largest relative difference."""
    gap = np.abs(np.asarray(ours) / np.asarray(theirs) - 1).max()
    return Figure(label, None, float(gap), ".1e", between=(0, most) if most else None)


@dataclass(frozen=True)
class Row:
    case: str
    figures: list[Figure]
    cause: str
    converged: bool = True

    @property
    def missed(self) -> list[str]:
        return [figure.label for figure in self.figures if figure.on_target is False]

    def line(self, source: str) -> str:
        def joined(values: Iterable[float | None]) -> str:
            pairs = zip(values, self.figures, strict=True)
            return "; ".join("–" if v is None else format(v, f.form) for v, f in pairs)

        target = "met" if any(figure.on_target for figure in self.figures) else ""
        if self.missed:
            target = f"**missed: {', '.join(self.missed)}**"
        cells = (
            source,
            self.case,
            "; ".join(figure.label for figure in self.figures),
            joined(figure.published for figure in self.figures),
            joined(figure.ours for figure in self.figures),
            target if self.converged else "**did not converge**",
            self.cause,
        )
        return _line(cells)


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(map(_line, (header, ["---"] * len(header), *rows)))


def _split(page: Path, name: str) -> list[str]:
    """The text before a named table's marks, between them, and after."""
    return re.split(f"<!-- table: {name} -->(.*?){_END}", page.read_text("utf-8"), flags=re.DOTALL)


def replace_table(page: Path, name: str, text: str) -> None:
    before, _, after = _split(page, name)
    write_text(page, f"{before}<!-- table: {name} -->\n\n{text}\n\n{_END}{after}")


def rewrite(page: Path, sources: Iterable[str], fresh: dict[str, list[Row]]) -> None:
    """Replace the rows of the sources in `fresh`, and keep those of the others."""
    old, lines = _split(page, _ROWS)[1], [table(_HEADER, [])]
    for source in sources:
        kept = [line for line in old.splitlines() if line.startswith(f"| {source} |")]
        lines += [row.line(source) for row in fresh[source]] if source in fresh else kept
    replace_table(page, _ROWS, "\n".join(lines))
