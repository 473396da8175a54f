"""Each year's catches and surveys at age, and biomass indices, for a block of replicates."""

import numpy as np

from mse.assessment.state_space.observations import distribution
from mse.operating.at_age.series import Counted, Sampler, View
from mse.operating.noise import Autoregression
from mse.operating.series import Source
from mse.operating.truth import Truth, Year
from mse.runtime.sums import over_ages


def _distribution(sampler: Sampler, drawn: np.ndarray, view: View) -> tuple[np.ndarray, np.ndarray]:
    """The logs' mean [age, replicate], and what each normal adds [normal, age, replicate]."""
    fleet = sampler.fleet
    mean, factor = distribution(fleet, view.log_n, view.f, sampler.theta[drawn], view.year)
    if sampler.log_misfit is None:
        return mean.T, factor.T
    misfit = sampler.log_misfit[drawn].T
    masses = (np.exp(mean) * view.year.catch_mass[:, fleet.first : fleet.stop]).T
    excess = over_ages(masses * np.exp(misfit)) / over_ages(masses)
    return mean.T + misfit - np.log(excess), factor.T


class Counter:
    """Call `count` for every series in each year in turn.

    Years' errors are independent, as the likelihood has them, unless the future states otherwise.
    """

    def __init__(self, truth: Truth) -> None:
        self._truth, worlds = truth, truth.worlds
        self._plans = [(w.monitoring.counts, at) for w, at in worlds.groups(lambda w: w.monitoring)]
        self._scale = worlds.each(lambda world: world.future.observation.noise)
        stated = worlds.each(lambda world: world.future.observation.autocorrelation or 0.0)
        self._process = Autoregression(1.0, stated)
        self._normals: dict[Source, np.ndarray] = {}

    def count(self, each: Counted, year: Year) -> np.ndarray:
        """Values [age, replicate] in the data's units; NaN where there were no fish to count."""
        source, worlds = each.series.source, self._truth.worlds
        normals = worlds.noise.normal("/".join(source), year.year, each.sampled.size)
        if source in self._normals:
            normals = self._process.step(self._normals[source], normals)
        self._normals[source] = normals
        scaled = normals * self._scale
        values = np.empty_like(normals)
        with np.errstate(all="ignore"):
            view = self._view(each, year)
            for plan, at in self._plans:
                mean, factor = _distribution(plan[source].sampler, worlds.drawn[at], view.of(at))
                values[:, at] = np.exp(mean + over_ages(factor * scaled[:, None, at]))
        return np.where(each.sampled[:, None] & (values > 0), values, np.nan)

    def _view(self, each: Counted, year: Year) -> View:
        """A survey's q may drift, and a catch may not all be reported."""
        if each.series.fleet is None:
            seen = self._truth.factor("survey", year.year)
        else:
            catches = year.reported, year.catch[:, self._truth.population.tac_fleets]
            reported, caught = (over_ages(each.swapaxes(0, 1)) for each in catches)
            seen = np.where(caught > 0, reported / caught, 1.0)
        numbers = year.numbers * seen[:, None]
        population = self._truth.population
        fishing = year.fishing
        counted = np.ones(1)
        if population.has_outside_fleets:
            counted = year.fishing_by(population.tac_fleets) / (fishing + 1e-300)
        return each.pooling.view(numbers, year.mortality, fishing, year.conditions, counted)
