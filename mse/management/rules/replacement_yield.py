"""A share of replacement yield, cut when the stock or a survey is low."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from mse.assessment.reference_points import REPLACEMENT_YEARS
from mse.io.specifications import Idle
from mse.management.data import Data
from mse.management.rules.base import Estimator, Needs, Step, Terms
from mse.management.rules.indicator import WithIndicator
from mse.management.rules.shapes import Response, Shape

_OPTIONS = [(1.5, 0.25), (2.0, 0.25), (2.0, 0.1), (2.0, 1.0)]  # λ and γ, as the proposal lists them
_TO_STATUS = Response(
    "Response to the stock's status", "Estimated SSB / B_MSY", "TAC / replacement yield"
)


class ReplacementYieldRule(WithIndicator):
    """TAC = δ · RY · min(1, B / (trigger · B_MSY))^λ · min(1, p)^γ, and 0 when p < closure.

    RY is the estimated replacement yield, and B the estimated SSB in the year of the decision.
    """

    estimator: Estimator = "assessment"
    """Where the estimates come from."""
    delta: NonNegativeFloat = 0.8
    """δ, the share of replacement yield that is taken, while B is below B_MSY."""
    delta_above: NonNegativeFloat = 1.0
    """δ from B_MSY up. The 2024 report has 1 in its text, and 0.8 in its Table 4."""
    lambda_: Annotated[NonNegativeFloat, Field(alias="lambda")] = 1.5
    """λ: the larger it is, the deeper the cut when B is below the trigger."""
    trigger: PositiveFloat = 0.5
    """The share of B_MSY below which that cut begins."""
    basis: Literal["mean", "next"] = "mean"
    """RY is the "mean" of the five years before the decision, or the forecast for the "next" year,
    which is the TAC's.
    """
    status_of: Literal["all", "weakest"] = "all"
    """B / B_MSY is that of "all" species together, or of the "weakest", which needs an assessment
    that fits them apart.
    """

    @model_validator(mode="after")
    def _weakest_is_refitted(self) -> Self:
        if self.status_of == "weakest" and self.estimator != "assessment":
            raise ValueError('only a refit knows the weakest species. Set estimator = "assessment"')
        return self

    def terms(self, data: Data) -> Terms:
        basis = data.next_replacement_yield if self.basis == "next" else data.replacement_yield
        terms = self.indicator_terms(data)
        if self.status_of == "weakest":
            terms["weakest_status"] = data.weakest_status
        status = terms.get("weakest_status", data.status)
        return terms | self.formula(basis, status, terms["indicator_factor"])

    def formula(self, basis: np.ndarray, status: np.ndarray, survey_factor: np.ndarray) -> Terms:
        delta = np.where(status < 1, self.delta, self.delta_above)
        rebuilding = np.minimum(1.0, status / self.trigger) ** self.lambda_
        tac = delta * rebuilding * survey_factor * basis
        return {"delta_factor": delta, "rebuilding_factor": rebuilding, "unconstrained_tac": tac}

    def needs(self) -> Needs:
        return Needs(forecast=self.basis == "next")

    def in_words(self) -> str:
        words = f"Takes {self.delta:.0%} of replacement yield"
        if self.delta_above != self.delta:
            words += f" below B_MSY, and {self.delta_above:.0%} above"
        if self.lambda_:
            cut = 1 - 0.5**self.lambda_
            words += f"; less under {self.trigger:.0%} of B_MSY ({cut:.0%} less at half that)"
        if self.status_of == "weakest":
            words += ", going by the weakest species"
        return words + self.indicator_in_words()

    def default_title(self) -> str:
        shares = dict.fromkeys(f"{share:.0%}" for share in (self.delta, self.delta_above))
        cuts = ", less when the stock is low" if self.lambda_ or self.gamma else ""
        return f"{' to '.join(shares)} of replacement yield{cuts}"

    def shapes(self) -> list[Shape]:
        def share(status: np.ndarray) -> np.ndarray:
            return self.formula(np.ones(()), status, np.ones(()))["unconstrained_tac"]

        own = Shape(_TO_STATUS, share, np.maximum(1.5, 1.2 * self.trigger), (self.trigger, 1.0))
        return [own, *super().shapes()]

    def idle(self) -> Iterator[Idle]:
        yield from super().idle()
        if self.indicator_species is None:
            yield from self.if_changed("survey", "there is no `indicator_species`")
        if not self.lambda_:
            yield from self.if_changed("trigger", "`lambda` is 0")

    def alternatives(self) -> dict[str, dict[str, float]]:
        options = enumerate(_OPTIONS if self.indicator_species else [], 1)
        return {
            f"Option {n}": {"lambda": lambda_, "gamma": gamma} for n, (lambda_, gamma) in options
        }

    def explain(self, known: Mapping[str, float]) -> list[Step]:
        year = int(known["tac_year"]) - 1
        status = known.get("weakest_status", known["ssb_over_ssb_msy"])
        if self.basis == "next":
            source = f"The forecast of the catch that leaves SSB unchanged over {year + 1}."
        else:
            span = f"{year - REPLACEMENT_YEARS}–{year - 1}"
            source = f"The catch that would have left SSB unchanged, averaged over {span}."
        side = "below" if status < 1 else "at or above"
        stock = f"SSB in {year} ({known['ssb']:,.1f}) is {side} B_MSY."
        if self.status_of == "weakest":
            stock = f"The weakest species' SSB in {year} is {side} its B_MSY."
        rebuilding = (
            f"SSB is {status:.4f} of B_MSY: min(1, {status:.4f} / {self.trigger:g}) to the "
            f"power λ = {self.lambda_:g}."
        )
        return [
            ("Replacement yield", f"{known[f'{self.basis}_replacement_yield']:.1f}", source),
            ("× δ", f"{known['delta_factor']:g}", stock),
            ("× Rebuilding factor", f"{known['rebuilding_factor']:.4f}", rebuilding),
            *super().explain(known),
        ]
