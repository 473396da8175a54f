"""Vessels, jobs and profit, from each year's catch and catch rate. Nothing feeds back."""

from typing import Annotated, Self

import numpy as np
from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from mse.assessment.aspm.specification import COMBINED
from mse.io.specifications import Section
from mse.operating.series import Source
from mse.runtime.cache import Arrays
from mse.simulation.operating_model import OperatingModel

ACCOUNTS = ("cpue", "vessels", "jobs", "profit", "discounted_profit")

_LOWEST_CPUE = 1e-3  # kg an hour: a catch at a rate of zero is ruinous, and yet finite
_MILLION = 1e6


class EconomicFleet(Section):
    """A fleet with a fixed share of the catch. It need not be one of an operating model's."""

    share: Annotated[float, Field(ge=0, le=1)] = 1.0
    """Its share of the catch of all species. The fleets' shares sum to 1."""
    fishing_power: PositiveFloat = 1.0
    """Its catch rate over the CPUE."""
    days_a_year: Annotated[float, Field(gt=0, le=366)]
    """The days on which one vessel fishes in a year."""
    hours_a_day: Annotated[float, Field(gt=0, le=24)]
    """The hours for which it fishes in a day."""
    crew: NonNegativeFloat
    """The jobs on one vessel."""
    factory_jobs_per_thousand_tonnes: NonNegativeFloat = 0.0
    """The jobs ashore for each thousand tonnes of its catch."""
    vessel_cost_a_year: NonNegativeFloat
    """What one vessel costs in a year."""
    factory_cost_per_tonne: NonNegativeFloat = 0.0
    """What a tonne of its catch costs to process."""
    price_per_tonne: NonNegativeFloat
    """What a tonne of its catch sells for."""


class EconomicSlips(Section):
    """Departures from the equations, kept only to reproduce the official Namibian program."""

    first_fleets_days: bool = False
    """Spreads every vessel's yearly cost over the first fleet's days, as the official Namibian
    program does. At today's catch rate, that adds a tenth to its profit.
    """


class Economics(Section):
    """Prices and costs, in plain units of the currency. Results are in millions.

    `economics = { replace = true }` removes a table that was inherited.
    """

    cpue: str | PositiveFloat
    """The name of an index that goes on; or the catch rate in the last year of the data, which then
    follows the biomass that the fleets select.
    """
    cpue_unit: PositiveFloat = 1.0
    """The kg an hour in one unit of `cpue`."""
    currency: str = ""
    """The money's name, for reports."""
    price_year: Annotated[int, Field(ge=1000, le=3000)] | None = None
    """The year of the prices, for reports."""
    price_source: str = ""
    """A sentence on how that year is known, for reports."""
    growth: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    """The yearly rise in prices and costs after the last year of the data, as a fraction."""
    discount_rate: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The yearly rate at which `present_value` discounts profit, as a fraction."""
    fleets: Annotated[dict[str, EconomicFleet], Field(min_length=1)]
    """The fleets that share the catch."""
    slips: EconomicSlips = EconomicSlips()
    """Departures from the equations."""

    @field_validator("cpue", mode="wrap")
    @classmethod
    def _name_or_rate(cls, given: object, checked: ValidatorFunctionWrapHandler) -> object:
        try:
            return checked(given)
        except ValueError:
            raise ValueError("give the name of an index, or a catch rate above 0") from None

    @model_validator(mode="after")
    def _shares_are_whole(self) -> Self:
        total = sum(fleet.share for fleet in self.fleets.values())
        if abs(total - 1) > 1e-6:
            raise ValueError(f"the fleets' shares sum to {total:.7g}. Make them sum to 1")
        return self

    def accounts(self, catch: np.ndarray, cpue: np.ndarray, elapsed: np.ndarray) -> Arrays:
        """Each of `ACCOUNTS`, over all fleets, with money in millions.

        `catch` is thousand tonnes, `cpue` kg an hour, and `elapsed` the years since the data's
        last. Vessels are not rounded. Growth acts on prices and costs alike.
        """
        vessels, jobs, profit = np.zeros((3, *catch.shape))
        first = next(iter(self.fleets.values()))
        for fleet in self.fleets.values():
            tonnes = fleet.share * catch * 1000
            hours = tonnes / (fleet.fishing_power * np.maximum(cpue, _LOWEST_CPUE) / 1000)
            costed_days = first.days_a_year if self.slips.first_fleets_days else fleet.days_a_year
            cost = hours * fleet.vessel_cost_a_year / (costed_days * fleet.hours_a_day)
            cost += tonnes * fleet.factory_cost_per_tonne
            needed = hours / (fleet.days_a_year * fleet.hours_a_day)

            vessels += needed
            jobs += needed * fleet.crew + tonnes / 1000 * fleet.factory_jobs_per_thousand_tonnes
            profit += (tonnes * fleet.price_per_tonne - cost) / _MILLION
        profit *= (1 + self.growth) ** elapsed
        return {
            "cpue": cpue,
            "vessels": vessels,
            "jobs": jobs,
            "profit": profit,
            "discounted_profit": profit / (1 + self.discount_rate) ** elapsed,
        }

    def indices_in(self, model: OperatingModel) -> list[Source]:
        """The simulated indices that sum to the CPUE of all the model's species, if it has such."""
        going_on = {each.source for each in model.source.monitored(model.future)}
        whole = Source("index", str(self.cpue), COMBINED)
        parts = [whole._replace(species=name) for name in model.model.species]
        if whole in going_on:
            return [whole]
        return parts if going_on.issuperset(parts) else []

    def applies_to(self, model: OperatingModel) -> bool:
        return not isinstance(self.cpue, str) or bool(self.indices_in(model))

    def prices_in_words(self, last_year: int) -> str:
        """What a reader must know of the money. `last_year` is that of the data."""
        money = (
            f"Money is in millions of {self.currency}" if self.currency else "Money is in millions"
        )
        if self.price_year is None:
            said = [f"{money}, at prices and costs of an unknown year."]
        else:
            age = last_year - self.price_year
            unit = "years" if age > 1 else "year"
            old = f", {age} {unit} before the data end" if age > 0 else ""
            said = [f"{money}, at prices and costs of {self.price_year}{old}."]
        if self.price_source:
            said.append(self.price_source.rstrip(". ") + ".")
        if self.growth:
            way = "grow" if self.growth > 0 else "fall"
            said.append(
                f"Prices and costs are applied unchanged to {last_year}, and then {way} by "
                f"{100 * abs(self.growth):g}% a year."
            )
        if self.price_year is None or self.price_year < last_year:
            said.append("Trust the ratios between procedures more than the amounts.")
        return " ".join(said)
