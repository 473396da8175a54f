"""The checks, their thresholds and the reasons for those."""

from typing import Annotated, NamedTuple

from pydantic import AfterValidator, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from mse.assessment.aspm.specification import Name, Share
from mse.assessment.diagnostics.residuals import SIGNIFICANCE
from mse.io.specifications import Section

FEWEST_SAMPLES = 5  # fewer cannot tell a pattern from noise


def _ordered(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError("give the lowest and then the highest value, as in [0.7, 1.4]")
    return ends


Range = Annotated[list[NonNegativeFloat], AfterValidator(_ordered)]


class Thresholds(Section):
    """The keys of `[screening]`. Most are named for the check that they bound."""

    parameters_on_bounds: NonNegativeInt = 0
    harvest_at_cap: NonNegativeInt = 0
    survey_q: Range = [0.3, 1.5]
    absolute_surveys: list[Name] | None = None
    residual_size: PositiveFloat = 1.5
    residual_sd: PositiveFloat = 0.5
    residual_runs: Share = SIGNIFICANCE
    age_misfit: Range = [0.7, 1.4]
    age_samples: Annotated[int, Field(ge=1)] = 10
    age_share: Share = 0.05
    likelihood: NonNegativeFloat = 10.0
    r_hat: Annotated[float, Field(ge=1)] = 1.01
    effective_size: NonNegativeFloat = 400.0
    divergences: Share = 0.01
    index_step: PositiveFloat = 2.0
    index_pattern: Share = SIGNIFICANCE
    age_step: PositiveFloat = 2.0


class Measure(NamedTuple):
    """A check's value, for the whole fit or for a `subject` such as a series."""

    check: str
    value: float
    subject: str = ""
    detail: str = ""


class Check(NamedTuple):
    """A value passes from `low` to `high`. None is no bound."""

    label: str
    low: float | None
    high: float | None
    meaning: str
    reason: str

    def passes(self, value: float) -> bool:
        above = self.low is None or value >= self.low
        return bool(above and (self.high is None or value <= self.high))


def adjusted(tests: list[Measure]) -> list[Measure]:
    """Each p times the number of tests (Bonferroni), so that many series fail no more often."""
    return [each._replace(value=min(1.0, each.value * len(tests))) for each in tests]


def checks_of(limits: Thresholds) -> dict[str, Check]:
    chance = "By chance alone, a sound model fails about once in twenty."
    jump = "Twice the usual would be an event in the real series, and rules would react to it."
    return {
        "convergence": Check(
            "convergence", 1, None,
            "1 if the gradient is near zero and the Hessian is positive definite.",
            "Elsewhere, neither estimates nor their errors hold.",
        ),
        "parameters_on_bounds": Check(
            "parameters on bounds", None, limits.parameters_on_bounds,
            "The number of estimates on a bound.",
            "The bound, and not the data, sets such a value.",
        ),
        "harvest_at_cap": Check(
            "harvest at its cap", None, limits.harvest_at_cap,
            "The number of years in which a species' harvest rate is capped.",
            "The modelled stock could not have given the recorded catch.",
        ),
        "survey_q": Check(
            "survey q", limits.survey_q[0], limits.survey_q[1],
            "The latest estimated catchability of a survey of absolute biomass.",
            "Herding and escape move q from 1, but a survey of the whole stock should see "
            "neither under a third of it nor half as much again.",
        ),
        "residual_size": Check(
            "residual size", None, limits.residual_size,
            "The root mean square of an index's log residuals over their stated s.d.",
            "It should be 1. With ten values, chance gives over 1.5 about once in 80.",
        ),
        "residual_sd": Check(
            "residual s.d.", None, limits.residual_sd,
            "The root mean square of an index's log residuals, where the fit estimates their s.d.",
            "At 0.5 a typical miss is a factor of 1.65, and the fit hardly follows the index.",
        ),
        "residual_runs": Check(
            "residual runs", limits.residual_runs, None,
            "The p of the runs test of an index's residuals, times the number of indices tested.",
            chance,
        ),
        "age_misfit": Check(
            "age misfit", limits.age_misfit[0], limits.age_misfit[1],
            f"Observed over predicted in the last {limits.age_samples} samples, at each age or "
            f"length with {100 * limits.age_share:g}% of the fish in either.",
            "Beyond a factor of 1.4 either way, the misfit that is carried into simulated samples "
            "biases the assessment.",
        ),
        "likelihood": Check(
            "likelihood", None, limits.likelihood,
            "The negative log-likelihood of the data, less that of the run's best fit to them.",
            "10 is twice the gap at which AIC gives a model next to no support, since samples "
            "are less independent than the likelihood takes them to be.",
        ),
        "r_hat": Check(
            "R-hat", None, limits.r_hat,
            "The sampler's largest R-hat.",
            "Above 1.01, the chains have not found the same distribution.",
        ),
        "effective_size": Check(
            "effective size", limits.effective_size, None,
            "The sampler's smallest effective number of draws.",
            "With 400, a mean is known to a twentieth of its s.d.",
        ),
        "divergences": Check(
            "divergences", None, limits.divergences,
            "The share of the sampler's draws that diverged.",
            "With more than a few, part of the posterior is not reached.",
        ),
        "index_step": Check(
            "index step", None, limits.index_step,
            "From an index's last real log value to the median of its first simulated one, "
            "over the root mean square of its last ten steps.",
            jump,
        ),
        "index_pattern": Check(
            "index pattern", limits.index_pattern, None,
            "The two-sided p of a real index's recent spread and autocorrelation among simulated "
            "ones, times the number of such tests.",
            chance,
        ),
        "age_step": Check(
            "age step", None, limits.age_step,
            "From the mean age or length of the last three real samples to that of the first "
            "three simulated, in s.d. of the last ten real ones.",
            jump,
        ),
    }  # fmt: skip
