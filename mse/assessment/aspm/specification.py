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
from mse.io.specifications import Location, Section, Span, listed

COMBINED = "combined"  # the name of all species together

Name = Annotated[str, AfterValidator(lambda name: name.strip().lower())]
Phase = Annotated[int, Field(ge=1)]  # the search frees the parameters of each phase in turn
Share = Annotated[float, Field(ge=0, le=1)]


class Prior(Section):
    """A normal prior on the parameter, or with `log` on its logarithm."""

    mean: float
    sd: PositiveFloat
    log: bool = False


class Parameter(Section):
    """Fixed (a bare number), estimated (`start`), or `times` the mean of others `plus` a shift."""

    value: float | None = None
    start: float | None = None
    lower: float | None = None
    upper: float | None = None
    prior: Prior | None = None
    phase: Phase = 1
    same_as: Annotated[list[Name], BeforeValidator(listed)] = Field(default_factory=list)
    times: float = 1.0
    plus: float = 0.0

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
    """Length (cm) at age: von Bertalanffy, or a straight line. Its s.d. is `spread` × length."""

    l_inf: Parameter | None = None
    kappa: Parameter | None = None
    t0: Parameter | None = None
    intercept: Parameter | None = None
    slope: Parameter | None = None
    spread: Parameter | None = None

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
    b: PositiveFloat


class NaturalMortality(Section):
    form: Literal["constant", "by-age", "hyperbolic", "power"] = "constant"
    m: Parameters
    fall: Parameter | None = None
    exponent: Parameter | None = None
    factor: PositiveFloat = 1.0

    @model_validator(mode="after")
    def _keys_of_the_form(self) -> Self:
        for key, form in (("fall", "hyperbolic"), ("exponent", "power")):
            if (getattr(self, key) is not None) != (self.form == form):
                raise ValueError(f"'{key}' goes with the form '{form}': give both or neither")
        if self.form != "by-age" and len(self.m) > 1:
            raise ValueError('m is a list. Give one value, or set form = "by-age"')
        return self


class Recruitment(Section):
    """Deviations from the Beverton-Holt curve, for the year classes born in `years`."""

    years: Span
    sigma: PositiveFloat
    rho: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    bias_correction: bool = True
    phase: Phase = 1


class ChangeInK(Section):
    """K is multiplied by a factor that moves linearly from 1 to `factor` over `years`."""

    years: Span
    factor: Parameter


class Species(Section):
    label: str | None = None
    plus_age: Annotated[int, Field(ge=2, le=limits.AGES)]
    maturity: list[Share]
    growth: Growth | None = None
    mass_at_length: MassAtLength | None = None
    mass_start: list[NonNegativeFloat] | None = None
    mass_middle: list[NonNegativeFloat] | None = None
    ssb_uses_last_years_masses: bool = False
    natural_mortality: NaturalMortality
    k: Parameter
    steepness: Parameter
    recruitment: Recruitment | None = None
    k_change: ChangeInK | None = None


def _by_period(given: object) -> object:
    nested = isinstance(given, list) and given and isinstance(given[0], list)
    return given if nested or given is None else [given]


class Selectivity(Section):
    """A logistic curve (`a50`, `width`) or `values` from age 0, scaled to a maximum of 1."""

    periods: list[Span] = Field(default_factory=list)
    a50: Parameters | None = None
    width: Parameters | None = None
    width_to_95: bool = False
    zero_at_age_0: bool = False
    values: Annotated[list[Parameters] | None, BeforeValidator(_by_period)] = None
    decline: Parameters | None = None
    decline_age: NonNegativeInt | None = None
    young_factor: Parameters | None = None
    young_age: NonNegativeInt | None = None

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


# One curve for every species, or a table of curves by species.
Curves = Annotated[dict[Name, Name], BeforeValidator(_by_species)]


class Fleet(Section):
    """`includes` lists the fleets of the catch table that it stands for; by default, its own."""

    selectivity: Curves
    includes: list[Name] | None = None


class Series(Section):
    """What indices and compositions share: which rows they fit, and what part of the stock."""

    use: bool = True
    series: Name | None = None
    species: Name | None = None
    fleet: Name | None = None
    selectivity: Curves | None = None
    timing: Literal["start", "middle", "before-catch", "recruits"] = "middle"
    years: Span | None = None
    exclude: list[int] = Field(default_factory=list)
    weight: NonNegativeFloat = 1.0
    group: str | None = None

    @model_validator(mode="after")
    def _one_gear(self) -> Self:
        if (self.fleet is not None) + (self.selectivity is not None) != (self.timing != "recruits"):
            raise ValueError("give either a fleet or a selectivity (neither for recruits)")
        return self


class ChangeInQ(Section):
    """New gear from `year` on, with a normal prior on ln(q new / q old)."""

    year: int
    mean: float
    sd: PositiveFloat
    estimate: bool = True


class Zones(Section):
    """Two-zone CPUE: `species` lives alone in one zone, and shares the other.

    Its catchability in each zone, times its share there, is relative to the other species'.
    """

    species: Name
    q_alone: Parameter
    q_shared: Parameter


def _sigma(given: object) -> object:
    positive = isinstance(given, int | float) and given > 0
    if not positive and given not in ("estimated", "cv", "cv-lognormal"):
        raise ValueError('sigma is a positive number, "estimated", "cv" or "cv-lognormal"')
    return given


class Index(Series):
    sigma: Annotated[float | str, BeforeValidator(_sigma)] = "estimated"
    sigma_floor: PositiveFloat = 0.01
    additional_variance: Parameter | None = None
    additional_sd: Parameter | None = None
    q: Parameter | None = None
    q_unweighted: bool = False
    q_change: ChangeInQ | None = None
    zones: Zones | None = None
    minimum_age: NonNegativeInt = 0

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
    """Proportions at age or length. `minus` and `plus` are the pooled first and last classes.

    `grown` is the part of the year for which fish have grown when measured; by default, that of
    the timing.
    """

    kind: Literal["ages", "lengths"] = "ages"
    grown: Share | None = None
    minus: NonNegativeInt = 0
    plus: NonNegativeInt | None = None
    likelihood: Literal["observed", "predicted", "multinomial"] = "observed"
    sigma_floor: PositiveFloat = 0.01
    sample_size: PositiveFloat | None = None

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
    width: PositiveFloat
    final: Share


class CatchSplit(Section):
    """Shares the catch of `years` anew: `species` gets its share, and the other one the rest."""

    species: Name
    years: Span
    fleet: Name | None = None
    area: Name | None = None
    logistic: LogisticShare | None = None
    shares: dict[int, Share] | None = None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if (self.logistic is None) == (not self.shares):
            raise ValueError("give either logistic or shares")
        return self


class ExtraCatch(Section):
    """Catch added to the table's, linear between the years given."""

    catch: Annotated[dict[int, NonNegativeFloat], Field(min_length=1)]
    fleet: Name
    species: Name = COMBINED
    area: Name = ""


class Slips(Section):
    """Departures from the equations, kept only to reproduce a program that makes them."""

    selectivity_penalty: bool = False
    dropped_survey_ages: bool = False
    unselective_depletion: bool = False
    pooled_prior_variance: bool = False
    age_0_spawns_in_msy: bool = False


class Files(Section):
    catch: Location
    indices: Location
    ages: Location | None = None
    lengths: Location | None = None
    masses: Location | None = None


class Specification(Section):
    model: Literal["aspm"] = "aspm"
    title: str = ""
    years: Span
    species: Annotated[dict[Name, Species], Field(min_length=1)]
    selectivity: dict[Name, Selectivity]
    fleets: Annotated[dict[Name, Fleet], Field(min_length=1)]
    indices: dict[Name, Index]
    compositions: dict[Name, Composition] = Field(default_factory=dict)
    catch_split: dict[str, CatchSplit] = Field(default_factory=dict)
    extra_catch: dict[str, ExtraCatch] = Field(default_factory=dict)
    slips: Slips = Slips()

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
