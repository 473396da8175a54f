"""A constant harvest rate."""

from typing import Annotated

from pydantic import Field

from mse.management.data import Data
from mse.management.rules.base import Estimator, Needs, Procedure, Terms


class HarvestRateRule(Procedure):
    """The TAC takes a constant share of the forecast stock."""

    estimator: Estimator = "shortcut"
    """Where the forecast comes from."""
    harvest_rate: Annotated[float, Field(ge=0, le=0.95)]
    """The share of a fully selected age that is caught in a year."""

    def terms(self, data: Data) -> Terms:
        return {"unconstrained_tac": data.forecast.catch_at_harvest_rate(self.harvest_rate)}

    def needs(self) -> Needs:
        return Needs(forecast=True)

    def in_words(self) -> str:
        return f"Takes {self.harvest_rate:.0%} a year of the ages that the fleets catch best."

    def default_title(self) -> str:
        return f"Harvest rate of {self.harvest_rate:.0%}"
