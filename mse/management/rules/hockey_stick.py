"""A target F that falls when the stock is low."""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from mse.io.specifications import Fault, Idle, Span
from mse.io.units import shortened
from mse.management.archive import History
from mse.management.data import Data
from mse.management.rules.base import Estimator, Needs, Procedure, Step, Terms
from mse.management.rules.shapes import Response, Shape


class HockeyStickRule(Procedure):
    """F is `f_target` above `ssb_trigger`, and falls in a line to 0 at `ssb_closure`.

    SSB is the forecast for the TAC's year, in thousand tonnes or an imported model's own unit.
    """

    estimator: Estimator = "shortcut"
    """Where the forecast comes from."""
    f_target: NonNegativeFloat
    """F while the stock is healthy."""
    ssb_trigger: PositiveFloat
    """The SSB below which F is cut."""
    ssb_closure: NonNegativeFloat = 0.0
    """The SSB at which the fishery closes."""
    ages: Span | None = None
    """The ages over which F is averaged. By default, a fully selected age."""
    limits_below_trigger: bool = True
    """Whether the limits on change hold below the trigger too."""

    @model_validator(mode="after")
    def _closure_under_trigger(self) -> Self:
        if self.ssb_closure >= self.ssb_trigger:
            raise ValueError("ssb_closure must be less than ssb_trigger")
        return self

    def share_of_target(self, ssb: np.ndarray) -> np.ndarray:
        return np.clip((ssb - self.ssb_closure) / (self.ssb_trigger - self.ssb_closure), 0.0, 1.0)

    def terms(self, data: Data) -> Terms:
        ssb = data.forecast.ssb
        share = self.share_of_target(ssb)
        return {
            "forecast_ssb": ssb,
            "rebuilding_factor": share,
            "unconstrained_tac": data.forecast.catch_at_f(share * self.f_target, self.ages),
            "closed": (share == 0) & data.converged,
            "lifted": (share < 1) & (not self.limits_below_trigger),
        }

    def needs(self) -> Needs:
        return Needs(forecast=True)

    def in_words(self) -> str:
        closed = f", and not at all at {self.ssb_closure:g}" if self.ssb_closure else ""
        return (
            f"Fishes at F = {self.f_target:g} while SSB is above {self.ssb_trigger:g} "
            f"{self._ssb_unit}; less below that{closed}."
        )

    def _lifts_limits(self) -> bool:
        limited = self.max_increase is not None or self.max_decrease is not None
        return limited and not self.limits_below_trigger

    def limits_in_words(self) -> str:
        words = super().limits_in_words()
        if self._lifts_limits():
            words += f" Below an SSB of {self.ssb_trigger:g} it may change by any amount."
        return words

    def idle(self) -> Iterator[Idle]:
        if not self._lifts_limits():
            yield from self.if_changed("limits_below_trigger", "there are no limits on change")

    def explain(self, known: Mapping[str, float]) -> list[Step]:
        if "forecast_ssb" not in known:  # advice from an earlier release
            return []
        year = int(known["tac_year"])
        share = known["rebuilding_factor"]
        side = "below" if share < 1 else "at or above"
        stock = f"The forecast for {year}, which is {side} the trigger of {self.ssb_trigger:g}."
        ages = "ages {} to {}".format(*self.ages) if self.ages else "a fully selected age"
        rule = f"{share:.1%} of the target of {self.f_target:g}, for {ages}."
        return [
            ("SSB", f"{known['forecast_ssb']:.1f}", stock),
            ("F", f"{share * self.f_target:.3f}", rule),
            ("Catch", f"{known['unconstrained_tac']:.1f}", f"The forecast for {year} at that F."),
        ]

    def default_title(self) -> str:
        return f"F = {self.f_target:g}, less when the stock is low"

    def shapes(self) -> list[Shape]:
        def f(ssb: np.ndarray) -> np.ndarray:
            return self.f_target * self.share_of_target(ssb)

        cause = f"Forecast SSB ({shortened(self._ssb_unit)})"
        response = Response("Response to spawning biomass", cause, "F")
        return [Shape(response, f, 1.5 * self.ssb_trigger, (self.ssb_closure, self.ssb_trigger))]

    def faults(self, history: History) -> Iterator[Fault]:
        youngest, oldest = history.ages
        if self.ages and (self.ages[0] < youngest or self.ages[1] > oldest):
            cure = f"Choose ages from {youngest} to {oldest}"
            yield "ages", "these are not all ages of the model", cure
