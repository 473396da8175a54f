"""The `[future]` of an operating model: how it is conditioned, and how it is projected."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from mse.assessment.aspm.specification import Name, Share
from mse.assessment.catch_equation import MAX_HARVEST_RATE
from mse.assessment.diagnostics.settings import MAX_GRADIENTS
from mse.assessment.stock_recruit import FITTED_FORMS
from mse.io.specifications import Section, Span

Autocorrelation = Annotated[float, Field(gt=-1, lt=1)]


_SLOPES = {"fixed": 0.0, "effort": 1.0}
EVERY_SERIES = "*"
Sampling = Annotated[int, Field(ge=1, le=100)] | list[int]  # years between samples, or the years


def _by_series(given: object) -> object:
    return given if isinstance(given, dict) else {EVERY_SERIES: given}


def _mean(given: object) -> object:
    if not isinstance(given, int | float) and given not in ("fitted", "curve"):
        raise ValueError('mean is a number, "fitted" or "curve"')
    return given


def _split(given: object) -> object:
    if given not in [*_SLOPES] and not (isinstance(given, int | float) and 0 <= given <= 1):
        raise ValueError('split is "effort", "fixed", or a number from 0 (fixed) to 1 (effort)')
    return given


def _switch_or(*words: str) -> Callable[[object], object]:
    def check(given: object) -> object:
        if given not in [True, False, *words]:
            raise ValueError("give true, false or " + " or ".join(f'"{each}"' for each in words))
        return given

    return check


def _survival_sd(given: object) -> object:
    if given not in [None, "drawn"] and not (isinstance(given, int | float) and given >= 0):
        raise ValueError('survival_sd is a number from 0 up, or "drawn"')
    return given


class FutureRecruitment(Section):
    """AR(1) deviations. What is not given comes from the year classes of `years` in the fit.

    The mean "curve" puts expected recruitment on the fitted curve. The mean moves there from the
    fitted one over `transition` years. `external` is the share of a
    species' recruits that arrive from elsewhere, whatever its own SSB. A `curve` that is named is
    fitted to each draw's year classes of `curve_years`; true is the model's own, if it has one, and
    with false recruitment does not depend on SSB.
    """

    years: Span | None = None
    mean: Annotated[float | str, BeforeValidator(_mean)] = "fitted"
    transition: NonNegativeInt = 0
    sd: NonNegativeFloat | None = None
    keep_mean: bool = False
    autocorrelation: Autocorrelation | None = None
    correlation: Autocorrelation | None = None
    external: dict[Name, Share] = Field(default_factory=dict)
    resample: Annotated[bool | str, BeforeValidator(_switch_or("smoothed"))] = False
    curve: Annotated[bool | str, BeforeValidator(_switch_or(*FITTED_FORMS))] = True
    curve_years: Span | None = None
    informed: Annotated[float, Field(gt=0, le=1)] = 0.9
    young_classes: NonNegativeInt = 4


class Observation(Section):
    """Future data. Errors come from the fit's residuals in `years`, and are multiplied by `noise`.

    `continuing` names the model's indices and compositions that go on; by default, those with data
    in the last three years. Each keeps its real schedule, unless `schedule` states another.
    """

    continuing: list[Name] | None = None
    schedule: Annotated[dict[str, Sampling], BeforeValidator(_by_series)] = Field(
        default_factory=dict
    )
    years: Span | None = None
    noise: NonNegativeFloat = 1.0
    hyperstability: PositiveFloat = 1.0
    missed_surveys: Share = 0.0
    autocorrelation: Autocorrelation | None = None
    recent_cvs: PositiveInt = 10
    misfit_half_life: NonNegativeFloat | None = None
    misfit_samples: PositiveInt = 10
    misfit_limit: Annotated[float, Field(ge=1)] = 10.0


class Implementation(Section):
    """The fleets try for TAC × `ratio` × a lognormal AR(1) error whose mean is 1.

    `max_f` caps the mean F over `max_f_ages`, or without them that of the most selected age.
    The `fleets` keep their recent shares of the catch, or their shares of the effort.
    """

    ratio: PositiveFloat = 1.0
    sd: NonNegativeFloat = 0.0
    autocorrelation: Autocorrelation = 0.0
    reported: bool = True
    tac_on: Literal["dead", "landed"] = "dead"
    fleets: Literal["catch", "effort"] = "catch"
    split: Annotated[Literal["effort", "fixed"] | Share, BeforeValidator(_split)] = "effort"
    split_sd: NonNegativeFloat = 0.0
    recent_years: PositiveInt = 5
    max_harvest_rate: Annotated[float, Field(gt=0, le=0.99)] = MAX_HARVEST_RATE
    max_f: PositiveFloat | None = None
    max_f_ages: Span | None = None

    @property
    def slope(self) -> float:
        """How far the split follows abundance: 0 for fixed shares, 1 for one effort."""
        return _SLOPES[self.split] if isinstance(self.split, str) else self.split


class EstimateError(Section):
    """AR(1) error in the log of an estimate. Without a `bias`, today's discrepancy persists."""

    bias: float | None = None
    sd: NonNegativeFloat = 0.15
    autocorrelation: Autocorrelation = 0.7


class Shortcut(Section):
    """It copies refits where it can, unless `calibrate` is off or either error is stated."""

    calibrate: bool = True
    status: EstimateError = EstimateError()
    replacement_yield: EstimateError = EstimateError()


class Change(Section):
    """Multiplies a quantity by `factor` · (1 + `yearly`)^n in the n-th of `years`.

    Years count from 1, the year of the first simulated TAC; without them the change lasts.
    """

    what: Literal["recruitment", "k", "natural_mortality", "catchability", "cpue", "survey"]
    species: Name | None = None
    years: Span | None = None
    factor: PositiveFloat = 1.0
    yearly: Annotated[float, Field(gt=-1, le=1)] = 0.0

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if self.factor == 1 and self.yearly == 0:
            raise ValueError("this changes nothing. Give a factor or a yearly rate")
        if self.years and not 1 <= self.years[0] <= 1000:
            raise ValueError("years count from 1, the first year of the projection")
        if self.what == "catchability" and not self.species:
            raise ValueError("catchability is relative between species. Name the species")
        return self

    def factor_in(self, year: int) -> float:
        first, last = self.years or (1, year)
        return (
            self.factor * (1 + self.yearly) ** (year - first + 1) if first <= year <= last else 1.0
        )


class StartYear(Section):
    """The last year of the data, where it is more a forecast than a record.

    `catch` is in thousand tonnes. With `rebuild`, all but its recruits are the year before's
    survivors, with fresh noise. With `resample`, its conditions are picked as later ones are.
    """

    catch: NonNegativeFloat | None = None
    rebuild: bool = False
    resample: bool = False


class Neighbour(Section):
    """It has the `share` of a species' whole stock, and of its recruits; see `neighbours.py`.

    It fishes at `effort` times our recent rate, or takes a `catch` in thousand tonnes.
    """

    share: Annotated[float, Field(gt=0, le=0.99)]
    mixing: Share
    effort: Annotated[float, Field(ge=0, le=100)] = 1.0
    catch: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _one_control(self) -> Self:
        if self.catch is not None and self.effort != 1:
            raise ValueError("a neighbour has an effort or a catch. Remove one")
        return self


class Future(Section):
    """`limits` gives a species' limit on SSB in thousand tonnes, in place of the experiment's.

    Each year takes its masses, maturity and M from one of `biology_years`, and its selectivity from
    one of `selectivity_years`. Without them, it has the last year's.
    """

    conditioning: Literal["point", "delta", "mcmc"] = "delta"
    draws: Annotated[int, Field(ge=1, le=50_000)] = 2000
    max_gradients: Annotated[int, Field(ge=1, le=100_000_000)] = MAX_GRADIENTS
    largest_log_sd: PositiveFloat = 1.0
    survival_sd: Annotated[float | Literal["drawn"] | None, BeforeValidator(_survival_sd)] = None
    biology_years: Span | None = None
    selectivity_years: Span | None = None
    start: StartYear = StartYear()
    recruitment: FutureRecruitment = FutureRecruitment()
    observation: Observation = Observation()
    implementation: Implementation = Implementation()
    shortcut: Shortcut = Shortcut()
    changes: dict[str, Change] = Field(default_factory=dict)
    neighbours: dict[Name, Neighbour] = Field(default_factory=dict)
    limits: dict[Name, PositiveFloat] = Field(default_factory=dict)

    def factors(self, what: str, species: tuple[str, ...], years: int) -> np.ndarray:
        """What the changes multiply a quantity by [year, species], from the start year on."""
        found = np.ones((years + 1, len(species)))
        for change in self.changes.values():
            if change.what == what:
                own = [change.species in (None, name) for name in species]
                found[1:, own] *= [[change.factor_in(year)] for year in range(1, years + 1)]
        return found
