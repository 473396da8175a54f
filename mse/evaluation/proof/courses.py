"""A stock's course over the years: as an assessment has it, and as the closed loop's step does."""

from dataclasses import dataclass, fields, replace

import numpy as np

from mse.assessment.tabled import history
from mse.assessment.tabled.tables import Tables
from mse.operating.conditions import Conditions
from mse.operating.population import Population
from mse.operating.sources.tabled.conditions import as_rows, conditions_of
from mse.operating.sources.tabled.sample import Sample
from mse.operating.step import catch_of, step, stock_of


@dataclass(frozen=True)
class Course:
    """The year is the first axis. NaN is what an assessment does not report."""

    years: np.ndarray
    numbers: np.ndarray  # [group, age], in the tables' unit
    ssb: np.ndarray
    dead: np.ndarray  # [fleet], in thousand tonnes
    landed: np.ndarray  # the same

    def at(self, rows: slice) -> "Course":
        return Course(*(getattr(self, each.name)[rows] for each in fields(self)))


def reported_course(tables: Tables) -> Course:
    units = tables.settings.units
    by_fleet = tables.years.size, len(tables.fleets)

    def given(values: np.ndarray | None, *shape: int) -> np.ndarray:
        return np.full(shape, np.nan) if values is None else values

    return Course(
        tables.years,
        tables.numbers,
        given(tables.reported_ssb, tables.years.size) * units.ssb_scale,
        given(tables.reported_dead, *by_fleet) * units.thousand_tonnes,
        given(tables.reported_landed, *by_fleet) * units.thousand_tonnes,
    )


def conditions_in(tables: Tables, row: int) -> Conditions:
    """A year's own, with the deaths before spawning at that year's F."""
    own = tables.yearly.at([row])
    none = np.zeros_like(own.fecundity)
    output = history.spawning_output(tables, own, own.fishing)
    own = replace(own, fecundity=output, f_before_spawning=none, m_before_spawning=none)
    return Conditions(**conditions_of(Sample(tables, 0), own), gears={})


def retraced(tables: Tables) -> Course:
    """From the first year's numbers and each year's recruits, schedules and F.

    With process error each step starts afresh, from the assessment's own numbers.
    """
    yearly = {row: conditions_in(tables, row) for row in range(tables.years.size)}
    return _stepped(tables, yearly, tables.numbers[..., 0])


def projected(tables: Tables, population: Population) -> Course:
    """The last year and the forecast, with its recruits and F but the closed loop's schedules."""
    last = tables.history.stop - 1
    usual = population.usual
    yearly: dict[int, Conditions] = {last: population.draws}
    yearly |= dict.fromkeys(range(last + 1, tables.years.size), usual)
    recruits = tables.numbers[..., 0].copy()
    recruits[last + 1 :] = np.outer(recruits[last + 1 :].sum(axis=1), tables.recruit_shares)
    return _stepped(tables, yearly, recruits)


def _stepped(tables: Tables, yearly: dict[int, Conditions], recruits: np.ndarray) -> Course:
    """Through the rows of `yearly`. `recruits` is [year, group]."""
    settings = tables.settings
    equation = history.equation_of(tables)
    rows = list(yearly)
    billions = settings.units.billions
    plus_row = np.array([tables.ages.size - settings.plus_group])
    spawns = as_rows(tables, np.ones_like(tables.numbers[:1]) * history.spawns(tables))
    at_age = tables.numbers[rows[0]].copy()
    found = []
    for row, conditions in yearly.items():
        at_age[:, 0] = recruits[row]
        start = tables.numbers[row] if settings.process_error else at_age
        numbers = as_rows(tables, start[None] * billions)
        intensity = tables.yearly.f[row].max(axis=(1, 2))[None, :, None].copy()
        dying, landing = (stock_of(numbers, conditions, landed=each) for each in (False, True))
        after = step(dying, intensity, plus_row, equation, conditions.movement)
        catches = (catch_of(each, intensity, after.middle, equation) for each in (dying, landing))
        ssb = (numbers * conditions.spawning_mass * spawns).sum()
        found.append((at_age, ssb, *(each.ravel() for each in catches)))
        at_age = after.aged.reshape(len(tables.groups), -1)[:, : tables.ages.size] / billions
    return Course(tables.years[rows], *map(np.array, zip(*found, strict=True)))
