"""An assessment as a procedure uses it: fitted to the real data, and ready to take more."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mse.assessment.aspm.cache_keys import ESTIMATE_CODE
from mse.assessment.aspm.design import Design, Key
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.specification import COMBINED, Composition
from mse.assessment.forecast import Estimate, Forecast
from mse.assessment.reference_points import Schedule
from mse.runtime.cache import Arrays, cached, code_version, digest
from mse.runtime.sums import over_ages

RECENT_YEARS = 3  # a series with data in this many last years is taken to go on
_SCHEDULE = ("mortality", "selectivity", "spawning_mass", "catch_mass")


@lru_cache(maxsize=64)
def continuing_series(model: Model) -> frozenset[Key]:
    """The ("index", name) and ("proportions", name) that have recent data."""
    recent = model.years.size - RECENT_YEARS
    return frozenset(key for key, span in Design(model).spans.items() if span.stop > recent)


def table_key(model: Model, key: Key) -> tuple[str, str, str]:
    """A series' kind (`index`, `ages` or `lengths`), and its name and species in the tables.

    The only species of a model is all of its species combined.
    """
    specification, (part, name) = model.specification, key
    series = (specification.indices if part == "index" else specification.compositions)[name]
    species = specification.species_label(series) if len(model.species) > 1 else COMBINED
    return series.kind if isinstance(series, Composition) else part, series.series or name, species


def estimate_from(stocks: dict, row: int, converged: np.ndarray, *, ahead: bool) -> Estimate:
    """The estimate in a row of fitted histories. `ahead` adds the forecast for the next year."""
    from mse.assessment.aspm.status import maximum_yield_in, schedule_in, status_and_yield

    status, mean_yield = status_and_yield(stocks, row)
    ssb = over_ages(np.array([stock.ssb[row] for stock in stocks.values()]))
    weakest = status
    if len(stocks) > 1:
        weakest = np.min(
            [s.ssb[row] / maximum_yield_in(s, row).ssb for s in stocks.values()], axis=0
        )
    if not ahead:
        return Estimate(status, mean_yield, ssb, converged, weakest_status=weakest)
    numbers, schedules = [], []
    for stock in stocks.values():
        schedule = schedule_in(stock, row)
        left = stock.numbers[row] * np.exp(-stock.mortality) * (1 - stock.harvest_at_age[row])
        aged = np.concatenate([0 * left[:1], left[:-2], left[-2:-1] + left[-1:]])
        spawners = over_ages(aged * schedule.spawning_mass)
        aged[0] = stock.alpha[row] * spawners / (stock.beta[row] + spawners)
        numbers.append(aged)
        schedules.append(schedule)
    forecast = Forecast(tuple(numbers), tuple(schedules))
    return Estimate(
        status, mean_yield, ssb, converged, forecast, forecast.replacement_yield(), weakest
    )


def real_estimate(model: Model, *, near: Model | None = None) -> Estimate:
    """The estimate from the real data, for one replicate. Once cached, it needs no JAX.

    An agreed assessment keeps to its specification's start, and looks for no better optimum. Or
    it may start from the optimum of a model with the same parameters that is `near`.
    """

    def compute() -> Arrays:
        from mse.assessment.aspm.fitting import compile_model, own_optimum, search

        compiled = compile_model(model)
        optimum = search(compiled, start=own_optimum(near).x) if near else own_optimum(model)
        stocks = compiled.evaluate(optimum.x[:, None]).stocks
        converged = np.array([optimum.converged])
        found = estimate_from(stocks, model.years.size - 1, converged, ahead=True)
        assert found.forecast is not None
        arrays = {key: value for key, value in vars(found).items() if key != "forecast"}
        for s, schedule in enumerate(found.forecast.schedules):
            arrays[f"numbers_{s}"] = found.forecast.numbers[s]
            arrays |= {f"{key}_{s}": getattr(schedule, key) for key in _SCHEDULE}
        return arrays

    key = digest(model.to_json(), near.to_json() if near else "", code_version(*ESTIMATE_CODE))
    stored = cached("estimates", key, compute)
    species = range(len(model.species))
    forecast = Forecast(
        tuple(stored.pop(f"numbers_{s}") for s in species),
        tuple(Schedule(*(stored.pop(f"{key}_{s}") for key in _SCHEDULE)) for s in species),  # type: ignore[arg-type]
    )
    return Estimate(forecast=forecast, **stored)


@dataclass(frozen=True)
class WarmStart:
    """A model padded with `extra_years`, its optimum for the real data, and the inverse Hessian."""

    model: Model
    extra_years: int
    continuing: frozenset[Key]
    x: np.ndarray
    inverse: np.ndarray


def warm_start(model: Model, extra_years: int, continuing: frozenset[Key]) -> WarmStart:
    """This also leaves the padded model's compiled code and tape in the cache, for workers."""

    def compute() -> Arrays:
        from mse.assessment.aspm.fitting import compile_model, own_optimum
        from mse.assessment.optimiser import minimise
        from mse.assessment.refitting import inverse_hessian

        names = compile_model(model).design.layout.names
        real = dict(zip(names, own_optimum(model).x, strict=True))
        padded = compile_model(model, extra_years, continuing)
        layout = padded.design.layout
        start = np.array([real.get(name, 0.0) for name in layout.names])
        optimum = minimise(padded.objective(), start, layout.lower, layout.upper, iterations=30)
        padded.stocks(optimum.x[:, None])
        return {"x": optimum.x, "inverse": inverse_hessian(optimum)}

    key = digest(
        model.to_json(), repr((extra_years, sorted(continuing))), code_version(*ESTIMATE_CODE)
    )
    return WarmStart(model, extra_years, continuing, **cached("starts", key, compute))
