"""The true stock and fishery of a block of replicates, from year to year."""

from dataclasses import dataclass, replace

import numpy as np

from mse.operating.conditions import Conditions
from mse.operating.fishing import Aim, Stock, survive, take_catch, weighted
from mse.operating.implementation import Fleets
from mse.operating.resampling import Resampling
from mse.operating.start import start_of
from mse.operating.world import World, Worlds
from mse.runtime.sums import over_ages


@dataclass(frozen=True)
class Year:
    """What happened in a year. The replicate is the last axis of every array."""

    year: int
    numbers: np.ndarray  # [species, age], at the start
    middle: np.ndarray  # [species, age], in the middle
    aged: np.ndarray  # [species, age], at the start of next year, without its recruits
    conditions: Conditions  # its own biology and selectivity
    half_survival: np.ndarray  # [species, age]
    ssb: np.ndarray  # [species]
    harvest_rate: np.ndarray  # [species]
    intensity: np.ndarray  # [species, fleet]
    catch: np.ndarray  # [species, fleet]
    reported: np.ndarray  # [species, fleet]
    shortfall: np.ndarray

    @property
    def mortality(self) -> np.ndarray:
        return self.conditions.mortality

    @property
    def fishing(self) -> np.ndarray:
        """All fleets' F, or a pulse's harvest rate [species, age]."""
        return over_ages((self.conditions.selectivity * self.intensity[:, :, None]).swapaxes(0, 1))


def _external(world: World) -> list[float]:
    return [world.future.recruitment.external.get(s, 0.0) for s in world.population.species]


def _survival_sd(world: World) -> np.ndarray:
    """By species, and NaN where each draw has its own."""
    stated, fitted = world.future.survival_sd, world.population.survival_sd
    if stated == "drawn":
        stated = np.nan
    return np.ones(len(world.population.species)) * ((fitted or 0.0) if stated is None else stated)


class Truth:
    """Begins at the start of the last year of the data. Call `start`, then `advance` each year.

    `population` serves for what all replicates share, and `draws` for the rest. But biology and
    selectivity may change, and are each year's `conditions`.
    """

    def __init__(self, worlds: Worlds, years: int) -> None:
        self.worlds, self.population, self._years = worlds, worlds.first.population, years
        self.start_year = int(self.population.years[-1])
        self._start = start_of(worlds, years)
        self.draws = draws = self._start.draws
        self._fleets = Fleets(worlds, draws.catchability)
        self._external = worlds.each(_external)
        self._survival_sd = worlds.each(_survival_sd)[:, None]
        if np.isnan(self._survival_sd).any():
            drawn = np.isnan(self._survival_sd)
            self._survival_sd = np.where(drawn, draws.survival_sd, self._survival_sd)
        self._rebuild(worlds.each(lambda world: world.future.start.rebuild))
        self._resampling, self._curve = Resampling(worlds, draws), draws.curve()
        self._changes: dict[str, np.ndarray] = {}
        self._half_survival = np.exp(-draws.mortality / 2)
        self._spawners = list(draws.ssb.swapaxes(0, 1)[-self.population.recruitment_age - 1 :])
        self._start_curve = self._curve.recruits(draws.ssb[:, -1])
        self._catch_rate_weights = self._selected_mass(draws)

    def _rebuild(self, wanted: np.ndarray) -> None:
        """Give the start year's survivors fresh noise, in place of that which the fit found."""
        if wanted.any():
            draws, numbers = self.draws, self.draws.numbers.copy()
            numbers *= np.exp(-draws.survival_residual)
            self._add_noise(numbers, self.start_year)
            change = np.where(wanted, numbers - draws.numbers, 0.0)
            change[:, 0] = 0.0
            draws.numbers[:] += change
            draws.ssb[:, -1] += weighted(draws.spawning_mass, change)

    def _add_noise(self, survivors: np.ndarray, year: int) -> None:
        for s, sd in enumerate(self._survival_sd):
            if sd.any():
                normal = self.worlds.noise.normal(f"survival/{s}", year, survivors.shape[1])
                survivors[s] *= np.exp(sd * normal)

    def factor(self, what: str, year: int) -> np.ndarray:
        """What the future's changes multiply a quantity by [species, replicate or 1]."""
        if what not in self._changes:
            scope = what, self.population.species, self._years
            self._changes[what] = self.worlds.each(lambda world: world.future.factors(*scope))
        return self._changes[what][year - self.start_year]

    def _changed(self, conditions: Conditions, year: int) -> Conditions:
        factor = self.factor("natural_mortality", year)
        if (factor == 1).all():
            return conditions
        return replace(conditions, mortality=conditions.mortality * factor[:, None])

    def usual(self, year: int) -> Conditions:
        """The conditions that can be foreseen in that year: the mean of any that are resampled."""
        return self._changed(self._resampling.mean, year)

    def _parents(self, aged: np.ndarray, conditions: Conditions) -> np.ndarray:
        """The SSB that next year's recruits come from, if it has those conditions."""
        if self.population.recruitment_age:
            return self._spawners[-self.population.recruitment_age]
        return weighted(conditions.spawning_mass, aged)

    def expected_numbers(self, last: Year) -> np.ndarray:
        """Next year's numbers as they can be foreseen: with recruitment at its mean."""
        numbers, mean = last.aged.copy(), self._start.mean_deviation[last.year - self.start_year]
        parents = self._parents(last.aged, self._resampling.mean)
        numbers[:, 0] = self._curve.recruits(parents) * np.exp(mean)
        return numbers

    def _selected_mass(self, conditions: Conditions) -> np.ndarray:
        fishing = (conditions.selectivity * self.draws.catchability[:, :, None]).swapaxes(0, 1)
        return over_ages(fishing) * conditions.catch_mass

    def catch_rate(self, year: Year) -> np.ndarray:
        """Mid-year biomass as the fleets select it at their recent effort, in arbitrary units."""
        resampled = self._resampling.varies
        weights = self._selected_mass(year.conditions) if resampled else self._catch_rate_weights
        return over_ages(weighted(weights, year.middle))

    def start(self) -> Year:
        """The last year of the data, with its recorded or stated catch."""
        year, conditions = self.start_year, self._resampling.at_start(self.start_year)
        stock = self._stock(self.draws.numbers, conditions)
        return self._fish(year, stock, conditions, self.draws.ssb[:, -1], self._fleets.recorded())

    def advance(self, last: Year, tac: np.ndarray) -> Year:
        """The year after `last`, in which the fleets fish for `tac` [replicate]."""
        year, numbers = last.year + 1, last.aged.copy()
        conditions = self._changed(self._resampling.in_year(year), year)
        self._add_noise(numbers, year)
        parents = self._parents(numbers, conditions)
        curve = self._curve.scaled(self.factor("k", year)).recruits(parents)
        if self._external.any():
            curve += self._external * (self._start_curve - curve)
        deviation = self._start.deviation[last.year - self.start_year]
        numbers[:, 0] = curve * self.factor("recruitment", year) * np.exp(deviation)
        ssb = weighted(conditions.spawning_mass, numbers)
        self._spawners = [*self._spawners[1:], ssb]

        stock = self._stock(numbers, conditions)
        aim = self._fleets.aim(year, tac, stock, self.factor("catchability", year))
        fished = self._fish(year, stock, conditions, ssb, aim)
        return replace(fished, reported=self._fleets.reported(fished.catch, tac))

    def _stock(self, numbers: np.ndarray, conditions: Conditions) -> Stock:
        mortality, half_survival = conditions.mortality, self._half_survival
        if mortality is not self.draws.mortality:
            half_survival = np.exp(-mortality / 2)
        gear = conditions.catch_mass, conditions.selectivity
        return Stock(numbers, mortality, half_survival, *gear)

    def _fish(
        self, year: int, stock: Stock, conditions: Conditions, ssb: np.ndarray, aim: Aim
    ) -> Year:
        equation = self.population.equation
        intensity, catch = take_catch(stock, aim, equation.continuous)
        middle, aged, peak = survive(
            stock, intensity, self.population.plus_row, equation.continuous
        )
        wanted = over_ages(over_ages(aim.wanted))
        caught = over_ages(over_ages(catch))
        return Year(
            year=year,
            numbers=stock.numbers,
            middle=middle,
            aged=aged,
            conditions=conditions,
            half_survival=stock.half_survival,
            ssb=ssb,
            harvest_rate=equation.harvest_rate(peak),
            intensity=intensity,
            catch=catch,
            reported=catch,
            shortfall=np.where(caught < wanted * (1 - 1e-9), wanted - caught, 0.0),
        )
