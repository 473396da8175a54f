"""A table's rows, placed in an array by their keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mse.io.errors import InputError
from mse.io.ss3.files import COPY_AGAIN
from mse.io.ss3.table import Table

Axes = Mapping[str, Sequence[int] | np.ndarray]


@dataclass(frozen=True)
class Grid:
    """`rows` has an axis for each key, and holds the table's row, or -1 where it has none."""

    table: Table
    axes: Axes
    rows: np.ndarray

    @classmethod
    def of(cls, table: Table, axes: Axes) -> "Grid":
        """Keys outside the axes, or that come twice, are faults."""
        places = []
        for column, labels in axes.items():
            keys = table.integers(column)
            for row in np.flatnonzero(~np.isin(keys, labels)):
                raise table.fault(row, f"the model has no {column} {keys[row]}")
            places.append(np.searchsorted(labels, keys))
        rows = np.full([len(labels) for labels in axes.values()], -1)
        rows[tuple(places)] = np.arange(len(table))
        for row in np.flatnonzero(rows[tuple(places)] != np.arange(len(table))):
            other = table.lines[rows[tuple(places)][row]]
            raise table.fault(row, f"line {other} is for the same {', '.join(axes)}")
        return cls(table, axes, rows)

    @property
    def present(self) -> np.ndarray:
        return self.rows >= 0

    def require(self, wanted: np.ndarray, what: str = "row") -> "Grid":
        """The grid, if it has a row wherever `wanted`, which broadcasts against it."""
        for place in np.argwhere(wanted & ~self.present):
            keys = zip(self.axes.items(), place, strict=True)
            named = ", ".join(f"{column} {labels[at]}" for (column, labels), at in keys)
            raise self.fault(tuple(place), f"near here, there is no {what} for {named}")
        return self

    def fault(self, place: tuple[int, ...], cause: str, cure: str = COPY_AGAIN) -> InputError:
        """The error for a place, at its row or else the nearest before it."""
        before = self.rows.ravel()[: np.ravel_multi_index(place, self.rows.shape) + 1]
        found = before[before >= 0]
        return self.table.fault(found[-1] if found.size else None, cause, cure)

    def placed(self, values: np.ndarray) -> np.ndarray:
        """Values [row, …] on the grid, with NaN where there is no row."""
        absent = np.full((1, *values.shape[1:]), np.nan)
        return np.concatenate([values, absent])[self.rows]

    def at_age(self, ages: int) -> np.ndarray:
        """The columns of ages, none negative: [key…, age]."""
        values = self.table.at_age()
        if values.shape[1] != ages:
            raise self.table.fault(None, f"it has {values.shape[1]} ages, and the model {ages}")
        for row in np.flatnonzero((values < -1e-6).any(axis=1)):
            raise self.table.fault(row, f"a value is negative, {values[row].min():g}")
        return self.placed(np.maximum(values, 0.0))
