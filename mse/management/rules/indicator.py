"""The survey indicator that rules may follow, with its closure."""

from collections.abc import Iterator, Mapping
from typing import Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from mse.assessment.aspm.specification import COMBINED, Name
from mse.io.errors import suggest
from mse.io.specifications import Fault, Idle, Span
from mse.management.archive import History, IndexKey
from mse.management.data import Data
from mse.management.rules.base import Procedure, Step, Terms
from mse.management.rules.shapes import Response, Shape
from mse.runtime.sums import over_ages

_FEWEST_SURVEYS = 3
_TO_INDICATOR = Response(
    "Response to the survey", "Smoothed survey / its baseline", "Share of the TAC kept"
)


class WithIndicator(Procedure):
    """A rule that keeps min(1, p)^γ of its TAC, and closes the fishery when p < `closure`.

    The indicator p is one species' last smoothed survey value over its mean.
    """

    indicator_species: Name | None = None
    """The species that p follows. Without one, set `gamma` and `closure` to 0."""
    survey: Name | None = None
    """The series of indices to follow. By default, the experiment's."""
    indicator: Literal["biomass", "share"] = "biomass"
    """Whether the value is the species' "biomass", as the 2024 report applied it, or its "share" of
    all species, each smoothed alone, as in that report's equation.
    """
    mean: Literal["geometric", "arithmetic"] = "geometric"
    """The kind of mean. The 2024 report applied the geometric."""
    baseline_years: Span | None = None
    """The years of that mean. State them so that the baseline cannot sink with the stock. By
    default, all so far.
    """
    gamma: NonNegativeFloat = 0.25
    """γ: the larger it is, the deeper the cut when p is below 1."""
    closure: NonNegativeFloat = 0.3
    """The fishery closes when p is below this. The 2024 report has 0.3 in its text, and 0 in its
    code.
    """

    @model_validator(mode="after")
    def _has_an_indicator(self) -> Self:
        if self.indicator_species is None and (self.gamma or self.closure):
            raise ValueError(
                "gamma and closure need an indicator_species. Name it, or set both to 0"
            )
        return self

    def indicator_factor(self, indicator: np.ndarray) -> np.ndarray:
        return np.minimum(1.0, indicator) ** self.gamma

    def closes(self, indicator: np.ndarray) -> np.ndarray:
        return indicator < self.closure

    def shapes(self) -> list[Shape]:
        def kept(indicator: np.ndarray) -> np.ndarray:
            return np.where(self.closes(indicator), 0.0, self.indicator_factor(indicator))

        if self.indicator_species is None:
            return []
        return [
            Shape(_TO_INDICATOR, kept, np.maximum(1.5, 1.2 * self.closure), (self.closure, 1.0))
        ]

    def indicator_terms(self, data: Data) -> Terms:
        if self.indicator_species is None:
            return {"indicator_factor": np.ones(())}
        first, logs = self._log_values(data)
        start, end = self.baseline_years or (first, data.year)
        chosen = logs[max(start - first, 0) : end - first + 1]
        if self.mean == "geometric":
            baseline = np.exp(over_ages(chosen) / len(chosen))
        else:
            baseline = over_ages(np.exp(chosen)) / len(chosen)
        last = np.exp(logs[-1])
        indicator = last / baseline
        return {
            "smoothed_survey": last,
            "baseline": baseline,
            "indicator": indicator,
            "indicator_factor": self.indicator_factor(indicator),
            "closed": self.closes(indicator),
        }

    def _log_values(self, data: Data) -> tuple[int, np.ndarray]:
        """The first year, and the log of the smoothed biomass or share [year, replicate]."""
        surveys = [data.smoothed(*key) for key in self._indicator_surveys(data.history)]
        first = max(survey.first_year for survey in surveys)
        logs = [survey.logs[first - survey.first_year :] for survey in surveys]
        if self.indicator == "biomass":
            return first, logs[0]
        years = min(len(each) for each in logs)
        common = np.array([each[:years] for each in logs])
        return first, common[0] - np.log(over_ages(np.exp(common)))

    def series(self, history: History) -> str:
        return self.survey or history.survey or ""

    def _indicator_surveys(self, history: History) -> list[IndexKey]:
        """The indicator's own species comes first."""
        series = self.series(history)
        own = self.indicator_species
        if own is None:
            return []
        if self.indicator == "biomass":
            return [(series, own)]
        every = [key for key in history.indices if key[0] == series]
        return [(series, own), *(key for key in every if key[1] not in (own, COMBINED))]

    def surveys(self, history: History) -> list[IndexKey]:
        return self._indicator_surveys(history)

    def faults(self, history: History) -> Iterator[Fault]:
        known = sorted({name for name, _ in history.indices})
        span = self.baseline_years
        for series, species in self.surveys(history):
            index = history.indices.get((series, species))
            if series not in known:
                cause = f"there is no series '{series}'" if series else "no survey is named"
                yield "survey", cause, suggest(series, known)
            elif index is None:
                cure = suggest(species, [each for name, each in history.indices if name == series])
                yield "indicator_species", f"'{series}' has no values for '{species}'", cure
            elif index.years.size < _FEWEST_SURVEYS or not (index.cv > 0).all():
                cause = f"'{series}' of {species} cannot be smoothed"
                yield "survey", cause, f"Give at least {_FEWEST_SURVEYS} years, each with a CV"
            elif span and not index.years[0] <= span[0] <= index.years[-1]:
                cure = f"Begin between {index.years[0]} and {index.years[-1]}"
                yield "baseline_years", f"they begin outside the years of '{series}'", cure
        if self.indicator == "share" and len(self._indicator_surveys(history)) == 1:
            yield "indicator", "a share needs the survey of a second species", 'Use "biomass"'

    def idle(self) -> Iterator[Idle]:
        if self.indicator_species is None:
            why = "there is no `indicator_species`"
            yield from self.if_changed("indicator mean baseline_years", why)

    def indicator_in_words(self) -> str:
        """The end of a rule's sentence."""
        survey = f"the survey of {self.indicator_species}"
        if self.indicator == "share":
            survey = f"the share of {self.indicator_species} in the survey"
        mean = "its mean"
        if self.baseline_years:
            mean += " of {}–{}".format(*self.baseline_years)
        if not self.gamma:
            closed = f"; nothing when {survey} is under {self.closure:.0%} of {mean}."
            return closed if self.closure else "."
        # The cut at half tells apart rules that differ in γ alone.
        cut = f" ({1 - 0.5**self.gamma:.0%} less at half)" if self.closure <= 0.5 else ""
        closed = f", and nothing under {self.closure:.0%} of that" if self.closure else ""
        return f"; less when {survey} is below {mean}{cut}{closed}."

    def explain(self, known: Mapping[str, float]) -> list[Step]:
        if self.indicator_species is None:
            return []
        years = "in {}–{}".format(*self.baseline_years) if self.baseline_years else "over all years"
        source = (
            f"The smoothed survey {self.indicator} of {self.indicator_species} is "
            f"{known['smoothed_survey']:.4g}, and its {self.mean} mean {years} is "
            f"{known['baseline']:.4g}. So p = {known['indicator']:.4f}, and the factor is "
            f"min(1, p) to the power γ = {self.gamma:g}."
        )
        return [("× Survey factor", f"{known['indicator_factor']:.4f}", source)]
