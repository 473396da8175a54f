"""Future surveys, CPUE and compositions, for a block of replicates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from mse.assessment.aspm.design import pool
from mse.assessment.groups import over_groups
from mse.assessment.sampling import noisy_proportions
from mse.operating.fishing import weighted
from mse.operating.misfit import share_left
from mse.operating.monitoring import CompositionNoise, IndexNoise, Share, joined
from mse.operating.noise import Autoregression, Noise
from mse.operating.series import Monitored, Source
from mse.operating.truth import Truth, Year
from mse.operating.world import World
from mse.runtime.sums import over_ages


class Observed(NamedTuple):
    """An index's values and CVs [replicate]; or proportions [group, replicate] and sample size.

    NaN means that there was no observation. Numbers at age have no precision, and come no sooner
    than their real series does.
    """

    values: np.ndarray
    precision: np.ndarray | float
    from_fishery: bool
    least_lag: int = 0


class _Error:
    """An AR(1) error [replicate], carried on from its last value through any years without data."""

    def __init__(self, name: str, process: Autoregression, year: int, last: np.ndarray) -> None:
        self._name, self._process, self._year, self.last = name, process, year, last

    def at(self, year: int, noise: Noise) -> np.ndarray:
        for between in range(self._year + 1, year + 1):
            self.last = self._process.step(self.last, noise.normal(self._name, between)[0])
        self._year = year
        return self.last


def _half_life(world: World) -> float:
    stated = world.future.observation.misfit_half_life
    return np.inf if stated is None else stated


class Observer:
    """Observes a block of replicates. Call `observe` for each year in turn, from the start year.

    `expected` then holds each index without its error, whether or not it was sampled that year.
    """

    def __init__(self, truth: Truth, *, compositions: bool) -> None:
        worlds, self._truth = truth.worlds, truth
        self._noise, self._replicates = worlds.noise, worlds.drawn.size
        groups = worlds.groups(lambda world: world.monitoring)
        self._plan = plan = joined([(w.monitoring, at) for w, at in groups], self._replicates)
        self._compositions = plan.compositions if compositions else {}
        self._counts = worlds.first.monitoring.counts if compositions else {}
        if self._counts:
            from mse.operating.at_age.counter import Counter  # loads JAX

            self._counter = Counter(truth)
        self._scale = worlds.each(lambda world: world.future.observation.noise)
        self._power = worlds.each(lambda world: world.future.observation.hyperstability)
        self._missed = worlds.each(lambda world: world.future.observation.missed_surveys)
        self._half_life = worlds.each(_half_life)
        self.expected: dict[Source, np.ndarray] = {}
        self._start_rates: dict[Source, np.ndarray] = {}
        self._errors: dict[Source, _Error] = {}
        for source, index in plan.indices.items():
            last = index.series.last_year, truth.draws.gears[f"{index.series.key}/residual"]
            self._errors[source] = _Error("/".join(source), index.process, *last)
        for share in plan.shares.values():
            last = share.last_year, share.last * np.ones(self._replicates)
            self._errors[share.parts[0]] = _Error("/".join(share.parts[0]), share.process, *last)

    def observe(self, year: Year) -> dict[Source, Observed]:
        """This year's observations. In the start year, only those that the real data lack."""
        found, sizes = {}, {}
        for source, index in self._plan.indices.items():
            self.expected[source] = self._expected_index(index.series, year)
            if self._due(index.series, year.year):
                found[source] = self._index(index, self.expected[source], year)
        for source, share in self._plan.shares.items():
            if source in found and year.year > share.last_year:
                found |= self._shared(share, source, found[source], year.year)
        for source, each in self._compositions.items():
            if self._due(each.series, year.year):
                found[source], sizes[source] = self._composition(each, year, found)
        for total, parts in self._plan.sums.items():
            if all(part in found for part in parts):
                own = [found[part] for part in parts]
                if total.kind == "index":
                    found[total] = self._sum_of_indices(total, own, year.year)
                else:
                    found[total] = _sum_of_compositions(own, [sizes[part] for part in parts])
        return found | dict(self._counted(year))

    def _counted(self, year: Year) -> Iterator[tuple[Source, Observed]]:
        for source, each in self._counts.items():
            series = each.series
            values = self._counter.count(each, year)
            if year.year > series.last_year and each.schedule.due(year.year):
                if series.fleet is None:
                    values = np.where(self._sampled(series, year), values, np.nan)
                yield source, Observed(values, np.nan, series.fleet is not None, each.lag)

    def _due(self, series: Monitored, year: int) -> bool:
        return year > series.last_year and self._plan.schedules[series.source].due(year)

    def _sampled(self, series: Monitored, year: Year) -> np.ndarray | bool:
        """Whether each replicate has the observation: its fleet fished, or its survey sailed."""
        if series.fleet is not None:
            return over_ages(year.catch[:, series.fleet]) > 0
        if not self._missed.any():
            return True
        return self._noise.uniform(f"missed/{series.source.series}", year.year)[0] >= self._missed

    def _numbers(self, timing: str | float, year: Year) -> np.ndarray:
        if not isinstance(timing, str):  # N·exp(−Z·timing)
            continuous = self._truth.population.equation.continuous
            f = year.fishing if continuous else -np.log1p(-year.fishing)
            return year.numbers * np.exp(-(year.mortality + f) * timing)
        if timing in ("start", "recruits"):
            return year.numbers
        if timing == "middle":
            return year.middle
        before = year.numbers * year.half_survival
        if timing == "unselective":
            intensity = year.intensity[:, self._truth.population.tac_fleets]
            before *= 1 - np.minimum(over_ages(intensity.swapaxes(0, 1)), 1)[:, None] / 2
        return before

    def _expected_index(self, series: Monitored, year: Year) -> np.ndarray:
        gear = year.conditions.gears[series.key]
        by_species = weighted(gear, self._numbers(series.timing, year))
        drift = self._truth.factor("survey" if series.fleet is None else "cpue", year.year)
        if series.fleet is not None and (self._power != 1).any():
            total = over_ages(by_species) + 1e-300
            at_start = self._start_rates.setdefault(series.source, total)
            by_species *= np.exp((self._power - 1) * np.log(total / at_start))
        return over_ages(by_species * drift)

    def _cv(self, source: Source, cvs: np.ndarray, year: int) -> np.ndarray:
        """One of the recent CVs [choice, replicate or 1], picked at random."""
        if len(cvs) == 1:
            return cvs[0] * np.ones(self._replicates)
        picked = (self._noise.uniform(f"cv/{source.series}", year) * len(cvs)).astype(int)
        return cvs[picked[0], 0] if cvs.shape[1] == 1 else np.take_along_axis(cvs, picked, 0)[0]

    def _index(self, index: IndexNoise, expected: np.ndarray, year: Year) -> Observed:
        series = index.series
        error = self._errors[series.source].at(year.year, self._noise)
        values = expected * np.exp(error * self._scale)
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
        logit = share.mean + share.slope * self._errors[source].last * self._scale
        logit += self._errors[share.parts[0]].at(year, self._noise) * self._scale
        found = {}
        for part, sign, cvs in zip(share.parts, (1, -1), share.cvs, strict=True):
            values = total.values * expit(sign * logit)
            found[part] = Observed(values, self._cv(part, cvs, year), total.from_fishery)
        return found

    def _composition(
        self, each: CompositionNoise, year: Year, found: dict[Source, Observed]
    ) -> tuple[Observed, np.ndarray]:
        """The observation, and the number of fish that it stands for in a sum over species."""
        series, gears = each.series, year.conditions.gears
        at_age = gears[series.key] * self._numbers(series.timing, year)
        if series.fleet is not None:
            at_age *= year.intensity[:, series.fleet, None] + 1e-300
        fitted = np.asarray(series.groups)
        if series.source.kind == "lengths":
            by_class = over_ages(over_ages(at_age[:, :, None] * gears[f"{series.key}/lengths"]))
            classes = fitted
        else:
            by_class = over_groups(over_ages(at_age), year.conditions.groups)
            classes = np.arange(len(by_class))

        # What the fit has lately missed, it goes on missing. As that fades, noise takes its place.
        left = share_left(self._half_life, year.year - series.last_year)
        group = np.maximum(np.searchsorted(fitted, classes, side="right") - 1, 0)
        misfit = np.exp(np.log(each.misfit[group]) * left * self._scale)
        sigma = np.sqrt(left**2 * each.sigma**2 + (1 - left**2) * each.full_sigma**2) * self._scale
        expected = pool(by_class * misfit, classes, each.groups)
        expected = expected / (over_ages(expected) + 1e-300)
        normal = self._noise.normal("/".join(series.source), year.year, len(expected))
        with np.errstate(invalid="ignore"):
            proportions = noisy_proportions(expected, normal, sigma, series.likelihood)
        proportions = np.where(self._sampled(series, year), proportions, np.nan)

        count = over_ages(by_class) + 1e-300
        index = found.get(series.source._replace(kind="index"))
        if series.fleet is None and index is not None:
            count = count * index.values / over_ages(weighted(year.conditions.catch_mass, at_age))
        return Observed(proportions, series.sample_size, series.fleet is not None), count


def _sum_of_compositions(parts: list[Observed], counts: list[np.ndarray]) -> Observed:
    """The species' proportions, weighted by their numbers of fish."""
    numbers = over_ages(np.array([part.values for part in parts]) * np.array(counts)[:, None])
    size = sum(part.precision for part in parts)
    return Observed(numbers / over_ages(numbers), size, parts[0].from_fishery)
