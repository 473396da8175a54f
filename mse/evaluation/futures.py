"""One procedure's simulated futures, read from results as they are needed, and their periods."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

ALL = "all"  # the weighted set of operating models, and the whole projection
TOTAL = "total"  # all species together

PERIODS = {
    "years_1_5": slice(0, 5),
    "years_6_10": slice(5, 10),
    "years_11_on": slice(10, None),
    ALL: slice(0, None),
}
_AXES = ("operating_model", "procedure", "replicate", "species")

Reader = Callable[[str], np.ndarray]


def periods_of(years: int) -> dict[str, slice]:
    """The periods that begin within a projection of so many years, cut off at its end."""
    return {
        name: slice(span.start, min(span.stop or years, years))
        for name, span in PERIODS.items()
        if span.start < years
    }


def period_name(written: str | int) -> str:
    """The stored name of a period that may be written plainly: `1-5`, `11+`, `years 6 to 10`."""
    text = str(written).strip().lower()
    numbers = re.findall(r"\d+", text)
    if numbers == ["11"] and re.search(r"11\W*(\+|-|_?on)", text):
        return "years_11_on"
    name = f"years_{'_'.join(numbers)}"
    return name if name in PERIODS else text


def names(results: xr.Dataset, dimension: str) -> list[str]:
    return [str(name) for name in results[dimension].to_numpy()]


def reader(
    results: xr.Dataset,
    procedure: int,
    shared: dict[str, np.ndarray] | None = None,
    *,
    replicates: slice = slice(None),
) -> Reader:
    """A function that reads a variable of one procedure once, with the axes in their usual order.

    Variables that are the same for all procedures are kept in `shared`, which is good for one
    slice of `replicates`.
    """
    own: dict[str, np.ndarray] = {}
    common = {} if shared is None else shared

    def read(name: str) -> np.ndarray:
        variable = results.variables[name]
        kept = own if "procedure" in variable.dims else common
        if name not in kept:
            part = variable.isel(procedure=procedure, replicate=replicates, missing_dims="ignore")
            order = [_AXES.index(d) if d in _AXES else len(_AXES) for d in part.dims]
            kept[name] = _years_apart(part.to_numpy().transpose(np.argsort(order)))
        return kept[name]

    return read


def _years_apart(values: np.ndarray) -> np.ndarray:
    """The same array with each year in one piece of memory, which makes sums over years quick."""
    if values.ndim < 3:
        return np.asarray(values, float)
    by_year = np.ascontiguousarray(np.moveaxis(values, (0, 1), (-2, -1)), float)
    return np.moveaxis(by_year, (-2, -1), (0, 1))


def sum_of_species(values: np.ndarray, axis: int = 2) -> np.ndarray:
    """The sum over the species that each operating model (the first axis) has."""
    others = tuple(each for each in range(1, values.ndim) if each != axis)
    missing = np.isnan(values)
    if not missing.any():
        return values.sum(axis=axis)
    lacking = missing.all(axis=others, keepdims=True)
    return np.where(lacking.all(axis=axis), np.nan, np.where(lacking, 0.0, values).sum(axis=axis))


@dataclass(frozen=True)
class Futures:
    """One procedure's futures for the species at a position, or for all together (None).

    Arrays are over (operating model, replicate, year); a reference point has one year.
    """

    read: Reader
    species: int | None = None
    _kept: dict[str, np.ndarray] = field(default_factory=dict, repr=False)

    def once(self, key: str, compute: Callable[[], np.ndarray]) -> np.ndarray:
        """An array that several statistics share, computed when it is first asked for."""
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def __getitem__(self, name: str) -> np.ndarray:
        """A mass that is stored by species."""
        if self.species is None:
            return np.atleast_3d(self.once(name, lambda: sum_of_species(self.read(name))))
        return np.atleast_3d(self.read(name)[:, :, self.species])

    def status(self, reference: str) -> np.ndarray:
        """SSB at the start of each year over a reference, such as `ssb_msy` or `unfished_ssb`."""
        return self.once(f"ssb/{reference}", lambda: self["ssb"] / self[reference])

    def fishing_pressure(self) -> np.ndarray:
        """Harvest rate over that at MSY. For all species, the mean of that weighted by SSB."""

        def compute() -> np.ndarray:
            rate = self.read("harvest_rate")
            at_msy = self.read("harvest_rate_msy")[..., None]
            if self.species is not None:
                return rate[:, :, self.species] / at_msy[:, :, self.species]
            weights = self.read("ssb") + np.finfo(float).tiny
            return sum_of_species(rate / at_msy * weights) / sum_of_species(weights)

        return self.once("pressure", compute)

    def year_before(self, values: np.ndarray) -> np.ndarray:
        """Catches or TACs a year earlier, beginning with the catch in the last year of the data."""
        if self.species is None:
            start = self.read("start_catch")
        else:
            start = self.read("history_catch")[:, self.species, -1]
        earlier = np.empty_like(values, float)
        earlier[..., 0], earlier[..., 1:] = start[:, None], values[..., :-1]
        return earlier
