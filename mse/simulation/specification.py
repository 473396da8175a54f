"""The keys of an experiment's TOML specification."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, Self

from pydantic import (
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    field_validator,
    model_validator,
)

from mse.assessment.aspm.specification import Name
from mse.io import limits
from mse.io.specifications import Content, Location, Section, Takes
from mse.simulation.economics import Economics
from mse.simulation.screening.checks import Thresholds


class Entry(Section):
    """A file's name alone stands for a table with only `file`."""

    @model_validator(mode="before")
    @classmethod
    def _bare_file(cls, given: object) -> object:
        return {"file": given} if isinstance(given, str) else given


class ModelEntry(Entry):
    """A model that is read from its file. The file's name alone will do."""

    file: Location
    """The model's file."""
    case: str | None = None
    """One of its cases, or several joined by `+`. By default, its `default_case`."""
    changes: Content = {}
    """Any of the model's own keys, laid over its file."""


class OperatingModelEntry(ModelEntry):
    """A model that plays the truth. All must end in the same year."""

    name: str | None = None
    """Its name in tables and options. By default, that of its file and case."""
    title: str | None = None
    """Its name in reports."""
    weight: NonNegativeFloat = 1.0
    """Its relative weight in the set. At 0 it is reported, but not pooled."""
    future: Content = {}
    """Is laid over the experiment's `[future]`, and that over the model's own."""


class LevelEntry(Section):
    """One level of a factor. Its keys are laid over the operating model's own."""

    title: str = ""
    """Its name in reports. By default, NAME."""
    weight: PositiveFloat = 1.0
    """Its weight, relative to the factor's other levels."""
    case: str | None = None
    """A case of the model's file. It needs a fit of its own."""
    changes: Content = {}
    """Any of the model's own keys. They need a fit of their own."""
    future: Content = {}
    """Changes to the model's future, which need no new fit."""


class FactorEntry(Section):
    """An uncertainty with weighted levels, of which each replicate gets one."""

    title: str = ""
    """Its name in reports. By default, NAME."""
    operating_models: list[str] | None = None
    """The operating models that it acts on. By default, all."""
    levels: Annotated[dict[str, LevelEntry], Field(min_length=2, max_length=100)]
    """Its levels, from 2 to 100."""


class ProcedureEntry(Entry):
    """A procedure to test. The name of its file alone will do.

    Any other key is one of the procedure's settings, and is laid over the file's.
    """

    model_config = ConfigDict(extra="allow")

    file: Location | None = None
    """Its TOML or Python file. Without one, give its `rule` and settings here."""
    name: str | None = None
    """Its name in tables and options. By default, the file's."""


class Lags(Section):
    """The years until each kind of data reaches the procedure."""

    survey: NonNegativeInt = 0
    """For surveys' indices. At 0, a decision has the survey of its own year."""
    survey_ages: NonNegativeInt = 0
    """For surveys' ages and lengths."""
    cpue: NonNegativeInt = 1
    """For CPUE."""
    fishery_ages: NonNegativeInt = 1
    """For the ages and lengths of the catch."""
    catch: NonNegativeInt = 1
    """For catches. The TAC stands in for those not yet known."""


class Limit(Section):
    """The limit on SSB against which risk is measured."""

    reference: Literal["ssb_msy", "k"] = "ssb_msy"
    """Whether it is a fraction of B_MSY or of K."""
    fraction: PositiveFloat = 0.5
    """That fraction."""
    productivity: Literal["fitted", "simulated"] = "fitted"
    """Whether B_MSY and K are those of the "fitted" curve, or follow the "simulated" future's
    recruitment and lasting changes.
    """

    def in_words(self, stated: Mapping[str, float], species: Sequence[str], unit: str) -> str:
        """With the limits that are `stated` in its place by species, in the `unit` of SSB."""
        words = f"{self.fraction:g} {'K' if self.reference == 'k' else 'B_MSY'}"
        if self.productivity == "simulated":
            words += " of the simulated productivity"
        if not stated:
            return words
        if len(species) == 1 and species[0] in stated:
            return f"{stated[species[0]]:g} {unit}"
        own = ", ".join(f"{value:g} {unit} for {name}" for name, value in stated.items())
        return own if stated.keys() >= set(species) else f"{own}; otherwise {words}"


class Objective(Section):
    """A statistic's bound, against which the report marks each procedure."""

    statistic: str
    """The name of a statistic, such as "risk_3"."""
    species: Name = "total"
    """One species, or "total" for all together."""
    period: str = "all"
    """The years of the projection: "1-5", "6-10", "11+" or "all"."""
    at_most: float | None = None
    """The most that it may be. A probability or share is a fraction, such as 0.05."""
    at_least: float | None = None
    """The least that it may be. Give either bound, or both."""
    label: str | None = None
    """Its name in reports. By default, what it asks for."""

    @model_validator(mode="after")
    def _has_a_bound(self) -> Self:
        if self.at_most is None and self.at_least is None:
            raise ValueError("give at_most or at_least")
        return self


class Settings(Section):
    """What an experiment holds besides its models and procedures."""

    title: str = ""
    """The report's heading. By default, the file's name."""
    replicates: Annotated[int, Field(ge=1, le=limits.REPLICATES)] = 200
    """The number of futures of each operating model."""
    years: Annotated[int, Field(ge=1, le=limits.PROJECTION_YEARS)] = 20
    """The number of years of simulated TACs."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    """The seed of every random number."""
    survey: Name | None = None
    """The series of indices that rules follow."""
    lags: Lags = Lags()
    """How late each kind of data comes."""
    limit: Limit = Limit()
    """The SSB against which risk is measured."""
    screening: Thresholds = Thresholds()
    """The thresholds of the checks on each fit."""
    objectives: list[Objective] = Field(default_factory=list)
    """What a good procedure must achieve."""
    notes: Annotated[list[str], Takes("list of sentences")] = Field(default_factory=list)
    """Sentences for the report's warnings and notes."""
    economics: Economics | None = None
    """Prices and costs, for profit, jobs and vessels."""
    tuning: Content = {}
    """What `mse tune` searches for."""

    @field_validator("economics", mode="before")
    @classmethod
    def _empty_is_none(cls, given: object) -> object:
        """So that `economics = { replace = true }` takes away a table that was inherited."""
        return None if given == {} else given


class Specification(Settings):
    assessment: ModelEntry | None = None
    """The model that procedures refit, and from which the shortcut starts. By default, each
    operating model is its own.
    """
    assessments: dict[str, ModelEntry] = {}
    """Further such models, which a procedure may name."""
    future: Content = {}
    """Is laid over the `[future]` of every operating model."""
    every_procedure: Content = {}
    """Settings that are laid over each procedure's file, such as `first_tacs`. An entry's own come
    last.
    """
    factors: dict[str, FactorEntry] = {}
    """Uncertainties that vary between replicates."""
    operating_models: Annotated[list[OperatingModelEntry], Field(min_length=1)]
    """The models that play the truth."""
    procedures: Annotated[list[ProcedureEntry], Field(min_length=1)]
    """The procedures to test."""
