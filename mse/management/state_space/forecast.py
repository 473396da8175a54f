"""The short-term forecast: from this year's uncertain states to the year of the TAC.

Its draws are the same evenly spread points in every replicate and year, each with its mirror image.
So few give the median, and it depends on no seed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from mse.assessment.catch_equation import BARANOV
from mse.assessment.forecast import Estimate, Forecast
from mse.assessment.reference_points import Schedule
from mse.management.state_space.assessed import Assessed
from mse.runtime.sums import over_ages

_NEWTON_STEPS = 8


def _median(values: np.ndarray) -> np.ndarray:
    """Over the draws, as the geometric mean of their middle half.

    They are all but lognormal, and this has a third of the error of the middle draw alone.
    """
    quarter = len(values) // 4
    middle = np.sort(values, axis=0)[quarter : len(values) - quarter]
    with np.errstate(divide="ignore"):  # a catch of 0
        return np.exp(over_ages(np.log(middle)) / len(middle))


@dataclass(frozen=True)
class MedianForecast(Forecast):
    """Its numbers are [age, draw, replicate], and it answers with medians over the draws."""

    @property
    def ssb(self) -> np.ndarray:
        return _median(super().ssb)

    def catch_at_f(self, f: np.ndarray, ages: tuple[int, int] | None = None) -> np.ndarray:
        return _median(super().catch_at_f(f, ages))

    def replacement_yield(self) -> np.ndarray:
        """Of the mean numbers at age: a search in every draw would cost as much as all else."""
        mean = [over_ages(n.swapaxes(0, 1))[:, None] / n.shape[1] for n in self.numbers]
        return Forecast(tuple(mean), self.schedules).replacement_yield()[0]


@cache
def _normals(dimensions: int, draws: int) -> np.ndarray:
    """[dimension, draw]: Sobol' points and their opposites, and the centre if one is left over."""
    pairs = draws // 2
    sobol = qmc.Sobol(dimensions, seed=0).random_base2(max(pairs - 1, 0).bit_length())
    points = ndtri(sobol[:pairs]).T
    return np.hstack([points, -points, np.zeros((dimensions, draws % 2))])


def _this_year(species: Assessed, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Draws [age, draw] of the numbers, and of F at the forecast's selectivity."""
    variances, axes = np.linalg.eigh(np.nan_to_num(species.covariance).transpose(2, 0, 1))
    root = axes * np.sqrt(np.maximum(variances, 0))[:, None] @ axes.mT
    numbers, f = species.numbers_and_f(species.states[-1] + (root @ normals).T)
    selectivity = species.schedule.selectivity
    return numbers, selectivity[:, None] * (species.mean_f(f) / species.mean_f(selectivity))


def _effort_for(
    tac: np.ndarray, stocks: Sequence[tuple[np.ndarray, np.ndarray, Schedule]]
) -> np.ndarray:
    """The multiple [draw] of every species' F that takes the TAC, by Newton's steps from 0."""
    most = BARANOV.most / np.max([f.max(axis=0) for _, f, _ in stocks], axis=0)
    effort = np.zeros_like(most)
    for _ in range(_NEWTON_STEPS):
        catch, slope = np.zeros((2, *effort.shape))
        for numbers, f, schedule in stocks:
            total = schedule.mortality + effort * f
            survival = np.exp(-total)
            mass = numbers * schedule.catch_mass * f / total
            catch += effort * over_ages(mass * (1 - survival))
            natural = schedule.mortality / total
            slope += over_ages(mass * (natural * (1 - survival) + effort * f * survival))
        effort = np.minimum(effort + (tac - catch) / slope, most)
    return effort


def _next_year(species: Assessed, left: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Picked recruits, and this year's survivors a year older, with the fit's noise."""
    recruits = np.sort(species.recruits, axis=0)
    picked = recruits[np.minimum(ndtr(normals[0]) * len(recruits), len(recruits) - 1).astype(int)]
    aged = np.concatenate([left[:-2], left[-2:-1] + left[-1:]])
    sd = np.exp(species.theta[list(species.design.structure.log_sd_n[1:])])
    return np.concatenate([picked[None], aged * np.exp(sd[:, None] * normals[1:, :, None])])


def forecast_of(species: Sequence[Assessed], tac: np.ndarray) -> MedianForecast:
    """`tac` [replicate] is this year's."""
    keys = species[0].keys
    sizes = [size for each in species for size in (each.stock.ages.size, len(each.covariance))]
    normals = np.split(_normals(sum(sizes), keys.draws), np.cumsum(sizes)[:-1])
    stocks = [
        (*_this_year(each, own), each.schedule.across())
        for each, own in zip(species, normals[1::2], strict=True)
    ]
    effort = _effort_for(tac, stocks) if keys.this_year == "tac" else 1.0
    left = [numbers * np.exp(-schedule.mortality - effort * f) for numbers, f, schedule in stocks]
    numbers = tuple(map(_next_year, species, left, normals[::2]))
    schedules = tuple(schedule for *_, schedule in stocks)
    return MedianForecast(numbers, schedules, int(species[0].stock.ages[0]))


def estimate_of(
    species: Sequence[Assessed], tac: np.ndarray, converged: np.ndarray, *, ahead: bool
) -> Estimate:
    """The estimate in the last year of the states. `ahead` adds the forecast for the next."""
    ssb = np.array([each.ssb_by_year[-1] for each in species])
    ssb_msy = np.array([each.ssb_msy() for each in species])
    forecast = forecast_of(species, tac) if ahead else None
    return Estimate(
        status=over_ages(ssb) / over_ages(ssb_msy),
        replacement_yield=over_ages(np.array([each.replacement_yield() for each in species])),
        ssb=over_ages(ssb),
        converged=converged,
        forecast=forecast,
        next_replacement_yield=forecast.replacement_yield() if forecast else None,
        weakest_status=(ssb / ssb_msy).min(axis=0),
    )
