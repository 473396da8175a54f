"""What the files beside a report add to it: masses at age, and the fleets' shares of F."""

from pathlib import Path

import numpy as np

from mse.io.errors import refuse
from mse.io.ss3.files import COPY_AGAIN, find, whole_lines
from mse.io.ss3.layout import Layout
from mse.io.ss3.table import Table

FECUNDITY = -2  # the fleet under which the file of masses has it
_KEYS = ["Yr", "Seas", "Sex", "GP", "BirthSeas", "Fleet"]
_END = -9999


def masses(folder: Path, layout: Layout, fleet: int) -> np.ndarray | None:
    """A fleet's rows of wtatage.ss_new, or else wtatage.ss: [year, season, group, age], or NaN."""
    for name in ("wtatage.ss_new", "wtatage.ss"):
        if (path := find(folder, name)) and (table := _rows_of(path, layout, fleet)):
            return _by_group(table, layout)
    return None


def _rows_of(path: Path, layout: Layout, fleet: int) -> Table:
    words = {at: line.split("#")[0].split() for at, line in enumerate(whole_lines(path), start=1)}
    lines = [at for at, row in words.items() if len(row) > 1]
    header = _KEYS + [str(age) for age in range(layout.ages)]
    table = Table(path, "", 1, header, [words[at] for at in lines], lines)
    table = table.where(np.cumsum(table.integers("Yr") == _END) == 0)
    return table.where(table.integers("Fleet") == fleet).full()


def _by_group(table: Table, layout: Layout) -> np.ndarray:
    """A negative year stands for that year and all later ones."""
    years = table.integers("Yr")
    season, sex, pattern, born = (np.abs(table.integers(key)) for key in _KEYS[1:-1])
    settlements = sorted({morph.settlement for morph in layout.morphs.values()})
    born = np.unique(born, return_inverse=True)[1]
    given = table.at_age()
    shape = (layout.years.size, layout.durations.size, layout.morph.size, layout.ages)
    found = np.full(shape, np.nan)
    for group, morph in enumerate(layout.group_morphs):
        own = (sex == morph.sex) & (pattern == morph.pattern) & np.isin(season, layout.time["Seas"])
        for row in np.flatnonzero(own & (born == settlements.index(morph.settlement))):
            covered = layout.years >= -years[row] if years[row] < 0 else layout.years == years[row]
            found[covered, season[row] - 1, group] = given[row]
    return found


def benchmark_shares(folder: Path, layout: Layout) -> np.ndarray | None:
    """Bmark_relF of Forecast-report.sso: [season, fishing fleet]."""
    path = find(folder, "Forecast-report.sso")
    if path is None:
        return None
    lines = whole_lines(path)
    titles = [at for at, line in enumerate(lines, start=1) if line.startswith("Bmark_relF")]
    if not titles:
        return None
    start, seasons = titles[-1], layout.durations.size
    rows = [line.split() for line in lines[start : start + seasons]]
    if len(rows) < seasons:
        raise refuse(path, f"Bmark_relF, line {len(lines)}", "the file is cut off here", COPY_AGAIN)
    header = [f"fleet {number}" for number in range(1, max(layout.fishing) + 1)]
    table = Table(path, "Bmark_relF", start, header, rows, [*range(start + 1, start + 1 + seasons)])
    return table.block(0, len(header))[:, np.array(layout.fishing) - 1]
