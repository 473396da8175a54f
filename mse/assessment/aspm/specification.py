"""The keys of an age-structured production model's TOML specification."""

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    model_validator,
)

from mse.io import limits
from mse.io.specifications import Location, Section, Span, Takes, listed

COMBINED = "combined"  # the name of all species together

Name = Annotated[str, AfterValidator(lambda name: name.strip().lower())]
Phase = Annotated[int, Field(ge=1)]
Share = Annotated[float, Field(ge=0, le=1)]


class Prior(Section):
    """A normal prior on an estimated parameter."""

    mean: float
    """The mean of a normal prior."""
    sd: PositiveFloat
    """The prior's standard deviation."""
    log: bool = False
    """Whether the prior is on the parameter's logarithm."""


class Parameter(Section):
    """A parameter is fixed, estimated, or tied to others.

    Write a number, as in `0.3`, to fix it; `{ start = 0.3 }` to estimate it; or
    `{ same_as = "selectivity.trawl.a50" }` to tie it.
    """

    value: float | None = None
    """Fixes it. A bare number is short for this."""
    start: float | None = None
    """Estimates it, starting from this value."""
    lower: float | None = None
    """The estimate's lower bound. By default, a wide one."""
    upper: float | None = None
    """The estimate's upper bound. By default, a wide one."""
    prior: Prior | None = None
    """A prior on the estimate."""
    phase: Phase = 1
    """The phase of the search in which it is first estimated."""
    same_as: Annotated[list[Name], BeforeValidator(listed)] = Field(default_factory=list)
    """Ties it to the parameter with this dotted key, or to the mean of several."""
    times: float = 1.0
    """Multiplies a tied value."""
    plus: float = 0.0
    """Is added to a tied value, after `times`."""

    @model_validator(mode="before")
    @classmethod
    def _bare_number(cls, given: object) -> object:
        return given if isinstance(given, dict | Parameter) else {"value": given}

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.value is not None) + (self.start is not None) + bool(self.same_as) != 1:
            raise ValueError(
                "a parameter is a number, { start = … } or { same_as = … }, and only one of them. "
                "To change its kind in a case, add replace = true"
            )
        if self.start is None and (self.lower, self.upper, self.prior) != (None, None, None):
            raise ValueError("bounds and priors apply to an estimated parameter. Give it a start")
        if not self.same_as and (self.times, self.plus) != (1, 0):
            raise ValueError("times and plus apply to a tied parameter. Give same_as")
        return self


Parameters = Annotated[list[Parameter], BeforeValidator(listed), Field(min_length=1)]


class Growth(Section):
    """Length in cm at age: a von Bertalanffy curve, or a straight line."""

    l_inf: Parameter | None = None
    """L∞, in cm, of the curve L∞ · (1 − exp(−κ · (age − t₀)))."""
    kappa: Parameter | None = None
    """κ of that curve, per year."""
    t0: Parameter | None = None
    """t₀ of that curve, in years."""
    intercept: Parameter | None = None
    """For a straight line in place of the curve: the length at age 0, in cm."""
    slope: Parameter | None = None
    """That line's growth in cm a year."""
    spread: Parameter | None = None
    """The s.d. of length at age over its mean. Only compositions of lengths need it."""

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        keys = (self.l_inf, self.kappa, self.t0, self.intercept, self.slope)
        given = [key is not None for key in keys]
        if given not in ([True] * 3 + [False] * 2, [False] * 3 + [True] * 2):
            raise ValueError("growth needs l_inf, kappa and t0, or else intercept and slope")
        return self


class MassAtLength(Section):
    """Mass (g) = a · length (cm) ^ b."""

    a: PositiveFloat
    """Mass in grams is a · (length in cm)^b."""
    b: PositiveFloat
    """The exponent of that formula."""


class NaturalMortality(Section):
    form: Literal["constant", "by-age", "hyperbolic", "power"] = "constant"
    """How M varies with age a. "by-age" takes a list for `m`. "hyperbolic" is m · (1 − fall · (1 −
    3/(a + 1))) from age 2, so that M₂ = m; younger fish have M₂. "power" is m · a^−exponent, with
    M₀ = 2·M₁.
    """
    m: Parameters
    """M, per year; with the form "by-age", a list from age 0."""
    fall: Parameter | None = None
    """For the form "hyperbolic": the share by which M falls from age 2 to very old ages."""
    exponent: Parameter | None = None
    """For the form "power": how fast M falls with age."""
    factor: PositiveFloat = 1.0
    """Multiplies M at every age."""

    @model_validator(mode="after")
    def _keys_of_the_form(self) -> Self:
        for key, form in (("fall", "hyperbolic"), ("exponent", "power")):
            if (getattr(self, key) is not None) != (self.form == form):
                raise ValueError(f"'{key}' goes with the form '{form}': give both or neither")
        if self.form != "by-age" and len(self.m) > 1:
            raise ValueError('m is a list. Give one value, or set form = "by-age"')
        return self


class Recruitment(Section):
    """Deviations from the Beverton-Holt curve."""

    years: Span
    """The years of birth of the year classes whose deviations are estimated."""
    sigma: PositiveFloat
    """σ_R, the s.d. of the log deviations."""
    rho: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    """The deviations' autocorrelation from one year to the next."""
    bias_correction: bool = True
    """Whether σ_R²/2 is taken off each log deviation."""
    phase: Phase = 1
    """The phase of the search in which the deviations are first estimated."""


class ChangeInK(Section):
    """K is multiplied by a factor that moves linearly from 1 to `factor` over `years`."""

    years: Span
    """The years over which K moves, in a straight line, to its new value."""
    factor: Parameter
    """The new K over the old."""


class Species(Section):
    """One table for each species.

    A model of one species called `combined` takes the catch of every species in the table. Masses
    come from `growth` with `mass_at_length`, from `mass_start` with `mass_middle`, or from the
    table `data.masses`.
    """

    label: str | None = None
    """Its name in reports. By default, NAME."""
    plus_age: Annotated[int, Field(ge=2, le=limits.AGES)]
    """The oldest age, which is a plus group."""
    maturity: list[Share]
    """The mature share at each age, from 0."""
    growth: Growth | None = None
    """Length at age."""
    mass_at_length: MassAtLength | None = None
    """Turns length into mass."""
    mass_start: list[NonNegativeFloat] | None = None
    """Grams at each age from 0, at the start of the year."""
    mass_middle: list[NonNegativeFloat] | None = None
    """Grams at each age from 0, in the middle of the year."""
    ssb_uses_last_years_masses: bool = False
    """Whether each year's SSB is weighed with the masses of the year before, as in the official
    Namibian program.
    """
    natural_mortality: NaturalMortality
    """M at each age."""
    k: Parameter
    """K, the unfished SSB, in thousand tonnes."""
    steepness: Parameter
    """h of the Beverton-Holt curve: the share of unfished recruitment at 0.2 K."""
    recruitment: Recruitment | None = None
    """Without it, recruitment stays on the curve."""
    k_change: ChangeInK | None = None
    """A lasting change in K."""


def _by_period(given: object) -> object:
    nested = isinstance(given, list) and given and isinstance(given[0], list)
    return given if nested or given is None else [given]


class Selectivity(Section):
    """A curve that fleets and series use by its name.

    It is logistic, with `a50` and `width`, or else has `values`. It is scaled to a maximum of 1.
    """

    periods: list[Span] = Field(default_factory=list)
    """The periods that each have a curve of their own, which moves linearly between them. Each
    parameter is then a list by period; a single entry is repeated, and estimated apart in each. By
    default, one for all years.
    """
    a50: Parameters | None = None
    """The age at which half are selected, in 1 / (1 + exp(−(age − a50) / width))."""
    width: Parameters | None = None
    """The width of that curve, in years."""
    width_to_95: bool = False
    """Whether `width` is instead the years from 50% to 95% selected."""
    zero_at_age_0: bool = False
    """Whether no fish of age 0 is selected."""
    values: Annotated[
        list[Parameters] | None,
        BeforeValidator(_by_period),
        Takes("list of parameters, or a list for each period"),
    ] = None
    """Selectivity at each age from 0. The last value serves all older ages. Fix one at 1."""
    decline: Parameters | None = None
    """Selectivity is multiplied by exp(−decline) for each year of age above `decline_age`."""
    decline_age: NonNegativeInt | None = None
    """The last age without that decline."""
    young_factor: Parameters | None = None
    """Multiplies selectivity up to `young_age`."""
    young_age: NonNegativeInt | None = None
    """The last age that has that factor."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [key is not None for key in (self.a50, self.width, self.values)]
        if given not in ([True, True, False], [False, False, True]):
            raise ValueError("a curve needs a50 and width, or else values")
        for factor, age in (("decline", "decline_age"), ("young_factor", "young_age")):
            if (getattr(self, factor) is None) != (getattr(self, age) is None):
                raise ValueError(f"{factor} and {age} go together: give both or neither")
        for key in ("a50", "width", "values", "decline", "young_factor"):
            if len(getattr(self, key) or [0]) not in (1, len(self.periods)):
                raise ValueError(f"{key} needs one entry, or one for each of the periods")
        if len({len(values) for values in self.values or []}) > 1:
            raise ValueError("values must cover the same ages in every period")
        if any(a[1] >= b[0] for a, b in zip(self.periods, self.periods[1:], strict=False)):
            raise ValueError("the periods overlap or are out of order")
        return self


def _by_species(given: object) -> object:
    return {COMBINED: given} if isinstance(given, str) else given


Curves = Annotated[
    dict[Name, Name], BeforeValidator(_by_species), Takes("name, or `{ SPECIES = name }`")
]


class Fleet(Section):
    """One table for each fleet."""

    selectivity: Curves
    """Its selectivity curve, or one for each species that it catches."""
    includes: list[Name] | None = None
    """The fleets of the catch table that it stands for. By default, NAME."""


class Series(Section):
    """Which rows of its table a series fits, and what part of the stock it sees."""

    use: bool = True
    """Whether it is fitted."""
    series: Name | None = None
    """Its name in the table's column `series`. By default, NAME."""
    species: Name | None = None
    """Its name in the table's column `species`. By default, all together."""
    fleet: Name | None = None
    """The fleet whose catch rate or catch it samples. Give this or `selectivity`."""
    selectivity: Curves | None = None
    """For a survey: its selectivity curve, or one for each species."""
    timing: Literal["start", "middle", "before-catch", "recruits"] = "middle"
    """When it sees the stock: at the "start" of the year; in mid-year, "before-catch"; or in the
    "middle" of the catch. An index of "recruits" follows age 0, and has no fleet or selectivity.
    """
    years: Span | None = None
    """The years to fit. By default, all."""
    exclude: list[int] = Field(default_factory=list)
    """Years to leave out."""
    weight: NonNegativeFloat = 1.0
    """Multiplies its term of the likelihood."""
    group: str | None = None
    """The row under which tables of the likelihood show it. By default, that of its kind."""

    @model_validator(mode="after")
    def _one_gear(self) -> Self:
        if (self.fleet is not None) + (self.selectivity is not None) != (self.timing != "recruits"):
            raise ValueError("give either a fleet or a selectivity (neither for recruits)")
        return self


class ChangeInQ(Section):
    """New gear, with a normal prior on ln(q new / q old)."""

    year: int
    """The first year of the new gear."""
    mean: float
    """The mean of a normal prior on ln(q new / q old)."""
    sd: PositiveFloat
    """That prior's standard deviation."""
    estimate: bool = True
    """Whether the new gear has a q of its own. If not, one q serves all years."""


class Zones(Section):
    """Two-zone CPUE: one species lives alone in one zone, and shares the other."""

    species: Name
    """The species that also lives alone."""
    q_alone: Parameter
    """Its catchability where it is alone, times its share there, relative to the other species'."""
    q_shared: Parameter
    """The same in the shared zone."""


def _sigma(given: object) -> object:
    positive = isinstance(given, int | float) and given > 0
    if not positive and given not in ("estimated", "cv", "cv-lognormal"):
        raise ValueError('sigma is a positive number, "estimated", "cv" or "cv-lognormal"')
    return given


class Index(Series):
    """An index of abundance: a survey, or a fleet's CPUE."""

    sigma: Annotated[
        float | str,
        BeforeValidator(_sigma),
        Takes('number > 0, "estimated", "cv" or "cv-lognormal"'),
    ] = "estimated"
    """σ, the s.d. of its log errors. "cv" takes each year's CV from the table, and "cv-lognormal"
    √ln(1 + CV²).
    """
    sigma_floor: PositiveFloat = 0.01
    """The least that an estimated σ may be. Raise it for a short series, which could otherwise be
    fitted exactly.
    """
    additional_variance: Parameter | None = None
    """Is added to σ², if σ is not estimated."""
    additional_sd: Parameter | None = None
    """Is added to σ, if σ is not estimated."""
    q: Parameter | None = None
    """Catchability. By default, its best value, in closed form."""
    q_unweighted: bool = False
    """Whether that closed form weighs all years alike, whatever their CVs."""
    q_change: ChangeInQ | None = None
    """A change of gear. It needs a σ that is not estimated."""
    zones: Zones | None = None
    """For the CPUE of two species that share only one of two zones."""
    minimum_age: NonNegativeInt = 0
    """The youngest age that it counts."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("additional_variance", "additional_sd", "q_change"):
            if self.sigma == "estimated" and getattr(self, key) is not None:
                raise ValueError(f'{key} needs a known sigma. Set sigma to a number or to "cv"')
        if self.q_unweighted and (self.q or self.q_change):
            raise ValueError("q_unweighted applies to one q in closed form. Remove q and q_change")
        if self.zones and not self.fleet:
            raise ValueError("zones apply to a fleet's CPUE. Name the fleet")
        return self


class Composition(Series):
    """Proportions at age or at length."""

    kind: Literal["ages", "lengths"] = "ages"
    """Whether its rows are in the table of ages or in that of lengths."""
    grown: Share | None = None
    """For lengths: the share of the year for which fish have grown when they are measured. By
    default, that of its `timing`.
    """
    minus: NonNegativeInt = 0
    """The first age or length, into which all below are pooled."""
    plus: NonNegativeInt | None = None
    """The last age or length, into which all above are pooled. By default, the last that there is.
    """
    likelihood: Literal["observed", "predicted", "multinomial"] = "observed"
    """Lognormal, with each cell weighted by its "observed" or its "predicted" proportion; or
    "multinomial".
    """
    sigma_floor: PositiveFloat = 0.01
    """The least that its estimated σ may be."""
    sample_size: PositiveFloat | None = None
    """For the multinomial: the effective number of fish in each year. By default, the table's."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.timing == "recruits":
            raise ValueError('a composition cannot have the timing "recruits"')
        if self.grown is not None and self.kind != "lengths":
            raise ValueError('grown applies only to kind = "lengths"')
        if self.plus is not None and self.plus <= self.minus:
            raise ValueError("plus must be greater than minus")
        if self.sample_size and self.likelihood != "multinomial":
            raise ValueError('sample_size applies only to likelihood = "multinomial"')
        return self


class LogisticShare(Section):
    """share = final + (1 − final) / (1 + exp((year − midpoint) / width))."""

    midpoint: float
    """The year in which the share has fallen halfway from 1 to `final`."""
    width: PositiveFloat
    """How slowly it falls, in years."""
    final: Share
    """The share at which it ends."""


class CatchSplit(Section):
    """Shares the recorded catch anew between two species. Give `shares` or `logistic`."""

    species: Name
    """The species that gets the share. The other gets the rest."""
    years: Span
    """The years whose catch is shared anew."""
    fleet: Name | None = None
    """Only the catch of this fleet of the table. By default, all."""
    area: Name | None = None
    """Only the catch in this area of the table. By default, all."""
    logistic: LogisticShare | None = None
    """A share of final + (1 − final) / (1 + exp((year − midpoint) / width))."""
    shares: dict[int, Share] | None = None
    """The share in some years. It is linear between them."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if (self.logistic is None) == (not self.shares):
            raise ValueError("give either logistic or shares")
        return self


class ExtraCatch(Section):
    """Catch that is added to the table's."""

    catch: Annotated[dict[int, NonNegativeFloat], Field(min_length=1)]
    """Thousand tonnes in some years. It is linear between them."""
    fleet: Name
    """The fleet of the catch table that takes it."""
    species: Name = COMBINED
    """The species that is caught."""
    area: Name = ""
    """The area in which it is caught."""


class Slips(Section):
    """Departures from the equations, kept only to reproduce the official Namibian program.

    Reading an `nh.dat` turns them on, and `--corrected` turns them off.
    """

    selectivity_penalty: bool = False
    """Adds 12.5 · Σ ln²(S − ln S) over the ages of the last period's selectivity S. The corrected
    model has no such penalty.
    """
    dropped_survey_ages: bool = False
    """Drops a survey's predicted ages beyond its plus group, but pools the observed. The corrected
    model pools both.
    """
    unselective_depletion: bool = False
    """Scales the fishery's mid-year biomass by 1 − u/2, for a harvest rate u. The corrected model
    scales each age by 1 − S·u/2.
    """
    pooled_prior_variance: bool = False
    """Divides the prior on a change in q by the sum of all surveys' variances. The corrected model
    uses the survey's own.
    """
    age_0_spawns_in_msy: bool = False
    """Counts fish of age 0 as spawners, in MSY alone. The corrected model leaves them out, as SSB
    does.
    """


class Files(Section):
    """The model's tables, as text files or as `book.xlsx#sheet`."""

    catch: Location
    """Catches by year, and perhaps by species, fleet and area."""
    indices: Location
    """Surveys and CPUE."""
    ages: Location | None = None
    """Proportions at age."""
    lengths: Location | None = None
    """Proportions at length."""
    masses: Location | None = None
    """Mass at age in each year."""


class Specification(Section):
    model: Literal["aspm"] = "aspm"
    """The kind of model: an age-structured production model."""
    title: str = ""
    """Its name in reports. By default, the file's."""
    years: Span
    """The years of the model. The stock is unfished in the first. Data outside them are left out,
    with a warning.
    """
    species: Annotated[dict[Name, Species], Field(min_length=1)]
    """Each species' biology."""
    selectivity: dict[Name, Selectivity]
    """The selectivity curves."""
    fleets: Annotated[dict[Name, Fleet], Field(min_length=1)]
    """The fleets that take the catch."""
    indices: dict[Name, Index]
    """The surveys and CPUE series to fit."""
    compositions: dict[Name, Composition] = Field(default_factory=dict)
    """The ages and lengths to fit."""
    catch_split: dict[str, CatchSplit] = Field(default_factory=dict)
    """Other ways to share the catch between two species."""
    extra_catch: dict[str, ExtraCatch] = Field(default_factory=dict)
    """Catch that the table lacks."""
    slips: Slips = Slips()
    """The official Namibian program's departures from the equations."""

    @property
    def used_indices(self) -> dict[str, Index]:
        return {name: index for name, index in self.indices.items() if index.use}

    @property
    def used_compositions(self) -> dict[str, Composition]:
        return {name: each for name, each in self.compositions.items() if each.use}

    def species_label(self, series: Series) -> str:
        """The species under which a series stands in its table."""
        return series.species or (next(iter(self.species)) if len(self.species) == 1 else COMBINED)

    def fleet_curves(self, species: str) -> dict[str, str]:
        """The selectivity curve of each fleet that catches a species."""
        found = {
            name: fleet.selectivity.get(species, fleet.selectivity.get(COMBINED))
            for name, fleet in self.fleets.items()
        }
        return {name: curve for name, curve in found.items() if curve}

    def series_curves(self, series: Series) -> dict[str, str | None]:
        """The species that a series sees, each with its curve (None for an index of recruits)."""
        label = self.species_label(series)
        seen = [label] if label in self.species else list(self.species)
        curves = self.fleets[series.fleet].selectivity if series.fleet else series.selectivity
        if curves is None:
            return dict.fromkeys(seen)
        found = {name: curves.get(name, curves.get(COMBINED)) for name in seen}
        return {name: curve for name, curve in found.items() if curve}

    def used_curves(self) -> list[tuple[str, str]]:
        """Every (curve, species) that a fleet or a series in use needs."""
        pairs = [(curve, s) for s in self.species for curve in self.fleet_curves(s).values()]
        for series in (*self.used_indices.values(), *self.used_compositions.values()):
            pairs += [(curve, s) for s, curve in self.series_curves(series).items() if curve]
        return list(dict.fromkeys(pairs))
