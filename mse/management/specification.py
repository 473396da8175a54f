"""The keys of a procedure's TOML specification. `rule` chooses among them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from mse.assessment.aspm.specification import Name, Share
from mse.io.specifications import Section, Span, listed

Estimator = Literal["assessment", "shortcut"]
ByYear = Annotated[list[NonNegativeFloat], BeforeValidator(listed), Field(min_length=1)]


class Procedure(Section):
    """What every procedure has. Limits on change are shares of the last TAC.

    When a refit or the rule fails, the TAC is `fallback` times the last one. `first_tacs` are
    already agreed, and the rule begins after them. In `skip_years` the TAC is carried over.
    """

    rule: str
    title: str = ""
    estimator: Estimator | None = None
    interval: Annotated[int, Field(ge=1)] = 1
    max_increase: NonNegativeFloat | None = None
    max_decrease: Share | None = None
    cap: NonNegativeFloat | None = None
    floor: NonNegativeFloat | None = None
    fallback: NonNegativeFloat = 1.0
    first_tacs: Annotated[list[NonNegativeFloat], BeforeValidator(listed)] = Field(
        default_factory=list
    )
    skip_years: Annotated[list[int], BeforeValidator(listed)] = Field(default_factory=list)

    @model_validator(mode="after")
    def _floor_under_cap(self) -> Self:
        if self.cap is not None and (self.floor or 0) > self.cap:
            raise ValueError("the floor is above the cap")
        return self

    def decides(self, tac_year: int, start_year: int) -> bool:
        """Whether the rule sets that year's TAC. `start_year` is the last of the real data."""
        since_first = tac_year - start_year - 1 - len(self.first_tacs)
        due = since_first >= 0 and since_first % self.interval == 0
        return due and tac_year not in self.skip_years


class WithIndicator(Procedure):
    """A rule that follows p, the last smoothed survey value over its mean in `baseline_years`.

    Without `indicator_species` there is no indicator. `survey` defaults to the experiment's.
    """

    indicator_species: Name | None = None
    survey: Name | None = None
    indicator: Literal["biomass", "share"] = "biomass"
    mean: Literal["geometric", "arithmetic"] = "geometric"
    baseline_years: Span | None = None
    gamma: NonNegativeFloat = 0.25
    closure: NonNegativeFloat = 0.3

    @model_validator(mode="after")
    def _has_an_indicator(self) -> Self:
        if self.indicator_species is None and (self.gamma or self.closure):
            raise ValueError(
                "gamma and closure need an indicator_species. Name it, or set both to 0"
            )
        return self


class ReplacementYieldRule(WithIndicator):
    """TAC = δ · RY · min(1, B / (trigger · B_MSY))^λ · min(1, p)^γ, and 0 when p < closure.

    δ is `delta` below B_MSY and `delta_above` from there. RY is the mean of the last five years,
    or with `basis = "next"` the forecast for the year of the TAC.
    """

    estimator: Estimator = "assessment"
    delta: NonNegativeFloat = 0.8
    delta_above: NonNegativeFloat = 1.0
    lambda_: Annotated[NonNegativeFloat, Field(alias="lambda")] = 1.5
    trigger: PositiveFloat = 0.5
    basis: Literal["mean", "next"] = "mean"


class SurveyRule(WithIndicator):
    """TAC = delta · start_tac · (smoothed total survey / start_survey)^gain · min(1, p)^γ.

    Unless they are given, the two starting values are those of the last year of the real data.
    """

    estimator: None = None
    delta: NonNegativeFloat = 1.0
    gain: NonNegativeFloat = 1.0
    start_tac: NonNegativeFloat | None = None
    start_survey: PositiveFloat | None = None


class CatchRule(Procedure):
    """A fixed `catch`, or a multiple of the starting TAC. A list is by year; its end lasts."""

    estimator: None = None
    catch: ByYear | None = None
    times_start: ByYear | None = None

    @model_validator(mode="after")
    def _one_path(self) -> Self:
        if (self.catch is None) == (self.times_start is None):
            raise ValueError("give either catch or times_start")
        return self


class HarvestRateRule(Procedure):
    """The TAC that takes this share of a fully selected age from the forecast stock."""

    estimator: Estimator = "shortcut"
    harvest_rate: Annotated[float, Field(ge=0, le=0.95)]


class HockeyStickRule(Procedure):
    """F is `f_target` above `ssb_trigger`, and falls in a line to 0 at `ssb_closure`.

    F is the mean over `ages`, or without them that of a fully selected age. SSB is the forecast.
    """

    estimator: Estimator = "shortcut"
    f_target: NonNegativeFloat
    ssb_trigger: PositiveFloat
    ssb_closure: NonNegativeFloat = 0.0
    ages: Span | None = None

    @model_validator(mode="after")
    def _closure_under_trigger(self) -> Self:
        if self.ssb_closure >= self.ssb_trigger:
            raise ValueError("ssb_closure must be less than ssb_trigger")
        return self


class PythonRule(Procedure):
    """A user's code. It travels as `source`, with the files beside it that it imports."""

    file: str
    source: str
    imported_files: dict[str, str] = Field(default_factory=dict)
    per_replicate: bool = False
    settings: dict[str, Any] = Field(default_factory=dict)


RULES: dict[str, type[Procedure]] = {
    "replacement-yield": ReplacementYieldRule,
    "survey": SurveyRule,
    "catch": CatchRule,
    "harvest-rate": HarvestRateRule,
    "hockey-stick": HockeyStickRule,
    "python": PythonRule,
}
