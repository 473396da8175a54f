"""The files of a run's uncertainty: its posteriors, and its covariance."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.io.ss3.estimates import plain_label
from mse.io.ss3.files import whole_lines
from mse.io.ss3.table import Table


class Covariance(NamedTuple):
    labels: list[str]
    errors: np.ndarray  # standard errors [label]
    correlation: np.ndarray  # [label, label]


def _table(path: Path, opening: str) -> Table | None:
    lines = whole_lines(path)
    start = next((at for at, line in enumerate(lines, start=1) if line.startswith(opening)), None)
    if start is None:
        return None
    kept = [at for at in range(start + 1, len(lines) + 1) if lines[at - 1].strip()]
    rows = [lines[at - 1].split() for at in kept]
    return Table(path, "", start, lines[start - 1].split(), rows, kept)


def posterior(path: Path) -> Table | None:
    """A row for each draw, under labels that `plain_label` has made."""
    table = _table(path, "Iter")
    return replace(table, header=[*map(plain_label, table.header)]) if table else None


def covariance(path: Path, wanted: Collection[str]) -> Covariance | None:
    """Of those `wanted` labels that have a standard error. None for the stub of no Hessian."""
    table = _table(path, "active-i")
    if not table or table.rows[0][0] == "Variances":
        return None
    table.full()
    first, second = ([*map(plain_label, table.words(f"label-{end}").tolist())] for end in "ij")
    is_error = table.words("Par?-j") == "Std"
    is_wanted = np.array([label in wanted for label in first])
    errors = table.where(is_error & is_wanted).numbers("corr")
    rows = np.flatnonzero(is_error & is_wanted)[errors > 0]
    place = {first[row]: at for at, row in enumerate(rows)}
    paired = np.array([i in place and j in place for i, j in zip(first, second, strict=True)])
    correlation = np.where(np.eye(rows.size), 1.0, np.nan)
    for row, value in zip(np.flatnonzero(paired), table.where(paired).numbers("corr"), strict=True):
        if abs(value) > 1.001:
            raise table.fault(row, f"{value:g} is not a correlation")
        i, j = place[first[row]], place[second[row]]
        correlation[i, j] = correlation[j, i] = value
    for j, i in np.argwhere(np.isnan(correlation)):
        cause = f"no correlation of {first[rows[i]]} with {first[rows[j]]} follows"
        raise table.fault(rows[i], cause)
    return Covariance([*place], errors[errors > 0], correlation)
