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
from mse.io.specifications import Content, Location, Section
from mse.simulation.economics import Economics
from mse.simulation.screening.checks import Thresholds


class Entry(Section):
    """A file's name alone stands for a table with only `file`."""

    @model_validator(mode="before")
    @classmethod
    def _bare_file(cls, given: object) -> object:
        return {"file": given} if isinstance(given, str) else given


class ModelEntry(Entry):
    """A model's file and case. `changes` is laid over its specification."""

    file: Location
    case: str | None = None
    changes: Content = {}


class OperatingModelEntry(ModelEntry):
    """`future` is laid over the experiment's `[future]`, and that over the file's own."""

    name: str | None = None
    title: str | None = None
    weight: NonNegativeFloat = 1.0
    future: Content = {}


class LevelEntry(Section):
    """`case` and `changes` are laid over the model's specification; `future`, over its future."""

    title: str = ""
    weight: PositiveFloat = 1.0
    case: str | None = None
    changes: Content = {}
    future: Content = {}


class FactorEntry(Section):
    """It acts on the named `operating_models`; by default, on all."""

    title: str = ""
    operating_models: list[str] | None = None
    levels: Annotated[dict[str, LevelEntry], Field(min_length=2, max_length=100)]


class ProcedureEntry(Entry):
    """A TOML or Python file, or neither. Any other key is a setting laid over the file's."""

    model_config = ConfigDict(extra="allow")

    file: Location | None = None
    name: str | None = None


class Lags(Section):
    """Years until each source reaches the procedure. The TAC stands in for unknown catches."""

    survey: NonNegativeInt = 0
    survey_ages: NonNegativeInt = 0
    cpue: NonNegativeInt = 1
    fishery_ages: NonNegativeInt = 1
    catch: NonNegativeInt = 1


class Limit(Section):
    """The limit on SSB against which risk is measured, as a fraction of B_MSY or of K."""

    reference: Literal["ssb_msy", "k"] = "ssb_msy"
    fraction: PositiveFloat = 0.5
    productivity: Literal["fitted", "simulated"] = "fitted"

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
    species: Name = "total"
    period: str = "all"
    at_most: float | None = None
    at_least: float | None = None
    label: str | None = None

    @model_validator(mode="after")
    def _has_a_bound(self) -> Self:
        if self.at_most is None and self.at_least is None:
            raise ValueError("give at_most or at_least")
        return self


class Settings(Section):
    """What an experiment holds besides its models and procedures.

    `survey` is the series that indicators follow. `tuning` is read by the tuner.
    """

    title: str = ""
    replicates: Annotated[int, Field(ge=1, le=limits.REPLICATES)] = 200
    years: Annotated[int, Field(ge=1, le=limits.PROJECTION_YEARS)] = 20
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    survey: Name | None = None
    lags: Lags = Lags()
    limit: Limit = Limit()
    screening: Thresholds = Thresholds()
    objectives: list[Objective] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)
    economics: Economics | None = None
    tuning: Content = {}

    @field_validator("economics", mode="before")
    @classmethod
    def _empty_is_none(cls, given: object) -> object:
        """So that `economics = { replace = true }` takes away a table that was inherited."""
        return None if given == {} else given


class Specification(Settings):
    """`assessment` is the model that procedures refit, and from which the shortcut starts.

    `every_procedure` is laid over each procedure's file, and the entry's own settings over that.
    """

    assessment: ModelEntry | None = None
    assessments: dict[str, ModelEntry] = {}
    future: Content = {}
    every_procedure: Content = {}
    factors: dict[str, FactorEntry] = {}
    operating_models: Annotated[list[OperatingModelEntry], Field(min_length=1)]
    procedures: Annotated[list[ProcedureEntry], Field(min_length=1)]
