"""Which states and parameters a stock has, and where their search begins."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.assessment.state_space.parameters import Parameters, Range, group_of, log_range
from mse.assessment.state_space.specification import Series
from mse.assessment.state_space.stock import Observed, Stock
from mse.assessment.state_space.structure import NONE, Fleet, Scale, Structure, Year
from mse.io.lowestoft import CATCH

_LARGEST_CORRELATION = 0.999
_START_F = 0.3
_NEIGHBOURS = Range(*np.arctanh([0.3, 0.0, _LARGEST_CORRELATION]))
_UNSTRUCTURED = Range(0.0, -30.0, 30.0)
_EXPONENT = Range(*np.log([1.0, 1e-6, 10.0]))  # the power of q, and the b of a variance
_VARIANCE_SCALE = Range(np.log(np.expm1(0.5**2)), -40.0, 40.0)  # with b = 1, an s.d. of 0.5
_CATCH_SCALE = Range(*np.log([1.0, 1e-3, 1e3]))


@dataclass(frozen=True)
class Design:
    """θ holds the log of each parameter, but atanh ρ; `Fleet` has the exceptions.

    `states` [year, state] is a first guess. `positions` is that of `Parameters`.
    """

    structure: Structure
    data: Year
    names: tuple[str, ...]
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    states: np.ndarray
    positions: dict[str, set[int]]

    def natural(self, theta: np.ndarray) -> np.ndarray:
        """Each q, s.d., ρ and so on itself, along the last axis."""
        is_rho = np.arange(len(self.names)) == self.structure.rho
        values = np.where(is_rho, np.tanh(theta), np.exp(theta))
        for fleet in (each for each in self.structure.fleets if each.rho):
            rho = np.array(fleet.rho)
            between = fleet.correlation_matrix(theta, np)
            values[..., rho[rho != NONE]] = between[..., *fleet.pairs][..., rho != NONE]
        for fleet in self.structure.fleets:
            for height, exponent, pivot in (
                *zip(fleet.log_q, fleet.log_power, fleet.power_pivot, strict=False),
                *zip(fleet.log_sd, fleet.log_link, fleet.link_pivot, strict=True),
            ):
                if pivot:
                    slope = np.exp(theta[..., exponent]) - 1
                    values[..., height] = np.exp(theta[..., height] - slope * pivot)
        return values


def design_of(stock: Stock) -> Design:
    settings, ages, biology = stock.settings, stock.ages, stock.biology
    fishing = settings.fishing
    parameters = Parameters(settings.shared or ())
    fished = ages[ages >= stock.series[CATCH].ages[0]]
    groups = [(ages[-1] - 1, ages[-1])] if fishing.groups is None else fishing.groups
    _, firsts, walk = np.unique(group_of(fished, groups), return_index=True, return_inverse=True)

    recruitment = parameters.add("recruitment.sd", log_range(settings.recruitment.sd))
    log_sd_n = (recruitment, *parameters.deviations("survival", settings.survival, ages[1:]))
    log_sd_f = parameters.deviations("fishing", fishing, fished[firsts])
    correlation = fishing.correlation if firsts.size > 1 else "none"
    rho = -1
    if correlation != "none":
        # Equal correlations below −1 / (walks − 1) are impossible.
        largest = fishing.largest_rho or _LARGEST_CORRELATION
        least = -largest / (firsts.size - 1 if correlation == "equal" else 1)
        rho = parameters.add("fishing.rho", Range(*np.arctanh([0.5, least, largest])))

    log_n = _first_guess(stock)
    fleets = tuple(_fleet(stock, name, log_n, parameters) for name in stock.series)
    walks = (-1,) * (ages.size - fished.size) + tuple(walk.tolist())
    observed = np.hstack([each.values for each in stock.series.values()])
    mortality = biology["natural_mortality"]
    surviving = np.exp(-biology["m_before_spawning"] * mortality)
    scaled = [each.applies(stock.years) for each in stock.scalings]
    imputed = _imputed(stock, fleets)
    imputes = bool(imputed.any())
    data = Year(
        (stock.years > stock.years[0]).astype(float),
        np.vstack([mortality[:1], mortality[:-1]]),
        mortality,
        biology["maturity"] * biology["stock_mass"] * surviving,
        biology["f_before_spawning"],
        np.nan_to_num(np.log(observed)),
        np.isfinite(observed).astype(float),
        biology["stock_mass"],
        biology["catch_mass"],
        np.reshape(scaled, (len(scaled), stock.years.size)).T.astype(float),
        imputed.astype(float) if imputes else np.empty((stock.years.size, 0)),
    )
    start, lower, upper = np.array(parameters.ranges).T
    structure = Structure(walks, correlation, rho, log_sd_f, log_sd_n, fleets, imputes)
    structure = _with_pivots(structure, data, start)
    states = np.hstack([log_n, np.full((len(log_n), firsts.size), np.log(_START_F))])
    if imputes:
        states = np.hstack([states, np.zeros((len(states), 1))])
    names = tuple(parameters.names)
    return Design(structure, data, names, start, lower, upper, states, parameters.positions)


def _imputed(stock: Stock, fleets: tuple[Fleet, ...]) -> np.ndarray:
    """[year, observation]. Imputing changes nothing where the variance has no link."""
    series = [stock.settings.catch, *(stock.settings.surveys[name] for name in stock.surveys)]
    return np.hstack(
        [
            np.isin(stock.years, own.imputed or ())[:, None] & (np.array(fleet.log_link) != NONE)
            for own, fleet in zip(series, fleets, strict=True)
        ]
    )


def _with_pivots(structure: Structure, data: Year, start: np.ndarray) -> Structure:
    fleets = structure.fleets
    counts = data.seen.sum(axis=0)
    level = data.log_observed.sum(axis=0) / np.where(counts, counts, np.nan)
    log_q = np.concatenate([each.log_q or each.log_power for each in fleets])  # the catch has none
    log_power, log_sd, log_link = (
        np.concatenate([getattr(each, field) for each in fleets])
        for field in ("log_power", "log_sd", "log_link")
    )
    power = _pivots(log_q, log_power, level - start[log_q])
    link = _pivots(log_sd, log_link, level)
    pivoted = (
        fleet._replace(power_pivot=power[own], link_pivot=link[own])
        for fleet, own in zip(fleets, structure.columns, strict=True)
    )
    return structure._replace(fleets=tuple(pivoted))


def _pivots(heights: np.ndarray, exponents: np.ndarray, level: np.ndarray) -> tuple[float, ...]:
    """For each observation, about the mean level of all that share its height.

    It stays 0 if they have different exponents, since a pivot would then change the model.
    """
    pivots = np.zeros(heights.size)
    used = np.isfinite(level)
    for height in np.unique(heights[used & (exponents != NONE)]):
        own = used & (heights == height)
        if np.unique(exponents[own]).size == 1:
            pivots[own] = np.round(level[own].mean())
    return tuple(pivots.tolist())


def _first_guess(stock: Stock) -> np.ndarray:
    """ln N [year, age]: about what would give the catches at a middling F."""
    catch = stock.series[CATCH]
    table = pd.DataFrame(np.log(catch.values / _START_F), columns=catch.ages)
    log_n = table.reindex(columns=stock.ages).ffill().bfill().ffill(axis=1).bfill(axis=1).to_numpy()
    # Young fish are seldom caught in proportion, but there were at least as many as at later ages.
    mean = log_n.mean(axis=0)
    return log_n + np.maximum.accumulate(mean[::-1])[::-1] - mean


def _fleet(stock: Stock, name: str, log_n: np.ndarray, parameters: Parameters) -> Fleet:
    series = stock.series[name]
    ages = series.ages
    used = np.isfinite(series.values).any(axis=0)
    first, stop = (int(age - stock.ages[0]) for age in (ages[0], ages[-1] + 1))
    if name == CATCH:
        none = (NONE,) * ages.size
        fleet = Fleet(CATCH, first, stop, 0.0, False, (), (), none, none)
        fleet = _with_errors(fleet, CATCH, stock.settings.catch, series, parameters)
        scales = [
            Scale(parameters.add(each.name, _CATCH_SCALE), tuple(each.covers(ages).tolist()))
            for each in stock.scalings
        ]
        return fleet._replace(scales=tuple(scales))
    survey, key, seen = stock.settings.surveys[name], f"surveys.{name}", log_n[:, first:stop]
    kind: str = series.kind
    if kind != "survey":
        kind, first, stop = survey.biomass or "ssb", 0, 1
        mass = stock.biology["stock_mass"] * (1 if kind == "total" else stock.biology["maturity"])
        seen = np.log((np.exp(log_n) * mass).sum(axis=1, keepdims=True))
    guess = pd.DataFrame(np.log(series.values) - seen).mean().to_numpy()
    reach = 100.0 if survey.q_power else 20.0  # ln q makes up for (power − 1) · ln N
    ranges = guess[:, None] + [0.0, -reach, reach]
    log_q = _or_any(parameters.by_age(f"{key}.q", ages, survey.q_groups, used, ranges))
    log_power = parameters.of_some_ages(f"{key}.q_power", ages, survey.q_power, used, _EXPONENT)
    timing = stock.timing(name)
    fleet = Fleet(kind, first, stop, timing, survey.plus_group, log_q, (), log_power, ())
    return _with_errors(fleet, key, survey, series, parameters)


def _or_any(positions: tuple[int, ...]) -> tuple[int, ...]:
    """An age that is never observed needs a q and an s.d. all the same, and any will do."""
    return tuple(max(each, 0) for each in positions)


def _with_errors(
    fleet: Fleet, key: str, settings: Series, series: Observed, parameters: Parameters
) -> Fleet:
    """The fleet with its s.d.s, links and correlations."""
    ages = series.ages
    seen = np.isfinite(series.values)
    used = seen.any(axis=0)
    links = settings.variance_link
    log_link = parameters.of_some_ages(f"{key}.variance_link", ages, links, used, _EXPONENT)
    linked = np.array(log_link) != NONE, f"{key}.variance_scale", _VARIANCE_SCALE
    log_sd = parameters.by_age(
        f"{key}.sd", ages, settings.sd_groups, used, log_range(settings.sd), linked
    )
    fleet = fleet._replace(log_sd=_or_any(log_sd), log_link=log_link)
    if ages.size == 1 or settings.correlation in (None, "none"):
        return fleet
    fleet = fleet._replace(correlation=str(settings.correlation))
    together = seen.T @ seen  # whether two ages were ever seen in one year
    if settings.correlation == "ar1":
        spanned = np.array([together[:gap, gap:].any() for gap in range(1, ages.size)])
        groups = settings.correlation_groups
        rho = parameters.by_age(f"{key}.rho", ages[:-1], groups, spanned, _NEIGHBOURS)
        return fleet._replace(rho=rho)
    rho = tuple(
        parameters.add(f"{key}.correlation.{ages[column]}_{ages[row]}", _UNSTRUCTURED)
        if together[row, column]
        else NONE
        for row, column in zip(*fleet.pairs, strict=True)
    )
    return fleet._replace(rho=rho)
