"""The catches that results keep beside the TAC's own, and the words that say which that is."""

from collections.abc import Mapping, Sequence

import numpy as np

from mse.operating.population import Population
from mse.operating.truth import Year
from mse.runtime.cache import Arrays
from mse.runtime.sums import over_ages

DEAD, LANDED, OUTSIDE = OTHER_CATCHES = "dead_catch", "landed_catch", "outside_catch"


def other_catches(populations: Sequence[Population]) -> list[str]:
    """Those that tell something of any of these stocks."""
    names = [DEAD, LANDED] if any(each.has_discards for each in populations) else []
    return [*names, OUTSIDE] if any(each.has_outside_fleets for each in populations) else names


def catches_in(year: Year, population: Population) -> Arrays:
    """`catch` and the stock's other catches [species, replicate].

    All are of the fleets that share the TAC, but for the dead catch of those outside it.
    """
    within = population.tac_fleets
    found = {"catch": year.catch[:, within]}
    if population.has_discards:
        found |= {DEAD: year.dead[:, within], LANDED: year.landed[:, within]}
    if population.has_outside_fleets:
        found[OUTSIDE] = year.dead[:, ~population.controlled_by("tac")]
    return {name: over_ages(each.swapaxes(0, 1)) for name, each in found.items()}


def of_plain_stock(name: str, catch: np.ndarray) -> np.ndarray:
    """One of the other catches, for a stock that lands all its dead, or takes all under the TAC."""
    return 0 * catch if name == OUTSIDE else catch


def catch_in_words(populations: Mapping[str, Population]) -> str:
    """What "catch" means in each operating model in which that is in doubt."""
    models: dict[str, list[str]] = {}
    for name, population in populations.items():
        if sentences := " ".join(_meaning(population)):
            models.setdefault(sentences, []).append(name)
    if [*models.values()] == [[*populations]]:
        return next(iter(models))
    return " ".join(f"{', '.join(names)}: {words}" for words, names in models.items())


def _meaning(population: Population) -> list[str]:
    sentences = []
    if population.has_discards and population.landed:
        sentences.append("Catch, TAC and MSY are landings, without the discards that die.")
    elif population.has_discards:
        sentences.append("Catch, TAC and MSY include the discards that die.")
    if population.has_outside_fleets:
        fleets = np.array(population.fleets)[~population.controlled_by("tac")]
        sentences.append(f"Fishing by {', '.join(fleets)} is outside the TAC and the catch.")
    return sentences
