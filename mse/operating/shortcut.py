"""The truth as an assessment would state it, and the shortcut, which adds error to that."""

from dataclasses import dataclass, replace

import numpy as np

from mse.assessment.forecast import Estimate, Forecast
from mse.assessment.reference_points import (
    MAX_HARVEST_RATE,
    REPLACEMENT_YEARS,
    Schedule,
    over_ages,
    replacement_yield,
)
from mse.operating.fishing import weighted
from mse.operating.noise import Autoregression, Noise
from mse.operating.population import Population
from mse.operating.specification import Shortcut
from mse.operating.truth import Truth, Year

_QUANTITIES = ("status", "replacement_yield", "ssb")


class TrueState:
    """Call `of` for each year in turn, from the start year."""

    def __init__(self, truth: Truth, ssb_msy: np.ndarray) -> None:
        self._truth, self._ssb_msy = truth, over_ages(ssb_msy)
        self._yields = list(truth.draws.replacement_yield)
        self._weights: tuple[np.ndarray, ...] = ()
        self._mortality: np.ndarray | None = None

    def _schedules(self, year: Year) -> list[Schedule]:
        population, draws = self._truth.population, self._truth.draws
        return [population.schedule(draws, s, year.mortality) for s in range(len(year.ssb))]

    def replacement_yields(self, year: Year) -> np.ndarray:
        """Each species' `replacement_yield`. For a pulse, it takes only three sums over ages."""
        draws, plus_rows = self._truth.draws, self._truth.population.plus_row
        if self._truth.population.baranov:
            each = zip(self._schedules(year), year.numbers, year.ssb, plus_rows, strict=True)
            return np.array([replacement_yield(s, n[: plus + 1], ssb) for s, n, ssb, plus in each])
        if year.mortality is not self._mortality:
            older = np.minimum(np.arange(year.numbers.shape[1]) + 1, plus_rows[:, None])
            spawning = np.take_along_axis(draws.spawning_mass, older[..., None], axis=1)
            spawning, selected = spawning * year.half_survival**2, draws.joint_selectivity
            caught = selected * year.half_survival * draws.catch_mass
            self._mortality, self._weights = year.mortality, (spawning, spawning * selected, caught)
        unfished, at_stake, exploitable = (weighted(each, year.numbers) for each in self._weights)
        return (
            np.clip((unfished - year.ssb) / (at_stake + 1e-300), 0, MAX_HARVEST_RATE) * exploitable
        )

    def of(self, year: Year, *, ahead: bool = False) -> Estimate:
        population, ssb = self._truth.population, over_ages(year.ssb)
        mean_yield = over_ages(np.array(self._yields[-REPLACEMENT_YEARS:])) / REPLACEMENT_YEARS
        self._yields.append(over_ages(self.replacement_yields(year)))
        state = Estimate(ssb / self._ssb_msy, mean_yield, ssb)
        if not ahead:
            return state
        expected = self._truth.expected_numbers(year)
        numbers = tuple(expected[s, : plus + 1] for s, plus in enumerate(population.plus_row))
        forecast = Forecast(numbers, tuple(self._schedules(year)), population.recruitment_age)
        return replace(
            state, forecast=forecast, next_replacement_yield=forecast.replacement_yield()
        )


@dataclass(frozen=True)
class ShortcutStart:
    """The real assessment's status, mean replacement yield and SSB; and their usual log errors."""

    values: np.ndarray
    bias: np.ndarray


def shortcut_start(
    population: Population, ssb_msy: np.ndarray, settings: Shortcut, real: Estimate | None
) -> ShortcutStart:
    """Without a `real` estimate, the shortcut starts from the middle of the draws."""
    ssb = population.draws.ssb[:, -1].sum(axis=0)
    yields = population.draws.replacement_yield.mean(axis=0)
    typical = np.median([ssb / ssb_msy.sum(axis=0), yields, ssb], axis=1)
    values = typical if real is None else np.array([getattr(real, key)[0] for key in _QUANTITIES])
    today = _log_ratio(values, typical)
    given = settings.status.bias, settings.replacement_yield.bias, settings.status.bias
    bias = [own if stated is None else stated for own, stated in zip(today, given, strict=True)]
    return ShortcutStart(values, np.array(bias))


def _log_ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    positive = (top > 0) & (bottom > 0)
    return np.log(np.where(positive, top, 1.0) / np.where(positive, bottom, 1.0))


class ShortcutEstimator:
    """Estimates whose log errors are AR(1) about their bias. SSB and status share one process."""

    def __init__(self, start: ShortcutStart, settings: Shortcut, noise: Noise) -> None:
        self._start, self._noise = start, noise
        own = settings.status, settings.replacement_yield, settings.status
        self._processes = [Autoregression(each.sd, each.autocorrelation) for each in own]
        self._errors: np.ndarray | None = None

    def estimate(self, true: Estimate, year: int) -> Estimate:
        """Call it for each year in turn, from the start year, whether or not a decision is due."""
        truth, bias = (
            np.array([getattr(true, key) for key in _QUANTITIES]),
            self._start.bias[:, None],
        )
        if self._errors is None:
            values = self._start.values[:, None] * np.ones_like(truth)
            ratios = np.exp(_log_ratio(values, truth))
            # A draw whose replacement yield is near 0 must not hand on an error without bounds.
            widest = 4 * np.array([[process.sd] for process in self._processes])
            self._errors = np.clip(np.log(ratios) - bias, -widest, widest)
        else:
            normals = self._noise.normal("shortcut", year, 2)
            for row, process in enumerate(self._processes):
                self._errors[row] = process.step(self._errors[row], normals[row % 2])
            ratios = np.exp(bias + self._errors)
            values = truth * ratios
        if true.forecast is None:
            return Estimate(*values)
        # Copies, so that nothing in an estimate leads back to the truth's arrays.
        schedules = tuple(
            replace(s, **{k: v.copy() for k, v in vars(s).items() if k != "baranov"})
            for s in true.forecast.schedules
        )
        numbers = tuple(each * ratios[2] for each in true.forecast.numbers)
        forecast = Forecast(numbers, schedules, true.forecast.first_age)
        next_yield = true.next_replacement_yield * np.exp(bias[1] + self._errors[1])
        return Estimate(*values, forecast=forecast, next_replacement_yield=next_yield)  # type: ignore[misc]
