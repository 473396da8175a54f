"""The checks, their thresholds and the reasons for those."""

from typing import Annotated, NamedTuple

from pydantic import AfterValidator, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from mse.assessment.aspm.specification import Name, Share
from mse.assessment.diagnostics.residuals import SIGNIFICANCE
from mse.io.specifications import Section, Takes

FEWEST_SAMPLES = 5  # fewer cannot tell a pattern from noise


def _ordered(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError("give the lowest and then the highest value, as in [0.7, 1.4]")
    return ends


Range = Annotated[list[NonNegativeFloat], AfterValidator(_ordered), Takes("`[lowest, highest]`")]


class Thresholds(Section):
    """The thresholds of the checks on each fit. Most are named for the check that they bound."""

    parameters_on_bounds: NonNegativeInt = 0
    """The most estimates that may lie on a bound."""
    harvest_at_cap: NonNegativeInt = 0
    """The most years in which a production model may fail to take the recorded catch."""
    survey_q: Range = [0.3, 1.5]
    """The range of the estimated q of a survey of absolute biomass."""
    absolute_surveys: list[Name] | None = None
    """The series or indices whose q is judged; `[]` for none. Name them if one with CVs is a
    relative index, or covers only part of the stock. By default, surveys whose `sigma` is "cv" or
    "cv-lognormal".
    """
    residual_size: PositiveFloat = 1.5
    """The largest root mean square of an index's log residuals over their stated s.d."""
    residual_sd: PositiveFloat = 0.5
    """The largest root mean square of the log residuals, where the fit estimates their s.d."""
    residual_runs: Share = SIGNIFICANCE
    """The least p of the runs test, times the number of indices tested."""
    age_misfit: Range = [0.7, 1.4]
    """The range of observed over predicted proportions at an age or length."""
    age_samples: Annotated[int, Field(ge=1)] = 10
    """The number of last samples that `age_misfit` judges."""
    age_share: Share = 0.05
    """It judges only the ages with this share of the observed or the predicted fish."""
    likelihood: NonNegativeFloat = 10.0
    """The most by which the negative log-likelihood may pass that of the run's best fit to the same
    data.
    """
    r_hat: Annotated[float, Field(ge=1)] = 1.01
    """With MCMC, the largest R-hat."""
    effective_size: NonNegativeFloat = 400.0
    """With MCMC, the least effective number of draws."""
    divergences: Share = 0.01
    """With MCMC, the largest share of draws that diverge."""
    index_step: PositiveFloat = 2.0
    """The largest step from an index's last real value to its first simulated one, as a multiple of
    its usual step.
    """
    index_pattern: Share = SIGNIFICANCE
    """The least p of a real index's spread and autocorrelation among the simulated, times the
    number of tests.
    """
    age_step: PositiveFloat = 2.0
    """The largest step from real to simulated mean age or length, in s.d. of the real."""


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
