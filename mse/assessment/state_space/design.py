"""Which states and parameters a stock has, and where their search begins."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.assessment.state_space.specification import Deviation, Noise
from mse.assessment.state_space.stock import Stock
from mse.io.lowestoft import CATCH

_LARGEST_CORRELATION = 0.999
_START_F = 0.3
Groups = list[tuple[int, int]]


class Fleet(NamedTuple):
    """A series: the positions of its first age and one past its last, and each age's parameters."""

    kind: str
    first: int
    stop: int
    timing: float
    plus_group: bool
    log_q: tuple[int, ...]
    log_sd: tuple[int, ...]


class Structure(NamedTuple):
    """All that the likelihood's code depends on. Parameters are given by their position in θ.

    A year's state is ln N at each age, then the walks in ln F. `walk` is each age's walk, and −1
    for an age that is younger than any in the catch.
    """

    walk: tuple[int, ...]
    correlation: str
    rho: int
    log_sd_f: tuple[int, ...]
    log_sd_n: tuple[int, ...]
    fleets: tuple[Fleet, ...]

    @property
    def walk_matrix(self) -> np.ndarray:
        """[walk, age]: 1 where the age has that walk's F."""
        return (np.arange(len(self.log_sd_f))[:, None] == self.walk).astype(float)


class Year(NamedTuple):
    """The data of a link; in a design, each has the year as its first axis.

    `log_observed` runs over the ages of each fleet in turn, and is 0 where `seen` is.
    """

    linked: np.ndarray  # 0 in the first year, whose state has a flat prior
    last_mortality: np.ndarray
    mortality: np.ndarray
    spawner_mass: np.ndarray  # maturity × mass × the survival of natural deaths before spawning
    f_before_spawning: np.ndarray
    log_observed: np.ndarray
    seen: np.ndarray


@dataclass(frozen=True)
class Design:
    """θ holds the logs of each q and s.d., and atanh ρ. `states` [year, state] is a first guess."""

    structure: Structure
    data: Year
    names: tuple[str, ...]
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    states: np.ndarray

    def natural(self, theta: np.ndarray) -> np.ndarray:
        """Each q, s.d. and ρ itself, along the last axis."""
        is_rho = np.arange(len(self.names)) == self.structure.rho
        return np.where(is_rho, np.tanh(theta), np.exp(theta))


def group_of(ages: np.ndarray, groups: Groups) -> np.ndarray:
    """For each age, the first age of its group, which is itself if it is in none."""
    leaders = ages.copy()
    for first, last in groups:
        leaders[(ages >= first) & (ages <= last)] = first
    return leaders


class _Parameters:
    """Gathers the name, start and bounds of each parameter."""

    def __init__(self) -> None:
        self.rows: dict[str, tuple[float, float, float]] = {}

    def add(self, name: str, start: float, lower: float, upper: float) -> int:
        self.rows[name] = start, lower, upper
        return len(self.rows) - 1

    def by_age(
        self, key: str, ages: np.ndarray, leaders: np.ndarray, used: np.ndarray, values: np.ndarray
    ) -> tuple[int, ...]:
        """One parameter for each group that has data. `values` is [age, start and two bounds]."""
        positions, groups = np.zeros(ages.size, int), np.unique(leaders[used])
        for leader in groups:
            own = leaders == leader
            span = "-".join(map(str, dict.fromkeys(ages[own][[0, -1]])))
            name = f"{key}.{span}" if groups.size > 1 else key
            positions[own] = self.add(name, *values[own & used].mean(axis=0))
        return tuple(positions.tolist())

    def deviations(
        self, key: str, noise: Noise, ages: np.ndarray, used: np.ndarray | None = None
    ) -> tuple[int, ...]:
        leaders = 0 * ages if noise.sd_groups is None else group_of(ages, noise.sd_groups)
        values = np.tile(_log_range(noise.sd), (ages.size, 1))
        used = np.ones(ages.size, bool) if used is None else used
        return self.by_age(f"{key}.sd", ages, leaders, used, values)


def _log_range(sd: Deviation) -> np.ndarray:
    start = np.clip(sd.start, sd.lower, sd.upper)
    return np.log([sd.fixed] * 3 if sd.fixed else [start, sd.lower, sd.upper])


def design_of(stock: Stock) -> Design:
    settings, ages, biology = stock.settings, stock.ages, stock.biology
    fishing, parameters = settings.fishing, _Parameters()
    fished = ages[ages >= stock.series[CATCH].ages[0]]
    groups = [(ages[-1] - 1, ages[-1])] if fishing.groups is None else fishing.groups
    _, firsts, walk = np.unique(group_of(fished, groups), return_index=True, return_inverse=True)

    recruitment = parameters.add("recruitment.sd", *_log_range(settings.recruitment.sd))
    log_sd_n = (recruitment, *parameters.deviations("survival", settings.survival, ages[1:]))
    log_sd_f = parameters.deviations("fishing", fishing, fished[firsts])
    correlation, rho = fishing.correlation if firsts.size > 1 else "none", -1
    if correlation != "none":
        # Equal correlations below −1 / (walks − 1) are impossible.
        least = -_LARGEST_CORRELATION / (firsts.size - 1 if correlation == "equal" else 1)
        rho = parameters.add("fishing.rho", *np.arctanh([0.5, least, _LARGEST_CORRELATION]))

    log_n = _first_guess(stock)
    fleets = tuple(_fleet(stock, name, log_n, parameters) for name in stock.series)
    walks = (-1,) * (ages.size - fished.size) + tuple(walk.tolist())
    observed = np.hstack([each.values for each in stock.series.values()])
    mortality = biology["natural_mortality"]
    surviving = np.exp(-biology["m_before_spawning"] * mortality)
    data = Year(
        (stock.years > stock.years[0]).astype(float),
        np.vstack([mortality[:1], mortality[:-1]]),
        mortality,
        biology["maturity"] * biology["stock_mass"] * surviving,
        biology["f_before_spawning"],
        np.nan_to_num(np.log(observed)),
        np.isfinite(observed).astype(float),
    )
    start, lower, upper = np.array(list(parameters.rows.values())).T
    structure = Structure(walks, correlation, rho, log_sd_f, log_sd_n, fleets)
    states = np.hstack([log_n, np.full((len(log_n), firsts.size), np.log(_START_F))])
    return Design(structure, data, tuple(parameters.rows), start, lower, upper, states)


def _first_guess(stock: Stock) -> np.ndarray:
    """ln N [year, age]: about what would give the catches at a middling F."""
    catch = stock.series[CATCH]
    table = pd.DataFrame(np.log(catch.values / _START_F), columns=catch.ages)
    log_n = table.reindex(columns=stock.ages).ffill().bfill().ffill(axis=1).bfill(axis=1).to_numpy()
    # Young fish are seldom caught in proportion, but there were at least as many as at later ages.
    mean = log_n.mean(axis=0)
    return log_n + np.maximum.accumulate(mean[::-1])[::-1] - mean


def _fleet(stock: Stock, name: str, log_n: np.ndarray, parameters: _Parameters) -> Fleet:
    series = stock.series[name]
    used = np.isfinite(series.values).any(axis=0)
    first, stop = (int(age - stock.ages[0]) for age in (series.ages[0], series.ages[-1] + 1))
    if name == CATCH:
        log_sd = parameters.deviations(CATCH, stock.settings.catch, series.ages, used)
        return Fleet(series.kind, first, stop, 0.0, False, (), log_sd)
    survey, key, seen = stock.settings.surveys[name], f"surveys.{name}", log_n[:, first:stop]
    if series.kind == "ssb":
        first, stop, mass = 0, 1, stock.biology["maturity"] * stock.biology["stock_mass"]
        seen = np.log((np.exp(log_n) * mass).sum(axis=1, keepdims=True))
    guess = pd.DataFrame(np.log(series.values) - seen).mean().to_numpy()
    leaders = group_of(series.ages, survey.q_groups)
    ranges = guess[:, None] + [0.0, -20.0, 20.0]
    log_q = parameters.by_age(f"{key}.q", series.ages, leaders, used, ranges)
    log_sd = parameters.deviations(key, survey, series.ages, used)
    return Fleet(series.kind, first, stop, survey.timing or 0.0, survey.plus_group, log_q, log_sd)
