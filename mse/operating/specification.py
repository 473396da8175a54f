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
from mse.io.specifications import Section, Span, Takes

Autocorrelation = Annotated[float, Field(gt=-1, lt=1)]


_SLOPES = {"fixed": 0.0, "effort": 1.0}
_CURVES = ", ".join(f'"{form}"' for form in FITTED_FORMS) + ", true or false"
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
    """Recruits follow a curve, times lognormal deviations that are correlated from year to year."""

    years: Span | None = None
    """The year classes whose deviations the future copies. By default, the last 30 that the data
    inform.
    """
    mean: Annotated[float | str, BeforeValidator(_mean), Takes('number, "fitted" or "curve"')] = (
        "fitted"
    )
    """The mean log deviation. "fitted" is that of those years, and "curve" puts expected
    recruitment on the curve.
    """
    transition: NonNegativeInt = 0
    """The years over which the mean moves from the fitted one to `mean`."""
    sd: NonNegativeFloat | None = None
    """The s.d. of the log deviations. By default, that of those years."""
    keep_mean: bool = False
    """Whether a stated `sd` keeps expected recruitment as fitted. If not, the mean of its log is
    kept, and a wider spread gives more recruits.
    """
    autocorrelation: Autocorrelation | None = None
    """Of the deviations, from one year to the next. By default, that of those years."""
    correlation: Autocorrelation | None = None
    """Of the deviations, between species. By default, that of those years."""
    external: dict[Name, Share] = Field(default_factory=dict)
    """By species, the share of recruits that arrive from elsewhere, whatever its own SSB."""
    resample: Annotated[
        bool | str, BeforeValidator(_switch_or("smoothed")), Takes('true, false or "smoothed"')
    ] = False
    """Whether deviations are picked among those of `years`. "smoothed" adds normal noise of
    Silverman's bandwidth.
    """
    curve: Annotated[bool | str, BeforeValidator(_switch_or(*FITTED_FORMS)), Takes(_CURVES)] = True
    """The stock-recruit curve. `true` is the model's own, or else Beverton-Holt. One that is named
    is fitted to each draw. With `false`, recruitment does not depend on SSB, and `future.limits` is
    required.
    """
    curve_years: Span | None = None
    """The year classes to which a curve is fitted. By default, all that the data inform."""
    informed: Annotated[float, Field(gt=0, le=1)] = 0.9
    """The data inform a year class if its standard error is under this share of σ_R. Those after
    the last such are drawn anew.
    """
    young_classes: NonNegativeInt = 4
    """How many of the last year classes count as little seen. For those after `years`, the fit's
    prior is replaced by the future's own forecast.
    """


class Observation(Section):
    """The surveys, CPUE, ages and lengths that are simulated."""

    continuing: list[Name] | None = None
    """The model's indices and compositions that go on. By default, those with data in the last
    three years.
    """
    schedule: Annotated[
        dict[str, Sampling],
        BeforeValidator(_by_series),
        Takes("whole number or list of years, for all or by series"),
    ] = Field(default_factory=dict)
    """The years between samples, or a list of calendar years: `schedule = 1` for every series, or
    `schedule.NAME = 2` for one. By default, each series' real schedule.
    """
    years: Span | None = None
    """The years whose residuals future errors copy. By default, each series' last 30."""
    noise: NonNegativeFloat = 1.0
    """Multiplies every observation error."""
    hyperstability: PositiveFloat = 1.0
    """CPUE follows biomass to this power. Below 1, it falls less than the stock does."""
    missed_surveys: Share = 0.0
    """The chance that a survey does not sail."""
    autocorrelation: Autocorrelation | None = None
    """Of every index's error, from one year to the next. By default, that of its residuals."""
    recent_cvs: PositiveInt = 10
    """The number of last reported CVs from which future ones are picked."""
    misfit_half_life: NonNegativeFloat | None = None
    """The years in which the misfit of ages and lengths halves; 0 removes it. By default, it lasts.
    """
    misfit_samples: PositiveInt = 10
    """The number of last samples from which that misfit is measured."""
    misfit_limit: Annotated[float, Field(ge=1)] = 10.0
    """The largest factor that the misfit may be."""


class Implementation(Section):
    """How a TAC becomes a catch. The fleets try for TAC × `ratio` × an error whose mean is 1."""

    ratio: PositiveFloat = 1.0
    """The mean of the catch that is tried for, over the TAC."""
    sd: NonNegativeFloat = 0.0
    """The s.d. of the log of that error."""
    autocorrelation: Autocorrelation = 0.0
    """Of that error, from one year to the next."""
    reported: bool = True
    """Whether catch above the TAC is reported."""
    tac_on: Literal["dead", "landed"] = "dead"
    """The catch that the TAC, the results' `catch` and MSY count, where fish are discarded."""
    fleets: Literal["catch", "effort"] = "catch"
    """Whether the fleets keep their recent shares of the "catch", or of the "effort" (their
    relative F).
    """
    split: Annotated[Literal["effort", "fixed"] | Share, BeforeValidator(_split)] = "effort"
    """How the catch falls on species: by one "effort" on all, so that it follows their abundance;
    in "fixed" shares; or in between, from 0 (fixed) to 1 (effort).
    """
    split_sd: NonNegativeFloat = 0.0
    """The s.d. of yearly noise in the log ratio of two species' catches."""
    recent_years: PositiveInt = 5
    """The number of last years that give the fleets' shares and catchabilities."""
    max_harvest_rate: Annotated[float, Field(gt=0, le=0.99)] = MAX_HARVEST_RATE
    """The largest share of any age that fishing can take in a year."""
    max_f: PositiveFloat | None = None
    """A cap on each species' mean F."""
    max_f_ages: Span | None = None
    """The ages of that mean. By default, the most selected age."""

    @property
    def slope(self) -> float:
        """How far the split follows abundance: 0 for fixed shares, 1 for one effort."""
        return _SLOPES[self.split] if isinstance(self.split, str) else self.split


class EstimateError(Section):
    """The error in the log of an estimate."""

    bias: float | None = None
    """The mean log error. By default, today's discrepancy lasts."""
    sd: NonNegativeFloat = 0.15
    """The s.d. of the log error."""
    autocorrelation: Autocorrelation = 0.7
    """Of the error, from one year to the next."""


class Shortcut(Section):
    """The errors of the shortcut, which stands in for an assessment as the truth with error."""

    calibrate: bool = True
    """Whether it copies the errors of the refitted assessment, where there is one. It does not if
    either error below is stated.
    """
    status: EstimateError = EstimateError()
    """The error in SSB / B_MSY."""
    replacement_yield: EstimateError = EstimateError()
    """The error in replacement yield."""


class Change(Section):
    """Multiplies a quantity by `factor` · (1 + `yearly`)ⁿ in the n-th of its `years`."""

    what: Literal["recruitment", "k", "natural_mortality", "catchability", "cpue", "survey"]
    """The quantity. "recruitment" is the recruits, and "natural_mortality" M at every age. "k" is
    both parameters of the stock-recruit curve; reference points stay as fitted. "catchability" is
    the fleets' for one species, relative to the others. "cpue" and "survey" are the indices' q,
    unknown to the procedure.
    """
    species: Name | None = None
    """The species that it acts on. By default, all."""
    years: Span | None = None
    """The years in which it acts, counted from 1, the year of the first simulated TAC. By default,
    all.
    """
    factor: PositiveFloat = 1.0
    """The size of a step: 0.5 halves the quantity."""
    yearly: Annotated[float, Field(gt=-1, le=1)] = 0.0
    """The rate of a trend: 0.02 adds 2% a year."""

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
    """The last year of the data, where it is more a forecast than a record."""

    catch: NonNegativeFloat | None = None
    """That year's catch in thousand tonnes, shared as the recorded catch is. By default, as
    recorded.
    """
    rebuild: bool = False
    """Whether its fish, but for recruits, are the year before's survivors with fresh noise."""
    resample: bool = False
    """Whether its biology and selectivity are picked as those of later years are. It keeps its SSB.
    """


class Neighbour(Section):
    """A second area of the species NAME, which our fleets, surveys and TAC do not reach."""

    share: Annotated[float, Field(gt=0, le=0.99)]
    """Its share of the whole stock, and of the recruits."""
    mixing: Share
    """The share of all survivors that is dealt out anew between the two areas each year."""
    effort: Annotated[float, Field(ge=0, le=100)] = 1.0
    """How hard it is fished, as a multiple of our recent rate."""
    catch: NonNegativeFloat | None = None
    """A fixed catch there in thousand tonnes, in place of `effort`."""

    @model_validator(mode="after")
    def _one_control(self) -> Self:
        if self.catch is not None and self.effort != 1:
            raise ValueError("a neighbour has an effort or a catch. Remove one")
        return self


class Future(Section):
    conditioning: Literal["point", "delta", "mcmc"] = "delta"
    """How the fit's uncertainty is drawn. "point" takes the estimate alone, "delta" a normal
    approximation of its outputs, and "mcmc" the posterior.
    """
    draws: Annotated[int, Field(ge=1, le=50_000)] = 2000
    """The number of draws from the fit, which replicates take in turn."""
    max_gradients: Annotated[int, Field(ge=1, le=100_000_000)] = MAX_GRADIENTS
    """For "mcmc": sampling goes on until the chains mix, or have used this many gradients."""
    largest_log_sd: PositiveFloat = 1.0
    """For "delta": the largest s.d. with which the log of any output is drawn."""
    survival_sd: Annotated[
        float | Literal["drawn"] | None,
        BeforeValidator(_survival_sd),
        Takes('number ≥ 0, or "drawn"'),
    ] = None
    """The s.d. of lognormal noise on survivors. "drawn" takes each draw's own, by age. By default,
    the model's own, which a production model lacks.
    """
    biology_years: Span | None = None
    """Each simulated year takes its masses, maturity and M from one of these. By default, the last
    year.
    """
    selectivity_years: Span | None = None
    """Each simulated year takes the fleets' selectivity from one of these. By default, the last
    year.
    """
    start: StartYear = StartYear()
    """The last year of the data."""
    recruitment: FutureRecruitment = FutureRecruitment()
    """Future recruitment."""
    observation: Observation = Observation()
    """Future data."""
    implementation: Implementation = Implementation()
    """How a TAC becomes a catch."""
    shortcut: Shortcut = Shortcut()
    """The errors of the shortcut estimator."""
    changes: dict[str, Change] = Field(default_factory=dict)
    """Steps and trends in the stock, the fleets or the data."""
    neighbours: dict[Name, Neighbour] = Field(default_factory=dict)
    """A neighbour's share of a species."""
    limits: dict[Name, PositiveFloat] = Field(default_factory=dict)
    """By species, a limit on SSB in place of the experiment's: in thousand tonnes, or in an
    imported model's own unit of SSB.
    """

    def factors(self, what: str, species: tuple[str, ...], years: int) -> np.ndarray:
        """What the changes multiply a quantity by [year, species], from the start year on."""
        found = np.ones((years + 1, len(species)))
        for change in self.changes.values():
            if change.what == what:
                own = [change.species in (None, name) for name in species]
                found[1:, own] *= [[change.factor_in(year)] for year in range(1, years + 1)]
        return found
