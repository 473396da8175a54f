"""The shortcut: the truth with error, which starts from the real assessment's values."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from mse.assessment.forecast import Estimate
from mse.operating.noise import Autoregression
from mse.operating.specification import EstimateError
from mse.operating.true_state import true_forecast
from mse.operating.truth import Year
from mse.operating.world import World, Worlds
from mse.simulation.error_paths import Copy
from mse.simulation.estimators.base import Estimator, Setting

_STATUS, _YIELD, _SSB = range(3)


def _quantities(estimate: Estimate) -> np.ndarray:
    return np.array([estimate.status, estimate.replacement_yield, estimate.ssb])


def _errors(world: World) -> list[EstimateError]:
    keys = world.future.shortcut
    return [keys.status, keys.replacement_yield, keys.status]


def _typical(worlds: Worlds) -> np.ndarray:
    """In the start year, the medians [quantity, replicate] over the draws of each one's fit."""
    typical = np.empty((3, worlds.drawn.size))
    for world, places in worlds.groups(lambda world: world.population):
        draws = world.population.draws
        ssb = draws.ssb[:, -1].sum(axis=0)
        status = ssb / world.points["ssb_msy"].sum(axis=0)
        yields = draws.replacement_yield.mean(0)
        typical[:, places] = np.median([status, yields, ssb], axis=1, keepdims=True)
    return typical


def _log_ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    positive = (top > 0) & (bottom > 0)
    return np.log(np.where(positive, top, 1.0) / np.where(positive, bottom, 1.0))


class _Stated:
    """Log errors that are AR(1) about their bias. SSB and status share one process."""

    normals = 2

    def __init__(self, worlds: Worlds, true: np.ndarray, today: np.ndarray) -> None:
        stated = worlds.each(lambda w: [np.nan if e.bias is None else e.bias for e in _errors(w)])
        self._bias = np.where(np.isnan(stated), _log_ratio(today, _typical(worlds)), stated)
        self._process = Autoregression(
            worlds.each(lambda world: [each.sd for each in _errors(world)]),
            worlds.each(lambda world: [each.autocorrelation for each in _errors(world)]),
        )
        # A draw whose replacement yield is near 0 must not hand on an error without bounds.
        widest = 4 * self._process.sd
        self._errors = np.clip(_log_ratio(today, true) - self._bias, -widest, widest)

    @property
    def ratios(self) -> np.ndarray:
        return np.exp(self._bias + self._errors)

    def next(self, true: np.ndarray, normals: np.ndarray) -> np.ndarray:
        self._errors = self._process.step(self._errors, normals[[_STATUS, _YIELD, _STATUS]])
        return true * self.ratios


class Shortcut(Estimator):
    """Its errors copy refits if it is calibrated, and are otherwise as the future states.

    Without a real assessment, it starts from the middle of the draws.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._errors: Copy | _Stated | None = None

    def estimate(self, year: Year, true: Estimate, *, due: bool) -> Estimate:
        scenario = self.setting.scenario
        worlds = self.setting.truth.worlds
        truth = _quantities(true)
        if self._errors is None:
            today = _typical(worlds) if scenario.real is None else _quantities(scenario.real)
            values = today * np.ones_like(truth)
            paths = scenario.calibration_for(self.setting.procedure)
            self._errors = Copy(paths, truth, values) if paths else _Stated(worlds, truth, values)
        else:
            normals = worlds.noise.normal("shortcut", year.year, self._errors.normals)
            values = self._errors.next(truth, normals)
        estimate = Estimate(values[_STATUS], values[_YIELD], values[_SSB])
        if not self.ahead:
            return estimate
        # A copy, so that nothing in an estimate leads back to the truth's arrays.
        forecast = deepcopy(true_forecast(self.setting.truth, year))
        next_yield = forecast.replacement_yield() * self._errors.ratios[_YIELD]
        too_large = np.exp(_log_ratio(values[_SSB], truth[_SSB]))
        forecast = replace(forecast, numbers=tuple(each * too_large for each in forecast.numbers))
        return replace(estimate, forecast=forecast, next_replacement_yield=next_yield)


ESTIMATOR = Shortcut
