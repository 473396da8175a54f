"""The true stock and fishery of a block of replicates, from year to year."""

from dataclasses import dataclass

import numpy as np

from mse.operating.fishing import Stock, survive, take_catch, weighted
from mse.operating.noise import Autoregression, Noise
from mse.operating.population import Draws, Population
from mse.operating.recruitment import Deviations, RecruitmentProcess, reweighed_young
from mse.operating.specification import Future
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


def factors(future: Future, what: str, species: tuple[str, ...], step: int) -> np.ndarray:
    """What the future's changes multiply a quantity by [species, 1], in its `step`-th year."""
    found = np.ones((len(species), 1))
    for change in future.changes.values():
        if change.what == what and step > 0:
            found[[change.species in (None, name) for name in species]] *= change.factor_in(step)
    return found


class Truth:
    """Begins at the start of the last year of the data. Call `start`, then `advance` each year.

    It owns `draws`, whose last year classes it draws anew where data have barely seen them.
    """

    def __init__(
        self,
        population: Population,
        future: Future,
        recruitment: RecruitmentProcess,
        draws: Draws,
        noise: Noise,
    ) -> None:
        self.population, self.future = population, future
        self.draws, self._noise = draws, noise
        self.start_year = int(population.years[-1])
        for s, row, deviation in reweighed_young(recruitment, population, draws.deviation):
            self._set_year_class(s, row, deviation)
        self._deviations = Deviations(recruitment, population, draws, noise)
        self._redraw_unseen(recruitment)
        self._half_survival = np.exp(-draws.mortality / 2)
        self._spawners = list(draws.ssb.swapaxes(0, 1)[-population.recruitment_age - 1 :])
        recent = population.catch[..., -future.implementation.recent_years :].sum(axis=-1)
        self._shares = recent[..., None] / recent.sum()
        self._overshoot = np.zeros(draws.alpha.shape[-1])
        self._external = np.array(
            [[future.recruitment.external.get(s, 0.0)] for s in population.species]
        )
        self._start_curve = self._curve(draws.ssb[:, -1], 1.0)
        fishing = (draws.selectivity * draws.catchability[:, :, None]).swapaxes(0, 1)
        self._catch_rate_weights = over_ages(fishing) * draws.catch_mass

    def _redraw_unseen(self, recruitment: RecruitmentProcess) -> None:
        last = self.population.years.size - 1
        for row in range(min(recruitment.last_informed) + 1, last + 1):
            deviations = self._deviations.next(self.start_year - last + row)
            for s, informed in enumerate(recruitment.last_informed):
                if row > informed:
                    self._set_year_class(s, row, deviations[s])

    def _set_year_class(self, s: int, row: int, deviation: np.ndarray) -> None:
        draws, age = self.draws, self.population.years.size - 1 - row
        if age < self.population.plus_row[s]:
            factor = np.exp(deviation - draws.deviation[s, row])
            draws.ssb[s, -1] += (factor - 1) * draws.numbers[s, age] * draws.spawning_mass[s, age]
            draws.numbers[s, age] *= factor
            draws.recruitment[s, row] *= factor
            draws.deviation[s, row] = deviation

    def _factors(self, what: str, year: int) -> np.ndarray:
        return factors(self.future, what, self.population.species, year - self.start_year)

    def _curve(self, ssb: np.ndarray, capacity: np.ndarray | float) -> np.ndarray:
        return capacity * self.draws.alpha * ssb / (capacity * self.draws.beta + ssb + 1e-300)

    def _parents(self, aged: np.ndarray) -> np.ndarray:
        """The SSB that next year's recruits come from."""
        if self.population.recruitment_age:
            return self._spawners[-self.population.recruitment_age]
        return weighted(self.draws.spawning_mass, aged)

    def expected_numbers(self, last: Year) -> np.ndarray:
        """Next year's numbers as they can be foreseen: with recruitment at its mean."""
        numbers = last.aged.copy()
        numbers[:, 0] = self._curve(self._parents(last.aged), 1.0) * np.exp(self._deviations.mean)
        return numbers

    def catch_rate(self, year: Year) -> np.ndarray:
        """Mid-year biomass as the fleets have lately selected it, in arbitrary units."""
        return over_ages(weighted(self._catch_rate_weights, year.middle))

    def start(self) -> Year:
        """The last year of the data, with its recorded catch."""
        draws = self.draws
        wanted = self.population.catch[..., -1, None] * np.ones(draws.alpha.shape[-1])
        return self._fish(self.start_year, draws.numbers, draws.ssb[:, -1], wanted, None)

    def advance(self, last: Year, tac: np.ndarray) -> Year:
        """The year after `last`, in which the fleets fish for `tac` [replicate]."""
        year, settings = last.year + 1, self.future.implementation
        numbers = last.aged.copy()
        for s, sd in enumerate(self.population.survival_sd):
            numbers[s] *= np.exp(sd * self._noise.normal(f"survival/{s}", year, numbers.shape[1]))
        curve = self._curve(self._parents(numbers), self._factors("k", year))
        if self._external.any():
            curve += self._external * (self._start_curve - curve)
        deviation = self._deviations.next(year)
        numbers[:, 0] = curve * self._factors("recruitment", year) * np.exp(deviation)
        ssb = weighted(self.draws.spawning_mass, numbers)
        self._spawners = [*self._spawners[1:], ssb]

        wanted = tac * settings.ratio
        if settings.sd:
            normal = self._noise.normal("implementation", year)[0]
            rho = settings.autocorrelation if last.year > self.start_year else 0.0
            self._overshoot = Autoregression(settings.sd, rho).step(self._overshoot, normal)
            wanted = wanted * np.exp(self._overshoot - settings.sd**2 / 2)
        return self._fish(year, numbers, ssb, self._shares * wanted, tac)

    def _fish(
        self,
        year: int,
        numbers: np.ndarray,
        ssb: np.ndarray,
        wanted: np.ndarray,
        tac: np.ndarray | None,
    ) -> Year:
        draws, settings = self.draws, self.future.implementation
        mortality, half_survival = draws.mortality, self._half_survival
        factor = self._factors("natural_mortality", year)
        if (factor != 1).any():
            mortality = mortality * factor[..., None]
            half_survival = np.exp(-mortality / 2)
        catchability = draws.catchability
        factor = self._factors("catchability", year)
        if factor.min() < factor.max():
            catchability = catchability * factor[..., None]
            if settings.split == "fixed":
                moved = wanted * factor[..., None]
                wanted = moved * over_ages(wanted) / (over_ages(moved) + 1e-300)

        stock = Stock(numbers, mortality, half_survival, draws.catch_mass, draws.selectivity)
        one_effort = tac is not None and settings.split == "effort"
        continuous = self.population.equation.continuous
        intensity, catch = take_catch(stock, catchability, wanted, one_effort, continuous)
        middle, aged, peak = survive(stock, intensity, self.population.plus_row, continuous)

        aim = over_ages(over_ages(wanted))
        total = over_ages(over_ages(catch))
        reported = catch
        if tac is not None and not settings.reported:
            reported = catch * np.minimum(1.0, tac / (total + 1e-300))
        return Year(
            year=year,
            numbers=numbers,
            middle=middle,
            aged=aged,
            mortality=mortality,
            half_survival=half_survival,
            ssb=ssb,
            harvest_rate=self.population.equation.harvest_rate(peak),
            intensity=intensity,
            catch=catch,
            reported=reported,
            shortfall=np.where(total < aim * (1 - 1e-9), aim - total, 0.0),
        )
