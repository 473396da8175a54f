"""What the fleets try to catch, given a TAC."""

import numpy as np

from mse.assessment.catch_equation import MAX_HARVEST_RATE
from mse.operating.fishing import Aim, Stock, exploitable
from mse.operating.noise import Autoregression
from mse.operating.world import World, Worlds
from mse.runtime.sums import over_ages


def _recent_shares(world: World) -> np.ndarray:
    """Of the catch [species, fleet]."""
    years = world.future.implementation.recent_years
    recent = world.population.catch[..., -years:].sum(axis=-1)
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

    def recorded(self) -> Aim:
        """The catch of the last year of the data. A stated one meets the future's caps."""
        most = np.where(self._stated, self._most, np.maximum(self._most, MAX_HARVEST_RATE))
        caps = most, np.where(self._stated, self._most_f, np.inf), self._f_rows
        return Aim(self._last_catch, self._catchability, np.zeros_like(self._one_effort), *caps)

    def aim(self, year: int, tac: np.ndarray, stock: Stock, targeting: np.ndarray) -> Aim:
        """`targeting` [species, replicate] multiplies each species' catchability."""
        wanted = self._shares * self._total(year, tac)
        if self._split_sd.any():
            normal = self._noise.normal("split", year, len(targeting))
            targeting = targeting * np.exp(self._split_sd * normal / np.sqrt(2))
        catchability = self._catchability * targeting[:, None]
        if not self._one_effort.all():
            pull = self._catchability * exploitable(stock)
            weights = self._shares ** (1 - self._slope) * pull**self._slope * targeting[:, None]
            split = over_ages(wanted) * weights / (over_ages(weights) + 1e-300)
            wanted = np.where(self._one_effort, wanted, split)
        return Aim(wanted, catchability, self._one_effort, self._most, self._most_f, self._f_rows)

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
        """The catch [species, fleet, replicate] that the manager hears of."""
        if self._reported.all():
            return catch
        within = np.minimum(1.0, tac / (over_ages(over_ages(catch)) + 1e-300))
        return catch * np.where(self._reported, 1.0, within)
