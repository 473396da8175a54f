"""One year of a stock at given intensities of fishing: deaths, catches, ageing and movement."""

from typing import NamedTuple

import numpy as np

from mse.assessment.catch_equation import CatchEquation
from mse.assessment.groups import by_group, moved
from mse.operating.conditions import Conditions
from mse.operating.fishing import Stock, exploitable, survive


class Step(NamedTuple):
    """The replicate is the last axis of every array."""

    middle: np.ndarray  # [species, row]: numbers in mid-year
    aged: np.ndarray  # [species, row]: at the start of next year, without its recruits
    peak: np.ndarray  # [species]: all fleets' intensity on the most fished row


def stock_of(numbers: np.ndarray, conditions: Conditions, *, landed: bool = False) -> Stock:
    """With catches weighed as `landed`, or as dead. No array may be shared by the replicates."""
    gear = conditions.fleet_mass(landed=landed), conditions.selectivity
    return Stock(numbers, conditions.mortality, conditions.half_survival, *gear, conditions.groups)


def step(
    stock: Stock,
    intensity: np.ndarray,
    plus_row: np.ndarray,
    equation: CatchEquation,
    movement: np.ndarray | None = None,
) -> Step:
    """`intensity` is [species, fleet, replicate], and `movement` as `Conditions` has it."""
    middle, aged, peak = survive(stock, intensity, plus_row, equation.continuous)
    move(aged, movement)
    return Step(middle, aged, peak)


def move(aged: np.ndarray, movement: np.ndarray | None) -> None:
    """Move each species' survivors [species, row, replicate] among its groups."""
    if movement is not None:
        for own, shares in zip(aged, movement, strict=True):
            grouped = by_group(own, len(shares))
            grouped[:] = moved(grouped, shares)


def settle(numbers: np.ndarray, recruits: np.ndarray, conditions: Conditions) -> None:
    """Put each species' recruits [species, replicate] into the first age of its groups."""
    shares = 1.0 if conditions.recruit_share is None else conditions.recruit_share
    numbers[:, :: conditions.ages] = recruits[:, None] * shares


def catch_of(
    stock: Stock, intensity: np.ndarray, middle: np.ndarray, equation: CatchEquation
) -> np.ndarray:
    """The catch [species, fleet, replicate] of a step, at the stock's `catch_mass`."""
    if equation.continuous:
        stock = stock._replace(numbers=middle, half_survival=np.ones_like(middle))
    return intensity * exploitable(stock)
