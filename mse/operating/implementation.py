"""What the fleets try to catch, given a TAC."""

import numpy as np

from mse.assessment.catch_equation import MAX_HARVEST_RATE
from mse.operating.conditions import Conditions
from mse.operating.fishing import FIXED, Aim, Stock, exploitable
from mse.operating.noise import Autoregression
from mse.operating.world import World, Worlds
from mse.runtime.sums import over_ages


def _recent_shares(world: World) -> np.ndarray:
    """Of the TAC [species, fleet]."""
    years = world.future.implementation.recent_years
    recent = world.population.catch[..., -years:].sum(axis=-1)
    recent = np.where(world.population.controlled_by("tac"), recent, 0.0)
    return recent / recent.sum()


def _error(world: World) -> Autoregression:
    settings = world.future.implementation
    return Autoregression(settings.sd, settings.autocorrelation)


def _f_rows(world: World) -> np.ndarray:
    ages = world.future.implementation.max_f_ages
    if ages is None:
        return np.zeros(2, int)
    return np.array([ages[0], ages[1] + 1]) - world.population.recruitment_age


class Fleets:
    """Call `aim` for each projected year in turn.

    With the slope b, a species' share of a fleet's catch is in proportion to

        (its recent share)^(1 − b) · (catchability · exploitable biomass)^b · targeting · exp(ε),

    where the difference between two species' ε has the s.d. `split_sd`. At b = 1 that is one
    effort, and what one species cannot give is taken from the others.

    Fleets that share the effort count as one fleet, within which they keep their relative F.
    """

    def __init__(self, worlds: Worlds, catchability: np.ndarray) -> None:
        self._noise, self._catchability = worlds.noise, catchability
        self._shares = worlds.each(_recent_shares)
        self._ratio = worlds.each(lambda world: world.future.implementation.ratio)
        self._slope = worlds.each(lambda world: world.future.implementation.slope)
        self._split_sd = worlds.each(lambda world: world.future.implementation.split_sd)
        self._reported = worlds.each(lambda world: world.future.implementation.reported)
        self._process = worlds.process(_error)
        self._overshoot: np.ndarray | None = None
        everyone = np.ones(worlds.drawn.size)
        self._most = everyone * worlds.each(lambda w: w.future.implementation.max_harvest_rate)
        self._most_f = everyone * worlds.each(lambda w: w.future.implementation.max_f or np.inf)
        self._f_rows = np.ones(worlds.drawn.size, int) * worlds.each(_f_rows)
        self._stated = worlds.each(lambda world: world.future.start.catch is not None)
        self._last_catch = everyone * worlds.each(lambda w: w.population.catch[..., -1])
        self._one_effort = everyone * self._slope == 1
        together = worlds.each(lambda world: world.future.implementation.fleets == "effort")
        self._together = (everyone * together).astype(bool)

        population = worlds.first.population
        self._tac_fleets = population.tac_fleets
        self._within = population.controlled_by("tac")[:, None]
        self._apart, self._pools = self._pooled(*catchability.shape)

    def _pooled(self, species: int, fleets: int, replicates: int) -> tuple[np.ndarray, np.ndarray]:
        """The pools [species, fleet, replicate] of recorded catches, and those of a TAC."""
        of_species, of_fleet, _ = np.indices((species, fleets, replicates))
        apart = np.where(self._within, of_species * fleets + of_fleet, FIXED)
        of_fleet = np.where(self._together, self._within.argmax(), of_fleet)
        shared = np.where(self._one_effort, 0, of_species) * fleets + of_fleet
        return apart, np.where(self._within, shared, FIXED)

    def recorded(self, conditions: Conditions) -> Aim:
        """The catch of the last year of the data. A stated one meets the future's caps."""
        most = np.where(self._stated, self._most, np.maximum(self._most, MAX_HARVEST_RATE))
        caps = most, np.where(self._stated, self._most_f, np.inf), self._f_rows
        wanted = self._last_catch
        if conditions.outside is not None:
            wanted = np.where(self._within, wanted, conditions.outside)
        return Aim(wanted, np.ones_like(wanted), self._apart, np.zeros_like(self._together), *caps)

    def idle(self) -> Aim:
        nothing = np.zeros_like(self._last_catch)
        caps = self._most, self._most_f, self._f_rows
        return Aim(nothing, nothing, self._apart, np.zeros_like(self._together), *caps)

    def aim(
        self,
        year: int,
        tac: np.ndarray,
        stock: Stock,
        conditions: Conditions,
        targeting: np.ndarray,
    ) -> Aim:
        """`targeting` [species, replicate] multiplies each species' catchability."""
        wanted = self._shares * self._total(year, tac)
        if self._split_sd.any():
            normal = self._noise.normal("split", year, len(targeting))
            targeting = targeting * np.exp(self._split_sd * normal / np.sqrt(2))
        usual = self._catchability
        if conditions.relative_f is not None:
            usual = np.where(self._together, conditions.relative_f, usual)
        catchability = usual * targeting[:, None]
        if not self._one_effort.all():
            split = self._split(wanted, usual * exploitable(stock), targeting)
            wanted = np.where(self._one_effort, wanted, split)
            catchability = np.where(self._one_effort, catchability, 1.0)
            catchability = np.where(self._together & ~self._one_effort, usual, catchability)
        if conditions.outside is not None:
            wanted = np.where(self._within, wanted, conditions.outside)
            catchability = np.where(self._within, catchability, 1.0)
        caps = self._most, self._most_f, self._f_rows
        return Aim(wanted, catchability, self._pools, self._one_effort | self._together, *caps)

    def _split(self, wanted: np.ndarray, pull: np.ndarray, targeting: np.ndarray) -> np.ndarray:
        """Each fleet's catch, shared among the species. `pull` is their catch at a unit effort."""
        shares = self._shares
        if self._together.any():
            shares, pull = (np.where(self._together, self._as_one(x), x) for x in (shares, pull))
        weights = shares ** (1 - self._slope) * pull**self._slope * targeting[:, None]
        return over_ages(wanted) * weights / (over_ages(weights) + 1e-300)

    def _as_one(self, values: np.ndarray) -> np.ndarray:
        """The sum [species, 1, replicate] over the fleets of the TAC."""
        return over_ages(values[:, self._tac_fleets].swapaxes(0, 1))[:, None]

    def _total(self, year: int, tac: np.ndarray) -> np.ndarray:
        """TAC × ratio × a lognormal AR(1) error whose mean is 1."""
        sd = self._process.sd
        if not np.any(sd):
            return tac * self._ratio
        normal = self._noise.normal("implementation", year)[0]
        if self._overshoot is None:
            self._overshoot = sd * normal
        else:
            self._overshoot = self._process.step(self._overshoot, normal)
        return tac * self._ratio * np.exp(self._overshoot - sd**2 / 2)

    def reported(self, catch: np.ndarray, tac: np.ndarray) -> np.ndarray:
        """The catch [species, fleet, replicate] of the TAC's fleets that the manager hears of."""
        if self._reported.all():
            return catch
        within = np.minimum(1.0, tac / (over_ages(over_ages(catch)) + 1e-300))
        return catch * np.where(self._reported, 1.0, within)
