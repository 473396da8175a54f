"""Objectives: bounds on performance statistics, checked before a run and judged after it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.evaluation.futures import ALL, PERIODS, TOTAL, period_name
from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.performance import KEYS, Cell, spans_of
from mse.evaluation.statistics import STATISTICS
from mse.io.errors import Problems, suggest


@dataclass(frozen=True)
class Objective:
    """A statistic that should be `at_most` or `at_least` a value, or between the two."""

    statistic: str
    species: str = TOTAL
    period: str = ALL
    at_most: float | None = None
    at_least: float | None = None
    label: str = ""

    @property
    def cell(self) -> Cell:
        return Cell(self.statistic, self.species, self.period)

    def bounds(self) -> str:
        """The bounds in words, such as `at most 5%`."""
        statistic = STATISTICS[self.statistic]
        scale, sign = (100, "%") if statistic.is_percentage else (1, "")
        sides = (("at least", self.at_least), ("at most", self.at_most))
        return " and ".join(f"{words} {scale * x:g}{sign}" for words, x in sides if x is not None)

    def describe(self, species_labels: Mapping[str, str] | None = None) -> str:
        """Its label, or else what it asks for."""
        if self.label:
            return self.label
        species = (species_labels or {}).get(self.species, self.species)
        parts = [species] * (self.species != TOTAL) + [period_label(self.period)] * (
            self.period != ALL
        )
        scope = f" ({', '.join(parts)})" if parts else ""
        return f"{STATISTICS[self.statistic].label}{scope}: {self.bounds()}"


def period_label(period: str) -> str:
    """A period in words."""
    words = {ALL: "all years", "years_11_on": "years 11 on"}
    return words.get(period, period.replace("_", " ", 1).replace("_", "–"))


def as_objective(given: Any) -> Objective:
    """An objective from a mapping, or from any object with the same attributes."""
    get = given.get if isinstance(given, Mapping) else lambda key: getattr(given, key, None)
    found: dict[str, Any] = {"statistic": "", "period": ALL}
    found |= {each.name: get(each.name) for each in fields(Objective) if get(each.name) is not None}
    found["period"] = period_name(found["period"])
    return Objective(**found)


def objectives_of(results: xr.Dataset) -> list[Objective]:
    """The objectives stored with results, less those of species or years that were not run."""
    stocks, years = [*results["species"].to_numpy(), TOTAL], results["year"].to_numpy()
    return [
        each
        for each in map(as_objective, json.loads(results.attrs.get("objectives", "[]")))
        if each.species in stocks and each.period in spans_of(STATISTICS[each.statistic], years)
    ]


def check_objectives(
    objectives: Iterable[Any],
    species: Iterable[str],
    years: int | Sequence[int] | np.ndarray,
    file: Path | str,
    *,
    key: str = "objectives",
    bounded: bool = True,
) -> list[Objective]:
    """The objectives, or an InputError with every fault in them.

    `years` is the projection's calendar years, or just their number, in which case any calendar
    year passes as a period. `key` is their place in the file. Without `bounded`, an entry may
    merely name a statistic.
    """
    problems, stocks = Problems(), [*species, TOTAL]
    checked = [as_objective(each) for each in objectives]
    for number, objective in enumerate(checked, 1):
        faults = _name_faults(objective, stocks, years)
        if bounded and objective.statistic in STATISTICS:
            faults += _bound_faults(objective)
        for place, cause, cure in faults:
            problems.add(file, f"{key}[{number}]{place}", cause, cure)
    problems.raise_any()
    return checked


def _name_faults(
    objective: Objective, stocks: list[str], years: int | Sequence[int] | np.ndarray
) -> list[tuple[str, str, str]]:
    name, species, period = objective.cell
    faults = []
    if species not in stocks:
        faults.append((".species", f"there is no species '{species}'", suggest(species, stocks)))
    if name not in STATISTICS:
        return [
            (".statistic", f"there is no statistic '{name}'", suggest(name, STATISTICS)),
            *faults,
        ]
    statistic = STATISTICS[name]
    if not faults and species != TOTAL and not statistic.by_species:
        faults.append((".species", f"'{name}' exists only for all species together", "Remove it"))
    calendar = np.arange(years) if isinstance(years, int) else years
    spans = spans_of(statistic, calendar)
    if isinstance(years, int):
        if statistic.periods == "yearly" and period.isdigit():
            return faults
        spans = {known: span for known, span in spans.items() if known in PERIODS}
    if period not in spans:
        late = period in PERIODS and statistic.periods != "whole"
        cause = f"a run of {len(calendar)} years" if late else f"'{name}'"
        faults.append(
            (".period", f"{cause} has no period '{period}'", f"Choose from: {', '.join(spans)}")
        )
    return faults


def _bound_faults(objective: Objective) -> list[tuple[str, str, str]]:
    sides = {"at_least": objective.at_least, "at_most": objective.at_most}
    given = {side: bound for side, bound in sides.items() if bound is not None}
    if not given:
        return [("", "it has no bound", "Add at_most or at_least")]
    if given.get("at_least", -np.inf) > given.get("at_most", np.inf):
        return [("", "at_least is above at_most, so nothing can meet it", "Swap them")]
    return [
        (f".{side}", f"{bound:g} is not between 0 and 1", "Write a fraction, such as 0.05 for 5%")
        for side, bound in given.items()
        if STATISTICS[objective.statistic].is_percentage and not 0 <= bound <= 1
    ]


def evaluate_objectives(table: pd.DataFrame, objectives: Iterable[Any]) -> pd.DataFrame:
    """The rows of a performance table that objectives bear on, each judged.

    Further columns: `objective` (its position), `label`, `at_least`, `at_most`; `margin`, the
    distance inside the nearer bound, negative outside; `met`; and `close`, true if that bound is
    within 1.96 Monte Carlo errors. A value of NaN does not meet an objective.
    """
    rows = [
        (number, *each.cell, each.describe(), each.at_least, each.at_most)
        for number, each in enumerate(map(as_objective, objectives))
    ]
    wanted = pd.DataFrame(
        rows, columns=["objective", *Cell._fields, "label", "at_least", "at_most"]
    )
    wanted = wanted.astype(
        {"at_least": float, "at_most": float, **dict.fromkeys(Cell._fields, str)}
    )
    judged = table[[*KEYS, "value", "mc_se"]].merge(wanted, on=list(Cell._fields))
    margin = np.fmin(judged["value"] - judged["at_least"], judged["at_most"] - judged["value"])
    # Ten futures in two hundred must meet "at most 5%", however the sum was rounded.
    return judged.assign(
        margin=margin, met=margin >= -1e-12, close=margin.abs() < Z_95 * judged["mc_se"]
    )
