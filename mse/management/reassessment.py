"""The real assessment, refitted to each replicate's data with all its parameters free."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mse.assessment.aspm.design import Key
from mse.assessment.aspm.fitting import compile_model
from mse.assessment.estimator import WarmStart, estimate_from, table_key
from mse.assessment.forecast import Estimate
from mse.assessment.refitting import Refits
from mse.management.archive import Archive
from mse.runtime.sums import over_ages

# By the model's identity: to compare its contents takes as long as a hundred refits.
_compiled = lru_cache(maxsize=8)(compile_model)


class Reassessment:
    """One procedure's refits of a block.

    `peers` are those of other procedures that go through the same block in step with it. A
    replicate whose data have been the same as a peer's at every refit takes the peer's result.
    """

    def __init__(self, start: WarmStart, archive: Archive, peers: Sequence["Reassessment"]) -> None:
        self._start, self._archive = start, archive
        self._compiled = _compiled(start.model, start.extra_years, start.continuing)
        self.design = self._compiled.design
        self.data = np.repeat(self.design.data, archive.replicates, axis=1)
        self.refits = Refits(self._compiled, start.x, start.inverse, archive.replicates)
        self._parts = self.design.parts(self.data)
        self._entered: set[tuple[Key, int]] = set()
        self._years: list[int] = []  # of its refits so far
        self._converged = np.zeros(archive.replicates, bool)
        self._alike = {
            peer: np.ones(archive.replicates, bool) for peer in peers if peer._start is start
        }

    def estimate(self, *, ahead: bool) -> Estimate:
        self._enter_catches()
        for key in self._start.continuing:
            self._enter_series(key)
        self.design.set_last_year(self._parts, self._archive.year)
        self._refit()
        stocks = self._compiled.stocks(self.refits.x.T, self.data)
        row = self._archive.year - int(self.design.years[0])
        with np.errstate(all="ignore"):
            return estimate_from(stocks, row, self._converged, ahead=ahead)

    def _refit(self) -> None:
        self._years.append(self._archive.year)
        converged = np.zeros(self._archive.replicates, bool)
        left = np.ones(self._archive.replicates, bool)
        for peer, alike in self._alike.items():
            alike &= peer._years == self._years
            if alike.any():
                alike &= (peer.data == self.data).all(axis=0)
                taken = alike & left
                self.refits.adopt(peer.refits, taken)
                converged[taken] = peer._converged[taken]
                left &= ~taken
        self._converged = converged | self.refits.refit(self.data, left)

    def _enter_catches(self) -> None:
        model = self._start.model
        history = self._archive.history
        new = self._archive.new_catches()
        rows = slice(model.years.size, model.years.size + len(new))
        for species in model.species:
            own = [len(model.species) == 1 or name == species for name in history.species]
            by_fleet = over_ages(new[:, own].swapaxes(0, 1))
            for f, name in enumerate(model.specification.fleet_curves(species)):
                names = model.specification.fleets[name].includes or [name]
                taken = [set(each) <= set(names) for each in history.fleets]
                if any(taken):
                    catch = over_ages(by_fleet[:, taken].swapaxes(0, 1))
                    self._parts["catch", species][rows, f] = catch

    def _enter_series(self, key: Key) -> None:
        (part, name), archive = key, self._archive
        kind, series, species = table_key(self._start.model, key)
        source = (series, species) if part == "index" else (kind, series, species)
        released: dict = archive.indices if part == "index" else archive.compositions
        for year, (values, precision) in released.get(source, {}).items():
            if (key, year) in self._entered:
                continue
            self._entered.add((key, year))
            years = np.array([year])
            if part == "index":
                self.design.set_index(self._parts, name, years, values[None], precision[None])
            else:
                groups = archive.history.compositions[kind, series, species].groups
                size = self._start.model.specification.compositions[name].sample_size or precision
                sizes = np.array([[size]])
                self.design.set_composition(self._parts, name, years, groups, values[None], sizes)
