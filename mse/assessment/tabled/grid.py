"""A long table's rows as the cells of an array."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mse.assessment.tabled.specification import ALL
from mse.io.errors import InputError, refuse, suggest

Axes = Mapping[str, Sequence[str] | np.ndarray]  # the labels along each, by the name of its column

Mask = np.ndarray | np.bool_ | bool
_UNSAID = ("year 0", f"group {ALL}", f"fleet {ALL}")  # what stands for an absent column


class Grid:
    """A row outside the axes is refused. A cell that no row gives is NaN."""

    def __init__(self, file: Path, rows: pd.DataFrame, axes: Axes) -> None:
        self.file, self._rows, self._axes = file, rows, axes
        self.shape = tuple(len(labels) for labels in axes.values())
        self._at = tuple(self._positions(name) for name in axes)
        self.given = np.zeros(self.shape, bool)
        self.given[self._at] = True

    def _positions(self, name: str) -> np.ndarray:
        labels = self._axes[name]
        positions = pd.Index(labels).get_indexer(pd.Index(self._rows[name]))
        if (positions >= 0).all():
            return positions
        unknown = self._rows[name].to_numpy()[positions.argmin()]
        if isinstance(labels, np.ndarray):
            cause = f"this is outside the {name}s {labels[0]:g} to {labels[-1]:g}"
            raise refuse(self.file, f"{name} {unknown:g}", cause, "Correct or remove its rows")
        cause = f"the assessment has no '{unknown}'"
        raise refuse(self.file, f"column {name}", cause, suggest(unknown, labels))

    def has(self, column: str) -> bool:
        return bool(self._rows[column].notna().any())

    def values(self, column: str) -> np.ndarray:
        found = np.full(self.shape, np.nan)
        found[self._at] = self._rows[column].to_numpy(float)
        return found

    def filled(self, column: str, where: Mask = True) -> np.ndarray:
        """A column that must have a value in those cells, and is 0 in the others that lack one."""
        values = self.values(column)
        if not self.has(column) and np.any(where):
            raise refuse(self.file, "", f"the column '{column}' is missing or empty", "Add it")
        self.refuse_where(np.isnan(values) & where, f"the {column} is missing", "Fill it in")
        return np.nan_to_num(values)

    def share(self, column: str, default: float) -> np.ndarray:
        values = self.values(column)
        self.refuse_where(values > 1, f"the {column} is above 1", "Give a share, not a percentage")
        return np.where(np.isnan(values), default, values)

    def require(self, where: Mask = True) -> None:
        self.refuse_where(~self.given & where, "there is no row for this", "Add it")

    def refuse_where(self, wrong: Mask, cause: str, cure: str) -> None:
        """`wrong` has the first axes, or all of them."""
        if np.any(wrong):
            raise self._fault(np.argwhere(wrong), cause, cure)

    def _fault(self, cells: np.ndarray, cause: str, cure: str) -> InputError:
        axes = zip(self._axes.items(), cells[0], strict=False)
        named = (f"{name} {own[at]}" for (name, own), at in axes)
        place = ", ".join(each for each in named if each not in _UNSAID)
        more = f" (and {len(cells) - 1} more like it)" if len(cells) > 1 else ""
        return refuse(self.file, place, cause + more, cure)
