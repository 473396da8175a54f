"""One year of fishing and ageing, for a block of replicates, which are the last axis.

A fleet's *intensity* on a species is its harvest rate (for a mid-year pulse) or its F (for
Baranov's equation) on a fully selected age. Numba takes no methods, so the catch equation comes
as its `continuous`.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.runtime.kernels import kernel, kernel_part

FIXED = -1
_MOST_EFFORT = 1e12  # stands for "without limit", and stays finite for a stock that is gone
_ROUNDS = 1000


class Stock(NamedTuple):
    """At the start of the year. Arrays are [species, row, replicate], where a row is an age of one
    of the `groups`, unless they say otherwise."""

    numbers: np.ndarray
    mortality: np.ndarray
    half_survival: np.ndarray
    catch_mass: np.ndarray  # [species, fleet or 1, row, replicate]
    selectivity: np.ndarray  # [species, fleet, row, replicate]
    groups: int = 1


class Aim(NamedTuple):
    """The species and fleets of a `pool` have one effort: only their sum of what is `wanted` is
    held to, and their intensities are in proportion to `catchability`. In the pool `FIXED`,
    what is wanted is an intensity.

    No age loses more than `most`, and no group's F passes `most_f`: the rest is not caught. A fleet
    is held back only by the groups that it fishes.
    """

    wanted: np.ndarray  # [species, fleet, replicate]
    catchability: np.ndarray  # [species, fleet, replicate]
    pool: np.ndarray  # [species, fleet, replicate]: a number under species × fleets
    makes_up: np.ndarray  # [replicate]: whether what a cap withholds of a pulse is sought elsewhere
    most: np.ndarray  # [replicate]
    most_f: np.ndarray  # [replicate]
    f_rows: np.ndarray  # [first and stop, replicate]: F is the mean of these, or if none the peak


@kernel
def exploitable(stock: Stock) -> np.ndarray:
    """Selected biomass [species, fleet, replicate] in mid-year, before any catch."""
    selectivity, mass, half_survival = stock.selectivity, stock.catch_mass, stock.half_survival
    species, fleets, ages, replicates = selectivity.shape
    biomass = np.zeros((species, fleets, replicates))
    for s in range(species):
        for f in range(fleets):
            own = mass[s, min(f, mass.shape[1] - 1)]
            for a in range(ages):
                for r in range(replicates):
                    weight = selectivity[s, f, a, r] * own[a, r] * half_survival[s, a, r]
                    biomass[s, f, r] += weight * stock.numbers[s, a, r]
    return biomass


@kernel
def take_catch(stock: Stock, aim: Aim, continuous: bool) -> tuple[np.ndarray, np.ndarray]:
    """The intensities and catches [species, fleet, replicate]."""
    biomass = exploitable(stock)
    wanted = aim.wanted
    catchability = aim.catchability
    species, fleets, replicates = biomass.shape
    intensity = np.empty(biomass.shape)
    catch = np.empty(biomass.shape)
    total = np.zeros((species * fleets, replicates))
    catch_rate = np.full(total.shape, 1e-300)
    for s in range(species):
        for f in range(fleets):
            for r in range(replicates):
                pool = aim.pool[s, f, r]
                if pool != FIXED:
                    total[pool, r] += wanted[s, f, r]
                    catch_rate[pool, r] += catchability[s, f, r] * biomass[s, f, r]
    for s in range(species):
        for f in range(fleets):
            for r in range(replicates):
                pool = aim.pool[s, f, r]
                if pool == FIXED:
                    intensity[s, f, r] = wanted[s, f, r]
                else:
                    effort = min(total[pool, r] / catch_rate[pool, r], _MOST_EFFORT)
                    intensity[s, f, r] = catchability[s, f, r] * effort
                catch[s, f, r] = intensity[s, f, r] * biomass[s, f, r]

    # That is exact for a pulse below the caps (its F is under u / (1 − u)). The other replicates
    # are solved one by one.
    for r in range(replicates):
        most = 0.0
        for s in range(species):
            most = max(most, _fleet_sum(intensity, s, r))
        if continuous or most > aim.most[r] or most > aim.most_f[r] * (1 - most):
            _solve(stock, aim, r, intensity[:, :, r], catch[:, :, r], continuous)
    return intensity, catch


@kernel_part
def _fleet_sum(intensity: np.ndarray, s: int, r: int) -> float:
    total = 0.0
    for f in range(intensity.shape[1]):
        total += intensity[s, f, r]
    return total


@kernel_part
def _within_f(at_age: np.ndarray, most_f: float, rows: tuple[int, int], continuous: bool) -> float:
    """The factor that brings intensities at age to the cap on F, as a forecast reckons mean F."""
    first, stop = rows
    peak, total = at_age[0], 0.0
    for each in at_age:
        peak = np.maximum(peak, each)
    averaged = at_age[first:stop]
    for each in averaged:
        total += each
    mean = total / averaged.size if stop > first else peak
    if mean == 0:
        return 1.0
    peak_f = most_f * peak / mean
    return (peak_f if continuous else -math.expm1(-peak_f)) / peak


@kernel_part
def _solve(
    stock: Stock, aim: Aim, r: int, intensity: np.ndarray, catch: np.ndarray, continuous: bool
) -> None:
    """Scale every pool's effort by wanted/caught, all at once, until the catches stop changing."""
    mortality, half_survival = stock.mortality[:, :, r], stock.half_survival[:, :, r]
    selectivity = stock.selectivity[:, :, :, r].copy()
    pools = aim.pool[:, :, r]
    most = -math.log(1 - aim.most[r]) if continuous else aim.most[r]
    species, fleets, rows = selectivity.shape
    ages = rows // stock.groups
    masses = stock.catch_mass.shape[1]
    biomass = np.empty((species, masses, rows))
    fixed = np.zeros((species, rows))
    effort = intensity.copy()
    at_age = np.empty(rows)
    allowed = np.empty(fleets)
    targets = np.zeros(species * fleets)
    caught = np.empty(species * fleets)
    exposed = np.empty(rows)
    fishes = np.zeros((species, fleets, stock.groups), np.bool_)
    most_f = aim.most_f[r]
    f_rows = aim.f_rows[0, r], aim.f_rows[1, r]
    wanted, greatest, any_fixed = 0.0, 0.0, False
    for s in range(species):
        for f in range(masses):
            for a in range(rows):
                biomass[s, f, a] = stock.numbers[s, a, r] * stock.catch_mass[s, f, a, r]
        for f in range(fleets):
            if stock.groups > 1:
                for a in range(rows):
                    fishes[s, f, a // ages] |= selectivity[s, f, a] > 0
            if pools[s, f] == FIXED:
                effort[s, f], any_fixed = 0.0, True
                for a in range(rows):
                    fixed[s, a] += selectivity[s, f, a] * intensity[s, f]
            else:
                targets[pools[s, f]] += aim.wanted[s, f, r]
                wanted += aim.wanted[s, f, r]

    for attempt in range(_ROUNDS):
        change = 0.0
        caught[:] = 0.0
        for s in range(species):
            at_age[:] = 0.0
            for f in range(fleets):
                allowed[f], own = 1.0, effort[s, f]
                for a in range(rows):
                    at_age[a] += selectivity[s, f, a] * own

            # The share of each fleet's effort that the caps allow, and the least of those.
            common = 1.0
            for group in range(stock.groups):
                first = group * ages
                stop = (group + 1) * ages
                peak, share = 0.0, 1.0
                for a in range(first, stop):
                    peak = max(peak, at_age[a])
                    if any_fixed and at_age[a] > 0:
                        share = min(share, max(most - fixed[s, a], 0.0) / at_age[a])
                share = min(share, most / peak)
                if most_f < math.inf:
                    share = min(share, _within_f(at_age[first:stop], most_f, f_rows, continuous))
                common = min(common, share)
                for f in range(fleets):
                    if share < allowed[f] and (ages == rows or fishes[s, f, group]):
                        allowed[f] = share

            # The share of the year for which each age is there to be caught.
            if continuous:
                for a in range(rows):
                    at_age[a] = mortality[s, a] + common * at_age[a] + fixed[s, a]
                for f in range(fleets):
                    if allowed[f] > common:
                        for a in range(rows):
                            at_age[a] += selectivity[s, f, a] * (allowed[f] - common) * effort[s, f]
            for a in range(rows):
                total = at_age[a]
                at_age[a] = -math.expm1(-total) / total if continuous else half_survival[s, a]

            for f in range(fleets):
                if f < masses:
                    for a in range(rows):
                        exposed[a] = biomass[s, f, a] * at_age[a]
                pool = pools[s, f]
                rate = intensity[s, f] if pool == FIXED else allowed[f] * effort[s, f]
                own = 0.0
                for a in range(rows):
                    own += rate * selectivity[s, f, a] * exposed[a]
                if pool != FIXED:
                    change = max(change, abs(own - catch[s, f]))
                    caught[pool] += own
                intensity[s, f], catch[s, f] = rate, own
        settled = attempt and change <= 1e-14 * wanted
        if settled or not (continuous or aim.makes_up[r]) or greatest > 1e200:
            break
        greatest = 0.0
        for s in range(species):
            for f in range(fleets):
                pool = pools[s, f]
                if pool != FIXED:
                    effort[s, f] *= min(targets[pool] / (caught[pool] + 1e-300), 4.0)
                    greatest = max(greatest, effort[s, f])


@kernel
def survive(
    stock: Stock, intensity: np.ndarray, plus_row: np.ndarray, continuous: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Numbers in mid-year; next year's numbers, without recruits; and each species' peak intensity.

    Pulse: N·exp(−M/2)·(1 − u/2) and N·exp(−M)·(1 − u).  Baranov: N·(1 − exp(−Z))/Z and N·exp(−Z).
    """
    numbers, selectivity, half_survival = stock.numbers, stock.selectivity, stock.half_survival
    species, fleets, rows, replicates = selectivity.shape
    ages = rows // stock.groups
    middle = np.zeros(numbers.shape)
    aged = np.zeros(numbers.shape)
    peak = np.zeros((species, replicates))
    fishing = np.empty(replicates)
    for s in range(species):
        for a in range(rows):
            plus = a - a % ages + plus_row[s]
            if a > plus:
                continue
            fishing[:] = 0.0
            for f in range(fleets):
                for r in range(replicates):
                    fishing[r] += selectivity[s, f, a, r] * intensity[s, f, r]
            older = aged[s, min(a + 1, plus)]
            for r in range(replicates):
                peak[s, r] = max(peak[s, r], fishing[r])
            if continuous:
                for r in range(replicates):
                    total = stock.mortality[s, a, r] + fishing[r]
                    middle[s, a, r] = -numbers[s, a, r] * math.expm1(-total) / total
                    older[r] += numbers[s, a, r] * math.exp(-total)
            else:
                for r in range(replicates):
                    before = numbers[s, a, r] * half_survival[s, a, r]
                    middle[s, a, r] = before * (1 - fishing[r] / 2)
                    older[r] += before * half_survival[s, a, r] * (1 - fishing[r])
    return middle, aged, peak


@kernel
def weighted(weights: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Σ over ages of weights × numbers [species, age, replicate], by species."""
    total = np.zeros((numbers.shape[0], numbers.shape[2]))
    for s in range(numbers.shape[0]):
        for a in range(numbers.shape[1]):
            for r in range(numbers.shape[2]):
                total[s, r] += weights[s, a, r] * numbers[s, a, r]
    return total
