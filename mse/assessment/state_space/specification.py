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
from mse.io.specifications import Location, Section, Span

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
Groups = Annotated[list[Span], AfterValidator(_apart)]
# As `Groups`, but an age in none of them has no such value. `true` is one group of all ages.
SomeAges = Annotated[Groups, BeforeValidator(_true_as_all)]


class Deviation(Section):
    """A standard deviation on the log scale: estimated between bounds, or `fixed`."""

    start: PositiveFloat = 0.5
    lower: Annotated[float, Field(ge=LEAST_SD)] = 0.01
    upper: PositiveFloat = 10.0
    fixed: Annotated[float, Field(ge=LEAST_SD)] | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError("lower must be below upper. To hold the value, give fixed")
        return self


class Recruitment(Section):
    sd: Deviation = Deviation()


class Noise(Recruitment):
    """Errors at age. Without `sd_groups`, all ages share one s.d."""

    sd_groups: Groups | None = None


class Fishing(Noise):
    """The random walks in ln F. Without `groups`, the two oldest ages share one.

    Steps of walks i and j have the correlation ρ^|i−j| ("ar1"), ρ ("equal") or 0 ("none").
    """

    groups: Groups | None = None
    correlation: Literal["ar1", "equal", "none"] = "ar1"
    largest_rho: Annotated[float, Field(gt=0.5, le=0.999999)] | None = None


class Series(Noise):
    """Which observations are fitted, by default all, and how their errors go together.

    In `correlation_groups`, an age stands for the correlation between it and the next.
    In the `imputed` years, missing values with a `variance_link` are states, as in the R package.
    """

    years: Span | None = None
    ages: Span | None = None
    exclude: list[int] = Field(default_factory=list)
    correlation: Literal["none", "ar1", "unstructured"] | None = None
    correlation_groups: Groups | None = None
    variance_link: SomeAges | None = None
    imputed: list[int] | None = None


class Scaling(Section):
    """Catches whose true size is the reported one times an estimated factor."""

    years: Span
    ages: Span | None = None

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
    scaling: list[Scaling] | None = None


class Survey(Series):
    """`timing` is the share of the year gone. With `plus_group`, the last age counts all older.

    `biomass` is what an index without ages follows, by default SSB.
    `cv` is no part of the fit: it goes with the survey's total biomass to a rule that smooths it.
    """

    timing: Annotated[float, Field(ge=0, le=1)] | None = None
    q_groups: Groups = Field(default_factory=list)
    q_power: SomeAges | None = None
    biomass: Literal["ssb", "exploitable", "total"] | None = None
    plus_group: bool = False
    cv: PositiveFloat = 0.3
    use: bool = True


class Settings(Section):
    """What may differ between species. The last of `ages` is a plus group.

    Without `other_starts`, the search begins only from the starting values that are given.
    Each list in `shared` names parameters that are one.
    """

    ages: Span | None = None
    mean_f_ages: Span | None = None
    fish_per_unit: PositiveFloat = 1000.0
    grams_per_unit: PositiveFloat = 1000.0
    other_starts: bool = True
    recruitment: Recruitment = Recruitment()
    survival: Noise = Noise()
    fishing: Fishing = Fishing()
    catch: Catch = Catch()
    surveys: Annotated[dict[str, Survey], BeforeValidator(_by_series_name)] = Field(
        default_factory=dict
    )
    shared: list[list[str]] | None = None


class Chosen(Section):
    """Lowestoft files that are read in place of those that would be found."""

    catch: Location | None = None
    surveys: Location | None = None
    stock_mass: Location | None = None
    catch_mass: Location | None = None
    maturity: Location | None = None
    natural_mortality: Location | None = None
    f_before_spawning: Location | None = None
    m_before_spawning: Location | None = None


class Species(Settings):
    """A species' own settings, laid over those at the top of the file."""

    label: str | None = None
    lowestoft: Location | None = None
    files: Chosen | None = None
    config: Location | None = None


class Files(Section):
    lowestoft: Location | None = None
    files: Chosen | None = None
    config: Location | None = None
    numbers: Location | None = None
    indices: Location | None = None
    biology: Location | None = None


class Specification(Settings):
    """Species are fitted apart, over the same years."""

    model: Literal["state-space"] = "state-space"
    title: str = ""
    years: Span | None = None
    data: Files = Files()
    species: dict[Name, Species] = Field(default_factory=dict, max_length=2)
