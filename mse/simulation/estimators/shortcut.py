"""The shortcut: the truth with error, which starts from the real assessment's values."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from mse.assessment.forecast import Estimate
from mse.operating.noise import Autoregression
from mse.operating.true_state import true_forecast
from mse.operating.truth import Year
from mse.simulation.estimators.base import Estimator, Setting

_STATUS, _YIELD, _SSB = range(3)


def _quantities(estimate: Estimate) -> np.ndarray:
    return np.array([estimate.status, estimate.replacement_yield, estimate.ssb])


def _log_ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    positive = (top > 0) & (bottom > 0)
    return np.log(np.where(positive, top, 1.0) / np.where(positive, bottom, 1.0))


class Shortcut(Estimator):
    """Log errors are AR(1) about their bias. SSB and status share one process.

    Without a real assessment, it starts from the middle of the draws.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        scenario = setting.scenario
        draws, keys = scenario.population.draws, scenario.future.shortcut
        ssb = draws.ssb[:, -1].sum(axis=0)
        status = ssb / scenario.points["ssb_msy"].sum(axis=0)
        yields = draws.replacement_yield.mean(axis=0)
        typical = np.median([status, yields, ssb], axis=1, keepdims=True)
        self._today = typical if scenario.real is None else _quantities(scenario.real)
        self._bias = _log_ratio(self._today, typical)
        self._processes = []
        for row, error in enumerate([keys.status, keys.replacement_yield, keys.status]):
            self._processes.append(Autoregression(error.sd, error.autocorrelation))
            if error.bias is not None:
                self._bias[row] = error.bias
        self._errors: np.ndarray | None = None

    def estimate(self, year: Year, true: Estimate, *, due: bool) -> Estimate:
        truth = _quantities(true)
        if self._errors is None:
            values = self._today * np.ones_like(truth)
            ratios = np.exp(_log_ratio(values, truth))
            # A draw whose replacement yield is near 0 must not hand on an error without bounds.
            widest = 4 * np.array([[process.sd] for process in self._processes])
            self._errors = np.clip(np.log(ratios) - self._bias, -widest, widest)
        else:
            of_status, of_yield = self.setting.noise.normal("shortcut", year.year, 2)
            for row, normal in enumerate([of_status, of_yield, of_status]):
                self._errors[row] = self._processes[row].step(self._errors[row], normal)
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
