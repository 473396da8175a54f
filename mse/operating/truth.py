"""The true stock and fishery of a block of replicates, from year to year."""

from dataclasses import dataclass, replace

import numpy as np

from mse.operating.fishing import Aim, Stock, survive, take_catch, weighted
from mse.operating.implementation import Fleets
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
    mortality: np.ndarray  # [species, age]
    half_survival: np.ndarray  # [species, age]
    ssb: np.ndarray  # [species]
    harvest_rate: np.ndarray  # [species]
    intensity: np.ndarray  # [species, fleet]
    catch: np.ndarray  # [species, fleet]
    reported: np.ndarray  # [species, fleet]
    shortfall: np.ndarray


def _external(world: World) -> list[float]:
    return [world.future.recruitment.external.get(s, 0.0) for s in world.population.species]


def _survival_sd(world: World) -> np.ndarray:
    stated, fitted = world.future.survival_sd, world.population.survival_sd
    return np.ones(len(world.population.species)) * ((fitted or 0.0) if stated is None else stated)


class Truth:
    """Begins at the start of the last year of the data. Call `start`, then `advance` each year.

    `population` serves for what all replicates share, and `draws` for the rest.
    """

    def __init__(self, worlds: Worlds, years: int) -> None:
        self.worlds, self.population, self._years = worlds, worlds.first.population, years
        self.start_year = int(self.population.years[-1])
        self._start = start_of(worlds, years)
        self.draws = draws = self._start.draws
        self._fleets = Fleets(worlds, draws.catchability)
        self._external, self._survival_sd = worlds.each(_external), worlds.each(_survival_sd)
        self._changes: dict[str, np.ndarray] = {}
        self._half_survival = np.exp(-draws.mortality / 2)
        self._spawners = list(draws.ssb.swapaxes(0, 1)[-self.population.recruitment_age - 1 :])
        self._start_curve = self._curve(draws.ssb[:, -1], 1.0)
        fishing = (draws.selectivity * draws.catchability[:, :, None]).swapaxes(0, 1)
        self._catch_rate_weights = over_ages(fishing) * draws.catch_mass

    def factor(self, what: str, year: int) -> np.ndarray:
        """What the future's changes multiply a quantity by [species, replicate or 1]."""
        if what not in self._changes:
            scope = what, self.population.species, self._years
            self._changes[what] = self.worlds.each(lambda world: world.future.factors(*scope))
        return self._changes[what][year - self.start_year]

    def _curve(self, ssb: np.ndarray, capacity: np.ndarray | float) -> np.ndarray:
        return capacity * self.draws.alpha * ssb / (capacity * self.draws.beta + ssb + 1e-300)

    def _parents(self, aged: np.ndarray) -> np.ndarray:
        """The SSB that next year's recruits come from."""
        if self.population.recruitment_age:
            return self._spawners[-self.population.recruitment_age]
        return weighted(self.draws.spawning_mass, aged)

    def expected_numbers(self, last: Year) -> np.ndarray:
        """Next year's numbers as they can be foreseen: with recruitment at its mean."""
        numbers, mean = last.aged.copy(), self._start.mean_deviation[last.year - self.start_year]
        numbers[:, 0] = self._curve(self._parents(last.aged), 1.0) * np.exp(mean)
        return numbers

    def catch_rate(self, year: Year) -> np.ndarray:
        """Mid-year biomass as the fleets have lately selected it, in arbitrary units."""
        return over_ages(weighted(self._catch_rate_weights, year.middle))

    def start(self) -> Year:
        """The last year of the data, with its recorded catch."""
        stock = self._stock(self.start_year, self.draws.numbers)
        return self._fish(self.start_year, stock, self.draws.ssb[:, -1], self._fleets.recorded())

    def advance(self, last: Year, tac: np.ndarray) -> Year:
        """The year after `last`, in which the fleets fish for `tac` [replicate]."""
        year, numbers = last.year + 1, last.aged.copy()
        for s, sd in enumerate(self._survival_sd):
            if sd.any():
                normal = self.worlds.noise.normal(f"survival/{s}", year, numbers.shape[1])
                numbers[s] *= np.exp(sd * normal)
        curve = self._curve(self._parents(numbers), self.factor("k", year))
        if self._external.any():
            curve += self._external * (self._start_curve - curve)
        deviation = self._start.deviation[last.year - self.start_year]
        numbers[:, 0] = curve * self.factor("recruitment", year) * np.exp(deviation)
        ssb = weighted(self.draws.spawning_mass, numbers)
        self._spawners = [*self._spawners[1:], ssb]

        stock = self._stock(year, numbers)
        aim = self._fleets.aim(year, tac, stock, self.factor("catchability", year))
        fished = self._fish(year, stock, ssb, aim)
        return replace(fished, reported=self._fleets.reported(fished.catch, tac))

    def _stock(self, year: int, numbers: np.ndarray) -> Stock:
        draws, factor = self.draws, self.factor("natural_mortality", year)
        mortality, half_survival = draws.mortality, self._half_survival
        if (factor != 1).any():
            mortality = mortality * factor[:, None]
            half_survival = np.exp(-mortality / 2)
        return Stock(numbers, mortality, half_survival, draws.catch_mass, draws.selectivity)

    def _fish(self, year: int, stock: Stock, ssb: np.ndarray, aim: Aim) -> Year:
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
            mortality=stock.mortality,
            half_survival=stock.half_survival,
            ssb=ssb,
            harvest_rate=equation.harvest_rate(peak),
            intensity=intensity,
            catch=catch,
            reported=catch,
            shortfall=np.where(caught < wanted * (1 - 1e-9), wanted - caught, 0.0),
        )
