"""What a procedure is shown when it takes a decision."""

from typing import NamedTuple, TypeVar

import numpy as np

from mse.assessment.aspm.specification import COMBINED
from mse.assessment.forecast import Estimate, Forecast
from mse.io.errors import suggest
from mse.management.archive import Archive, Composition, History, Index
from mse.management.smoothed import SmoothedSurvey
from mse.runtime.sums import over_ages

Key = TypeVar("Key", bound=tuple[str, ...])
Series = TypeVar("Series", Index, Composition)


class Yearly(NamedTuple):
    """Masses [year, replicate], in thousand tonnes."""

    years: np.ndarray
    values: np.ndarray


class Data:
    """A read-only view of the data that have reached the manager by `year`.

    Replicates are the last axis of every array. A procedure that takes one replicate at a time gets
    arrays without that axis. Nothing here leads to the true stock. The estimates exist only if the
    procedure has an `estimator`.
    """

    def __init__(
        self, archive: Archive, estimate: Estimate | None = None, chosen: slice | int = slice(None)
    ) -> None:
        self._archive, self._estimate, self._chosen = archive, estimate, chosen

    def of(self, chosen: slice | int) -> "Data":
        """The same for some of the block's replicates, or for one."""
        return Data(self._archive, self._estimate, chosen)

    def _shown(self, values: np.ndarray) -> np.ndarray:
        everyone = np.broadcast_to(values, (*values.shape[:-1], self._archive.replicates))
        return everyone[..., self._chosen][()]

    @property
    def year(self) -> int:
        """The year of the decision, which sets the next year's TAC."""
        return self._archive.year

    @property
    def start_year(self) -> int:
        """The last year of the real data."""
        return self._archive.history.year

    @property
    def replicate(self) -> np.ndarray:
        """Each replicate's number in the run, from 0, whatever block it is in."""
        return self._shown(self._archive.first_replicate + np.arange(self._archive.replicates))

    @property
    def last_tac(self) -> np.ndarray:
        """This year's TAC. In the start year, that is the recorded catch."""
        return self._shown(self._archive.tacs[-1])

    @property
    def start_tac(self) -> np.ndarray:
        """The last recorded catch, which stands for the start year's TAC."""
        return self._shown(self._archive.tacs[0])

    @property
    def status(self) -> np.ndarray:
        """Estimated SSB/B_MSY of all species together, this year."""
        return self._estimated("status")

    @property
    def ssb(self) -> np.ndarray:
        """Estimated SSB of all species together, this year."""
        return self._estimated("ssb")

    @property
    def replacement_yield(self) -> np.ndarray:
        """Estimated replacement yield: the mean of the five years before this one."""
        return self._estimated("replacement_yield")

    def _estimated(self, name: str) -> np.ndarray:
        if self._estimate is None:
            raise LookupError(f'{name} needs estimator = "assessment" or "shortcut"')
        return self._shown(getattr(self._estimate, name))

    def tacs(self) -> Yearly:
        """The `years` and `values` of the TACs, from the start year to this one."""
        years = np.arange(self.start_year, self.year + 1)
        return Yearly(years, self._shown(np.array(self._archive.tacs)))

    def catch(self, species: str = COMBINED) -> Yearly:
        """The `years` and `values` of catches so far. The TAC stands in for those not reported."""
        history = self._archive.history
        if species not in (COMBINED, *history.species):
            raise LookupError(
                f"there is no species '{species}'. {suggest(species, history.species)}"
            )
        own = [species in (COMBINED, name) for name in history.species]
        real = history.catch[:, own].sum(axis=(1, 2))[:, None]
        new = over_ages(over_ages(self._archive.new_catches()[:, own].transpose(1, 2, 0, 3)))
        values = self._joined(real, list(new))
        return Yearly(np.arange(self.year - len(values), self.year) + 1, values)

    def index(
        self, series: str | None = None, species: str = COMBINED, *, since: int | None = None
    ) -> Index:
        """A survey or CPUE series, by default the experiment's survey, up to its latest release.

        It has `years`, `values` and `cv`. NaN is a missed year.
        """
        history = self._archive.history
        key = (series or history.survey or "", species)
        real = _look_up(history.indices, key, "index")
        kept = real.years >= (since or 0)
        first = max(since or 0, real.years[-1] + 1)
        new = {y: v for y, v in self._archive.indices.get(key, {}).items() if y >= first}
        return Index(
            np.array([*real.years[kept], *new], int),
            self._joined(real.values[kept], [values for values, _ in new.values()]),
            self._joined(real.cv[kept], [cv for _, cv in new.values()]),
        )

    def composition(self, series: str, species: str = COMBINED, kind: str = "ages") -> Composition:
        """Proportions at age, or with `kind="lengths"` at length, of a series that goes on.

        It has `years`, `groups`, `proportions` and `sample_size`.
        """
        key = (kind, series, species)
        real = _look_up(self._archive.history.compositions, key, "composition")
        new = self._archive.compositions.get(key, {})
        return Composition(
            np.array([*real.years, *new], int),
            real.groups.copy(),
            self._joined(real.proportions, [values for values, _ in new.values()]),
            np.array([*real.sample_size, *(size for _, size in new.values())]),
        )

    # The rest is for the built-in rules, and is always of the whole block.

    @property
    def history(self) -> History:
        return self._archive.history

    @property
    def forecast(self) -> Forecast:
        if self._estimate is None or self._estimate.forecast is None:
            raise LookupError("only a rule whose `needs` ask for a forecast has one")
        return self._estimate.forecast

    @property
    def next_replacement_yield(self) -> np.ndarray:
        return self._estimated("next_replacement_yield")

    @property
    def weakest_status(self) -> np.ndarray:
        return self._estimated("weakest_status")

    @property
    def converged(self) -> np.ndarray | bool:
        """False where a refit failed."""
        if self._estimate is None or self._estimate.converged is None:
            return True
        return self._estimate.converged

    def smoothed(self, series: str, species: str) -> SmoothedSurvey:
        archive, key = self._archive, (series, species)
        if key not in archive.smoothed:
            archive.smoothed[key] = SmoothedSurvey(*self.history.indices[key], archive.replicates)
        survey = archive.smoothed[key]
        new = Data(archive).index(series, species, since=survey.next_year)
        if new.years.size:
            survey.add(*new)
        return survey

    def _joined(self, real: np.ndarray, new: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([self._shown(real), *(self._shown(row[None]) for row in new)])


def _look_up(series: dict[Key, Series], key: Key, kind: str) -> Series:
    if key not in series:
        name = "/".join(key)
        known = ["/".join(each) for each in series]
        raise LookupError(f"there is no {kind} '{name}'. {suggest(name, known)}")
    return series[key]
