"""What each fleet kills and lands. Arrays are [year, season, fleet, group, age]."""

from dataclasses import dataclass

import numpy as np

from mse.importers.stock_synthesis.run import Run, carried_forward, ratio
from mse.io.ss3.grid import Grid
from mse.io.ss3.layout import FIRST
from mse.io.ss3.table import Table
from mse.io.wording import in_runs

_NEWTON_STEPS = 60
_AGREE = 2e-5  # as near as six digits allow


@dataclass(frozen=True)
class Gear:
    """`selectivity` is of the fish that die, and its product with the fleet's rate is their F."""

    selectivity: np.ndarray
    catch_mass: np.ndarray
    landed_share: np.ndarray
    landed_mass: np.ndarray


def discarding(run: Run) -> np.ndarray:
    """Whether each fishing fleet ever lands less than it catches [fleet]."""
    caught, landed = (run.by_fleet(name)[run.worked_out] for name in ("sel(B)", "retain(B)"))
    return (landed < caught * (1 - _AGREE)).any(axis=(0, 1))


def gear(run: Run) -> Gear:
    """Each year's selectivity and mass, with the retention and discard mortality of one late year.

    That is the only year for which the report prints them.
    """
    layout, fleets = run.layout, run.layout.fishing
    in_area = np.array([layout.fleets[each].area - 1 == layout.area for each in fleets])[..., None]
    selected = carried_forward(run.factor("Asel2", fleets, yearly=True)) * in_area
    mass = carried_forward(run.factor("bodywt", fleets, yearly=True))
    if not discarding(run).any():
        return Gear(selected, mass, np.ones_like(mass), mass)
    caught, dead, landed, caught_kg, dead_kg, landed_kg = (
        _late(run, name)
        for name in ("sel_nums", "dead_nums", "sel*ret_nums", "sel*wt", "dead*wt", "sel*ret*wt")
    )
    return Gear(
        selectivity=selected * ratio(dead, caught, 1.0),
        catch_mass=mass * ratio(dead_kg * caught, dead * caught_kg, 1.0),
        landed_share=np.minimum(ratio(landed, dead, 1.0), 1.0) * np.ones_like(mass),
        landed_mass=mass * ratio(landed_kg * caught, landed * caught_kg, 1.0),
    )


def _late(run: Run, factor: str) -> np.ndarray:
    values = run.factor(factor, run.layout.fishing)
    printed = np.flatnonzero(~np.isnan(values).any(axis=(1, 2, 3, 4)))
    if not printed.size:
        cause = f"fleets discard, but there are no rows of {factor} for all of them"
        raise run.factor_rows(factor).fault(None, cause)
    return values[printed[-1]]


def _catch_grid(run: Run, table: Table) -> Grid:
    layout = run.layout
    axes = {"Fleet": layout.fishing, "Morph": [*layout.morphs]} | layout.time
    return Grid.of(run.until_end(table), axes)


def _by_group(run: Run, grid: Grid) -> np.ndarray:
    layout = run.layout
    in_area = np.array([layout.fleets[each].area - 1 == layout.area for each in layout.fishing])
    values = np.moveaxis(grid.at_age(layout.ages)[:, layout.morph], (0, 1), (2, 3))
    return np.where(in_area[..., None], values, 0.0)


def _dead_catch(run: Run, numbers: np.ndarray) -> np.ndarray:
    """In thousands, given those at the start of each season."""
    table = run.report.table("CATCH_AT_AGE", "Area").full()
    if not table:
        raise run.report.empty(table)
    grid = _catch_grid(run, table)
    grid.require((grid.present.any(axis=(0, 1, 3)) | run.layout.in_history)[:, None])
    dead = np.nan_to_num(_by_group(run, grid))
    dead[:FIRST] = 0.0
    total = dead.sum(axis=2)
    for year, season, group, age in np.argwhere((total > 0) & (total >= numbers)):
        place = (dead[year, season, :, group, age].argmax(), run.layout.morph[group], year, season)
        raise grid.fault(place, f"more fish of age {age} are caught than NUMBERS_AT_AGE has")
    return dead


def dead_f(run: Run, numbers: np.ndarray, m: np.ndarray, own: Gear) -> np.ndarray:
    """Solved from the catch at age, since rate × Asel2 would kill the released fish too.

    A forecast has no catch at age in version 3.24, or under Pope. It has the gear of its first
    year, for which the selectivity of the dead is printed.
    """
    layout = run.layout
    dead = _dead_catch(run, numbers)
    f = solve_f(dead, numbers, m, layout.durations, pope=layout.pope)
    unprinted = run.worked_out & ~layout.in_history & ~dead.any(axis=(1, 2, 3, 4))
    f[unprinted] = (run.rates[..., None, None] * own.selectivity)[unprinted]
    return f


def solve_f(
    dead: np.ndarray, numbers: np.ndarray, m: np.ndarray, durations: np.ndarray, *, pope: bool
) -> np.ndarray:
    """The yearly rates F that take the `dead` in seasons of length d; under Pope, the shares u.

    catch = N·F·(1 − exp(−Z·d))/Z, or N·exp(−M·d/2)·u. The first is concave in F, so Newton's method
    climbs to it from 0.
    """
    length = durations[:, None, None]
    natural = np.nan_to_num(m) * length
    if pope:
        return ratio(dead, (numbers * np.exp(-natural / 2))[:, :, None], 0.0)
    total = dead.sum(axis=2)
    share = ratio(total, numbers, 0.0)
    fishing = np.zeros_like(total)
    for _ in range(_NEWTON_STEPS):
        z = np.maximum(fishing + natural, 1e-12)
        dying = -np.expm1(-z) / z
        slope = (natural * dying + fishing * np.exp(-z)) / z
        step = ratio(share - fishing * dying, slope, share)
        fishing += step
        if (np.abs(step) <= 1e-12 * fishing).all():
            break
    return dead * ratio(fishing / length, total, 0.0)[:, :, None]


def as_caught(run: Run, own: Gear, dead: np.ndarray) -> Gear:
    """The gear, with each year's own landed share and tonnes for the fleets that discard."""
    discards = discarding(run)
    if not discards.any():
        return own
    share = own.landed_share
    if run.report.has("DISCARD_AT_AGE"):
        table = run.report.table("DISCARD_AT_AGE", "Area").full()
        grid = _catch_grid(run, table.where(table.words("Type") == "ret"))
        grid.require(grid.present.any(axis=(1, 2, 3), keepdims=True) & run.worked_out[:, None])
        landed = np.nan_to_num(_by_group(run, grid))
        printed = landed.any(axis=(3, 4), keepdims=True)  # all 0 in a forecast, and under Pope
        share = np.where(printed, np.minimum(ratio(landed, dead, share), 1.0), share)
    to_dead = _to_tonnes(run, "dead(B)", dead * own.catch_mass, discards)
    to_landed = _to_tonnes(run, "retain(B)", dead * share * own.landed_mass, discards)
    scaled = ((to_dead != 1) | (to_landed != 1)).any(axis=(1, 3, 4))
    if scaled.any():
        fleets = np.array([run.fleet_names[each] for each in run.layout.fishing])
        run.notes.append(
            f"The report has retention for one year only. The masses of the catch of "
            f"{', '.join(fleets[scaled.any(axis=0)])} are scaled to its tonnes in "
            f"{in_runs(run.layout.years[scaled.any(axis=1)], 4)}, so those agree by construction."
        )
    return Gear(own.selectivity, own.catch_mass * to_dead, share, own.landed_mass * to_landed)


def _to_tonnes(run: Run, column: str, ours: np.ndarray, discards: np.ndarray) -> np.ndarray:
    factor = ratio(run.by_fleet(column), ours.sum(axis=(3, 4)), 1.0)
    return np.where(discards & (np.abs(factor - 1) > _AGREE), factor, 1.0)[..., None, None]
