"""What every procedure has, and what a rule is asked. A rule must give `terms` and `in_words`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from mse.assessment.aspm.specification import Share
from mse.io.specifications import Content, Document, Fault, Idle, Section, listed
from mse.io.units import THOUSAND_TONNES
from mse.management.archive import Archive, History, IndexKey
from mse.management.data import Data
from mse.management.rules.shapes import Shape
from mse.management.state_space.keys import ForecastKeys

Estimator = Literal["assessment", "shortcut"]  # the files of mse/simulation/estimators
Terms = dict[str, np.ndarray]
Step = tuple[str, str, str]  # of an explanation: a term, its value, and where it comes from


class Needs(NamedTuple):
    forecast: bool = False  # of the stock in the TAC's year
    all_data: bool = False  # ages, lengths and catches, as well as indices
    trust: bool = False  # to run code that came in a file
    seconds: float = 0.0  # of one core, for each decision of one replicate


class Procedure(Section):
    """The settings of every rule.

    A closure overrides every limit, and the fallback, but only in a year with a decision.
    """

    rule: str
    """The name of the rule."""
    title: str = ""
    """Its name in reports. By default, made from the rule."""
    estimator: Estimator | None = None
    """Where its estimates come from. "assessment" refits the experiment's assessment, and
    "shortcut" is the truth with error. By default, the rule's own choice.
    """
    assessment: str | None = None
    """The name of one of the experiment's `assessments`. In a model of one stock, an assessment of
    several species gives way to the usual one. By default, the experiment's `assessment`.
    """
    forecast: ForecastKeys | None = None
    """What the forecast of a state-space assessment assumes."""
    interval: Annotated[int, Field(ge=1)] = 1
    """The years between decisions. The TAC stays the same in between."""
    max_increase: NonNegativeFloat | None = None
    """The largest rise, as a share of the last TAC. After a closure, the rise is free."""
    max_decrease: Share | None = None
    """The largest fall, as a share of the last TAC."""
    cap: NonNegativeFloat | None = None
    """The largest TAC, in thousand tonnes. It applies after the limits on change."""
    floor: NonNegativeFloat | None = None
    """The smallest TAC, in thousand tonnes. It too applies after them."""
    fallback: NonNegativeFloat = 1.0
    """When a refit or the rule fails, the TAC is this times the last one."""
    first_tacs: Annotated[list[NonNegativeFloat], BeforeValidator(listed)] = []
    """TACs already agreed for the first years, free of every limit. The rule and its `interval`
    begin after them.
    """
    skip_years: Annotated[list[int], BeforeValidator(listed)] = []
    """Calendar years whose TAC is carried over, with no decision."""
    _ssb_unit: str = THOUSAND_TONNES

    @model_validator(mode="after")
    def _floor_under_cap(self) -> Self:
        if self.cap is not None and (self.floor or 0) > self.cap:
            raise ValueError("the floor is above the cap")
        return self

    def terms(self, data: Data) -> Terms:
        """`unconstrained_tac` and what led to it, each [replicate].

        It may add where the fishery is `closed`, and where the limits on change are `lifted`.
        """
        raise NotImplementedError

    def in_words(self) -> str:
        """One sentence for a manager."""
        raise NotImplementedError

    def with_ssb_in(self, unit: str) -> Self:
        """The same rule, whose words and shapes give SSB that unit."""
        told = self.model_copy()
        told._ssb_unit = unit
        return told

    def default_title(self) -> str:
        """A few words that name it where it has no `title`."""
        return self.rule.replace("-", " ").capitalize()

    def shapes(self) -> list[Shape]:
        """Its formula against each thing that it responds to, closure included."""
        return []

    def needs(self) -> Needs:
        return Needs()

    def surveys(self, history: History) -> list[IndexKey]:
        """Every (series, species) that it smooths."""
        return []

    def faults(self, history: History) -> Iterator[Fault]:
        """Each reason why the real data cannot serve it."""
        yield from ()

    def idle(self) -> Iterator[Idle]:
        """Its settings that can have no effect."""
        yield from ()

    def explain(self, known: Mapping[str, float]) -> list[Step]:
        """The steps to a year's advice, from its quantities."""
        return []

    def cautions(self, known: Mapping[str, float]) -> list[str]:
        """What a reader of that advice must know."""
        return []

    def alternatives(self) -> dict[str, dict[str, float]]:
        """Other settings, whose advice is shown beside its own."""
        return {}

    def start(self, archive: Archive) -> Callable[[Data], Terms]:
        """`terms` for a block. A rule that keeps something between decisions makes it here."""
        return self.terms

    @classmethod
    def read(cls, document: Document) -> tuple[Self, dict[str, str]]:
        """The checked procedure, and the hashes of its files."""
        return document.validate(cls), document.hashes

    def as_keys(self) -> Content:
        """The procedure as the keys of its specification."""
        settings = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        return {key: value for key, value in settings.items() if value != []}

    def limits_in_words(self) -> str:
        """A sentence on what holds the TAC back, or nothing if the rule is free."""
        parts = []
        if self.interval > 1:
            parts.append(f"is set every {self.interval} years")
        if self.max_increase is not None and self.max_increase == self.max_decrease:
            parts.append(f"changes by at most {self.max_increase:.0%} at a time")
        else:
            for verb, share in (("rises", self.max_increase), ("falls", self.max_decrease)):
                if share is not None:
                    parts.append(f"{verb} by at most {share:.0%} at a time")
        for side, mass in (("at least", self.floor), ("at most", self.cap)):
            if mass is not None:
                parts.append(f"is {side} {mass:g} thousand tonnes")
        return f"The TAC {', and '.join(parts)}." if parts else ""

    def decides(self, tac_year: int, start_year: int) -> bool:
        """Whether the rule sets that year's TAC. `start_year` is the last of the real data."""
        since_first = tac_year - start_year - 1 - len(self.first_tacs)
        due = since_first >= 0 and since_first % self.interval == 0
        return due and tac_year not in self.skip_years

    def constrain(
        self, tac: np.ndarray, last_tac: np.ndarray, lifted: np.ndarray | bool = False
    ) -> np.ndarray:
        """The limits on change, then the cap and floor. Reopening is not held to a share of 0."""
        held = tac
        if self.max_increase is not None:
            held = np.where(last_tac > 0, np.minimum(tac, last_tac * (1 + self.max_increase)), tac)
        if self.max_decrease is not None:
            held = np.maximum(held, last_tac * (1 - self.max_decrease))
        tac = np.where(lifted, tac, held)
        return np.clip(tac, self.floor or 0.0, np.inf if self.cap is None else self.cap)
