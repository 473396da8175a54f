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
    results: xr.Dataset, procedure: int, shared: dict[str, np.ndarray] | None = None
) -> Reader:
    """A function that reads a variable of one procedure once, with the axes in their usual order.

    Variables that are the same for all procedures are kept in `shared`.
    """
    own: dict[str, np.ndarray] = {}
    common = {} if shared is None else shared

    def read(name: str) -> np.ndarray:
        variable = results.variables[name]
        kept = own if "procedure" in variable.dims else common
        if name not in kept:
            if kept is own:
                variable = variable[
                    tuple(procedure if d == "procedure" else slice(None) for d in variable.dims)
                ]
            order = [_AXES.index(d) if d in _AXES else len(_AXES) for d in variable.dims]
            kept[name] = np.asarray(variable.values, float).transpose(np.argsort(order))
        return kept[name]

    return read


def sum_of_species(values: np.ndarray, axis: int = 2) -> np.ndarray:
    """The sum over the species that each operating model (the first axis) has."""
    others = tuple(each for each in range(1, values.ndim) if each != axis)
    missing = np.isnan(values)
    if not missing.any():
        return sum(np.moveaxis(values, axis, 0), np.zeros(()))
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

    def __getitem__(self, name: str) -> np.ndarray:
        """A mass that is stored by species."""
        if name not in self._kept:
            values = self.read(name)
            one = sum_of_species(values) if self.species is None else values[:, :, self.species]
            self._kept[name] = np.atleast_3d(one)
        return self._kept[name]

    def status(self, reference: str) -> np.ndarray:
        """SSB at the start of each year over a reference, such as `ssb_msy` or `unfished_ssb`."""
        key = f"ssb/{reference}"
        if key not in self._kept:
            self._kept[key] = self["ssb"] / self[reference]
        return self._kept[key]

    def fishing_pressure(self) -> np.ndarray:
        """Harvest rate over that at MSY. For all species, the mean of that weighted by SSB."""
        if "pressure" not in self._kept:
            ratio = self.read("harvest_rate") / self.read("harvest_rate_msy")[..., None]
            if self.species is None:
                weights = self.read("ssb") + np.finfo(float).tiny
                self._kept["pressure"] = sum_of_species(ratio * weights) / sum_of_species(weights)
            else:
                self._kept["pressure"] = ratio[:, :, self.species]
        return self._kept["pressure"]

    def year_before(self, values: np.ndarray) -> np.ndarray:
        """Catches or TACs a year earlier, beginning with the catch in the last year of the data."""
        if self.species is None:
            start = self.read("start_catch")
        else:
            start = self.read("history_catch")[:, self.species, -1]
        first = np.broadcast_to(start[:, None, None], (*values.shape[:2], 1))
        return np.concatenate([first, values[..., :-1]], axis=-1)
