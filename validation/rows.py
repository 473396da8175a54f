"""What a comparison finds: figures beside their targets, a row of them for each case."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

ROOT = Path(__file__).parents[1]
GAP = ".1e"  # the form of a figure that is a gap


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
    return Figure(label, None, float(gap), GAP, between=(0, most) if most else None)


@dataclass(frozen=True)
class Row:
    """One case. `cause` is the likely one of its gaps; `table` is set if its source has several."""

    case: str
    figures: list[Figure]
    cause: str = ""
    converged: bool = True
    table: str = ""

    def __post_init__(self) -> None:
        if len({figure.label for figure in self.figures}) < len(self.figures):
            raise ValueError(f"two figures of {self.case} have one label, so would share a cell")

    @property
    def missed(self) -> list[str]:
        return [figure.label for figure in self.figures if figure.on_target is False]

    @property
    def met(self) -> bool:
        """Whether it has a target, meets every one, and converged."""
        has_target = any(figure.on_target is not None for figure in self.figures)
        return has_target and self.converged and not self.missed

    def figure(self, label: str) -> Figure | None:
        return next((figure for figure in self.figures if figure.label == label), None)
