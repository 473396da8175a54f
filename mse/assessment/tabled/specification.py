"""The keys of an assessment that is given as tables.

Every biomass and catch, here and in the tables, is in the unit of numbers times that of mass.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from mse.assessment.aspm.specification import Name, Share
from mse.io.specifications import Location, Section, Takes

KIND = "tables"
FORMAT = 1
FILE = "assessment.toml"
ALL = "all"  # the only group, fleet or area, where none is named

_FISH = {"ones": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
_GRAMS = {"g": 1.0, "kg": 1e3, "tonnes": 1e6}

# The sets of parameters that can state each curve.
CURVES: dict[str, tuple[tuple[str, ...], ...]] = {
    "beverton-holt": (("r0", "ssb0", "steepness"), ("alpha", "beta")),
    "ricker": (("r0", "ssb0", "steepness"), ("alpha", "beta")),
    "hockey-stick": (("alpha", "beta"),),
    "flat-topped": (("r0", "ssb0", "steepness"),),
    "ricker-power": (("r0", "ssb0", "steepness", "shape"),),
    "survival": (("r0", "ssb0", "z_fraction", "shape"),),
    "constant": (("r0",),),
}


class Units(Section):
    """The units of the tables. Biomass and catch are in that of numbers times that of mass."""

    numbers: Literal["ones", "thousands", "millions", "billions"]
    """The unit of numbers of fish."""
    mass: Literal["g", "kg", "tonnes"]
    """The unit of one fish's mass."""
    ssb: str | None = None
    """What SSB counts, such as "eggs", if fecundity is not a mass. Limits and triggers are then in
    that unit.
    """

    @property
    def billions(self) -> float:
        return _FISH[self.numbers] / 1e9

    @property
    def grams(self) -> float:
        return _GRAMS[self.mass]

    @property
    def thousand_tonnes(self) -> float:
        """In one unit of the tables' biomass."""
        return self.billions * self.grams

    @property
    def ssb_scale(self) -> float:
        """Our SSB over the tables'. One that is not a mass keeps its own unit."""
        return 1.0 if self.ssb else self.thousand_tonnes


class Group(Section):
    """A sex or morph in an area, as the tables' column `group` names it."""

    area: Name = ALL
    """The area in which it lives."""
    recruit_share: Share | None = None
    """Its share of future recruits. By default, the last year's."""


class Fleet(Section):
    """A fleet, as the tables' column `fleet` names it."""

    bycatch: bool = False
    """Whether it keeps its F, whatever the TAC."""


class Series(Section):
    """An index, as the tables' column `series` names it."""

    timing: Share = 0.5
    """The share of the year that has gone when it is taken."""
    counts: Literal["biomass", "numbers", "ssb"] = "biomass"
    """What it follows."""
    fleet: Name | None = None
    """The fleet whose CPUE it is. By default, it is a survey."""


class Recruitment(Section):
    """The assessment's own stock-recruit curve. Without one, a curve is fitted here."""

    curve: str | None = None
    """Its form. "beverton-holt" and "ricker" need `r0`, `ssb0` and `steepness`, or else `alpha` and
    `beta`. "hockey-stick" needs `alpha` and `beta`. "flat-topped" needs `r0`, `ssb0` and
    `steepness`, and "ricker-power" those and `shape`. "survival" needs `r0`, `ssb0`, `z_fraction`
    and `shape`, and "constant" only `r0`.
    """
    r0: PositiveFloat | None = None
    """Unfished recruitment."""
    ssb0: PositiveFloat | None = None
    """Unfished SSB."""
    steepness: Annotated[float, Field(gt=0.2)] | None = None
    """Recruitment at 0.2 of `ssb0`, over `r0`. Only a Ricker curve's may pass 1."""
    z_fraction: Share | None = None
    """For "survival": the share by which the mortality before recruitment falls as SSB goes to 0.
    """
    shape: PositiveFloat | None = None
    """The power in the curves "ricker-power" and "survival"."""
    alpha: PositiveFloat | None = None
    """The most recruits that the curve gives."""
    beta: PositiveFloat | None = None
    """The SSB at which a Beverton-Holt curve gives half of `alpha`, a Ricker curve peaks, or a
    hockey stick bends.
    """
    sd: PositiveFloat | None = None
    """The s.d. of the log deviations, for a study of an assessment that estimates none."""
    lag: NonNegativeInt | None = None
    """The years from spawning to recruitment. By default, the first age."""
    years: tuple[int, int] | None = None
    """The years whose recruits the data tell of. Later year classes are drawn anew, unless the
    draws vary them. By default, all.
    """

    @property
    def parameters(self) -> dict[str, float]:
        return self.model_dump(exclude={"curve", "sd", "lag", "years"}, exclude_none=True)

    @model_validator(mode="after")
    def _states_its_curve(self) -> Self:
        if self.curve is None:
            if self.parameters:
                raise ValueError(f"{', '.join(self.parameters)} belong to a curve. Name it")
        elif self.curve not in CURVES:
            raise ValueError(f"there is no curve '{self.curve}'. Choose from: {', '.join(CURVES)}")
        elif self.parameters.keys() not in [set(each) for each in CURVES[self.curve]]:
            ways = "; or ".join(", ".join(each) for each in CURVES[self.curve])
            raise ValueError(f"these keys do not state a {self.curve} curve. Give {ways}")
        elif "ricker" not in self.curve and (self.steepness or 0) > 1:
            raise ValueError(f"the steepness of a {self.curve} curve is at most 1. Correct it")
        return self


class Reported(Section):
    """The assessment's own figures, to check ours against."""

    ssb_virgin: PositiveFloat | None = None
    """Unfished SSB with the first year's biology."""
    ssb_unfished: PositiveFloat | None = None
    """Unfished SSB with the benchmark's biology."""
    r0_unfished: PositiveFloat | None = None
    """Unfished recruitment, if the benchmark has a curve of its own. With `ssb_unfished`, it
    anchors the curve behind the reference points.
    """
    ssb_msy: PositiveFloat | None = None
    """B_MSY."""
    msy: PositiveFloat | None = None
    """MSY, as dead catch."""
    landed_msy: PositiveFloat | None = None
    """MSY, as landed catch."""
    f_msy: PositiveFloat | None = None
    """F at MSY."""
    basis: str | None = None
    """What its "MSY" is, if that is a proxy."""
    doubt: str | None = None
    """Why its reference points cannot be held to ours. A gap in them is then not refused."""


class Settings(Section):
    """What the tables cannot say."""

    title: str = ""
    """Its name in reports."""
    program: str = ""
    """The program that made the assessment, for reports."""
    species: Name = "stock"
    """The name of the species."""
    units: Units
    """The units of the tables."""
    last_year: int | None = None
    """The last year of the data. Later rows are the assessment's own forecast. By default, the last
    in the tables.
    """
    plus_group: bool = True
    """Whether the oldest age is a plus group."""
    equation: Literal["baranov", "pope"] = "baranov"
    """The catch equation. With "pope", `f` is the share that is taken in the middle of the year."""
    age_0_spawns: bool = True
    """Whether fish of age 0 count in SSB."""
    process_error: bool = False
    """Whether numbers may depart from their own survival, as those of WHAM and SAM do."""
    seasons: PositiveInt = 1
    """How many seasons were collapsed into the year."""
    draws: str = ""
    """Where the draws come from, in words for reports."""
    notes: Annotated[list[str], Takes("list of sentences")] = Field(default_factory=list)
    """Warnings that every report repeats."""
    recruitment: Recruitment = Recruitment()
    """The stock-recruit curve."""
    groups: dict[Name, Group] = Field(default_factory=dict)
    """Sexes, morphs and areas."""
    fleets: dict[Name, Fleet] = Field(default_factory=dict)
    """What the tables do not say of each fleet."""
    indices: dict[Name, Series] = Field(default_factory=dict)
    """What each index follows, and when."""
    reported: Reported = Reported()
    """The assessment's own reference points."""


class Specification(Settings):
    model: Literal["tables"]
    """The kind of model."""
    format: int
    """The version of the tables' layout, which is 1."""
    data: dict[str, Location] = Field(default_factory=dict)
    """Tables that do not lie beside this file under their standard names, as
    `data.stock = "book.xlsx#sheet"`.
    """
