"""Future recruitment: deviations about each draw's curve, like those of a period of the fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse.operating.noise import Autoregression, Noise, autoregression_of
from mse.operating.population import Draws, Population
from mse.operating.specification import FutureRecruitment
from mse.runtime.sums import over_ages

RECENT_YEARS = 30  # of deviations and residuals, unless the future names its own


@dataclass(frozen=True)
class RecruitmentProcess:
    """By species: the rows of history that it copies, its AR(1), and the last informed row."""

    settings: FutureRecruitment
    rows: tuple[np.ndarray, ...]
    processes: tuple[Autoregression, ...]
    correlation: np.ndarray
    last_informed: tuple[int, ...]
    lowered: tuple[float, ...]  # the fitted mean, so that a stated s.d. keeps expected recruitment

    def mean(self, deviation: np.ndarray, *, fitted: bool = False) -> np.ndarray:
        """The long-run mean deviation [species, draw], given history's [species, year, draw].

        Each draw keeps its own `fitted` mean, since a higher K goes with lower deviations.
        """
        means = np.zeros(deviation.shape[::2])
        wanted = "fitted" if fitted else self.settings.mean
        for s, (rows, process) in enumerate(zip(self.rows, self.processes, strict=True)):
            if wanted == "fitted" and rows.size:
                means[s] = over_ages(deviation[s, rows]) / rows.size - self.lowered[s]
            elif isinstance(wanted, str) and self.settings.resample:
                means[s] = -np.log(self.mean_of_noise(deviation)[s])
            elif isinstance(wanted, str):
                means[s] = -(process.sd**2) / 2
            else:
                means[s] = wanted
        return means

    def mean_of_noise(self, deviation: np.ndarray) -> np.ndarray:
        """E[exp(deviation − its mean)] [species, draw]."""
        found = np.ones(deviation.shape[::2])
        for s, (rows, process) in enumerate(zip(self.rows, self.processes, strict=True)):
            if not self.settings.resample:
                found[s] = np.exp(process.sd**2 / 2)
            elif rows.size:
                own = deviation[s, rows]
                found[s] = over_ages(np.exp(own - over_ages(own) / rows.size)) / rows.size
        return found * np.exp(self.bandwidth(deviation) ** 2 / 2)

    def bandwidth(self, deviation: np.ndarray) -> np.ndarray:
        """The s.d. [species, draw] of the noise on a resampled deviation, if they are smoothed.

        It is Silverman's: 0.9 · min(s.d., interquartile range / 1.34) · n^−0.2.
        """
        found = np.zeros(deviation.shape[::2])
        for s, rows in enumerate(self.rows):
            if self.settings.resample == "smoothed" and rows.size > 1:
                own = deviation[s, rows]
                sd = np.sqrt(over_ages((own - over_ages(own) / rows.size) ** 2) / (rows.size - 1))
                lower, upper = np.quantile(own, [0.25, 0.75], axis=0)
                found[s] = 0.9 * np.minimum(sd, (upper - lower) / 1.34) * rows.size**-0.2
        return found

    def summary(self, population: Population) -> dict[str, object]:
        means = self.mean(population.draws.deviation).mean(axis=1)
        found = {}
        for s, name in enumerate(population.species):
            years = population.years[self.rows[s]]
            found[name] = {
                "years": [int(years[0]), int(years[-1])] if years.size else [],
                "mean": round(float(means[s]), 3),
                "sd": round(float(self.processes[s].sd), 3),
                "autocorrelation": round(float(self.processes[s].autocorrelation), 3),
            }
        between = (
            {"correlation": round(float(self.correlation[0, -1]), 3)} if len(found) > 1 else {}
        )
        resample = self.settings.resample
        return found | between | ({"resampled": resample} if resample else {})


def recruitment_process(population: Population, settings: FutureRecruitment) -> RecruitmentProcess:
    years = population.years
    rows, processes, last, lowered = [], [], [], []
    centred = np.full(population.fitted_deviation.shape, np.nan)
    for s, fitted in enumerate(population.fitted_deviation):
        own = np.flatnonzero(np.isfinite(fitted))
        last.append(max(int(own[-1]), population.last_drawn_row) if own.size else years.size - 1)
        if settings.years:
            own = own[(years[own] >= settings.years[0]) & (years[own] <= settings.years[1])]
        rows.append(own if settings.years else own[-RECENT_YEARS:])
        if rows[s].size:
            centred[s, rows[s]] = fitted[rows[s]] - fitted[rows[s]].mean()
        seen = autoregression_of(years[rows[s]], centred[s, rows[s]])
        rho = seen.autocorrelation if settings.autocorrelation is None else settings.autocorrelation
        processes.append(Autoregression(seen.sd if settings.sd is None else settings.sd, rho))
        lowered.append(float(processes[s].sd ** 2 - seen.sd**2) / 2 if settings.keep_mean else 0.0)

    correlation = np.eye(len(rows))
    shared = centred[:, np.isfinite(centred).all(axis=0)]
    if settings.correlation is not None:
        correlation += settings.correlation * (1 - correlation)
    elif len(rows) > 1 and shared.shape[1] >= 8 and shared.std(axis=1).all():
        correlation = np.corrcoef(shared)
    return RecruitmentProcess(
        settings, tuple(rows), tuple(processes), correlation, tuple(last), tuple(lowered)
    )


def reweighed_young(
    process: RecruitmentProcess, population: Population, deviation: np.ndarray
) -> Iterator[tuple[int, int, np.ndarray]]:
    """New deviations (species, row, [replicate]) for young classes after the period that is copied.

    The fit judged them by its penalty, whose prior is wider and higher than recent recruitment has
    been. Here that prior is taken out, and the process's forecast from the class before is put in.
    Enter each in `deviation` [species, year, replicate] before asking for the next.
    """
    for s, (rows, own) in enumerate(zip(process.rows, process.processes, strict=True)):
        if not (rows.size and population.deviation_terms.size):
            continue
        mean = over_ages(deviation[s, rows]) / rows.size
        spread = own.sd**2 * (1 - own.autocorrelation**2)
        for row in range(
            max(rows[-1] + 1, population.years.size - process.settings.young_classes),
            process.last_informed[s] + 1,
        ):
            error, prior_mean, prior_sd = population.deviation_terms[:, s, row]
            if not 0 < error < prior_sd:
                continue
            fitted, precision = population.fitted_deviation[s, row], error**-2 - prior_sd**-2
            seen = (fitted / error**2 - prior_mean / prior_sd**2) / precision
            forecast = mean + own.autocorrelation * (deviation[s, row - 1] - mean)
            gain = spread * precision / (1 + spread * precision)
            noise = np.sqrt(spread * (1 - gain)) * (deviation[s, row] - fitted) / error
            yield s, row, forecast + gain * (seen - forecast) + noise


class Deviations:
    """A block's deviations [species, replicate], carried on from the last that data inform."""

    def __init__(
        self, process: RecruitmentProcess, population: Population, draws: Draws, noise: Noise
    ) -> None:
        self._process, self._noise, self._history = process, noise, draws.deviation
        self._first_year = int(population.years[0])
        self._start_year = int(population.years[-1])
        self._fitted_mean = process.mean(draws.deviation, fitted=True)
        self._final_mean = process.mean(draws.deviation)
        self._bandwidth = process.bandwidth(draws.deviation)
        last = draws.deviation[np.arange(len(process.rows)), process.last_informed]
        self._state = (last - self.mean(self._start_year)) * np.array(
            [[rows.size > 0] for rows in process.rows]
        )
        # Innovations correlated by r give deviations correlated by less, if their ρ differ.
        rho = np.array([each.autocorrelation for each in process.processes])
        lost = np.sqrt(np.outer(1 - rho**2, 1 - rho**2)) / (1 - np.outer(rho, rho))
        strengths, axes = np.linalg.eigh(process.correlation / lost)
        wanted = axes * np.maximum(strengths, 1e-6) @ axes.T
        scale = np.sqrt(np.diag(wanted))
        self._mixing = np.linalg.cholesky(wanted / np.outer(scale, scale))

    def mean(self, year: int) -> np.ndarray:
        """A year class's mean deviation, which moves in a line over the years of the transition."""
        years = self._process.settings.transition
        since = max(year - self._start_year, 0)
        if since >= years:
            return self._final_mean
        return self._fitted_mean + (self._final_mean - self._fitted_mean) * since / years

    def next(self, year: int) -> np.ndarray:
        """The deviations of a year class. Ask for each year once, in order."""
        process = self._process
        count = len(self._state)
        if process.settings.resample:
            chance = self._noise.uniform("recruitment", year)[0]
            for s, rows in enumerate(process.rows):
                if rows.size:
                    own = self._history[s, rows]
                    picked = own[(chance * rows.size).astype(int), np.arange(chance.size)]
                    self._state[s] = picked - over_ages(own) / rows.size
            if self._bandwidth.any():
                self._state += self._bandwidth * self._noise.normal("smoothing", year, count)
            return self.mean(year) + self._state
        normals = self._noise.normal("recruitment", year, count)
        for s, own_process in enumerate(process.processes):
            if year - self._first_year > process.last_informed[s]:
                mixed = over_ages(self._mixing[s, :, None] * normals)
                self._state[s] = own_process.step(self._state[s], mixed)
        return self.mean(year) + self._state
