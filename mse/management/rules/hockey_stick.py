"""A target F that falls when the stock is low."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from mse.io.specifications import Fault, Span
from mse.management.archive import History
from mse.management.data import Data
from mse.management.rules.base import Estimator, Needs, Procedure, Terms
from mse.management.rules.shapes import Response, Shape

_TO_SSB = Response("Response to spawning biomass", "Forecast SSB (thousand t)", "F")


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

    def share_of_target(self, ssb: np.ndarray) -> np.ndarray:
        return np.clip((ssb - self.ssb_closure) / (self.ssb_trigger - self.ssb_closure), 0.0, 1.0)

    def terms(self, data: Data) -> Terms:
        share = self.share_of_target(data.forecast.ssb)
        tac = data.forecast.catch_at_f(share * self.f_target, self.ages)
        closed = (share == 0) & data.converged
        return {"rebuilding_factor": share, "unconstrained_tac": tac, "closed": closed}

    def needs(self) -> Needs:
        return Needs(forecast=True)

    def in_words(self) -> str:
        return (
            f"Fishes at F = {self.f_target:g} while SSB is above {self.ssb_trigger:g} thousand "
            f"tonnes; less below that, and not at all at {self.ssb_closure:g}."
        )

    def default_title(self) -> str:
        return f"F = {self.f_target:g}, less when the stock is low"

    def shapes(self) -> list[Shape]:
        def f(ssb: np.ndarray) -> np.ndarray:
            return self.f_target * self.share_of_target(ssb)

        return [Shape(_TO_SSB, f, 1.5 * self.ssb_trigger, (self.ssb_closure, self.ssb_trigger))]

    def faults(self, history: History) -> Iterator[Fault]:
        youngest, oldest = history.ages
        if self.ages and (self.ages[0] < youngest or self.ages[1] > oldest):
            cure = f"Choose ages from {youngest} to {oldest}"
            yield "ages", "these are not all ages of the model", cure
