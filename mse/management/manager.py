"""A procedure at work: from the data and an estimate to a TAC, with a record of each term."""

from typing import Any

import numpy as np

from mse.assessment.forecast import Estimate
from mse.management import rules
from mse.management import specification as kinds
from mse.management.archive import Archive
from mse.management.data import Data
from mse.management.indicator import Indicator, SmoothedSurvey
from mse.management.procedures import smoothed_surveys
from mse.management.rules import Terms
from mse.management.user_code import UserRule


def looks_ahead(procedure: kinds.Procedure) -> bool:
    """Whether the rule needs a forecast of the stock in the TAC's year."""
    ahead = isinstance(procedure, kinds.HarvestRateRule | kinds.HockeyStickRule)
    return ahead or getattr(procedure, "basis", None) == "next"


class Manager:
    """Takes one procedure's decisions for the block whose data are in `archive`."""

    def __init__(self, procedure: kinds.Procedure, archive: Archive) -> None:
        self._rule, self._archive, self._indicator = procedure, archive, None
        history, replicates = archive.history, archive.replicates
        if isinstance(procedure, kinds.WithIndicator) and procedure.indicator_species:
            self._indicator = Indicator(procedure, history, replicates)
        if isinstance(procedure, kinds.SurveyRule):
            self._survey = SmoothedSurvey(
                *smoothed_surveys(procedure, history)[-1], history, replicates
            )
            self._start_survey = procedure.start_survey or np.exp(self._survey.smoothed[-1])
        self._code = (
            UserRule(procedure, archive.numbers)
            if isinstance(procedure, kinds.PythonRule)
            else None
        )

    @property
    def errors(self) -> list[str]:
        """What a user's code has raised."""
        return self._code.errors if self._code else []

    def standing_tac(self) -> np.ndarray:
        """Next year's TAC where no decision is due: the one agreed, or else this year's."""
        archive, agreed = self._archive, self._rule.first_tacs
        ahead = archive.year - archive.history.year
        return (
            np.full(archive.replicates, agreed[ahead]) if ahead < len(agreed) else archive.tacs[-1]
        )

    def decide(self, estimate: Estimate | None) -> Terms:
        """Next year's `tac` [replicate], and the terms that led to it.

        Where the refit failed, or the rule gave no usable number, the fallback sets the TAC. A
        closure overrides that, and every limit.
        """
        rule, data = self._rule, Data(self._archive, estimate)
        terms, closed = {}, np.zeros(self._archive.replicates, bool)
        if self._indicator and isinstance(rule, kinds.WithIndicator):
            last, baseline = self._indicator.update(data)
            terms = {"smoothed_survey": last, "baseline": baseline, "indicator": last / baseline}
            closed = terms["indicator"] < rule.closure
        with np.errstate(invalid="ignore"):
            terms |= self._apply(data, estimate, terms.get("indicator", 1.0))
        wanted = terms["unconstrained_tac"]
        failed = ~(np.isfinite(wanted) & (wanted >= 0))
        if estimate is not None:
            terms["estimated_status"] = estimate.status
            terms["estimated_replacement_yield"] = estimate.replacement_yield
            if estimate.converged is not None:
                terms["converged"], failed = estimate.converged, failed | ~estimate.converged
        if isinstance(rule, kinds.HockeyStickRule):
            closed = ~failed & (terms["rebuilding_factor"] == 0)
        tac = rules.constrain(rule, wanted, data.last_tac)
        tac = np.where(closed, 0.0, np.where(failed, rule.fallback * data.last_tac, tac))
        return terms | {"fallback": failed, "tac": tac}

    def _apply(self, data: Data, estimate: Any, indicator: np.ndarray | float) -> Terms:
        rule, terms = self._rule, {}
        if isinstance(rule, kinds.ReplacementYieldRule):
            ahead = rule.basis == "next"
            basis = estimate.next_replacement_yield if ahead else estimate.replacement_yield
            return rules.replacement_yield_rule(rule, basis, estimate.status, indicator)
        if isinstance(rule, kinds.SurveyRule):
            level = terms["smoothed_total"] = np.exp(self._survey.update(data)[-1])
            terms["indicator_factor"] = rules.indicator_factor(indicator, gamma=rule.gamma)
            terms["trend_factor"] = (level / self._start_survey) ** rule.gain
            start = data.start_tac if rule.start_tac is None else rule.start_tac
            tac = rule.delta * start * terms["trend_factor"] * terms["indicator_factor"]
        elif isinstance(rule, kinds.CatchRule):
            path = rule.catch or rule.times_start or []
            tac = path[min(data.year - data.start_year, len(path) - 1)]
            tac = tac * (data.start_tac if rule.times_start else np.ones_like(data.start_tac))
        elif isinstance(rule, kinds.HarvestRateRule):
            tac = estimate.forecast.catch_at_harvest_rate(rule.harvest_rate)
        elif isinstance(rule, kinds.HockeyStickRule):
            share = terms["rebuilding_factor"] = rules.hockey_stick_share(
                rule, estimate.forecast.ssb
            )
            tac = estimate.forecast.catch_at_f(share * rule.f_target, rule.ages)
        else:
            assert self._code is not None
            tac = self._code.tac(self._archive, estimate)
        return terms | {"unconstrained_tac": tac}
