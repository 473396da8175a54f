"""An assessment's tables as arrays, in its own units. NaN is what it does not give."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from mse.assessment.tabled.specification import Settings


@dataclass(frozen=True)
class Schedules:
    """Life and fishing. Those of the future and of the benchmark have one year."""

    natural_mortality: np.ndarray  # [year, group, age]
    stock_mass: np.ndarray  # [year, group, age]
    fecundity: np.ndarray  # [year, group, age]: what a fish adds to SSB, such as mass × maturity
    f_before_spawning: np.ndarray  # [year, group, age]: a share
    m_before_spawning: np.ndarray  # [year, group, age]: a share
    f: np.ndarray  # [year, fleet, group, age]: of the fish that die; under Pope, a harvest rate
    catch_mass: np.ndarray  # [year, fleet, group, age]: of a dead fish
    landed_share: np.ndarray  # [year, fleet, group, age]: of the dead fish, by number
    landed_mass: np.ndarray  # [year, fleet, group, age]: of a landed fish

    def at(self, rows: slice | np.ndarray | list[int]) -> "Schedules":
        return Schedules(*(getattr(self, each.name)[rows] for each in fields(self)))

    def completed(self) -> "Schedules":
        """Where it is not known what is landed, that is all the dead fish."""
        share = np.where(np.isnan(self.landed_share), 1.0, self.landed_share)
        mass = np.where(np.isnan(self.landed_mass), self.catch_mass, self.landed_mass)
        return replace(self, landed_share=share, landed_mass=mass)

    @property
    def fishing(self) -> np.ndarray:
        """All fleets' F [year, group, age]."""
        return self.f.sum(axis=1)


@dataclass(frozen=True)
class Index:
    """A series' observations, and what it sees in every year of the tables.

    Without a `selectivity` it has its fleet's, or sees all ages alike. Without a `mass`, one of
    biomass has its fleet's, or the stock's.
    """

    years: np.ndarray
    values: np.ndarray
    cvs: np.ndarray
    selectivity: np.ndarray | None = None  # [year, group, age]
    mass: np.ndarray | None = None  # [year, group, age]


@dataclass(frozen=True)
class Drawn:
    """Draws of some quantities; the others are the estimate's. The draw is the first axis.

    `parameters` are the curve's. Without `numbers`, the last year's follow from `recruits` and are
    scaled to `ssb`. The arrays by age are of the last years of the history, one or more.
    """

    parameters: dict[str, np.ndarray] = field(default_factory=dict)  # [draw]
    m_factor: np.ndarray | None = None  # [draw, group]: multiplies natural mortality
    ssb: np.ndarray | None = None  # [draw, year of the history]; NaN in years that are not drawn
    recruits: np.ndarray | None = None  # the same
    numbers: np.ndarray | None = None  # [draw, last years, group, age]
    f: np.ndarray | None = None  # the same: of all fleets together

    @property
    def count(self) -> int:
        given = [*self.parameters.values(), self.m_factor, self.ssb, self.recruits, self.numbers]
        return max((len(each) for each in given if each is not None), default=0)


@dataclass(frozen=True, eq=False)
class Tables:
    """The settings name every group, fleet and index, in the order of the arrays' axes.

    `years` has the history, to `settings.last_year`, and then any forecast.
    """

    settings: Settings
    years: np.ndarray
    ages: np.ndarray
    numbers: np.ndarray  # [year, group, age], at the start of the year
    yearly: Schedules
    future: Schedules | None = None  # by default, the last year's
    benchmark: Schedules | None = None  # for reference points; by default, the future's
    movement: np.ndarray | None = None  # [age reached, from group, to group], after ageing
    indices: dict[str, Index] = field(default_factory=dict)
    reported_ssb: np.ndarray | None = None  # [year]
    reported_dead: np.ndarray | None = None  # [year, fleet]: catch
    reported_landed: np.ndarray | None = None  # [year, fleet]
    drawn: Drawn = field(default_factory=Drawn)

    @property
    def groups(self) -> tuple[str, ...]:
        return tuple(self.settings.groups)

    @property
    def fleets(self) -> tuple[str, ...]:
        return tuple(self.settings.fleets)

    @property
    def history(self) -> slice:
        """The rows of the history."""
        last = self.settings.last_year
        return slice(0, self.years.size if last is None else last - int(self.years[0]) + 1)

    @cached_property
    def discards(self) -> bool:
        """Whether any landed catch differs from the dead."""
        every = (each for each in (self.yearly, self.future, self.benchmark) if each)
        return any(
            ((each.landed_share * each.landed_mass != each.catch_mass) & (each.f > 0)).any()
            for each in every
        )

    @property
    def lag(self) -> int:
        """Years from spawning to recruitment."""
        stated = self.settings.recruitment.lag
        return int(self.ages[0]) if stated is None else stated

    @property
    def recruit_shares(self) -> np.ndarray:
        """Each group's [group]."""
        stated = [each.recruit_share for each in self.settings.groups.values()]
        shares = self.numbers[self.history][-1, :, 0] if None in stated else np.array(stated)
        return shares / shares.sum()
