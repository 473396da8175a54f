"""What will be observed, with errors like those of the fit.

For a series with the key `key`, a population holds:

- `gears[key]` [species, age, draw]: selectivity, and for an index also q and mass
- `gears[key/residual]` [draw]: an index's last residual
- `gears[key/lengths]` [species, age, group, draw]: the share of each age in each length group
- `residuals[key]`: an index's [year, residual and fitted s.d., observation]; or a composition's
  recent predictions [group, year], with its σ in `residuals[key/sigma]`, and in
  `residuals[key/misfit]` each group's recent ratio of observed to predicted
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.assessment.sampling import calibrated_sigma
from mse.operating.noise import Autoregression, autoregression_of
from mse.operating.population import Population
from mse.operating.recruitment import RECENT_YEARS
from mse.operating.schedule import Schedule
from mse.operating.series import Monitored, Source, schedules, summed
from mse.operating.sources.base import ModelSource
from mse.operating.specification import Future

_RECENT_CVS = 10
_FEW_RESIDUALS = 8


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
