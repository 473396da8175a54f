"""Objectives: bounds on performance statistics, checked before a run and judged after it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.assessment.state_space.specification import KIND as STATE_SPACE
from mse.assessment.tabled.specification import KIND as TABLES
from mse.evaluation.futures import ALL, PERIODS, TOTAL, names, period_name
from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.performance import KEYS, Cell, spans_of
from mse.evaluation.statistics import STATISTICS
from mse.io.errors import Problems, suggest
from mse.io.specifications import Content, Fault, Section
from mse.simulation import specification


class Objective(specification.Objective):
    """A statistic that should be `at_most` or `at_least` a value, or between the two."""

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
        return self.label or f"{cell_label(self.cell, species_labels or {})}: {self.bounds()}"


def cell_label(cell: Cell, species_labels: Mapping[str, str]) -> str:
    """A statistic in words, with its species and period unless they are the whole."""
    scope = []
    if cell.species != TOTAL:
        scope.append(species_labels.get(cell.species, cell.species))
    if cell.period != ALL:
        scope.append(period_label(cell.period))
    return STATISTICS[cell.statistic].label + (f" ({', '.join(scope)})" if scope else "")


def period_label(period: str) -> str:
    """A period in words."""
    words = {ALL: "all years", "years_11_on": "years 11 on"}
    return words.get(period, period.replace("_", " ", 1).replace("_", "–"))


def as_objective(given: Section | Content) -> Objective:
    """An objective from its keys, with the period's stored name. It need not have a bound."""
    keys = dict(given)
    keys["period"] = period_name(keys.get("period", ALL))
    return Objective.model_construct(**keys)


def objectives_of(results: xr.Dataset) -> list[Objective]:
    """The objectives stored with results, less those of species, years or money that they lack."""
    stocks = [*results["species"].to_numpy(), TOTAL]
    years = results["year"].to_numpy()
    return [
        each
        for each in map(as_objective, json.loads(results.attrs.get("objectives", "[]")))
        if each.species in stocks and each.period in spans_of(STATISTICS[each.statistic], years)
        if "prices" in results.attrs or not STATISTICS[each.statistic].economic
    ]


def check_objectives(
    objectives: Iterable[Section | Content],
    species: Iterable[str],
    years: int | Sequence[int] | np.ndarray,
    file: Path | str,
    *,
    key: str = "objectives",
    economics: bool = True,
) -> list[Objective]:
    """The objectives, or an InputError with every fault in them.

    `years` is the projection's calendar years, or just their number, in which case any calendar
    year passes as a period. `key` is their place in the file, and `economics` whether the
    experiment has any.
    """
    problems = Problems()
    stocks = [*species, TOTAL]
    checked = [as_objective(each) for each in objectives]
    for number, objective in enumerate(checked, 1):
        faults = _name_faults(objective, stocks, years)
        if objective.statistic in STATISTICS:
            faults += _bound_faults(objective)
            if STATISTICS[objective.statistic].economic and not economics:
                cause = f"'{objective.statistic}' needs economics, and the experiment has none"
                cure = "Give it an [economics] table whose `cpue` its models simulate"
                faults.append((".statistic", cause, cure))
        for place, cause, cure in faults:
            problems.add(file, f"{key}[{number}]{place}", cause, cure)
    problems.raise_any()
    return checked


def _name_faults(
    objective: Objective, stocks: list[str], years: int | Sequence[int] | np.ndarray
) -> list[Fault]:
    name, species, period = objective.cell
    faults = []
    if species not in stocks:
        faults.append((".species", f"there is no species '{species}'", suggest(species, stocks)))
    if name not in STATISTICS:
        unknown = ".statistic", f"there is no statistic '{name}'", suggest(name, STATISTICS)
        return [unknown, *faults]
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
        cure = f"Choose from: {', '.join(spans)}"
        faults.append((".period", f"{cause} has no period '{period}'", cure))
    return faults


def _bound_faults(objective: Objective) -> list[Fault]:
    sides = {"at_least": objective.at_least, "at_most": objective.at_most}
    given = {side: bound for side, bound in sides.items() if bound is not None}
    if given.get("at_least", -np.inf) > given.get("at_most", np.inf):
        return [("", "at_least is above at_most, so nothing can meet it", "Swap them")]
    return [
        (f".{side}", f"{bound:g} is not between 0 and 1", "Write a fraction, such as 0.05 for 5%")
        for side, bound in given.items()
        if STATISTICS[objective.statistic].is_percentage and not 0 <= bound <= 1
    ]


def evaluate_objectives(
    table: pd.DataFrame, objectives: Iterable[Section | Content]
) -> pd.DataFrame:
    """The rows of a performance table that objectives bear on, each judged.

    Further columns: `objective` (its position), `label`, `at_least`, `at_most`; `margin`, the
    distance inside the nearer bound, negative outside; `met`; and `close`, true if that bound is
    within 1.96 Monte Carlo errors. A value of NaN does not meet an objective.
    """
    rows = [
        (number, *each.cell, each.describe(), each.at_least, each.at_most)
        for number, each in enumerate(map(as_objective, objectives))
    ]
    types = {"at_least": float, "at_most": float, **dict.fromkeys(Cell._fields, str)}
    columns = ["objective", *Cell._fields, "label", "at_least", "at_most"]
    wanted = pd.DataFrame(rows, columns=columns).astype(types)
    judged = table[[*KEYS, "value", "mc_se"]].merge(wanted, on=list(Cell._fields))
    margin = np.fmin(judged["value"] - judged["at_least"], judged["at_most"] - judged["value"])
    # Ten futures in two hundred must meet "at most 5%", however the sum was rounded.
    return judged.assign(
        margin=margin, met=margin >= -1e-12, close=margin.abs() < Z_95 * judged["mc_se"]
    )


def refit_was_possible(dataset: xr.Dataset) -> bool:
    """Whether a stored run's procedures could have refitted the assessment."""
    models = json.loads(dataset.attrs.get("specification", "{}")).get("models", [])
    return bool(models) and all(each.get("model") not in (STATE_SPACE, TABLES) for each in models)


def unjudged(results: xr.Dataset) -> list[str]:
    """The procedures that get no verdict, since a shortcut stood in where a refit was possible."""
    estimators = zip(names(results, "procedure"), names(results, "estimator"), strict=True)
    shortcuts = [name for name, estimator in estimators if estimator == "shortcut"]
    return shortcuts if shortcuts and refit_was_possible(results) else []
