"""Warnings of data that can be read, but are in other units or cannot determine a state."""

from collections.abc import Iterator

import numpy as np

from mse.assessment.state_space.design import design_of
from mse.assessment.state_space.specification import FEWEST_YEARS
from mse.assessment.state_space.stock import Stock
from mse.io.lowestoft import CATCH
from mse.io.wording import in_runs

# Wide enough for any fishery, from sandeel to bluefin tuna and the anchoveta's best year.
_GRAMS = (1.0, 500_000.0)  # of the heaviest age
_TONNES = (1.0, 15e6)  # of the largest yearly catch
_MASS_RATIO = 30.0  # between the catch's masses and the stock's: halfway to 1000, on a log scale


def doubts(stock: Stock) -> Iterator[str]:
    yield from unit_doubts(stock)
    yield from _unseen_numbers(stock)
    yield from _unseen_fishing(stock)


def unit_doubts(stock: Stock) -> Iterator[str]:
    settings, biology = stock.settings, stock.biology
    grams = np.median(biology["stock_mass"], axis=0).max() * settings.grams_per_unit
    tonnes = np.nanmax(stock.catch) * 1000
    if not _GRAMS[0] <= grams <= _GRAMS[1]:
        likely = settings.grams_per_unit * (1000 if grams < _GRAMS[0] else 0.001)
        yield (
            f"The heaviest age weighs {grams / 1000:,.4g} kg a fish, so the unit of mass looks "
            f"wrong. Set grams_per_unit in a specification, perhaps to {likely:.10g}."
        )
    elif not _TONNES[0] <= tonnes <= _TONNES[1]:
        yield (
            f"The largest yearly catch comes to {tonnes:,.3g} tonnes, so the units look wrong. "
            f"Set fish_per_unit (now {settings.fish_per_unit:.10g}) or grams_per_unit (now "
            f"{settings.grams_per_unit:.10g}) in a specification."
        )
    weighed = biology["stock_mass"] > 0
    ratio = np.median(biology["catch_mass"][weighed] / biology["stock_mass"][weighed])
    if not 1 / _MASS_RATIO < ratio < _MASS_RATIO:
        yield (
            f"Masses in the catch are {ratio:.4g} times those in the stock. "
            "Give both in the same unit."
        )


def _seen(stock: Stock) -> np.ndarray:
    """[year, age]: whether an observation is of that age alone."""
    seen = np.zeros((stock.years.size, stock.ages.size), bool)
    for name, series in stock.series.items():
        if series.ages[0] < 0:  # an index of biomass
            continue
        own = np.isfinite(series.values)
        if name != CATCH and stock.settings.surveys[name].plus_group:
            own[:, -1] &= series.ages[-1] == stock.ages[-1]
        seen[:, series.ages - stock.ages[0]] |= own
    return seen


def unseen_ages(stock: Stock, start: int = 0) -> list[int]:
    """The ages whose numbers nothing would determine, if the model began `start` years later.

    The first year's states have a flat prior. Recruits are tied to the next year's, but any other
    cohort must be observed before it joins the plus group, or else it could as well be empty.
    """
    seen = _seen(stock)[start:]
    cohorts = [seen[:, :-1].diagonal(age).any() for age in range(1, stock.ages.size - 1)]
    return stock.ages[1:][~np.array([*cohorts, seen[0, -1]])].tolist()


def first_sound_year(stock: Stock) -> int | None:
    """The first year from which every cohort is observed, if that leaves enough years."""
    starts = range(stock.years.size - FEWEST_YEARS + 1)
    caught = np.isfinite(stock.series[CATCH].values).any(axis=1)
    return next(
        (int(stock.years[s]) for s in starts if caught[s] and not unseen_ages(stock, s)), None
    )


def _unseen_numbers(stock: Stock) -> Iterator[str]:
    if ages := unseen_ages(stock):
        cure = "Lower the plus group, with ages"
        if year := first_sound_year(stock):
            cure = f"Start later, with years = [{year}, {stock.years[-1]}], or lower the plus group"
        yield (
            f"Nothing observes age {in_runs(ages)} in {stock.years[0]}, in that year or before "
            f"those fish join the plus group, so the fit may fail. {cure}."
        )


def _unseen_fishing(stock: Stock) -> Iterator[str]:
    catch = stock.series[CATCH]
    caught = np.isin(stock.ages, catch.ages[np.isfinite(catch.values).any(axis=0)])
    if caught[stock.ages >= catch.ages[0]].all():
        return
    walk = np.array(design_of(stock).structure.walk)
    if ages := in_runs(stock.ages[(walk >= 0) & ~np.isin(walk, walk[caught])]):
        yield (
            f"Nothing observes F at age {ages}, which is never caught, so the fit may fail. "
            "Let it share the F of another age, with fishing.groups."
        )
