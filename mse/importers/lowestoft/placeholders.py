"""Reference points and recent years, taken from a fit until the agreed ones are put in."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mse.assessment.catch_equation import BARANOV, LEAST_MORTALITY
from mse.assessment.reference_points import Schedule, per_recruit
from mse.assessment.state_space.stock import Stock
from mse.importers.scaling import SPAWNING_LEFT, rounded

_RECENT_YEARS = 5
_YEAR_CLASSES = 30
_TRIGGER_OVER_LIMIT = 1.4  # ICES's usual B_pa / B_lim: exp(1.645 · 0.2)
_MEAN_F = np.linspace(0, 1, 501)


@dataclass(frozen=True)
class Placeholders:
    """Masses are in thousand tonnes, and F is the mean over `ages`."""

    limit: float
    limit_year: int
    trigger: float
    f_target: float
    ages: tuple[int, int]
    recent_years: tuple[int, int]
    year_classes: tuple[int, int]
    last_catch: float


def placeholders_of(stock: Stock, fit: xr.Dataset) -> Placeholders:
    """The limit is the lowest SSB of the fit. The target is F40%, or the median F if that is lower.

    Where fish spawn before they are fished, F40% can be far above any F that the stock has borne.
    """
    own = fit.isel(species=0)
    ssb = own["ssb"].to_numpy()
    recent = np.flatnonzero(np.isfinite(stock.catch))[-_RECENT_YEARS:]
    f, mean_f = (
        own[key].to_numpy()[recent].mean(axis=0) for key in ("fishing_mortality", "mean_f")
    )
    biology = {name: values[recent].mean(axis=0) for name, values in stock.biology.items()}
    classes = stock.years[stock.informed][-_YEAR_CLASSES:]
    f_target = min(f_40_percent(f / mean_f, biology), float(own["mean_f"].median()))
    return Placeholders(
        limit=rounded(ssb.min()),
        limit_year=int(stock.years[ssb.argmin()]),
        trigger=rounded(_TRIGGER_OVER_LIMIT * ssb.min()),
        f_target=rounded(f_target, 2),
        ages=stock.mean_f_ages,
        recent_years=(int(stock.years[recent[0]]), int(stock.years[recent[-1]])),
        year_classes=(int(classes[0]), int(classes[-1])),
        last_catch=rounded(stock.catch[recent[-1]]),
    )


def f_40_percent(pattern: np.ndarray, biology: dict[str, np.ndarray]) -> float:
    """The mean F, up to 1, that leaves 40% of the unfished SSB per recruit.

    `pattern` is F at age over mean F, and `biology` is by age.
    """
    by_age = {name: values[:, None] for name, values in biology.items()}
    f = pattern[:, None] * _MEAN_F
    mortality = np.maximum(by_age["natural_mortality"], LEAST_MORTALITY)
    before = by_age["f_before_spawning"] * f + by_age["m_before_spawning"] * mortality
    spawning_mass = by_age["maturity"] * by_age["stock_mass"] * np.exp(-before)
    selectivity = pattern[:, None] / pattern.max()
    schedule = Schedule(mortality, selectivity, spawning_mass, by_age["catch_mass"], BARANOV)
    ssb, _ = per_recruit(schedule, f.max(axis=0))
    return float(np.interp(-SPAWNING_LEFT, -ssb / ssb[0], _MEAN_F))
