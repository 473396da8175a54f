"""The shape of a model: its years, seasons, groups of fish and fleets."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.io import limits
from mse.io.ss3.report import Report
from mse.io.ss3.table import Table

BENCHMARK, VIRGIN, FIRST = 0, 1, 3  # rows of every array by year
BYCATCH, PREDATOR = 2, 4  # types of fleet


class Morph(NamedTuple):
    pattern: int
    sex: int  # 1 is female, or both
    settlement: int
    platoon: int


class Fleet(NamedTuple):
    """`kind` is 0 where the version does not say. The last three are those of its index."""

    name: str
    kind: int
    area: int
    season_long: bool
    units: int
    error: int


@dataclass(frozen=True)
class Layout:
    """`years` starts three before the history, and ends with the forecast.

    A group is a morph in an area. `area` and `morph` [group] count from 0; the keys of `fleets`,
    and `fishing`, are the report's own numbers.
    """

    years: np.ndarray
    last_year: int
    durations: np.ndarray
    ages: int
    areas: int
    morphs: dict[int, Morph]
    area: np.ndarray
    morph: np.ndarray
    fleets: dict[int, Fleet]
    fishing: list[int]
    pope: bool

    @property
    def last(self) -> int:
        """The row of the history's last year."""
        return self.last_year - int(self.years[0])

    @property
    def in_history(self) -> np.ndarray:
        return (self.years >= self.years[FIRST]) & (self.years <= self.last_year)

    @property
    def time(self) -> dict[str, np.ndarray]:
        """The first two axes of most tables."""
        return {"Yr": self.years, "Seas": np.arange(1, self.durations.size + 1)}

    @property
    def place(self) -> dict[str, np.ndarray]:
        return {"Area": np.arange(1, self.areas + 1), "Morph": np.array([*self.morphs])}

    @property
    def group_morphs(self) -> list[Morph]:
        morphs = [*self.morphs.values()]
        return [morphs[at] for at in self.morph]


def start_of_season(report: Report) -> Table:
    """The rows of numbers at age that are for the start of a season."""
    table = report.table("NUMBERS_AT_AGE", "Area").full()
    if not table:
        raise report.empty(table)
    return table.where(table.words("Beg/Mid") == "B")


def read_layout(report: Report, numbers: Table, series: Table) -> Layout:
    """From `start_of_season` and TIME_SERIES."""
    years = series.integers("Yr")
    eras = series.words("Era")
    history = years[eras == "TIME"]
    if not history.size:
        raise report.empty(series)
    for row in np.flatnonzero(~np.isin(eras, ["VIRG", "INIT", "TIME", "FORE"])):
        raise series.fault(row, f"there is no era '{eras[row]}'")
    span = np.arange(years[0] - 1, years[0] + limits.HISTORY_YEARS + limits.PROJECTION_YEARS)
    for row in np.flatnonzero(~np.isin(years, span) | (np.diff(years, prepend=years[0]) > 1)):
        raise series.fault(row, f"the year {years[row]} does not follow from those above it")
    if history.min() != span[FIRST]:
        raise series.fault(0, "the virgin and initial years are not the two before the history")
    morphs = _morphs(numbers)
    areas = numbers.integers("Area")
    morph = numbers.integers("Morph")
    values = numbers.at_age()
    lived = values.any(axis=1)
    groups = np.unique(np.c_[areas - 1, np.searchsorted([*morphs], morph)][lived], axis=0)
    fleets = _fleets(report)
    columns = (re.fullmatch(r"dead\(B\):_(\d+)", name) for name in series.header)
    fishing = [int(found[1]) for found in columns if found]
    if not fishing or set(fishing) - set(fleets):
        raise series.fault(None, "its columns of catch are not for the fleets of DEFINITIONS")
    return Layout(
        years=span[span <= years.max()],
        last_year=int(history.max()),
        durations=_durations(report),
        ages=values.shape[1],
        areas=np.unique(series.integers("Area")).size,
        morphs=morphs,
        area=groups[:, 0],
        morph=groups[:, 1],
        fleets=fleets,
        fishing=fishing,
        pope=series.has(f"Hrate:_{fishing[0]}"),
    )


def _durations(report: Report) -> np.ndarray:
    row = report.stated("DEFINITIONS", "Season_Durations")
    durations = row.block(0, len(row.header))[0]
    if durations.min() <= 0:
        raise row.fault(0, "a season has no length")
    return durations


def _morphs(numbers: Table) -> dict[int, Morph]:
    settlement = "Settlement" if numbers.has("Settlement") else "BirthSeas"
    columns = [numbers.integers(name).tolist() for name in ("GP", "Sex", settlement, "Platoon")]
    morphs: dict[int, Morph] = {}
    for row, (number, *keys) in enumerate(zip(numbers.integers("Morph"), *columns, strict=True)):
        if morphs.setdefault(int(number), Morph(*keys)) != Morph(*keys) or keys[1] not in (1, 2):
            raise numbers.fault(row, f"morph {number} is not as it is in the other rows")
    return dict(sorted(morphs.items()))


def _fleets(report: Report) -> dict[int, Fleet]:
    if not report.version.startswith("3.24"):
        table = report.table("DEFINITIONS", r"Fleet(?= +fleet_type)").full()
        columns = zip(
            table.words("Fleet_name").tolist(),
            table.integers("fleet_type").tolist(),
            table.integers("area").tolist(),
            (table.numbers("timing") < 0).tolist(),
            table.integers("survey_units").tolist(),
            table.integers("survey_error").tolist(),
            strict=True,
        )
        for row in np.flatnonzero(table.integers("Fleet") != np.arange(1, len(table) + 1)):
            raise table.fault(row, f"fleet {row + 1} should be here")
        return {number: Fleet(*each) for number, each in enumerate(columns, start=1)}
    names = report.stated("DEFINITIONS", "fleet_names").rows[0]
    area, units, error = (
        report.stated("DEFINITIONS", label).block(0, len(names))[0].astype(int).tolist()
        for label in ("fleet_area", r"Survey_units\S*", r"Survey_error\S*")
    )
    return {
        at + 1: Fleet(name, 0, area[at], False, units[at], error[at])
        for at, name in enumerate(names)
    }
