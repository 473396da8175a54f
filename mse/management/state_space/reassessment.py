"""A state-space model refitted to each replicate's data, with all its parameters free."""

from dataclasses import dataclass, replace

import numpy as np

from mse.assessment.forecast import Estimate
from mse.assessment.state_space.design import design_of
from mse.assessment.state_space.fitting import Fitted
from mse.assessment.state_space.model import StateSpaceModel
from mse.assessment.state_space.refitting import refits_of, start_of
from mse.assessment.state_space.stock import Stock
from mse.assessment.state_space.structure import Year
from mse.management.archive import Archive
from mse.management.state_space.assessed import Assessed
from mse.management.state_space.forecast import estimate_of
from mse.management.state_space.keys import ForecastKeys, fished_years, rows_of


def real_estimate(fits: dict[str, Fitted], keys: ForecastKeys, tac: float) -> Estimate:
    """From the real data, for one replicate. `tac` is that of their last year."""
    species = []
    for each in fits.values():
        solution = each.mode.theta, each.mode.states, start_of(each).covariance
        species.append(Assessed(each.stock, each.design, keys, *(a[..., None] for a in solution)))
    converged = np.array([all(each.optimum.converged for each in fits.values())])
    return estimate_of(species, np.array([tac]), converged, ahead=True)


def extended(stock: Stock, years: int, keys: ForecastKeys) -> Stock:
    """With so many more years, which have mean biology and as yet no observations."""
    rows = rows_of(keys.mean_biology, fished_years(stock))

    def longer(values: np.ndarray, row: np.ndarray | float) -> np.ndarray:
        return np.vstack([values, np.full((years, values.shape[1]), row)])

    return replace(
        stock,
        years=np.arange(stock.years[0], stock.years[-1] + years + 1),
        series={k: replace(v, values=longer(v.values, np.nan)) for k, v in stock.series.items()},
        biology={k: longer(v, v[rows].mean(axis=0)) for k, v in stock.biology.items()},
    )


@dataclass(frozen=True)
class RealFits:
    """Each species' fit to the real data, and how many years' data may be added."""

    model: StateSpaceModel
    fits: dict[str, Fitted]
    extra_years: int


class SpeciesRefits:
    """One species' data and refits. `observed` is [year, observation, replicate], NaN if none."""

    def __init__(self, fitted: Fitted, years: int, keys: ForecastKeys, replicates: int) -> None:
        self.stock = extended(fitted.stock, years, keys)
        self._keys = keys
        self._design = replace(fitted.design, data=design_of(self.stock).data)
        self._refits = refits_of(fitted.design.structure, start_of(fitted), replicates)
        real = np.hstack([each.values for each in self.stock.series.values()])
        self.observed = np.repeat(real[..., None], replicates, axis=-1)
        self._columns = dict(zip(self.stock.series, self._design.structure.columns, strict=True))

    def enter(self, series: str, year: int, values: np.ndarray) -> None:
        self.observed[year - self.stock.years[0], self._columns[series]] = values

    def refit(self, year: int) -> np.ndarray:
        """To the data up to that year. Returns which replicates converged."""
        count = year - self.stock.years[0] + 1
        observed = self.observed[:count]
        data = Year(*(each[:count, ..., None] for each in self._design.data))._replace(
            log_observed=np.nan_to_num(np.log(observed)), seen=np.isfinite(observed).astype(float)
        )
        return self._refits.refit(data, np.ones(observed.shape[-1], bool))

    @property
    def assessed(self) -> Assessed:
        found = self._refits
        return Assessed(
            self.stock, self._design, self._keys, found.theta, found.states, found.covariance
        )


class StateSpaceReassessment:
    """One procedure's refits of a block. A replicate has converged if all its species have."""

    def __init__(self, start: RealFits, archive: Archive, keys: ForecastKeys) -> None:
        self._archive = archive
        self.species = {
            name: SpeciesRefits(fitted, start.extra_years, keys, archive.replicates)
            for name, fitted in start.fits.items()
        }

    def estimate(self, *, ahead: bool) -> Estimate:
        archive = self._archive
        for (series, species), released in archive.numbers.items():
            for year, values in released.items():
                self.species[species].enter(series, year, values)
        converged = np.all([each.refit(archive.year) for each in self.species.values()], axis=0)
        assessed = [each.assessed for each in self.species.values()]
        with np.errstate(all="ignore"):
            return estimate_of(assessed, archive.tacs[-1], converged, ahead=ahead)
