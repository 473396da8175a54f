"""The keys of an assessment that is given as tables.

Every biomass and catch, here and in the tables, is in the unit of numbers times that of mass.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from mse.assessment.aspm.specification import Name, Share
from mse.io.specifications import Location, Section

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
    """`ssb` says what fecundity counts, such as "eggs", if that is not mass."""

    numbers: Literal["ones", "thousands", "millions", "billions"]
    mass: Literal["g", "kg", "tonnes"]
    ssb: str | None = None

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
    """A sex or morph in an area. Without a `recruit_share`, it has the last year's."""

    area: Name = ALL
    recruit_share: Share | None = None


class Fleet(Section):
    """A `bycatch` fleet keeps its F, whatever the TAC."""

    bycatch: bool = False


class Series(Section):
    """An index. `timing` is the share of the year that has gone; a `fleet` makes it a CPUE."""

    timing: Share = 0.5
    counts: Literal["biomass", "numbers", "ssb"] = "biomass"
    fleet: Name | None = None


class Recruitment(Section):
    """The assessment's own curve. Without one, a curve is fitted here.

    `years` are those whose recruits the data tell of, and `lag` is by default the first age.
    `sd` is that of the deviations, for a study of an assessment that estimates none.
    """

    curve: str | None = None
    r0: PositiveFloat | None = None
    ssb0: PositiveFloat | None = None
    steepness: Annotated[float, Field(gt=0.2)] | None = None
    z_fraction: Share | None = None
    shape: PositiveFloat | None = None
    alpha: PositiveFloat | None = None
    beta: PositiveFloat | None = None
    sd: PositiveFloat | None = None
    lag: NonNegativeInt | None = None
    years: tuple[int, int] | None = None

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
    """The assessment's own figures, to check ours against.

    `ssb_virgin` is at the first year's biology and `ssb_unfished` at the benchmark's. With
    `r0_unfished`, the latter anchors the curve behind the reference points. `msy` is dead catch.
    `basis` says what its "MSY" is, if that is a proxy, and `doubt` why it cannot be held to ours.
    """

    ssb_virgin: PositiveFloat | None = None
    ssb_unfished: PositiveFloat | None = None
    r0_unfished: PositiveFloat | None = None
    ssb_msy: PositiveFloat | None = None
    msy: PositiveFloat | None = None
    landed_msy: PositiveFloat | None = None
    f_msy: PositiveFloat | None = None
    basis: str | None = None
    doubt: str | None = None


class Settings(Section):
    """What the tables cannot say.

    Rows after `last_year` are the assessment's own forecast. With `equation = "pope"`, `f` is the
    share taken in the middle of the year. `seasons` were collapsed into the year, `draws` says
    where the draws come from, and every report repeats the `notes`. Only with `process_error` may
    numbers depart from their own survival.
    """

    title: str = ""
    program: str = ""
    species: Name = "stock"
    units: Units
    last_year: int | None = None
    plus_group: bool = True
    equation: Literal["baranov", "pope"] = "baranov"
    age_0_spawns: bool = True
    process_error: bool = False
    seasons: PositiveInt = 1
    draws: str = ""
    notes: list[str] = Field(default_factory=list)
    recruitment: Recruitment = Recruitment()
    groups: dict[Name, Group] = Field(default_factory=dict)
    fleets: dict[Name, Fleet] = Field(default_factory=dict)
    indices: dict[Name, Series] = Field(default_factory=dict)
    reported: Reported = Reported()


class Specification(Settings):
    """`data` names the tables that do not lie beside the file under their standard names."""

    model: Literal["tables"]
    format: int
    data: dict[str, Location] = Field(default_factory=dict)
