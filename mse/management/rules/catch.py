"""A fixed catch, without feedback."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from mse.io.specifications import Idle, listed
from mse.management.data import Data
from mse.management.rules.base import Procedure, Terms

ByYear = Annotated[list[NonNegativeFloat], BeforeValidator(listed), Field(min_length=1)]


class CatchRule(Procedure):
    """A fixed TAC, whatever the stock does. Give `catch` or `times_start`.

    A list is by year, and its last value lasts.
    """

    estimator: None = None
    """This rule uses no estimate."""
    catch: ByYear | None = None
    """The TAC in thousand tonnes."""
    times_start: ByYear | None = None
    """The TAC as a multiple of the last recorded catch."""

    @model_validator(mode="after")
    def _one_path(self) -> Self:
        if (self.catch is None) == (self.times_start is None):
            raise ValueError("give either catch or times_start")
        return self

    def terms(self, data: Data) -> Terms:
        path = self.catch or self.times_start or []
        value = path[min(data.year - data.start_year, len(path) - 1)]
        unit = data.start_tac if self.times_start else np.ones_like(data.start_tac)
        return {"unconstrained_tac": value * unit}

    def in_words(self) -> str:
        if not any(self.catch or self.times_start or []):
            return "Closes the fishery."
        form, unit = ("g", "thousand tonnes") if self.catch else (".0%", "of the last catch")
        steps = []
        for value, same in groupby(self.catch or self.times_start or []):
            years = len(list(same))
            steps.append(f"{value:{form}} {unit}" + (f" for {years} years" if years > 1 else ""))
        return f"Takes {', then '.join(steps)}, whatever the stock does."

    def default_title(self) -> str:
        path = self.catch or self.times_start or []
        if not any(path):
            return "No fishing"
        if len(set(path)) > 1:
            return "A fixed path of catches"
        if self.catch:
            return f"Constant catch of {path[0]:g} thousand tonnes"
        return f"Constant catch, {path[0]:.0%} of the last"

    def idle(self) -> Iterator[Idle]:
        return self.if_changed("fallback", "a fixed catch cannot fail")

    def cautions(self, known: Mapping[str, float]) -> list[str]:
        if self.catch and len(self.catch) == 1:
            return []
        return ["This is taken as the first year of the procedure's path of catches."]
