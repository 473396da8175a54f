"""What will be observed, with errors like those of the fit.

For a series with the key `key`, a population holds:

- `gears[key]` [species, age, draw]: selectivity, and for an index also q and mass
- `gears[key/residual]` [draw]: an index's last residual
- `gears[key/lengths]` [species, age, group, draw]: the share of each age in each length group
- `residuals[key]`: an index's [year, residual and fitted s.d., observation]; or a composition's
  [observed and predicted, sample, group], with its σ in `residuals[key/sigma]`
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mse.assessment.sampling import calibrated_sigma
from mse.operating.at_age.series import Counted
from mse.operating.misfit import recent_misfit
from mse.operating.noise import Autoregression, autoregression_of
from mse.operating.population import Population
from mse.operating.recruitment import RECENT_YEARS
from mse.operating.schedule import Schedule
from mse.operating.series import Monitored, Source, schedules, summed
from mse.operating.sources.base import ModelSource
from mse.operating.specification import Future

_FEW_RESIDUALS = 8


@dataclass(frozen=True)
class IndexNoise:
    series: Monitored
    process: Autoregression
    cvs: np.ndarray


@dataclass(frozen=True)
class CompositionNoise:
    """`groups` are those simulated, which may differ from the ones fitted.

    `sigma` is the noise about the `misfit`, and `full_sigma` that when the misfit has gone.
    """

    series: Monitored
    groups: np.ndarray
    sigma: float
    full_sigma: float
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


Part = TypeVar("Part", Autoregression, IndexNoise, CompositionNoise, Share)


@dataclass(frozen=True)
class Monitoring:
    """All that is observed, and with what error."""

    indices: dict[Source, IndexNoise]
    compositions: dict[Source, CompositionNoise]
    shares: dict[Source, Share]
    sums: dict[Source, list[Source]]
    sum_cvs: dict[Source, np.ndarray]
    schedules: dict[Source, Schedule]
    counts: dict[Source, Counted] = field(default_factory=dict)  # for a state-space assessment

    def summary(self) -> dict[str, dict[str, float]]:
        return {
            "/".join(each.series.source[1:]): {
                k: round(float(v), 3) for k, v in vars(each.process).items()
            }
            for each in self.indices.values()
        }


def monitoring(
    origin: ModelSource, future: Future, population: Population, groups: dict[Source, np.ndarray]
) -> Monitoring:
    """`groups` are the age or length groups in which an assessment wants each composition."""
    model = origin.model
    series = origin.monitored(future)
    settings = future.observation
    sources = [each.source for each in series]

    def recent(years: np.ndarray) -> np.ndarray:
        first, last = settings.years or (years.max() - RECENT_YEARS + 1, years.max())
        chosen = (years >= first) & (years <= last)
        return chosen if chosen.any() else years > 0

    def cvs_of(source: Source, otherwise: float | np.ndarray) -> np.ndarray:
        cvs = model.series_rows(source.series, source.species)["cv"].dropna().to_numpy()
        return cvs[-settings.recent_cvs :] if cvs.size else np.array([otherwise])

    indices, compositions, shares = {}, {}, {}
    for each in series:
        fitted = population.residuals[each.key]
        if each.groups is None:
            years, residuals, sd = fitted[:, recent(fitted[0])]
            process = autoregression_of(years, residuals)
            if years.size < _FEW_RESIDUALS:
                process = replace(process, sd=max(float(process.sd), float(sd.mean())))
            if settings.autocorrelation is not None:
                process = replace(process, autocorrelation=settings.autocorrelation)
            indices[each.source] = IndexNoise(each, process, cvs_of(each.source, process.sd))
        else:
            wanted = groups.get(each.source, groups.get(each.source.combined(), each.groups))
            misfit = recent_misfit(fitted[0], fitted[1], settings)
            fits = float(population.residuals[f"{each.key}/sigma"][0])
            left = 1.0 if each.likelihood == "multinomial" else misfit.noise_left
            sigma = full = calibrated_sigma(misfit.expected, fits * left, each.likelihood)
            if settings.misfit_half_life is not None:
                predicted = fitted[1, -settings.misfit_samples :].T
                full = calibrated_sigma(predicted, fits, each.likelihood)
            compositions[each.source] = CompositionNoise(each, wanted, sigma, full, misfit.ratio)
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
    return Monitoring(indices, compositions, shares, sums, sum_cvs, when)


def joined(plans: list[tuple[Monitoring, np.ndarray]], replicates: int) -> Monitoring:
    """One plan for a block, from the plans of its replicates at those places.

    Every number gains a last axis, for the replicate; it has length 1 if there is only one plan.
    """
    first = plans[0][0]
    which = np.zeros(replicates if len(plans) > 1 else 1, int)
    for position, (_, places) in enumerate(plans[1:], 1):
        which[places] = position

    def each(values: Iterable[ArrayLike]) -> np.ndarray:
        return np.stack([np.asarray(value) for value in values], axis=-1).take(which, axis=-1)

    def numbers(parts: list[Part], *names: str) -> Part:
        found: dict[str, Any] = {name: each(getattr(p, name) for p in parts) for name in names}
        return replace(parts[0], **found)

    indices, compositions, shares = {}, {}, {}
    for source in first.indices:
        own = [plan.indices[source] for plan, _ in plans]
        process = numbers([one.process for one in own], "sd", "autocorrelation")
        indices[source] = replace(numbers(own, "cvs"), process=process)
    for source in first.compositions:
        noises = [plan.compositions[source] for plan, _ in plans]
        compositions[source] = numbers(noises, "sigma", "full_sigma", "misfit")
    for source in first.shares:
        splits = [plan.shares[source] for plan, _ in plans]
        process = numbers([one.process for one in splits], "sd", "autocorrelation")
        cvs = each(one.cvs[0] for one in splits), each(one.cvs[1] for one in splits)
        shares[source] = replace(numbers(splits, "mean", "slope", "last"), process=process, cvs=cvs)
    sum_cvs = {total: each(plan.sum_cvs[total] for plan, _ in plans) for total in first.sum_cvs}
    return Monitoring(indices, compositions, shares, first.sums, sum_cvs, first.schedules)
