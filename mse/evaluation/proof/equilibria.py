"""Reference points as a run will find them, and as an assessment reports them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mse.assessment.reference_points import (
    equilibrium_at,
    per_recruit,
    unfished_per_recruit,
    yield_at_ssb,
)
from mse.assessment.tabled.tables import Tables
from mse.evaluation.proof.courses import conditions_in
from mse.operating.population import Population
from mse.runtime.sums import over_ages

_POINTS = 120  # of the curve of yield


class Points(NamedTuple):
    """In our units; NaN where unknown. `msy` is all dead catch, with that of bycatch fleets."""

    ssb_virgin: float
    ssb_unfished: float
    ssb_msy: float
    msy: float


@dataclass(frozen=True)
class Equilibrium:
    """On the benchmark's schedules, which need not be the future's."""

    points: Points
    future_ssb_msy: float
    yield_at_reported: float  # at the assessment's own SSB_MSY
    curve_ssb: np.ndarray
    curve_yield: np.ndarray


def reported_points(tables: Tables) -> Points:
    given, units = tables.settings.reported, tables.settings.units
    ssb = (given.ssb_virgin, given.ssb_unfished, given.ssb_msy)
    msy = (given.msy or np.nan) * units.thousand_tonnes
    virgin, unfished, ssb_msy = ((each or np.nan) * units.ssb_scale for each in ssb)
    return Points(virgin, unfished, ssb_msy, msy)


def equilibrium_of(tables: Tables, population: Population, reported_ssb_msy: float) -> Equilibrium:
    own = population.reference_points()
    wanted = np.array([own["ssb_msy"].item(), reported_ssb_msy])
    at_both = population.take(np.zeros(2, int))
    schedule = at_both.schedule(at_both.at_benchmark, 0)
    intensity = yield_at_ssb(schedule, at_both.at_benchmark.curve(0), wanted)[1]
    if np.isnan(intensity[0]):  # the top is at a cliff
        intensity[0] = population.equation.intensity_at(-np.log1p(-own["harvest_rate_msy"].item()))
    msy, at_reported = _dead_yield(population, intensity)[1].tolist()
    furthest = np.fmax(population.equation.most, np.nanmax(intensity))
    ssb, catch = _dead_yield(population, furthest * np.linspace(0, 1, _POINTS) ** 3)
    points = Points(_virgin(tables, population), own["k"].item(), own["ssb_msy"].item(), msy)
    future_ssb_msy = population.reference_points(population.usual)["ssb_msy"].item()
    return Equilibrium(points, future_ssb_msy, at_reported, ssb.clip(0), catch.clip(0))


def _dead_yield(population: Population, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """SSB and yield at each intensity, with what the fleets at a fixed F kill."""
    many = population.take(np.zeros(intensity.size, int))
    draws = many.at_benchmark
    schedule = many.schedule(draws, 0)
    curve = draws.curve(0)
    ssb, catch = equilibrium_at(schedule, curve, intensity)
    if draws.outside is None:
        return ssb, catch
    fishing = schedule.fishing(intensity)
    survival, caught = population.equation.fates(schedule.mortality, fishing)
    weighed = draws.outside[0, :, None] * draws.selectivity[0] * draws.fleet_mass(landed=False)[0]
    bycatch = schedule.groups.settled(survival) * caught * over_ages(weighed) / (fishing + 1e-300)
    return ssb, catch + over_ages(bycatch) * ssb / per_recruit(schedule, intensity)[0]


def _virgin(tables: Tables, population: Population) -> float:
    """The unfished SSB on the history's curve, with the first year's biology and shares."""
    first = conditions_in(tables, 0)
    if first.recruit_share is not None:
        born = tables.numbers[0, :, 0]
        first = replace(first, recruit_share=(born / born.sum())[None, :, None])
    ssb_per_recruit = unfished_per_recruit(population.schedule(first, 0))
    return population.draws.curve(0).equilibrium_ssb(ssb_per_recruit).item()
