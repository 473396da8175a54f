"""A run: its report's tables as arrays by year, season, fleet, group and age."""

import re
from functools import cached_property
from pathlib import Path

import numpy as np

from mse.io.ss3.estimates import Estimates
from mse.io.ss3.grid import Grid
from mse.io.ss3.layout import FIRST, VIRGIN, read_layout, start_of_season
from mse.io.ss3.report import Report
from mse.io.ss3.table import Table


def ratio(above: np.ndarray, below: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    """above / below, or `otherwise` where there is nothing to divide by."""
    with np.errstate(all="ignore"):
        return np.where(below > 0, above / below, otherwise)


def carried_forward(values: np.ndarray) -> np.ndarray:
    """Values [year, …, group, age], in which a year left out, or all 0, has those before it.

    The benchmark's row is not carried into the history, and stays NaN if it is not given.
    """
    empty = ~np.nan_to_num(values).any(axis=(-2, -1), keepdims=True)
    filled = np.where(empty, np.nan, values)
    for year in range(FIRST + 1, len(filled)):
        filled[year] = np.where(np.isnan(filled[year]), filled[year - 1], filled[year])
    filled[VIRGIN:] = np.nan_to_num(filled[VIRGIN:])
    return filled


def plain_names(names: list[str]) -> list[str]:
    """Names of lower-case letters, digits and hyphens. Those that clash get their position."""
    plain = [re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-") for name in names]
    plain = [name if name[:1].isalpha() else f"fleet-{name}".strip("-") for name in plain]
    return [
        name if plain.count(name) == 1 else f"{name}-{at}" for at, name in enumerate(plain, start=1)
    ]


class Run:
    """`notes` gathers what a user should know of the run, and of how it was read."""

    def __init__(self, path: Path) -> None:
        self.report = Report(path)
        self.folder = path.parent
        self.notes: list[str] = []
        self._factors: dict[str, tuple[Grid, np.ndarray]] = {}
        self._columns: dict[str, np.ndarray] = {}
        self.parameters = Estimates(self.report, "PARAMETERS")
        self.derived = Estimates(self.report, "DERIVED_QUANTITIES")
        series = self.report.table("TIME_SERIES", "Area").full()
        self.start_of_season = start_of_season(self.report)
        self.report.refuse_if_short(benchmarks=self.derived.value("ssb_msy", missing=True) > 0)
        self.layout = layout = read_layout(self.report, self.start_of_season, series)
        self.series_grid = Grid.of(series, {"Area": layout.place["Area"]} | layout.time)
        self.series_grid.require((layout.years >= layout.years[VIRGIN])[:, None])
        names = plain_names([fleet.name for fleet in layout.fleets.values()])
        self.fleet_names = dict(zip(layout.fleets, names, strict=True))

    def series(self, column: str, *, missing: bool = False) -> np.ndarray:
        """A column of TIME_SERIES, summed over areas: [year, season]."""
        if column not in self._columns:
            values = self.series_grid.table.numbers(column, missing=missing)
            self._columns[column] = self.series_grid.placed(values).sum(axis=0)
        return self._columns[column]

    def by_fleet(self, column: str) -> np.ndarray:
        """Each fishing fleet's column of TIME_SERIES: [year, season, fleet]."""
        return np.stack([self.series(f"{column}:_{each}") for each in self.layout.fishing], axis=-1)

    @cached_property
    def rates(self) -> np.ndarray:
        """Each fleet's multiplier of its selectivity: [year, season, fleet]."""
        return np.nan_to_num(self.by_fleet("Hrate" if self.layout.pope else "F"))

    @cached_property
    def spawning_season(self) -> int:
        """Counted from 0. It is the one in which SSB is printed."""
        return int(np.nan_to_num(self.series("SpawnBio", missing=True)[FIRST]).argmax())

    @cached_property
    def spawning_delay(self) -> float:
        """Years from the start of that season to spawning."""
        month = self.report.labelled("DEFINITIONS", "Spawn_month")
        if month is None:
            return 0.0
        before = self.layout.durations[: self.spawning_season].sum()
        delay = (month.block(0, 1).item() - 1) / 12 - before
        if not -1e-3 < delay < self.layout.durations[self.spawning_season]:
            raise month.fault(0, "this month is not in the season for which TIME_SERIES has SSB")
        return delay if delay > 1e-5 else 0.0

    @cached_property
    def ssb(self) -> np.ndarray:
        """As reported [year]."""
        return self.series("SpawnBio", missing=True)[:, self.spawning_season]

    @cached_property
    def after_mcmc(self) -> bool:
        """Whether the derived quantities are not this history's, as after a run of MCMC."""
        label = f"ssb_{self.layout.last_year}"
        stated = self.derived.value(label, missing=True)
        return (
            label in self.derived.rows and not abs(stated / self.ssb[self.layout.last] - 1) < 1e-3
        )

    @cached_property
    def end(self) -> int:
        """The row after the last year that was worked out, be it of history or forecast."""
        following = self.layout.last + 1
        if self.after_mcmc:
            return following
        return following + int((self.ssb[following:] > 0).cumprod().sum())

    @cached_property
    def worked_out(self) -> np.ndarray:
        """Whether each year is one of those [year]."""
        rows = np.arange(self.layout.years.size)
        return (rows >= FIRST) & (rows < self.end)

    def by_group(self, table: Table) -> np.ndarray:
        """A table by area and morph, which has every year: [year, season, group, age]."""
        layout = self.layout
        grid = Grid.of(self.until_end(table), layout.place | layout.time)
        wanted = np.zeros_like(grid.present)
        wanted[layout.area, layout.morph] = self.worked_out[:, None]
        values = grid.require(wanted).at_age(layout.ages)
        return np.moveaxis(values[layout.area, layout.morph], 0, 2)

    def until_end(self, table: Table) -> Table:
        """Without the rows of years that were not worked out, which may hold anything."""
        return table.where(~np.isin(table.integers("Yr"), self.layout.years[self.end :]))

    @cached_property
    def _selectivities(self) -> tuple[Table, np.ndarray]:
        table = self.report.table("AGE_SELEX", "Factor").full()
        if not table:
            raise self.report.empty(table)
        return table, table.words("Factor")

    def factor_rows(self, factor: str) -> Table:
        table, factors = self._selectivities
        return table.where(factors == factor)

    def factor(self, name: str, fleets: list[int], *, yearly: bool = False) -> np.ndarray:
        """A factor of AGE_SELEX: [year, season, fleet, group, age], NaN where it is not printed.

        One that is `yearly` must be there in every year of the history.
        """
        layout = self.layout
        if name not in self._factors:
            axes = {"Fleet": [*layout.fleets]} | layout.time | {"Morph": [*layout.morphs]}
            grid = Grid.of(self.until_end(self.factor_rows(name)), axes)
            self._factors[name] = grid, grid.at_age(layout.ages)
        grid, values = self._factors[name]
        chosen = np.isin([*layout.fleets], fleets)[:, None, None, None]
        years = grid.present.any(axis=(2, 3)) | (layout.in_history & yearly)
        grid.require(chosen & years[:, :, None, None], f"row of {name}")
        return np.moveaxis(values[np.array(fleets) - 1], 0, 2)[..., layout.morph, :]
