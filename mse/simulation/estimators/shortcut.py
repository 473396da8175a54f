"""The shortcut: the truth with error, which starts from the real assessment's values."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from mse.assessment.forecast import Estimate
from mse.operating.noise import Autoregression
from mse.operating.specification import EstimateError
from mse.operating.true_state import true_forecast
from mse.operating.truth import Year
from mse.operating.world import World
from mse.simulation.estimators.base import Estimator, Setting

_STATUS, _YIELD, _SSB = range(3)


def _quantities(estimate: Estimate) -> np.ndarray:
    return np.array([estimate.status, estimate.replacement_yield, estimate.ssb])


def _errors(world: World) -> list[EstimateError]:
    keys = world.future.shortcut
    return [keys.status, keys.replacement_yield, keys.status]


def _typical(world: World) -> np.ndarray:
    """The medians over draws [quantity, 1], in the start year."""
    draws = world.population.draws
    ssb = draws.ssb[:, -1].sum(axis=0)
    status = ssb / world.points["ssb_msy"].sum(axis=0)
    return np.median([status, draws.replacement_yield.mean(axis=0), ssb], axis=1, keepdims=True)


def _log_ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    positive = (top > 0) & (bottom > 0)
    return np.log(np.where(positive, top, 1.0) / np.where(positive, bottom, 1.0))


class Shortcut(Estimator):
    """Log errors are AR(1) about their bias. SSB and status share one process.

    Without a real assessment, it starts from the middle of the draws.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        worlds, real = setting.truth.worlds, setting.scenario.real
        typical = np.empty((3, worlds.drawn.size))
        for world, places in worlds.groups(lambda world: world.population):
            typical[:, places] = _typical(world)
        self._today = typical if real is None else _quantities(real)
        stated = worlds.each(lambda w: [np.nan if e.bias is None else e.bias for e in _errors(w)])
        self._bias = np.where(np.isnan(stated), _log_ratio(self._today, typical), stated)
        self._process = Autoregression(
            worlds.each(lambda world: [each.sd for each in _errors(world)]),
            worlds.each(lambda world: [each.autocorrelation for each in _errors(world)]),
        )
        self._errors: np.ndarray | None = None

    def estimate(self, year: Year, true: Estimate, *, due: bool) -> Estimate:
        truth = _quantities(true)
        if self._errors is None:
            values = self._today * np.ones_like(truth)
            ratios = np.exp(_log_ratio(values, truth))
            # A draw whose replacement yield is near 0 must not hand on an error without bounds.
            widest = 4 * self._process.sd
            self._errors = np.clip(np.log(ratios) - self._bias, -widest, widest)
        else:
            normals = self.setting.truth.worlds.noise.normal("shortcut", year.year, 2)
            self._errors = self._process.step(self._errors, normals[[_STATUS, _YIELD, _STATUS]])
            ratios = np.exp(self._bias + self._errors)
            values = truth * ratios
        estimate = Estimate(values[_STATUS], values[_YIELD], values[_SSB])
        if not self.setting.ahead:
            return estimate
        # A copy, so that nothing in an estimate leads back to the truth's arrays.
        forecast = deepcopy(true_forecast(self.setting.truth, year))
        error = np.exp(self._bias[_YIELD] + self._errors[_YIELD])
        next_yield = forecast.replacement_yield() * error
        forecast = replace(forecast, numbers=tuple(n * ratios[_SSB] for n in forecast.numbers))
        return replace(estimate, forecast=forecast, next_replacement_yield=next_yield)


ESTIMATOR = Shortcut
