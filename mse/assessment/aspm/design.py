"""A model's data as one flat vector, so that many data sets can share one compiled likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mse.assessment.aspm.model import Model, Proportions
from mse.assessment.aspm.parameters import Layout, lay_out

Key = tuple[str, str]  # (part, name), such as ("index", the index's name)
Parts = dict[Key, np.ndarray]


@dataclass(frozen=True, eq=False)
class Design:
    """A model's years, padded with `extra_years` in which the `continuing` series may gain data.

    The parts of the data vector, each over the years of its series from first to last:

    - ("catch", species): [year, fleet of that species]
    - ("recruiting", species): [year], 1 where the year class has a deviation
    - ("index", name): [3, year] of 1 if observed, ln value, and CV
    - ("proportions", name) and ("log_proportions", name): [year, group], 0 if not observed
    - ("sample_size", name): [year]
    """

    model: Model
    extra_years: int = 0
    continuing: frozenset[Key] = frozenset()

    @cached_property
    def years(self) -> np.ndarray:
        return np.arange(self.model.years[0], self.model.years[-1] + self.extra_years + 1)

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self.model.specification, self.extra_years)

    @cached_property
    def spans(self) -> dict[Key, slice]:
        """The rows of `years` that each ("index", name) and ("proportions", name) covers."""
        observed = {("index", n): rows.index.to_numpy() for n, rows in self._indices.items()}
        observed |= {("proportions", n): rows.years for n, rows in self._compositions.items()}
        return {
            key: slice(
                int(years.min() - self.years[0]),
                self.years.size if key in self.continuing else int(years.max() - self.years[0]) + 1,
            )
            for key, years in observed.items()
        }

    @cached_property
    def groups(self) -> dict[str, np.ndarray]:
        """The first age or length of each composition's groups."""
        specification, groups = self.model.specification, {}
        for name, composition in specification.used_compositions.items():
            if composition.kind == "ages":
                seen = specification.series_curves(composition)
                oldest = composition.plus or min(specification.species[s].plus_age for s in seen)
                groups[name] = np.arange(composition.minus, oldest + 1.0)
            else:
                classes = self._compositions[name].classes
                inside = (classes >= composition.minus) & (classes <= (composition.plus or np.inf))
                groups[name] = classes[inside]
        return groups

    @cached_property
    def _indices(self) -> dict[str, pd.DataFrame]:
        return {name: self.model.index_rows(name) for name in self.model.specification.used_indices}

    @cached_property
    def _compositions(self) -> dict[str, Proportions]:
        names = self.model.specification.used_compositions
        return {name: self.model.composition_rows(name) for name in names}

    @cached_property
    def _places(self) -> dict[Key, tuple[slice, tuple[int, ...]]]:
        specification, years = self.model.specification, self.years.size
        shapes: dict[Key, tuple[int, ...]] = {}
        for species in specification.species:
            shapes["catch", species] = (years, len(specification.fleet_curves(species)))
            shapes["recruiting", species] = (years,)
        for (part, name), span in self.spans.items():
            rows = span.stop - span.start
            if part == "index":
                shapes[part, name] = (3, rows)
            else:
                cells = (rows, self.groups[name].size)
                shapes[part, name] = shapes["log_proportions", name] = cells
                shapes["sample_size", name] = (rows,)
        ends = np.cumsum([np.prod(shape) for shape in shapes.values()])
        return {
            key: (slice(int(end - np.prod(shape)), int(end)), shape)
            for (key, shape), end in zip(shapes.items(), ends, strict=True)
        }

    def parts(self, data: Any) -> dict[Key, Any]:
        """Views of the parts of data [value, replicate], each with its replicates last."""
        return {
            key: data[place].reshape(*shape, data.shape[1])
            for key, (place, shape) in self._places.items()
        }

    @cached_property
    def data(self) -> np.ndarray:
        """The real data, [value, 1]. Read-only: copy it to change it."""
        model, specification = self.model, self.model.specification
        data = np.zeros((max(place.stop for place, _ in self._places.values()), 1))
        parts = self.parts(data)
        for s, species in enumerate(model.species):
            own = np.isin(list(specification.fleets), list(specification.fleet_curves(species)))
            parts["catch", species][: model.years.size, :, 0] = model.catch[:, s, own]
        self.set_last_year(parts, int(model.years[-1]))
        for name, rows in self._indices.items():
            values, cvs = (rows[[column]].to_numpy(float) for column in ("value", "cv"))
            self.set_index(parts, name, rows.index.to_numpy(), values, cvs)
        for name, (years, classes, shares, sizes) in self._compositions.items():
            self.set_composition(parts, name, years, classes, shares[..., None], sizes[:, None])
        data.flags.writeable = False
        return data

    def set_last_year(self, parts: Parts, year: int) -> None:
        """Move the last estimated year class along with the last year of data."""
        for species, settings in self.model.specification.species.items():
            if settings.recruitment:
                first, last = settings.recruitment.years
                last += year - int(self.model.years[-1])
                estimated = (self.years >= first) & (self.years <= last)
                parts["recruiting", species][:] = estimated[:, None]

    def set_index(
        self, parts: Parts, name: str, years: np.ndarray, values: np.ndarray, cvs: np.ndarray
    ) -> None:
        """Enter an index's values and CVs [year, replicate]; NaN means no observation."""
        rows = years - self.years[self.spans["index", name].start]
        observed = values > 0
        logs = np.log(np.where(observed, values, 1.0))
        parts["index", name][:, rows] = observed, logs, np.where(observed & (cvs > 0), cvs, 0.0)

    def set_composition(
        self,
        parts: Parts,
        name: str,
        years: np.ndarray,
        classes: np.ndarray,
        proportions: np.ndarray,
        sample_size: np.ndarray,
    ) -> None:
        """Pool proportions [year, class, replicate] into groups and enter them; NaN means none."""
        rows = years - self.years[self.spans["proportions", name].start]
        pooled = pool(np.nan_to_num(proportions), classes, self.groups[name])
        parts["proportions", name][rows] = pooled
        parts["log_proportions", name][rows] = np.log(np.where(pooled > 0, pooled, 1.0))
        parts["sample_size", name][rows] = np.nan_to_num(sample_size)

    def peeled(self, years: int) -> np.ndarray:
        """The data [value, 1] as they stood `years` earlier, each series keeping its lag."""
        data = self.data.copy()
        last = self.model.years.size - 1
        parts = self.parts(data)
        self.set_last_year(parts, int(self.model.years[-1]) - years)
        for species in self.model.species:
            parts["catch", species][last - years + 1 :] = 0.0
        for (part, name), span in self.spans.items():
            # A series that ends in the last year but one is taken to arrive a year late.
            known = last - years - 1 if span.stop == last else last - years
            later = slice(max(known + 1 - span.start, 0), None)
            if part == "index":
                parts[part, name][:, later] = 0.0
            else:
                parts[part, name][later] = parts["log_proportions", name][later] = 0.0
        return data


def pool(values: np.ndarray, classes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Sum values [..., class, replicate] into groups. The first and last are open-ended."""
    member = np.clip(np.searchsorted(groups, classes, side="right") - 1, 0, None)
    pooled = np.zeros((*values.shape[:-2], groups.size, values.shape[-1]))
    for position, group in enumerate(member):
        pooled[..., group, :] += values[..., position, :]
    return pooled
