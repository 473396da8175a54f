"""Future surveys, CPUE and compositions, with errors like those of the fit.

For a series with the key `key`, a population holds:

- `gears[key]` [species, age, draw]: selectivity, and for an index also q and mass
- `gears[key/residual]` [draw]: an index's last residual
- `gears[key/lengths]` [species, age, group, draw]: the share of each age in each length group
- `residuals[key]`: an index's [year, residual and fitted s.d., observation]; or a composition's
  recent predictions [group, year], with its σ in `residuals[key/sigma]`, and in
  `residuals[key/misfit]` each group's recent ratio of observed to predicted
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from mse.assessment.aspm.design import pool
from mse.assessment.sampling import calibrated_sigma, noisy_proportions
from mse.operating.fishing import weighted
from mse.operating.noise import Autoregression, Noise, autoregression_of
from mse.operating.population import Draws, Population
from mse.operating.recruitment import RECENT_YEARS
from mse.operating.schedule import Schedule
from mse.operating.series import Monitored, Source, schedules, summed
from mse.operating.sources.base import ModelSource
from mse.operating.specification import Future
from mse.operating.truth import Year, factors
from mse.runtime.sums import over_ages

_RECENT_CVS = 10
_FEW_RESIDUALS = 8


class Observed(NamedTuple):
    """An index's values and CVs [replicate]; or proportions [group, replicate] and sample size.

    NaN means that there was no observation.
    """

    values: np.ndarray
    precision: Any
    from_fishery: bool


@dataclass(frozen=True)
class IndexNoise:
    series: Monitored
    process: Autoregression
    cvs: np.ndarray


@dataclass(frozen=True)
class CompositionNoise:
    """`groups` are those simulated, which may differ from the ones fitted."""

    series: Monitored
    groups: np.ndarray
    sigma: float
    misfit: np.ndarray


@dataclass(frozen=True)
class Share:
    """The logit of the first part's share of an index: mean + slope × the index's error + AR(1).

    The slope is there because a survey that is too high is mostly so in one species. The AR(1) term
    was last seen at `last`.
    """

    parts: tuple[Source, Source]
    mean: float
    slope: float
    process: Autoregression
    last: float
    last_year: int
    cvs: tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Monitoring:
    """All that is observed, and with what error."""

    indices: tuple[IndexNoise, ...]
    compositions: tuple[CompositionNoise, ...]
    shares: dict[Source, Share]
    sums: dict[Source, list[Source]]
    sum_cvs: dict[Source, np.ndarray]
    schedules: dict[Source, Schedule]

    def without_compositions(self) -> "Monitoring":
        return replace(
            self, compositions=(), sums={k: v for k, v in self.sums.items() if k.kind == "index"}
        )

    def summary(self) -> dict[str, dict[str, float]]:
        return {
            "/".join(each.series.source[1:]): {
                k: round(v, 3) for k, v in vars(each.process).items()
            }
            for each in self.indices
        }


def monitoring(
    origin: ModelSource, future: Future, population: Population, groups: dict[Source, np.ndarray]
) -> Monitoring:
    """`groups` are the age or length groups in which an assessment wants each composition."""
    model, series, settings = origin.model, origin.monitored(future), future.observation
    sources = [each.source for each in series]

    def recent(years: np.ndarray) -> np.ndarray:
        first, last = settings.years or (years.max() - RECENT_YEARS + 1, years.max())
        chosen = (years >= first) & (years <= last)
        return chosen if chosen.any() else years > 0

    def cvs_of(source: Source, otherwise: float) -> np.ndarray:
        cvs = model.series_rows(source.series, source.species)["cv"].dropna().to_numpy()
        return cvs[-_RECENT_CVS:] if cvs.size else np.array([otherwise])

    indices, compositions, shares = [], [], {}
    for each in series:
        fitted = population.residuals[each.key]
        if each.groups is None:
            years, residuals, sd = fitted[:, recent(fitted[0])]
            process = autoregression_of(years, residuals)
            if years.size < _FEW_RESIDUALS:
                process = replace(process, sd=max(process.sd, float(sd.mean())))
            indices.append(IndexNoise(each, process, cvs_of(each.source, process.sd)))
        else:
            sigma = float(population.residuals[f"{each.key}/sigma"][0])
            wanted = groups.get(each.source, groups.get(each.source.combined(), each.groups))
            sigma = calibrated_sigma(fitted, sigma, each.likelihood)
            misfit = population.residuals[f"{each.key}/misfit"]
            compositions.append(CompositionNoise(each, wanted, sigma, misfit))
    for source, (one, other) in origin.shared_out(sources).items():
        first, second = (model.series_rows(*part[1:])["value"] for part in (one, other))
        logits = np.log(first / second).dropna()
        years, errors, _ = population.residuals[series[sources.index(source)].key]
        errors = pd.Series(errors, years.astype(int)).reindex(logits.index, fill_value=0.0)
        own = recent(logits.index.to_numpy())
        slope = 0.0
        if np.count_nonzero(errors[own]) >= _FEW_RESIDUALS:
            slope = logits[own].cov(errors[own]) / errors[own].var()
        rest = logits - slope * errors
        mean = rest[own].mean()
        process = autoregression_of(rest.index.to_numpy()[own], (rest[own] - mean).to_numpy())
        cvs = cvs_of(one, process.sd), cvs_of(other, process.sd)
        last = rest.iloc[-1] - mean, int(rest.index[-1])
        shares[source] = Share((one, other), mean, slope, process, *last, cvs)
    sums = summed(sources, model.species)
    sum_cvs = {total: cvs_of(total, np.nan) for total in sums if total.kind == "index"}
    when = schedules(series, future)
    return Monitoring(tuple(indices), tuple(compositions), shares, sums, sum_cvs, when)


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
                found[total] = _sum([found[part] for part in parts], [sizes.get(p) for p in parts])
                # The species' errors are not independent, so the real sums have larger CVs.
                if np.isfinite(cvs := self._plan.sum_cvs.get(total, np.nan)).all():
                    cv = self._cv(total, np.asarray(cvs), year.year)
                    found[total] = found[total]._replace(precision=cv)
        return found

    def _due(self, series: Monitored, year: int) -> bool:
        return year > series.last_year and self._plan.schedules[series.source].due(year)

    def _numbers(self, timing: str | float, year: Year) -> np.ndarray:
        if not isinstance(timing, str):  # N·exp(−Z·timing)
            by_fleet = self._draws.selectivity * year.intensity[:, :, None]
            total = year.mortality + over_ages(by_fleet.swapaxes(0, 1))
            return year.numbers * np.exp(-total * timing)
        if timing in ("start", "recruits", "middle"):
            return year.middle if timing == "middle" else year.numbers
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
            by_species *= (total / self._start_rates.setdefault(series.source, total)) ** (
                power - 1
            )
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

    def _sampled(self, series: Monitored, year: Year) -> Any:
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
        misfit = each.misfit[
            np.maximum(np.searchsorted(fitted, classes, side="right") - 1, 0), None
        ]
        expected = pool(by_class * misfit**self._future.observation.noise, classes, each.groups)
        count, total = over_ages(by_class) + 1e-300, over_ages(expected) + 1e-300
        normal = self._noise.normal("/".join(series.source), year.year, len(expected))
        sigma = each.sigma * self._future.observation.noise
        with np.errstate(invalid="ignore"):
            proportions = noisy_proportions(expected / total, normal, sigma, series.likelihood)
        index = found.get(series.source._replace(kind="index"))
        if series.fleet is None and index is not None:
            count = count * index.values / over_ages(weighted(self._draws.catch_mass, at_age))
        proportions = np.where(self._sampled(series, year), proportions, np.nan)
        return Observed(proportions, series.sample_size, series.fleet is not None), count


def _sum(parts: list[Observed], counts: list[Any]) -> Observed:
    """The species together: indices add, and proportions are weighted by numbers of fish."""
    values = np.array([part.values for part in parts])
    if counts[0] is None:
        total = over_ages(values)
        variance = over_ages((values * np.array([part.precision for part in parts])) ** 2)
        return Observed(total, np.sqrt(variance) / total, parts[0].from_fishery)
    numbers = over_ages(values * np.array(counts)[:, None])
    size = sum(part.precision for part in parts)
    return Observed(numbers / over_ages(numbers), size, parts[0].from_fishery)
