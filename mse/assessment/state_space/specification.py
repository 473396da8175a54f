"""The keys of a state-space model, and the columns of its tables."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from mse.assessment.aspm.specification import Name
from mse.io import limits
from mse.io.lowestoft import series_name
from mse.io.schemas import AGE, SCHEMAS, SERIES, SPECIES, YEAR, Column, Schema
from mse.io.specifications import Location, Section, Span, Takes

KIND = "state-space"
EVERY_YEAR = 0  # the year of a biology table that has no such column
FEWEST_YEARS = 5
LEAST_SD = 1e-4
EVERY_AGE = (-1, limits.AGES)  # an index of biomass has the age −1

NUMBERS = Schema(
    "numbers",
    (SERIES, SPECIES, YEAR, AGE, Column("number", aliases=("numbers",), missing="drop")),
    keys=("series", "species", "year", "age"),
    wide=("age", "number"),
)
BIOLOGY = Schema(
    "biology",
    (
        SPECIES,
        replace(YEAR, default=EVERY_YEAR),
        AGE,
        Column("stock_mass"),
        Column("catch_mass", default=math.nan, missing="default"),
        Column("maturity"),
        Column("natural_mortality"),
        Column("f_before_spawning", default=0.0),
        Column("m_before_spawning", default=0.0),
    ),
    keys=("species", "year", "age"),
)
TABLES = {"numbers": NUMBERS, "indices": SCHEMAS["indices"], "biology": BIOLOGY}


def _apart(groups: list[tuple[int, int]]) -> list[tuple[int, int]]:
    for one, other in pairwise(sorted(groups)):
        if other[0] <= one[1]:
            raise ValueError(f"age {other[0]} is in two groups. Keep it in one")
    return sorted(groups)


def _by_series_name(given: object) -> object:
    return {series_name(k): v for k, v in given.items()} if isinstance(given, dict) else given


def _true_as_all(given: object) -> object:
    if isinstance(given, bool):
        return [EVERY_AGE] if given else []
    return given


def span_name(first: int, last: int) -> str:
    return f"{first}" if first == last else f"{first}-{last}"


# Spans of ages that share a value. An age in none of them has its own.
Groups = Annotated[list[Span], AfterValidator(_apart), Takes("groups of ages")]
# As `Groups`, but an age in none of them has no such value. `true` is one group of all ages.
SomeAges = Annotated[
    Groups, BeforeValidator(_true_as_all), Takes("groups of ages, or `true` for one of all")
]


class Deviation(Section):
    """A standard deviation of log errors: estimated between bounds, or held, as by
    `{ fixed = 0.1 }`.
    """

    start: PositiveFloat = 0.5
    """Where its search starts."""
    lower: Annotated[float, Field(ge=LEAST_SD)] = 0.01
    """The least that it may be."""
    upper: PositiveFloat = 10.0
    """The most that it may be."""
    fixed: Annotated[float, Field(ge=LEAST_SD)] | None = None
    """Holds it at this value. By default, it is estimated."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError("lower must be below upper. To hold the value, give fixed")
        return self


class Recruitment(Section):
    """The random walk in log recruitment."""

    sd: Deviation = Deviation()
    """The size of its log errors."""


class Noise(Recruitment):
    """Errors at age."""

    sd_groups: Groups | None = None
    """Ages that share an s.d. By default, all share one."""


class Fishing(Noise):
    """The random walks in ln F."""

    groups: Groups | None = None
    """Ages that share one F. By default, the two oldest."""
    correlation: Literal["ar1", "equal", "none"] = "ar1"
    """The correlation between the steps of walks i and j: ρ^|i−j| for "ar1", ρ for "equal", or 0
    for "none".
    """
    largest_rho: Annotated[float, Field(gt=0.5, le=0.999999)] | None = None
    """The most that ρ may be. By default, 0.999."""


class Series(Noise):
    """Which observations are fitted, and how their errors go together."""

    years: Span | None = None
    """The years to fit. By default, all."""
    ages: Span | None = None
    """The ages to fit. By default, all."""
    exclude: list[int] = Field(default_factory=list)
    """Years to leave out."""
    correlation: Literal["none", "ar1", "unstructured"] | None = None
    """Of errors between ages within a year. With "ar1" it is the product of the ρ ≥ 0 of all
    neighbours between two ages. Missing values drop out of the covariance. By default, "none".
    """
    correlation_groups: Groups | None = None
    """For "ar1": ages that share a ρ, where an age stands for its ρ with the next. By default, all
    share one.
    """
    variance_link: SomeAges | None = None
    """Ages whose variance follows the expected value, as σ² = ln(1 + variance_scale ·
    expected^(b−1)). Each group has its own b.
    """
    imputed: list[int] | None = None
    """Years whose missing values are states, as in the R package. With a `variance_link`, that
    moves the Laplace approximation a little.
    """


class Scaling(Section):
    """Catches whose true size is the reported one times an estimated factor."""

    years: Span
    """The years that share one factor."""
    ages: Span | None = None
    """The ages that share it. By default, all."""

    @property
    def name(self) -> str:
        spans = [self.years, self.ages] if self.ages else [self.years]
        return ".".join(["catch.scale", *(span_name(*each) for each in spans)])

    def applies(self, years: np.ndarray) -> np.ndarray:
        return (years >= self.years[0]) & (years <= self.years[1])

    def covers(self, ages: np.ndarray) -> np.ndarray:
        first, last = self.ages or EVERY_AGE
        return (ages >= first) & (ages <= last)


class Catch(Series):
    """The numbers caught at age."""

    scaling: list[Scaling] | None = None
    """Catches whose true size is the reported one times an estimated factor, with one entry for
    each factor: `[{ years = [1993, 1995], ages = [1, 3] }]`.
    """


class Survey(Series):
    """A survey at age, or an index of biomass.

    NAME is its name in the data, in lower case and with `_` between words.
    """

    timing: Annotated[float, Field(ge=0, le=1)] | None = None
    """The share of the year that has gone when it is taken. With tables it is required. By default,
    the midpoint in its Lowestoft file.
    """
    q_groups: Groups = Field(default_factory=list)
    """Ages that share a catchability q. By default, each has its own."""
    q_power: SomeAges | None = None
    """Ages at which it follows abundance to an estimated power. Each group has its own."""
    biomass: Literal["ssb", "exploitable", "total"] | None = None
    """What an index without ages follows. By default, "ssb"."""
    plus_group: bool = False
    """Whether its last age counts all older fish."""
    cv: PositiveFloat = 0.3
    """The CV of its total biomass, for a rule that smooths that. It is no part of the fit."""
    use: bool = True
    """Whether it is fitted."""


class Settings(Section):
    """These stand at the top of the file. Under `[species.NAME]`, they are one species' own."""

    ages: Span | None = None
    """The model's ages. Older fish join the last, which is a plus group. By default, from the
    youngest in the data to the oldest caught.
    """
    mean_f_ages: Span | None = None
    """The ages of the plain mean F. By default, those fished, less the youngest and the two oldest.
    """
    fish_per_unit: PositiveFloat = 1000.0
    """The number of fish in one unit of the data's numbers: 1000 for thousands."""
    grams_per_unit: PositiveFloat = 1000.0
    """The grams in one unit of the data's masses: 1000 for kg."""
    other_starts: bool = True
    """Whether the search also begins elsewhere than at the given starting values."""
    recruitment: Recruitment = Recruitment()
    """The random walk in log recruitment."""
    survival: Noise = Noise()
    """The noise in survival from one age to the next."""
    fishing: Fishing = Fishing()
    """The random walks in ln F."""
    catch: Catch = Catch()
    """How the numbers caught are fitted."""
    surveys: Annotated[dict[str, Survey], BeforeValidator(_by_series_name)] = Field(
        default_factory=dict
    )
    """How each survey is fitted. One that is not named here has the defaults."""
    shared: list[list[str]] | None = None
    """Each inner list names parameters of one kind that are one:
    `[["surveys.spring.q.2", "surveys.autumn.q.1"]]`. A name without its age stands for all ages.
    """


class Chosen(Section):
    """Lowestoft files that are read in place of those that would be found."""

    catch: Location | None = None
    """Numbers caught, in place of `cn.dat`."""
    surveys: Location | None = None
    """The surveys, in place of `survey.dat`."""
    stock_mass: Location | None = None
    """Mass in the stock, in place of `sw.dat`."""
    catch_mass: Location | None = None
    """Mass in the catch, in place of `cw.dat`."""
    maturity: Location | None = None
    """Maturity, in place of `mo.dat`."""
    natural_mortality: Location | None = None
    """M, in place of `nm.dat`."""
    f_before_spawning: Location | None = None
    """The share of F before spawning, in place of `pf.dat`."""
    m_before_spawning: Location | None = None
    """The share of M before spawning, in place of `pm.dat`."""


class Species(Settings):
    """A species' own settings, laid over those at the top of the file."""

    label: str | None = None
    """Its name in reports. By default, NAME."""
    lowestoft: Location | None = None
    """Its own folder of Lowestoft files, or their index file."""
    files: Chosen | None = None
    """Its Lowestoft files, where they are not those that would be found."""
    config: Location | None = None
    """Its own configuration of SAM."""


class Files(Section):
    """The data: a folder of Lowestoft files, or else tables."""

    lowestoft: Location | None = None
    """A folder of Lowestoft files, or their index file."""
    files: Chosen | None = None
    """Lowestoft files to read in place of those that would be found."""
    config: Location | None = None
    """A configuration of SAM, such as `model.cfg`. A key that is written here wins over it, and
    `--config` replaces it.
    """
    numbers: Location | None = None
    """A table of numbers at age in the catch and the surveys, in place of a folder."""
    indices: Location | None = None
    """A table of indices of biomass, if there are any."""
    biology: Location | None = None
    """A table of mass, maturity and M at age."""


class Specification(Settings):
    model: Literal["state-space"] = "state-space"
    """The kind of model, which this file must state. By default, a production model."""
    title: str = ""
    """Its name in reports. By default, the file's."""
    years: Span | None = None
    """The years of the model, at least five. By default, from the first catch to the last data."""
    data: Files = Files()
    """Where the data are."""
    species: dict[Name, Species] = Field(default_factory=dict, max_length=2)
    """One or two species, fitted apart over the same years. By default, those of the tables, or
    `stock` for a folder.
    """
