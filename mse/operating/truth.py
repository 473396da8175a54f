"""The true stock and fishery of a block of replicates, from year to year."""

from dataclasses import dataclass, replace

import numpy as np

from mse.operating.conditions import Conditions
from mse.operating.fishing import Aim, Stock, take_catch, weighted
from mse.operating.implementation import Fleets
from mse.operating.neighbours import Abroad, Neighbours
from mse.operating.resampling import Resampling
from mse.operating.start import start_of
from mse.operating.step import catch_of, settle, step, stock_of
from mse.operating.world import World, Worlds
from mse.runtime.sums import over_ages


@dataclass(frozen=True)
class Year:
    """What happened in a year. The replicate is the last axis of every array.

    A row is an age of a group. `catch` is dead or landed, as the TAC is. Where a neighbour shares
    the stock, all but `abroad` is of our area.
    """

    year: int
    numbers: np.ndarray  # [species, row], at the start
    middle: np.ndarray  # [species, row], in the middle
    aged: np.ndarray  # [species, row], at the start of next year, without its recruits
    conditions: Conditions  # its own biology and selectivity
    ssb: np.ndarray  # [species]
    recruits: np.ndarray  # [species]
    harvest_rate: np.ndarray  # [species]
    intensity: np.ndarray  # [species, fleet]
    catch: np.ndarray  # [species, fleet]
    dead: np.ndarray  # [species, fleet]
    landed: np.ndarray  # [species, fleet]
    reported: np.ndarray  # [species, fleet of the TAC]
    shortfall: np.ndarray
    abroad: Abroad | None = None

    @property
    def half_survival(self) -> np.ndarray:
        return self.conditions.half_survival

    @property
    def mortality(self) -> np.ndarray:
        return self.conditions.mortality

    @property
    def fishing(self) -> np.ndarray:
        """All fleets' F, or a pulse's harvest rate [species, row]."""
        return self.fishing_by(slice(None))

    def fishing_by(self, fleets: slice | np.ndarray) -> np.ndarray:
        each = self.conditions.selectivity[:, fleets] * self.intensity[:, fleets, None]
        return over_ages(each.swapaxes(0, 1))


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
        self._neighbours: Neighbours | None = None
        if worlds.each(lambda world: bool(world.future.neighbours)).any():
            self._neighbours = Neighbours(worlds, draws.catchability, self._fleets.idle())
        self._external = worlds.each(_external)
        self._survival_sd = worlds.each(_survival_sd)[:, None]
        if np.isnan(self._survival_sd).any():
            drawn = np.isnan(self._survival_sd)
            self._survival_sd = np.where(drawn, draws.survival_sd, self._survival_sd)
        self._rebuild(worlds.each(lambda world: world.future.start.rebuild))
        self._resampling = Resampling(worlds, draws)
        self._curve = draws.curve()
        self._changes: dict[str, np.ndarray] = {}
        self._spawners = list(draws.ssb.swapaxes(0, 1)[-self.population.lag - 1 :])
        self._start_curve = self._curve.recruits(draws.ssb[:, -1])
        self._weighed: tuple[Conditions, np.ndarray] = draws, self._selected_mass(draws)

    def _rebuild(self, wanted: np.ndarray) -> None:
        """Give the start year's survivors fresh noise, in place of that which the fit found."""
        if wanted.any():
            draws = self.draws
            numbers = self.draws.numbers.copy()
            numbers *= np.exp(-draws.survival_residual)
            self._add_noise(numbers, self.start_year)
            change = np.where(wanted, numbers - draws.numbers, 0.0)
            change[:, :: draws.ages] = 0.0
            draws.numbers[:] += change
            draws.ssb[:, -1] += weighted(draws.spawning_mass, change)

    def _add_noise(self, survivors: np.ndarray, year: int) -> None:
        """The groups share each age's."""
        for s, sd in enumerate(self._survival_sd):
            if sd.any():
                normal = self.worlds.noise.normal(f"survival/{s}", year, self.draws.ages)
                survivors[s] *= np.exp(sd * np.tile(normal, (self.draws.groups, 1)))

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

    def _parents(
        self, aged: np.ndarray, abroad: np.ndarray | None, conditions: Conditions
    ) -> np.ndarray:
        """The SSB that next year's recruits come from, if it has those conditions."""
        if self.population.lag:
            return self._spawners[-self.population.lag]
        ours = weighted(conditions.spawning_mass, aged)
        if self._neighbours is None or abroad is None:
            return ours
        return self._neighbours.parents(ours, weighted(conditions.spawning_mass, abroad))

    def expected_numbers(self, last: Year) -> np.ndarray:
        """Next year's numbers as they can be foreseen: with recruitment at its mean."""
        numbers = last.aged.copy()
        mean = self._start.mean_deviation[last.year - self.start_year]
        abroad = last.abroad.aged if last.abroad else None
        parents = self._parents(last.aged, abroad, self._resampling.mean)
        settle(numbers, self._curve.recruits(parents) * np.exp(mean), self._resampling.mean)
        return numbers

    def _selected_mass(self, conditions: Conditions) -> np.ndarray:
        fishing = conditions.selectivity * self.draws.catchability[:, :, None]
        mass = conditions.fleet_mass(landed=True)
        fleets = self.population.tac_fleets
        if mass.shape[1] == 1:
            return over_ages(fishing[:, fleets].swapaxes(0, 1)) * mass[:, 0]
        return over_ages((fishing * mass)[:, fleets].swapaxes(0, 1))

    def catch_rate(self, year: Year) -> np.ndarray:
        """What the TAC's fleets land in mid-year at their recent effort, in arbitrary units."""
        if year.conditions is not self._weighed[0]:
            self._weighed = year.conditions, self._selected_mass(year.conditions)
        return over_ages(weighted(self._weighed[1], year.middle))

    def start(self) -> Year:
        """The last year of the data, with its recorded or stated catch."""
        year, draws = self.start_year, self.draws
        conditions = self._resampling.at_start(year)
        stock = stock_of(draws.numbers, conditions, landed=self.population.landed)
        aim = self._fleets.recorded(conditions)
        ours = self._fish(year, stock, conditions, draws.ssb[:, -1], draws.recruitment[:, -1], aim)
        if self._neighbours is None:
            return ours
        catch = over_ages(ours.catch.swapaxes(0, 1))
        return replace(ours, abroad=self._neighbours.copy_of(ours.aged, ours.ssb, catch))

    def advance(self, last: Year, tac: np.ndarray | None) -> Year:
        """The year after `last`, in which the fleets fish for `tac` [replicate].

        With None, nobody fishes: not even the fleets outside the TAC.
        """
        year = last.year + 1
        numbers = last.aged.copy()
        conditions = self._changed(self._resampling.in_year(year), year)
        self._add_noise(numbers, year)
        abroad = last.abroad.aged.copy() if last.abroad else None
        if abroad is not None:
            self._add_noise(abroad, year)
        parents = self._parents(numbers, abroad, conditions)
        curve = self._curve.scaled(self.factor("k", year)).recruits(parents)
        if self._external.any():
            curve += self._external * (self._start_curve - curve)
        deviation = self._start.deviation[last.year - self.start_year]
        recruits = curve * self.factor("recruitment", year) * np.exp(deviation)
        settle(numbers, recruits, conditions)
        ssb = weighted(conditions.spawning_mass, numbers)

        stock = stock_of(numbers, conditions, landed=self.population.landed)
        if tac is None:
            ours = self._fish(year, stock, conditions, ssb, recruits, self._fleets.idle())
        else:
            aim = self._fleets.aim(year, tac, stock, conditions, self.factor("catchability", year))
            ours = self._fish(year, stock, conditions, ssb, recruits, aim)
            ours = replace(ours, reported=self._fleets.reported(ours.reported, tac))

        spawners = ssb
        if self._neighbours and abroad is not None:
            settle(abroad, recruits * self._neighbours.size, conditions)
            aged, theirs = self._neighbours.year(
                abroad, conditions, ours.aged, fished=tac is not None
            )
            ours = replace(ours, aged=aged, abroad=theirs)
            spawners = self._neighbours.parents(ssb, theirs.ssb)
        self._spawners = [*self._spawners[1:], spawners]
        return ours

    def _fish(
        self,
        year: int,
        stock: Stock,
        conditions: Conditions,
        ssb: np.ndarray,
        recruits: np.ndarray,
        aim: Aim,
    ) -> Year:
        population, equation = self.population, self.population.equation
        intensity, catch = take_catch(stock, aim, equation.continuous)
        after = step(stock, intensity, population.plus_row, equation, conditions.movement)
        other = catch
        if conditions.landed_mass is not None:
            weighed = stock_of(stock.numbers, conditions, landed=not population.landed)
            other = catch_of(weighed, intensity, after.middle, equation)
        counted = catch[:, population.tac_fleets]
        wanted = over_ages(over_ages(aim.wanted[:, population.tac_fleets]))
        caught = over_ages(over_ages(counted))
        return Year(
            year=year,
            numbers=stock.numbers,
            middle=after.middle,
            aged=after.aged,
            conditions=conditions,
            ssb=ssb,
            recruits=recruits,
            harvest_rate=equation.harvest_rate(after.peak),
            intensity=intensity,
            catch=catch,
            dead=other if population.landed else catch,
            landed=catch if population.landed else other,
            reported=counted,
            shortfall=np.where(caught < wanted * (1 - 1e-9), wanted - caught, 0.0),
        )
