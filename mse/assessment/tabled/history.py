"""What follows from the tables by their own equations, in their own units."""

import numpy as np

from mse.assessment.catch_equation import BARANOV, LEAST_MORTALITY, PULSE, CatchEquation
from mse.assessment.tabled.tables import Schedules, Tables


def equation_of(tables: Tables) -> CatchEquation:
    return PULSE if tables.settings.equation == "pope" else BARANOV


def left_after(
    tables: Tables, mortality: np.ndarray, fishing: np.ndarray, share: np.ndarray | float = 1.0
) -> np.ndarray:
    """The share alive after a `share` of the year's fishing, and natural `mortality` as given."""
    if equation_of(tables).continuous:
        return np.exp(-mortality - share * fishing)
    return np.exp(-mortality) * (1 - share * fishing)


def spawning_output(
    tables: Tables, own: Schedules, fishing: np.ndarray, m_factor: np.ndarray | float = 1.0
) -> np.ndarray:
    """What a fish at the start of the year adds to SSB [..., group, age]."""
    mortality = own.m_before_spawning * own.natural_mortality * m_factor
    return own.fecundity * left_after(tables, mortality, fishing, own.f_before_spawning)


def spawns(tables: Tables) -> np.ndarray:
    """Whether each age counts in the assessment's SSB."""
    return (tables.ages > 0) | tables.settings.age_0_spawns


def ssb(tables: Tables) -> np.ndarray:
    """[year]"""
    output = spawning_output(tables, tables.yearly, tables.yearly.fishing)
    return (tables.numbers * output * spawns(tables)).sum(axis=(1, 2))


def dead_numbers(tables: Tables) -> np.ndarray:
    """[year, fleet, group, age]"""
    own = tables.yearly
    mortality = np.maximum(own.natural_mortality, LEAST_MORTALITY)
    caught = equation_of(tables).fates(mortality, own.fishing)[1]
    return (tables.numbers * caught / (own.fishing + 1e-300))[:, None] * own.f


def catches(tables: Tables) -> tuple[np.ndarray, np.ndarray]:
    """The dead and the landed catch [year, fleet]."""
    own = tables.yearly
    numbers = dead_numbers(tables)
    masses = own.catch_mass, own.landed_share * own.landed_mass
    dead, landed = ((numbers * each).sum(axis=(2, 3)) for each in masses)
    return dead, landed


def recorded_catches(tables: Tables) -> tuple[np.ndarray, np.ndarray]:
    """The same, but as the assessment reports them wherever it does."""
    both = zip((tables.reported_dead, tables.reported_landed), catches(tables), strict=True)
    dead, landed = (
        ours if its is None else np.where(np.isnan(its), ours, its) for its, ours in both
    )
    return dead, landed


def survivors(tables: Tables, left: np.ndarray) -> np.ndarray:
    """Next year's numbers [..., group, age] but its recruits, from those `left` this year."""
    aged = np.zeros_like(left)
    aged[..., 1:] = left[..., :-1]
    if tables.settings.plus_group:
        aged[..., -1] += left[..., -1]
    if tables.movement is None:
        return aged
    return np.einsum("...fa,aft->...ta", aged, tables.movement)


def survival_gaps(tables: Tables, numbers: np.ndarray, survival: np.ndarray) -> np.ndarray:
    """ln(numbers / the year before's survivors) [..., year but the first, group, age].

    It is 0 for recruits, and where either is 0.
    """
    expected = survivors(tables, numbers * survival)[..., :-1, :, :]
    found = numbers[..., 1:, :, :]
    both = (expected > 0) & (found > 0)
    return np.log(np.where(both, found, 1.0) / np.where(both, expected, 1.0))


def index_factors(
    tables: Tables, name: str, own: Schedules, rows: slice | list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """An index's selectivity, and what a fish that it sees counts for [year, group, age].

    What the index itself states is taken from those `rows`, and the rest from the schedules.
    """
    series, index = tables.settings.indices[name], tables.indices[name]
    selectivity = np.ones_like(own.stock_mass)
    mass = own.stock_mass
    if series.fleet:
        f, mass = (each[:, tables.fleets.index(series.fleet)] for each in (own.f, own.catch_mass))
        selectivity = f / (f.max(axis=(1, 2), keepdims=True) + 1e-300)
    if index.selectivity is not None:
        selectivity = index.selectivity[rows]
    if index.mass is not None:
        mass = index.mass[rows]
    counted = {
        "biomass": mass,
        "numbers": np.ones_like(mass),
        "ssb": own.fecundity * spawns(tables),
    }
    return selectivity, counted[series.counts]


def usable(tables: Tables, name: str) -> np.ndarray:
    """Whether each of an index's values is of a year of the history in which it sees any fish."""
    selectivity, counted = index_factors(tables, name, tables.yearly, slice(None))
    sees = (selectivity * counted * tables.numbers).any(axis=(1, 2))
    return np.isin(tables.indices[name].years, tables.years[tables.history][sees[tables.history]])
