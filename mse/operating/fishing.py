"""One year of fishing and ageing, for a block of replicates, which are the last axis.

A fleet's *intensity* on a species is its harvest rate (for a mid-year pulse) or its F (for
Baranov's equation) on a fully selected age. Numba takes no methods, so the catch equation comes
as its `continuous`.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.runtime.kernels import kernel

_MOST_EFFORT = 1e12  # stands for "without limit", and stays finite for a stock that is gone
_ROUNDS = 1000


class Stock(NamedTuple):
    """At the start of the year, each [species, age, replicate] but for selectivity."""

    numbers: np.ndarray
    mortality: np.ndarray
    half_survival: np.ndarray
    catch_mass: np.ndarray
    selectivity: np.ndarray  # [species, fleet, age, replicate]


class Aim(NamedTuple):
    """With `one_effort`, only a fleet's sum of what is `wanted` is held to, and its intensities
    are in proportion to `catchability`. No age loses more than `most`, and no species' F
    passes `most_f`: the rest is not caught."""

    wanted: np.ndarray  # [species, fleet, replicate]
    catchability: np.ndarray  # [species, fleet, replicate]
    one_effort: np.ndarray  # [replicate]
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
            for a in range(ages):
                for r in range(replicates):
                    weight = selectivity[s, f, a, r] * mass[s, a, r] * half_survival[s, a, r]
                    biomass[s, f, r] += weight * stock.numbers[s, a, r]
    return biomass


@kernel
def take_catch(stock: Stock, aim: Aim, continuous: bool) -> tuple[np.ndarray, np.ndarray]:
    """The intensities and catches [species, fleet, replicate]."""
    biomass, wanted, catchability = exploitable(stock), aim.wanted, aim.catchability
    species, fleets, replicates = biomass.shape
    intensity = np.empty(biomass.shape)
    for f in range(fleets):
        for r in range(replicates):
            total, catch_rate = 0.0, 1e-300
            for s in range(species):
                total += wanted[s, f, r]
                catch_rate += catchability[s, f, r] * biomass[s, f, r]
            effort = min(total / catch_rate, _MOST_EFFORT)
            for s in range(species):
                if aim.one_effort[r]:
                    intensity[s, f, r] = catchability[s, f, r] * effort
                else:
                    own = wanted[s, f, r] / (biomass[s, f, r] + 1e-300)
                    intensity[s, f, r] = min(own, _MOST_EFFORT)
    catch = intensity * biomass

    # That is exact for a pulse below the caps (its F is under u / (1 − u)). The other replicates
    # are solved one by one.
    for r in range(replicates):
        most = 0.0
        for s in range(species):
            most = max(most, _fleet_sum(intensity, s, r))
        if continuous or most > aim.most[r] or most > aim.most_f[r] * (1 - most):
            _solve(stock, aim, r, intensity[:, :, r], catch[:, :, r], continuous)
    return intensity, catch


@kernel
def _fleet_sum(intensity: np.ndarray, s: int, r: int) -> float:
    total = 0.0
    for f in range(intensity.shape[1]):
        total += intensity[s, f, r]
    return total


@kernel
def _within_f(at_age: np.ndarray, aim: Aim, r: int, continuous: bool) -> float:
    """The factor that brings intensities at age to the cap on F, as a forecast reckons mean F."""
    first, stop = aim.f_rows[0, r], aim.f_rows[1, r]
    peak = at_age.max()
    mean = at_age[first:stop].mean() if stop > first else peak
    if mean == 0:
        return 1.0
    peak_f = aim.most_f[r] * peak / mean
    return (peak_f if continuous else -math.expm1(-peak_f)) / peak


@kernel
def _solve(
    stock: Stock, aim: Aim, r: int, intensity: np.ndarray, catch: np.ndarray, continuous: bool
) -> None:
    """Scale every effort by wanted/caught, all at once, until the catches stop changing."""
    biomass = stock.numbers[:, :, r] * stock.catch_mass[:, :, r]
    mortality, half_survival = stock.mortality[:, :, r], stock.half_survival[:, :, r]
    selectivity = stock.selectivity[:, :, :, r].copy()
    wanted, one_effort = aim.wanted[:, :, r], aim.one_effort[r]
    most = -math.log(1 - aim.most[r]) if continuous else aim.most[r]
    species, fleets, ages = selectivity.shape
    effort, at_age = intensity.copy(), np.empty(ages)
    tolerance = 1e-14 * wanted.sum()
    for attempt in range(_ROUNDS):
        change = 0.0
        for s in range(species):
            for a in range(ages):
                at_age[a] = 0.0
                for f in range(fleets):
                    at_age[a] += selectivity[s, f, a] * effort[s, f]
            allowed = min(1.0, most / at_age.max())
            if aim.most_f[r] < math.inf:
                allowed = min(allowed, _within_f(at_age, aim, r, continuous))
            for a in range(ages):
                total = mortality[s, a] + allowed * at_age[a]
                exposed = -math.expm1(-total) / total if continuous else half_survival[s, a]
                at_age[a] = biomass[s, a] * exposed
            for f in range(fleets):
                intensity[s, f], caught = allowed * effort[s, f], 0.0
                for a in range(ages):
                    caught += intensity[s, f] * selectivity[s, f, a] * at_age[a]
                change = max(change, abs(caught - catch[s, f]))
                catch[s, f] = caught
        if (
            not (one_effort or continuous)
            or (attempt and change <= tolerance)
            or effort.max() > 1e200
        ):
            break
        for f in range(fleets):
            target, caught = wanted[:, f].sum(), catch[:, f].sum()
            for s in range(species):
                if not one_effort:
                    target, caught = wanted[s, f], catch[s, f]
                effort[s, f] *= min(target / (caught + 1e-300), 4.0)


@kernel
def survive(
    stock: Stock, intensity: np.ndarray, plus_row: np.ndarray, continuous: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Numbers in mid-year; next year's numbers, without recruits; and each species' peak intensity.

    Pulse: N·exp(−M/2)·(1 − u/2) and N·exp(−M)·(1 − u).  Baranov: N·(1 − exp(−Z))/Z and N·exp(−Z).
    """
    numbers, selectivity, half_survival = stock.numbers, stock.selectivity, stock.half_survival
    species, fleets, _, replicates = selectivity.shape
    middle, aged = np.zeros(numbers.shape), np.zeros(numbers.shape)
    peak, fishing = np.zeros((species, replicates)), np.empty(replicates)
    for s in range(species):
        for a in range(plus_row[s] + 1):
            fishing[:] = 0.0
            for f in range(fleets):
                for r in range(replicates):
                    fishing[r] += selectivity[s, f, a, r] * intensity[s, f, r]
            older = aged[s, min(a + 1, plus_row[s])]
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
