"""The fish: their numbers, natural mortality, mass and movement."""

import numpy as np

from mse.importers.stock_synthesis.run import Run, carried_forward, ratio
from mse.io.ss3.grid import Grid
from mse.io.ss3.layout import BENCHMARK, FIRST, Layout
from mse.io.ss3.table import Table

_MASS = "MEAN_BODY_WT(begin)"


def numbers_at_age(run: Run) -> np.ndarray:
    """Thousands at the start of each season: [year, season, group, age]."""
    numbers = np.nan_to_num(run.by_group(run.start_of_season))
    settled = np.flatnonzero(numbers[FIRST:, :, :, 0].sum(axis=(0, 1)))
    if set(run.layout.morph) - set(run.layout.morph[settled]):
        cause = "some recruits settle after age 0, which is not supported"
        raise run.start_of_season.fault(None, cause, "Write the assessment as tables, with a lag")
    return numbers


def settlement_seasons(layout: Layout, numbers: np.ndarray) -> np.ndarray:
    """The season, from 0, in which each group's morph enters at age 0 [group]."""
    present = numbers[FIRST:, :, :, 0].sum(axis=0) > 0
    return np.array(
        [present[:, layout.morph == each].any(axis=1).argmax() for each in layout.morph]
    )


def natural_mortality(run: Run) -> np.ndarray:
    """Yearly rates [year, season, group, age]. Older versions print one schedule for all years."""
    table = run.report.table("Natural_Mortality", "Area", "Bio_Pattern").full()
    if table.has("Yr"):
        return run.by_group(table)
    rates = np.stack([_one_schedule(run.layout, table)] * run.layout.years.size)
    if run.report.has("Natural_Mortality_Bmark"):
        table = run.report.table("Natural_Mortality_Bmark", "Bio_Pattern").full()
        rates[BENCHMARK] = _one_schedule(run.layout, table)
    return rates


def _one_schedule(layout: Layout, table: Table) -> np.ndarray:
    keys = np.array([morph[:3] for morph in layout.group_morphs]).T
    columns = ("GP", "Sex", "Settlement" if table.has("Settlement") else "BirthSeas")
    axes = {
        column: np.union1d(own, table.integers(column))
        for column, own in zip(columns, keys, strict=True)
    }
    places = tuple(map(np.searchsorted, axes.values(), keys))
    grid = Grid.of(table, axes | {"Seas": layout.time["Seas"]})
    wanted = np.zeros_like(grid.present)
    wanted[places] = True
    return grid.require(wanted).at_age(layout.ages)[places].swapaxes(0, 1)


def has_empirical_mass(run: Run) -> bool:
    """Whether masses and fecundity were read from a file, and not grown."""
    if stated := run.report.labelled("DEFINITIONS", r"Empirical_wt_at_age\S*"):
        return stated.block(0, 1).item() > 0
    return run.report.has(_MASS) and "wtatage" in run.report.title(_MASS)


def stock_mass(run: Run, numbers: np.ndarray) -> np.ndarray:
    """Kilograms at the start of each season: [year, season, group, age]."""
    layout = run.layout
    if not run.report.has(_MASS):
        table = run.report.table("BIOMASS_AT_AGE", "Area").full()
        biomass = run.by_group(table.where(table.words("Beg/Mid") == "B"))
        kin = (layout.morph[:, None] == layout.morph).astype(float)
        mass = ratio(kin @ np.nan_to_num(biomass), kin @ numbers, 0.0)
        mass[BENCHMARK] = mass[layout.last]
        return mass
    table = run.until_end(run.report.table(_MASS, "Morph").full())
    grid = Grid.of(table, {"Morph": layout.place["Morph"]} | layout.time)
    grid.require((grid.present.any(axis=(0, 2)) | (layout.years == layout.years[FIRST]))[:, None])
    return carried_forward(np.moveaxis(grid.at_age(layout.ages)[layout.morph], 0, 2))


def last_biology(run: Run, column: str) -> np.ndarray:
    """A column of the last year's biology: [season, group, age]."""
    layout = run.layout
    table = run.report.table("Biology_at_age_in_endyr", "Seas")
    age = "int_Age" if table.has("int_Age") else "Age"
    axes = {
        "Seas": layout.time["Seas"],
        "Morph": layout.place["Morph"],
        age: np.arange(layout.ages),
    }
    grid = Grid.of(table, axes).require(np.array(True))
    return grid.placed(table.numbers(column))[:, layout.morph]


def movement(run: Run) -> np.ndarray | None:
    """The shares that move at the end of each season: [season, age, from group, to group]."""
    layout = run.layout
    if layout.areas == 1 or not run.parameters.matching("moveparm.*"):
        return None
    table = run.report.table("MOVEMENT", "Seas").full()
    pattern = np.array([morph.pattern for morph in layout.group_morphs])
    areas = layout.place["Area"]
    axes = {"Seas": layout.time["Seas"], "GP": np.arange(1, pattern.max() + 1)}
    grid = Grid.of(table, axes | {"Source_area": areas, "Dest_area": areas})
    shares = np.nan_to_num(grid.at_age(layout.ages))
    for season, at, source, _ in np.argwhere(np.abs(shares.sum(axis=3) - 1) > 1e-4):
        cause = f"the shares of the fish in area {source + 1} do not add up to 1"
        raise grid.fault((season, at, source, source), cause)
    shares /= shares.sum(axis=3, keepdims=True)
    between = shares[:, pattern[:, None] - 1, layout.area[:, None], layout.area]
    return np.moveaxis(between, -1, 1) * (layout.morph[:, None] == layout.morph)


def group_names(layout: Layout) -> list[str]:
    """Each named by what sets it apart from the others."""
    morphs = layout.group_morphs
    parts = [
        ["female" if morph.sex == 1 else "male" for morph in morphs],
        [f"pattern-{morph.pattern}" for morph in morphs],
        [f"settlement-{morph.settlement}" for morph in morphs],
        [f"platoon-{morph.platoon}" for morph in morphs],
        [f"area-{area + 1}" for area in layout.area],
    ]
    telling = [part for part in parts if len(set(part)) > 1]
    return ["-".join(words) for words in zip(*telling, strict=True)] or ["all"]
