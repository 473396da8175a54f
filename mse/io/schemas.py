"""The columns of each kind of table."""

import math
from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Column:
    """One column. Numbers are never negative unless `signed`.

    `holds`: a "name" is put in lower case; a "label" keeps its commonest case; a "year", an
    "age" or a "count" is whole; a "cv" is a number that is not in percent.
    `default` fills a column that is absent; without one, the column is required.
    `missing` is what an empty cell does: "refuse" the file, "drop" the row, or take the "default".
    `zero` is the cure for a zero, where zeros are refused.
    `largest` is set for thousand tonnes: a value above it must be in tonnes.
    `jump_above`, if set, refuses a thousandfold jump along a series to a value above it.
    """

    name: str
    holds: Literal["name", "label", "year", "age", "count", "number", "cv"] = "number"
    aliases: tuple[str, ...] = ()
    default: str | float | None = None
    missing: Literal["refuse", "drop", "default"] = "refuse"
    signed: bool = False
    zero: str = ""
    largest: float | None = None
    jump_above: float | None = None

    @property
    def is_text(self) -> bool:
        return self.holds in ("name", "label")


@dataclass(frozen=True)
class Schema:
    """A kind of table: its columns in order, and the `keys` that identify and sort its rows.

    `wide` names a key and a value that may be laid out with one column for each level of the key.
    `needs_cv` names a column whose positive values must each have a positive `cv`.
    """

    name: str
    columns: tuple[Column, ...]
    keys: tuple[str, ...]
    wide: tuple[str, str] | None = None
    needs_cv: str | None = None

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


YEAR = Column("year", "year", aliases=("yr", "years"))
AGE = Column("age", "age", aliases=("ages",))
SERIES = Column("series", "name")
SPECIES = Column("species", "name", default="combined")
STRATA = Column("strata", "label", aliases=("stratum", "species"), default="all")
CV = Column("cv", "cv", missing="default")

_PROPORTION = Column("proportion", aliases=("number", "numbers", "proportions"), missing="drop")
_SAMPLE_SIZE = Column("sample_size", default=math.nan, missing="default")
_NO_LOG_OF_ZERO = "It is fitted on the log scale: write NA to leave the year out"

_ALL = (
    Schema(
        "catch",
        (
            YEAR,
            SPECIES,
            Column("fleet", "name", default="all"),
            Column("area", "name", default="", missing="default"),
            # No fishery has landed 20 million tonnes in a year. One that is just starting may well
            # grow a thousandfold, but not to 100 thousand tonnes.
            Column("catch", aliases=("catches",), largest=20_000, jump_above=100),
        ),
        keys=("year", "species", "fleet", "area"),
    ),
    Schema(
        "indices",
        (
            SERIES,
            SPECIES,
            YEAR,
            Column("value", missing="drop", zero=_NO_LOG_OF_ZERO, jump_above=0),
            replace(CV, default=math.nan),
        ),
        keys=("series", "species", "year"),
    ),
    Schema(
        "ages",
        (SERIES, SPECIES, YEAR, AGE, _PROPORTION, _SAMPLE_SIZE),
        keys=("series", "species", "year", "age"),
        wide=("age", "proportion"),
    ),
    Schema(
        "lengths",
        (SERIES, SPECIES, YEAR, Column("length"), _PROPORTION, _SAMPLE_SIZE),
        keys=("series", "species", "year", "length"),
        wide=("length", "proportion"),
    ),
    Schema(
        "masses",
        (SPECIES, YEAR, AGE, Column("start"), Column("middle")),
        keys=("species", "year", "age"),
    ),
    *(
        Schema(
            name,
            (STRATA, YEAR, Column(value, missing="drop", jump_above=0), CV),
            keys=("strata", "year"),
            needs_cv=value,
        )
        for name, value in (("survey", "biomass"), ("cpue", "cpue"))
    ),
)
SCHEMAS = {schema.name: schema for schema in _ALL}
