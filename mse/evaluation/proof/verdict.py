"""An assessment's figures beside ours, and its refusal where they differ."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.assessment.tabled.model import TabledModel
from mse.assessment.tabled.tables import Tables
from mse.evaluation.proof.courses import Course, projected, reported_course, retraced
from mse.evaluation.proof.equilibria import Equilibrium, Points, equilibrium_of, reported_points
from mse.evaluation.proof.gaps import Gap, Part, gap_of, percent
from mse.io.errors import InputError, Problem
from mse.operating.population import Population

HISTORY_TOLERANCE = 1e-4
FORECAST_TOLERANCE = 1e-3
EQUILIBRIUM_TOLERANCE = 2e-3
_TRIFLE = 1e-4  # of a year's numbers, or of the largest catch

_CURES = {
    "numbers at age": "Check M, F, movement, the plus group and the catch equation, and give six "
    "digits. If the model's numbers depart from their own survival, write process_error = true",
    "SSB": "Check that year's maturity or fecundity, stock mass and time of spawning",
    "dead catch": "Check that year's F and catch mass, and that this is the model's own catch",
    "landings": "Check that year's landed share and mass, and that these are the model's own",
}
_OF_EQUILIBRIA = (
    "Check the curve and the benchmark's schedules. If the figure is found in another way, say "
    'how, as doubt = "…" under [reported]'
)


@dataclass(frozen=True)
class Proof:
    """`future` is the forecast as the closed loop would run it, if there is a forecast."""

    model: TabledModel
    ours: Course
    theirs: Course
    future: Course | None
    equilibrium: Equilibrium
    reported: Points
    gaps: list[Gap]

    @property
    def has_discards(self) -> bool:
        return not np.allclose(self.ours.dead, self.ours.landed, rtol=1e-6, atol=0)

    def gap(self, part: Part, quantity: str) -> Gap | None:
        return next((g for g in self.gaps if (g.part, g.quantity) == (part, quantity)), None)


def prove(model: TabledModel, population: Population, source: Path) -> Proof:
    """Refuse `source` unless our dynamics give its figures. `population` is at the estimate."""
    tables = model.tables
    ours = retraced(tables)
    theirs = reported_course(tables)
    past = tables.history
    coming = slice(tables.history.stop, None)
    gaps = list(_of_course("history", tables, ours.at(past), theirs.at(past), HISTORY_TOLERANCE))
    _refuse_failures(gaps, source)
    future = None
    if ours.years[coming].size:
        both = ours.at(coming), theirs.at(coming)
        gaps += _of_course("forecast", tables, *both, FORECAST_TOLERANCE)
        future = projected(tables, population)
        gaps += _of_future(future.at(slice(1, None)), ours.at(coming))
    reported = reported_points(tables)
    equilibrium = equilibrium_of(tables, population, reported.ssb_msy)
    gaps += _of_equilibrium(tables, equilibrium, reported)
    _refuse_failures(gaps, source)
    return Proof(model, ours, theirs, future, equilibrium, reported, gaps)


def _of_course(
    part: Part, tables: Tables, ours: Course, theirs: Course, tolerance: float
) -> Iterator[Gap]:
    def year(row: int) -> str:
        return str(ours.years[row])

    def cell(row: int, group: int, age: int) -> str:
        whose = f", {tables.groups[group]}" if len(tables.groups) > 1 else ""
        return f"{year(row)}, age {tables.ages[age]}{whose}"

    def fleet(row: int, at: int) -> str:
        return f"{year(row)}, fleet {tables.fleets[at]}" if len(tables.fleets) > 1 else year(row)

    of_numbers = None if tables.settings.process_error else tolerance
    few = _TRIFLE * theirs.numbers.sum(axis=(1, 2), keepdims=True)
    little = _TRIFLE * ours.dead.max()
    found = [
        gap_of(part, "numbers at age", ours.numbers, theirs.numbers, of_numbers, cell, few),
        gap_of(part, "SSB", ours.ssb, theirs.ssb, tolerance, year),
        gap_of(part, "dead catch", ours.dead, theirs.dead, tolerance, fleet, little),
    ]
    if not all(np.array_equal(each.landed, each.dead, equal_nan=True) for each in (ours, theirs)):
        found.append(gap_of(part, "landings", ours.landed, theirs.landed, tolerance, fleet, little))
    return filter(None, found)


def _of_future(ours: Course, forecast: Course) -> Iterator[Gap]:
    """Against the forecast as it was retraced, which is known even if it is not reported."""

    def year(row: int) -> str:
        return str(ours.years[row])

    catches = ours.dead.sum(axis=1), forecast.dead.sum(axis=1)
    found = [
        gap_of("future", "SSB", ours.ssb, forecast.ssb, None, year),
        gap_of("future", "dead catch", *catches, None, year),
    ]
    return filter(None, found)


def _of_equilibrium(tables: Tables, found: Equilibrium, theirs: Points) -> Iterator[Gap]:
    """The reported MSY need not be the greatest yield, so the yield at its SSB is held instead.

    Collapsed seasons are exact only without fishing, and a curve fitted here is not theirs.
    """
    settings, ours = tables.settings, found.points
    comparable = settings.recruitment.curve and not settings.reported.doubt
    unfished = EQUILIBRIUM_TOLERANCE if comparable else None
    fished = unfished if settings.seasons == 1 else None
    at_reported = theirs.msy if np.isfinite(theirs.ssb_msy) else np.nan
    for quantity, own, reported, tolerance in (
        ("virgin SSB", ours.ssb_virgin, theirs.ssb_virgin, unfished),
        ("K", ours.ssb_unfished, theirs.ssb_unfished, unfished),
        ("yield at the reported B_MSY", found.yield_at_reported, at_reported, fished),
        ("B_MSY", ours.ssb_msy, theirs.ssb_msy, None),
        ("MSY", ours.msy, theirs.msy, None),
    ):
        if gap := gap_of("equilibrium", quantity, np.array(own), np.array(reported), tolerance):
            yield gap


def _refuse_failures(gaps: list[Gap], source: Path) -> None:
    problems = []
    for gap in gaps:
        if gap.fails:
            ours = f"{gap.ours:.6g}" if np.isfinite(gap.ours) else "none"
            cause = (
                f"its {gap.part} does not retrace: it has {gap.theirs:.6g}, and our dynamics give "
                f"{ours}, where {percent(gap.tolerance or 0)} is allowed"
            )
            place = f"{gap.quantity} in {gap.place}" if gap.place else gap.quantity
            problems.append(Problem(source, place, cause, _CURES.get(gap.quantity, _OF_EQUILIBRIA)))
    if problems:
        raise InputError(*problems)
