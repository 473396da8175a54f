"""A TAC that follows the smoothed survey, with no assessment."""

from collections.abc import Mapping

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from mse.assessment.aspm.specification import COMBINED
from mse.management.archive import History, IndexKey
from mse.management.data import Data
from mse.management.rules.base import Step, Terms
from mse.management.rules.indicator import WithIndicator
from mse.management.rules.shapes import Response, Shape

_TO_TREND = Response(
    "Response to the survey of all species", "Smoothed survey / its start", "TAC / starting TAC"
)


class SurveyRule(WithIndicator):
    """TAC = delta · start_tac · (smoothed total survey / start_survey)^gain · min(1, p)^γ.

    For advice in later years, state the two starting values.
    """

    estimator: None = None
    """This rule uses no estimate."""
    delta: NonNegativeFloat = 1.0
    """The share of `start_tac` that is taken while the survey stays at its start."""
    gain: NonNegativeFloat = 1.0
    """How closely the TAC follows the survey: not at all at 0, and in proportion at 1."""
    start_tac: NonNegativeFloat | None = None
    """The TAC from which it starts, in thousand tonnes. By default, the last recorded catch."""
    start_survey: PositiveFloat | None = None
    """The survey value at which it starts. By default, the smoothed value in the last year of the
    real data.
    """

    def trend_factor(self, survey_over_start: np.ndarray) -> np.ndarray:
        return survey_over_start**self.gain

    def terms(self, data: Data) -> Terms:
        survey = data.smoothed(self.series(data.history), COMBINED)
        level = np.exp(survey.logs[-1])
        trend = self.trend_factor(level / (self.start_survey or np.exp(survey.last_real)))
        start = data.start_tac if self.start_tac is None else self.start_tac
        terms = self.indicator_terms(data)
        tac = self.delta * start * trend * terms["indicator_factor"]
        return terms | {"smoothed_total": level, "trend_factor": trend, "unconstrained_tac": tac}

    def surveys(self, history: History) -> list[IndexKey]:
        return [*super().surveys(history), (self.series(history), COMBINED)]

    def in_words(self) -> str:
        start = "the last TAC" if self.start_tac is None else f"{self.start_tac:g} thousand tonnes"
        words = f"Starts at {self.delta:.0%} of {start}, and follows the smoothed survey"
        return words + self.indicator_in_words()

    def default_title(self) -> str:
        return f"Following the survey, from {self.delta:.0%} of the TAC"

    def shapes(self) -> list[Shape]:
        own = Shape(_TO_TREND, lambda survey: self.delta * self.trend_factor(survey), 2.0)
        return [own, *super().shapes()]

    def _starts(self, known: Mapping[str, float]) -> tuple[float, float]:
        tac = known["last_tac"] if self.start_tac is None else self.start_tac
        return tac, self.start_survey or known["smoothed_total"]

    def explain(self, known: Mapping[str, float]) -> list[Step]:
        tac, survey = self._starts(known)
        trend = (
            f"The smoothed survey, {known['smoothed_total']:.4g}, over its starting {survey:.4g}, "
            f"to the power {self.gain:g}."
        )
        return [
            ("Starting TAC", f"{tac:.1f}", "That of the year in which the rule began."),
            ("× δ", f"{self.delta:g}", ""),
            ("× Trend factor", f"{known['trend_factor']:.4f}", trend),
            *super().explain(known),
        ]

    def cautions(self, known: Mapping[str, float]) -> list[str]:
        if None not in (self.start_tac, self.start_survey):
            return []
        return [
            "This is taken as the rule's first year. For later years' advice, add to the procedure "
            "start_tac = {:g} and start_survey = {:g}.".format(*self._starts(known))
        ]
