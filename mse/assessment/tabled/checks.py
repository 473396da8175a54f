"""Faults that show only when an assessment's tables and settings are seen together."""

from collections.abc import Iterator

import numpy as np

from mse.assessment.tabled import history
from mse.assessment.tabled.tables import Tables
from mse.io.errors import suggest
from mse.io.wording import in_runs

Fault = tuple[tuple[str, ...], str, str]  # keys, cause, cure

FEWEST_OBSERVATIONS = 2  # of an index: one gives its q, and no error
_FEWEST_YEARS = 3
_LARGEST_CATCH = 20_000  # thousand tonnes: more than any fishery has landed
_HEAVIEST = 5e6  # grams


def faults(tables: Tables) -> Iterator[Fault]:
    if found := list(_of_extent(tables)):
        yield from found
        return
    yield from _of_names(tables)
    yield from _of_stock(tables)


def _of_extent(tables: Tables) -> Iterator[Fault]:
    first, last = tables.years[[0, -1]]
    if not first <= (tables.settings.last_year or last) <= last:
        yield ("last_year",), "the stock's table lacks this year", f"It has {first} to {last}"
    elif tables.years[tables.history].size < _FEWEST_YEARS or tables.ages.size < 2:
        cause = "the stock's table is too small to project from"
        yield (), cause, f"Give at least {_FEWEST_YEARS} years of history, and 2 ages"


def _of_names(tables: Tables) -> Iterator[Fault]:
    settings = tables.settings
    shares = [each.recruit_share for each in settings.groups.values()]
    stated = [each for each in shares if each is not None]
    if stated and (len(stated) < len(shares) or abs(sum(stated) - 1) > 1e-3):
        cure = "Give every group one, or none"
        yield ("groups",), "the recruit_share of all the groups must sum to 1", cure
    for name, series in settings.indices.items():
        if series.fleet and series.fleet not in tables.fleets:
            cause = f"there is no fleet '{series.fleet}'"
            yield ("indices", name, "fleet"), cause, suggest(series.fleet, tables.fleets)
        if not tables.indices[name].years.size:
            known = [key for key, each in tables.indices.items() if each.years.size]
            cause = "the table of indices has no values of this series"
            yield ("indices", name), cause, suggest(name, known) if known else "Add indices.csv"
    span, years = settings.recruitment.years, tables.years[tables.history]
    if span and not ((years >= span[0]) & (years <= span[1])).any():
        cure = f"Choose years from {years[0]} to {years[-1]}"
        yield ("recruitment", "years"), "none of these is in the history", cure


def _of_stock(tables: Tables) -> Iterator[Fault]:
    units, years = tables.settings.units, tables.years[tables.history]
    barren = years[history.ssb(tables)[tables.history] <= 0]
    if barren.size:
        cure = "Check that year's numbers, masses and maturity in the stock's table"
        yield (), f"the SSB of {barren[0]} is 0", cure
    if not tables.numbers[tables.history][-1, :, 0].any():
        cure = "Give the assessment's assumption, such as their mean"
        yield (), f"the stock's table has no recruits in {years[-1]}", cure
    catches = history.catches(tables)[0][tables.history]
    if not catches[:, [not each.bycatch for each in tables.settings.fleets.values()]].any():
        cause = "no fleet that could take a TAC has ever caught anything, so none has a selectivity"
        yield (), cause, "Give its f and catch_mass in some year"
    catch = catches.sum(axis=1).max() * units.thousand_tonnes
    heaviest = np.median(tables.yearly.stock_mass[..., -1]) * units.grams
    if catch > _LARGEST_CATCH:
        cause = f"in these units the largest catch is {catch:,.0f} thousand tonnes"
        yield ("units",), cause, "Correct them"
    elif heaviest > _HEAVIEST:
        yield ("units",), f"in these units a fish weighs {heaviest / 1e6:g} tonnes", "Correct them"


def unused_parts(tables: Tables) -> Iterator[str]:
    for name, index in tables.indices.items():
        usable = history.usable(tables, name)
        if not usable.all():
            yield (
                f"The values of {name} in {in_runs(index.years[~usable].tolist())} are not used, "
                "since the history lacks those years, or the index selects no fish in them."
            )
        if usable.sum() < FEWEST_OBSERVATIONS:
            yield f"The index {name} has under {FEWEST_OBSERVATIONS} values, so it cannot go on."
