"""Future surveys, CPUE and compositions, for a block of replicates."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from mse.assessment.aspm.design import pool
from mse.assessment.sampling import noisy_proportions
from mse.operating.fishing import weighted
from mse.operating.monitoring import CompositionNoise, IndexNoise, Monitoring, Share
from mse.operating.noise import Autoregression, Noise
from mse.operating.population import Draws, Population
from mse.operating.series import Monitored, Source
from mse.operating.specification import Future
from mse.operating.truth import Year, factors
from mse.runtime.sums import over_ages


class Observed(NamedTuple):
    """An index's values and CVs [replicate]; or proportions [group, replicate] and sample size.

    NaN means that there was no observation.
    """

    values: np.ndarray
    precision: np.ndarray | float
    from_fishery: bool


class Observer:
    """Observes a block of replicates. Call `observe` for each year in turn, from the start year."""

    def __init__(
        self, plan: Monitoring, population: Population, future: Future, draws: Draws, noise: Noise
    ) -> None:
        self._plan, self._future, self._draws, self._noise = plan, future, draws, noise
        self._species, self._start_year = population.species, int(population.years[-1])
        self._errors: dict[Source, tuple[int, np.ndarray]] = {
            each.series.source: (each.series.last_year, draws.gears[f"{each.series.key}/residual"])
            for each in plan.indices
        }
        for share in plan.shares.values():
            self._errors[share.parts[0]] = share.last_year, np.full_like(draws.alpha[0], share.last)
        self._start_rates: dict[Source, np.ndarray] = {}

    def observe(self, year: Year) -> dict[Source, Observed]:
        """This year's observations. In the start year, only those that the real data lack."""
        found, sizes = {}, {}
        for index in self._plan.indices:
            expected = self._expected_index(index.series, year)
            if self._due(index.series, year.year):
                found[index.series.source] = self._index(index, expected, year)
        for source, share in self._plan.shares.items():
            if source in found and year.year > share.last_year:
                found |= self._shared(share, source, found[source], year.year)
        for each in self._plan.compositions:
            if self._due(each.series, year.year):
                source = each.series.source
                found[source], sizes[source] = self._composition(each, year, found)
        for total, parts in self._plan.sums.items():
            if all(part in found for part in parts):
                own = [found[part] for part in parts]
                if total.kind == "index":
                    found[total] = self._sum_of_indices(total, own, year.year)
                else:
                    found[total] = _sum_of_compositions(own, [sizes[part] for part in parts])
        return found

    def _due(self, series: Monitored, year: int) -> bool:
        return year > series.last_year and self._plan.schedules[series.source].due(year)

    def _numbers(self, timing: str | float, year: Year) -> np.ndarray:
        if not isinstance(timing, str):  # N·exp(−Z·timing)
            by_fleet = self._draws.selectivity * year.intensity[:, :, None]
            total = year.mortality + over_ages(by_fleet.swapaxes(0, 1))
            return year.numbers * np.exp(-total * timing)
        if timing in ("start", "recruits"):
            return year.numbers
        if timing == "middle":
            return year.middle
        before = year.numbers * year.half_survival
        if timing == "unselective":
            before *= 1 - np.minimum(over_ages(year.intensity.swapaxes(0, 1)), 1)[:, None] / 2
        return before

    def _expected_index(self, series: Monitored, year: Year) -> np.ndarray:
        by_species = weighted(self._draws.gears[series.key], self._numbers(series.timing, year))
        what = "survey" if series.fleet is None else "cpue"
        drift = factors(self._future, what, self._species, year.year - self._start_year)
        power = self._future.observation.hyperstability
        if series.fleet is not None and power != 1:
            total = over_ages(by_species) + 1e-300
            at_start = self._start_rates.setdefault(series.source, total)
            by_species *= (total / at_start) ** (power - 1)
        return over_ages(by_species * drift)

    def _error(self, source: Source, process: Autoregression, year: int) -> np.ndarray:
        """Carry a series' error on from its last value, through any years without data."""
        last_year, error = self._errors[source]
        for between in range(last_year + 1, year + 1):
            error = process.step(error, self._noise.normal("/".join(source), between)[0])
        self._errors[source] = year, error
        return error * self._future.observation.noise

    def _cv(self, source: Source, cvs: np.ndarray, year: int) -> np.ndarray:
        if cvs.size == 1:
            return np.full_like(self._draws.alpha[0], cvs[0])
        return cvs[(self._noise.uniform(f"cv/{source.series}", year)[0] * cvs.size).astype(int)]

    def _sampled(self, series: Monitored, year: Year) -> np.ndarray | bool:
        """Whether each replicate has the observation: its fleet fished, or its survey sailed."""
        if series.fleet is not None:
            return over_ages(year.catch[:, series.fleet]) > 0
        if missed := self._future.observation.missed_surveys:
            return self._noise.uniform(f"missed/{series.source.series}", year.year)[0] >= missed
        return True

    def _index(self, index: IndexNoise, expected: np.ndarray, year: Year) -> Observed:
        series = index.series
        values = expected * np.exp(self._error(series.source, index.process, year.year))
        values = np.where(self._sampled(series, year) & (values > 0), values, np.nan)
        cv = self._cv(series.source, index.cvs, year.year)
        return Observed(values, cv, series.fleet is not None)

    def _sum_of_indices(self, source: Source, parts: list[Observed], year: int) -> Observed:
        """The species' errors are not independent, so the CVs of real sums are used if known."""
        total = over_ages(np.array([part.values for part in parts]))
        real_cvs = self._plan.sum_cvs[source]
        if np.isfinite(real_cvs).all():
            return Observed(total, self._cv(source, real_cvs, year), parts[0].from_fishery)
        variance = over_ages(np.array([(part.values * part.precision) ** 2 for part in parts]))
        return Observed(total, np.sqrt(variance) / total, parts[0].from_fishery)

    def _shared(
        self, share: Share, source: Source, total: Observed, year: int
    ) -> dict[Source, Observed]:
        logit = share.mean + share.slope * self._errors[source][1] * self._future.observation.noise
        logit += self._error(share.parts[0], share.process, year)
        return {
            part: Observed(
                total.values * expit(sign * logit), self._cv(part, cvs, year), total.from_fishery
            )
            for part, sign, cvs in zip(share.parts, (1, -1), share.cvs, strict=True)
        }

    def _composition(
        self, each: CompositionNoise, year: Year, found: dict[Source, Observed]
    ) -> tuple[Observed, np.ndarray]:
        """The observation, and the number of fish that it stands for in a sum over species."""
        series, gears = each.series, self._draws.gears
        at_age = gears[series.key] * self._numbers(series.timing, year)
        if series.fleet is not None:
            at_age *= year.intensity[:, series.fleet, None] + 1e-300
        fitted = np.asarray(series.groups)
        if series.source.kind == "lengths":
            by_class = over_ages(over_ages(at_age[:, :, None] * gears[f"{series.key}/lengths"]))
            classes = fitted
        else:
            by_class, classes = over_ages(at_age), np.arange(at_age.shape[1])
        # What the fit has lately missed in every year, it goes on missing.
        group = np.maximum(np.searchsorted(fitted, classes, side="right") - 1, 0)
        misfit = each.misfit[group, None] ** self._future.observation.noise
        expected = pool(by_class * misfit, classes, each.groups)
        expected = expected / (over_ages(expected) + 1e-300)
        normal = self._noise.normal("/".join(series.source), year.year, len(expected))
        sigma = each.sigma * self._future.observation.noise
        with np.errstate(invalid="ignore"):
            proportions = noisy_proportions(expected, normal, sigma, series.likelihood)
        count = over_ages(by_class) + 1e-300
        index = found.get(series.source._replace(kind="index"))
        if series.fleet is None and index is not None:
            count = count * index.values / over_ages(weighted(self._draws.catch_mass, at_age))
        proportions = np.where(self._sampled(series, year), proportions, np.nan)
        return Observed(proportions, series.sample_size, series.fleet is not None), count


def _sum_of_compositions(parts: list[Observed], counts: list[np.ndarray]) -> Observed:
    """The species' proportions, weighted by their numbers of fish."""
    numbers = over_ages(np.array([part.values for part in parts]) * np.array(counts)[:, None])
    size = sum(part.precision for part in parts)
    return Observed(numbers / over_ages(numbers), size, parts[0].from_fishery)
