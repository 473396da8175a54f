"""Everything that a manager holds: the real data, and the simulated data released since."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mse.assessment.aspm.specification import COMBINED
from mse.io import limits
from mse.management.smoothed import SmoothedSurvey

IndexKey = tuple[str, str]  # series, species
CompositionKey = tuple[str, str, str]  # kind, series, species


class Index(NamedTuple):
    """Values and CVs [year, replicate]. NaN is a year without an observation."""

    years: np.ndarray
    values: np.ndarray
    cv: np.ndarray


class Composition(NamedTuple):
    """Proportions [year, group, replicate]; `groups` holds the first age or length of each."""

    years: np.ndarray
    groups: np.ndarray
    proportions: np.ndarray
    sample_size: np.ndarray


@dataclass(frozen=True)
class History:
    """The real data, with one replicate. `catch` is [year, species, fleet] and ends in `year`.

    `fleets` holds the names in the catch table that each fleet stands for. `survey` is the series
    that a rule follows unless it names another. `ages` are the first and last that estimates have.
    """

    year: int
    catch: np.ndarray
    species: tuple[str, ...] = (COMBINED,)
    fleets: tuple[tuple[str, ...], ...] = ()
    indices: dict[IndexKey, Index] = field(default_factory=dict)
    compositions: dict[CompositionKey, Composition] = field(default_factory=dict)
    survey: str | None = None
    ages: tuple[int, int] = (0, limits.AGES)


@dataclass
class Archive:
    """A block's data as they stand in `year`. Only the loop adds to it, as each lag runs out."""

    history: History
    replicates: int
    first_replicate: int = 0

    def __post_init__(self) -> None:
        self.year = self.history.year
        self.tacs = [np.full(self.replicates, self.history.catch[-1].sum())]  # from history's last
        self.catches: list[np.ndarray] = []  # [species, fleet, replicate], from the year after
        self.indices: dict[IndexKey, dict[int, tuple[np.ndarray, np.ndarray]]] = {}
        self.compositions: dict[CompositionKey, dict[int, tuple[np.ndarray, float]]] = {}
        # What a state-space assessment takes: [age, replicate], with one row for an index.
        self.numbers: dict[IndexKey, dict[int, np.ndarray]] = {}
        self.smoothed: dict[IndexKey, SmoothedSurvey] = {}
        self.errors: dict[str, None] = {}  # what a user's code has raised, in words

    def new_catches(self) -> np.ndarray:
        """Catches [year, species, fleet, replicate] since history, up to this year.

        For a year not yet reported, the TAC is shared out like the last catch that was.
        """
        latest = self.history.catch[np.flatnonzero(self.history.catch.any(axis=(1, 2)))[-1]]
        shares = (latest / latest.sum())[..., None]
        for catch in self.catches:
            total = sum(catch.reshape(-1, self.replicates), np.zeros(self.replicates))
            shares = np.where(total > 0, catch / np.maximum(total, 1e-300), shares)
        waiting = self.tacs[1 + len(self.catches) : 1 + self.year - self.history.year]
        rows = [*self.catches, *(shares * tac for tac in waiting)]
        return np.reshape(rows, (len(rows), *latest.shape, self.replicates))
