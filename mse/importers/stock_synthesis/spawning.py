"""Fecundity, held to the reported SSB in every year, and what that SSB counts."""

from typing import NamedTuple

import numpy as np

from mse.importers.stock_synthesis.run import Run, carried_forward, ratio
from mse.importers.stock_synthesis.stock import has_empirical_mass
from mse.io.ss3.companions import FECUNDITY, masses
from mse.io.ss3.grid import Grid
from mse.io.ss3.layout import FIRST
from mse.io.wording import in_runs

_AGREE = 1e-4
_LIKE_MASS = (0.3, 1.3)  # the fecundity of old females over their mass, if it is mass × maturity


class Spawning(NamedTuple):
    fecundity: np.ndarray  # [year, group, age]: what a fish adds to SSB
    ssb: np.ndarray  # [year]: as reported, less any fish of age 0 in it
    end: int  # the row after the last year that can be used


def held_to_ssb(run: Run, spawners: np.ndarray) -> Spawning:
    """From the numbers at spawning [year, group, age].

    A printed row that does not give its year's SSB yields to that of the file of masses, or of the
    year before, if that does. The forecast ends where none does.
    """
    layout = run.layout
    female = np.array([morph.sex == 1 for morph in layout.group_morphs])[:, None]
    rows = np.where(female, _printed(run), 0.0)
    counted = _share_counted(run, (spawners * rows)[..., 1:].sum(axis=(1, 2)))
    rows *= counted

    # The first year counts the initial equilibrium's fish of age 0, and some forecasts their own.
    young = np.where((layout.years > layout.last_year)[:, None], spawners[..., 0], 0.0)
    young[FIRST] = np.nan_to_num(spawners[FIRST - 1, :, 0])

    def gap(row: np.ndarray, year: int, of_age_0: float = 0.0) -> float:
        return abs((spawners[year] * row)[:, 1:].sum() + of_age_0 - run.ssb[year])

    def gives_ssb(row: np.ndarray, year: int) -> bool:
        least = min(gap(row, year), gap(row, year, young[year] @ row[:, 0]))
        return least <= _AGREE * run.ssb[year]

    wrong = [year for year in range(FIRST, run.end) if not gives_ssb(rows[year], year)]
    filed = masses(run.folder, layout, FECUNDITY) if wrong else None
    if filed is not None:
        filed = counted * female * carried_forward(filed)[:, run.spawning_season]
    end = run.end
    mended = []
    for year in wrong:
        others = [rows[year - 1]] if filed is None else [filed[year], rows[year - 1]]
        right = [row for row in others if gives_ssb(row, year)]
        if not right:
            _give_up(run, year, (spawners * rows)[year, :, 1:].sum())
            end = year
            break
        rows[year] = right[0]
        mended.append(layout.years[year])
    if mended:
        run.notes.append(
            f"The report's Fecund rows for {in_runs(mended)} do not give its own SSB. Those of "
            f"{'the year before' if filed is None else 'its file of masses'} do, and are used."
        )
    of_age_0 = np.zeros_like(run.ssb)
    for year in range(FIRST, end):
        if gap(rows[year], year) > _AGREE / 2 * run.ssb[year]:
            of_age_0[year] = young[year] @ rows[year, :, 0]
    if of_age_0.any():
        most = ratio(of_age_0, run.ssb, 0.0).max()
        run.notes.append(
            f"Only in {in_runs(layout.years[of_age_0 > 0])} does the report's SSB count fish of "
            f"age 0, up to {most:.2%}. They are taken out of it."
        )
    return Spawning(rows, run.ssb - of_age_0, end)


def _printed(run: Run) -> np.ndarray:
    layout = run.layout
    table = run.until_end(run.factor_rows("Fecund"))
    grid = Grid.of(table, {"Yr": layout.years, "Morph": [*layout.morphs]})
    female = np.array([morph.sex == 1 for morph in layout.morphs.values()])
    grid.require(layout.in_history[:, None] & female, "row of Fecund")
    return carried_forward(grid.at_age(layout.ages)[:, layout.morph])


def _share_counted(run: Run, ssb: np.ndarray) -> float:
    """1, or for a model of one sex that counts only its females in SSB, their share."""
    if any(morph.sex == 2 for morph in run.layout.morphs.values()):
        return 1.0
    stated = [run.parameters.value(label) for label in run.parameters.matching("fracfemale_gp_1")]
    found = np.median(ratio(run.ssb, ssb, 1.0)[run.layout.in_history])
    share = min([1.0, 0.5, *stated], key=lambda each: abs(each - found))
    if share != 1:
        run.notes.append(
            f"The model has one sex, and its SSB counts {share:.0%} of the mature fish."
        )
    return share


def _give_up(run: Run, year: int, ours: float) -> None:
    """Refuse a year of history, and warn of one of the forecast."""
    cause = (
        f"SSB in {run.layout.years[year]} is {run.ssb[year]:g}, but NUMBERS_AT_AGE and the Fecund "
        f"rows of AGE_SELEX give {ours:g}"
    )
    cure = "Some versions print wrong Fecund rows: put the run's wtatage.ss_new beside the report"
    if year <= run.layout.last:
        place = (0, year, run.spawning_season)
        raise run.series_grid.fault(place, cause, f"{cure}. Or else one of the three is damaged")
    run.notes.append(f"The forecast is left out from the year in which it fails: {cause}. {cure}.")


def counts_eggs(run: Run, rows: np.ndarray, mass: np.ndarray) -> bool:
    """Whether SSB is anything but a mass, given fecundity and stock mass [group, age]."""
    if not has_empirical_mass(run):
        stated = {
            label.split("_fem")[0]: run.parameters.value(label)
            for label in run.parameters.matching(r"eggs.*_fem(_gp_1)?")
        }
        as_mass = (
            {"eggs/kg_inter": 1, "eggs/kg_slope_wt": 0},
            {"eggs_scalar": 1, "eggs_exp_wt": 1},
            {"eggs_intercept": 0, "eggs_slope_wt": 1},
        )
        if stated and stated not in as_mass:
            return True
    old = slice(run.layout.ages // 2, None)
    per_mass = np.median(ratio(rows, mass, 0.0)[:, old].max(axis=0))
    return not _LIKE_MASS[0] < per_mass < _LIKE_MASS[1]
