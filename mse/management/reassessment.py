"""The real assessment, refitted to each replicate's data with all its parameters free."""

import numpy as np

from mse.assessment.aspm.design import Key
from mse.assessment.aspm.fitting import compile_model
from mse.assessment.estimator import WarmStart, estimate_from, table_key
from mse.assessment.forecast import Estimate
from mse.assessment.refitting import refit
from mse.management.archive import Archive
from mse.runtime.sums import over_ages


class Reassessment:
    """Keeps each replicate's estimates and inverse Hessian, from which its next refit starts."""

    def __init__(self, start: WarmStart, archive: Archive) -> None:
        self._start, self._archive = start, archive
        self._compiled = compile_model(start.model, start.extra_years, start.continuing)
        self.design = self._compiled.design
        self.data = np.repeat(self.design.data, archive.replicates, axis=1)
        self._x = np.repeat(start.x[None], archive.replicates, axis=0)
        self._inverse = np.repeat(start.inverse[None], archive.replicates, axis=0)
        self._parts = self.design.parts(self.data)
        self._entered: set[tuple[Key, int]] = set()
        self.gradients = 0

    def estimate(self, *, ahead: bool) -> Estimate:
        self._enter_catches()
        for key in self._start.continuing:
            self._enter_series(key)
        self.design.set_last_year(self._parts, self._archive.year)
        converged, gradients = refit(self._compiled, self._x, self._inverse, self.data)
        self.gradients += int(gradients.sum())
        stocks = self._compiled.stocks(self._x.T, self.data)
        row = self._archive.year - int(self.design.years[0])
        with np.errstate(all="ignore"):
            return estimate_from(stocks, row, converged, ahead=ahead)

    def _enter_catches(self) -> None:
        model, history, new = self._start.model, self._archive.history, self._archive.new_catches()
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
