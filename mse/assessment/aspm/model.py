"""A specification together with its data, and the observations that it selects from them."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.assessment.aspm.specification import COMBINED, Series, Slips, Specification
from mse.assessment.aspm.starts import Starts, patched
from mse.assessment.aspm.unused import unused_parts
from mse.assessment.base_model import BaseModel, own_rows
from mse.io.specifications import Content


class Proportions(NamedTuple):
    """A composition's observations: [year], [class], [year, class] summing to 1, and [year]."""

    years: np.ndarray
    classes: np.ndarray
    proportions: np.ndarray
    sample_size: np.ndarray


@dataclass(frozen=True, eq=False)
class Model(BaseModel[Specification]):
    """An age-structured production model, ready to fit. Tables are as `read_table` gives them."""

    starts: Starts = field(default_factory=Starts)

    @cached_property
    def unused(self) -> tuple[str, ...]:
        """Warnings of the data outside the model's years, and of settings that have no effect."""
        return tuple(dict.fromkeys(unused_parts(self.specification, self.tables, self.years)))

    def with_slips(self, **slips: bool) -> "Model":
        """The same model with only the named slips; without any, the corrected model."""
        changed = self.specification.model_copy(update={"slips": Slips(**slips)})
        return replace(self, specification=changed)

    def with_one_start(self) -> "Model":
        """The same model, to be searched from the specification's start alone."""
        return replace(self, starts=Starts())

    @property
    def settings(self) -> Content:
        return self.specification.model_dump(mode="json", exclude_none=True)

    def sibling(self, changes: Content) -> "Model":
        """The model of the same tables whose settings differ by `changes`."""
        specification = Specification.model_validate(patched(self.settings, changes))
        return replace(self.with_one_start(), specification=specification)

    def to_json(self) -> str:
        """The specification and its data, from which `from_json` rebuilds the model."""
        stored = {"specification": self.settings, "tables": self._json_tables()}
        if self.starts.count > 1:
            stored["starts"] = vars(self.starts)
        return json.dumps(stored)

    @classmethod
    def from_json(cls, text: str, name: str = "model") -> "Model":
        stored = json.loads(text)
        tables = {
            kind: pd.DataFrame(
                {c: [np.nan if v is None else v for v in cells] for c, cells in t.items()}
            )
            for kind, t in stored["tables"].items()
        }
        specification = Specification.model_validate(stored["specification"])
        return cls(name, specification, tables, starts=Starts(**stored.get("starts", {})))

    @cached_property
    def catch_rows(self) -> pd.DataFrame:
        """The catch table in the model's years, after additions and splits between species."""
        specification, parts = self.specification, [self.tables["catch"]]
        for extra in specification.extra_catch.values():
            years = np.arange(min(extra.catch), max(extra.catch) + 1)
            columns = extra.model_dump(exclude={"catch"})
            catch = _line(extra.catch, years)
            parts.append(pd.DataFrame({"year": years, **columns, "catch": catch}))
        rows = pd.concat(parts, ignore_index=True)
        rows = rows[rows["year"].between(*specification.years)]
        for split in specification.catch_split.values():
            chosen = rows["year"].between(*split.years)
            for column, wanted in (("fleet", split.fleet), ("area", split.area)):
                chosen &= wanted is None or rows[column] == wanted
            total = rows[chosen].groupby(["year", "fleet", "area"], as_index=False)[["catch"]].sum()
            years = total["year"].to_numpy()
            if curve := split.logistic:
                falling = (1 - np.tanh((years - curve.midpoint) / curve.width / 2)) / 2
                share = curve.final + (1 - curve.final) * falling
            else:
                share = _line(split.shares or {}, years)
            (other,) = set(self.species) - {split.species}
            shared = [
                total.assign(species=species, catch=total["catch"] * part)
                for species, part in ((split.species, share), (other, 1 - share))
            ]
            rows = pd.concat([rows[~chosen], *shared], ignore_index=True)
        if len(self.species) == 1:
            pooled = rows["species"] == COMBINED if self.species != (COMBINED,) else slice(None)
            rows = rows.copy()
            rows.loc[pooled, "species"] = self.species[0]
        return rows

    @cached_property
    def catch(self) -> np.ndarray:
        """Recorded catch [year, species, fleet]."""
        fleets, rows = self.specification.fleets, self.catch_rows
        catch = np.zeros((self.years.size, len(self.species), len(fleets)))
        for s, species in enumerate(self.species):
            caught = rows[rows["species"] == species]
            for f, (name, fleet) in enumerate(fleets.items()):
                own = caught[caught["fleet"].isin(fleet.includes or [name])]
                np.add.at(catch[:, s, f], own["year"].to_numpy() - self.years[0], own["catch"])
        return catch

    def masses(self, species: str) -> np.ndarray | None:
        """Masses in grams [start or middle, year, age] where they are given, not grown."""
        settings = self.specification.species[species]
        shape = (2, self.years.size, settings.plus_age + 1)
        if settings.mass_start and settings.mass_middle:
            return np.broadcast_to([[settings.mass_start], [settings.mass_middle]], shape)
        if settings.mass_at_length or "masses" not in self.tables:
            return None
        rows = self.tables["masses"]
        own = rows["species"] == species
        rows = rows[own if own.any() else rows["species"] == COMBINED].set_index(["year", "age"])
        grid = pd.MultiIndex.from_product([self.years, range(shape[2])])
        return rows.reindex(grid)[["start", "middle"]].to_numpy(float).T.reshape(shape)

    def series_rows(self, series: str, species: str) -> pd.DataFrame:
        """An index's `value` and `cv` by year. A combined one that is not given is summed."""
        rows = self.tables["indices"]
        rows = rows[(rows["series"] == series) & rows["year"].between(*self.specification.years)]
        own = own_rows(rows, species, alone=len(self.species) == 1)
        if len(own) or species != COMBINED:
            return own.set_index("year")[["value", "cv"]]
        values = rows.pivot(index="year", columns="species", values="value")
        cvs = rows.pivot(index="year", columns="species", values="cv")
        total = values.sum(axis=1, skipna=False)
        cv = np.sqrt(((values * cvs) ** 2).sum(axis=1, skipna=False)) / total
        return pd.DataFrame({"value": total, "cv": cv}).dropna(subset="value")

    def index_rows(self, name: str) -> pd.DataFrame:
        """The observations that an index fits."""
        index = self.specification.indices[name]
        rows = self.series_rows(index.series or name, self.specification.species_label(index))
        return rows[_chosen(index, rows.index.to_numpy())]

    def composition_rows(self, name: str) -> Proportions:
        """The observations that a composition fits, in the table's classes."""
        composition = self.specification.compositions[name]
        series = composition.series or name
        species = self.specification.species_label(composition)
        rows = self.tables[composition.kind]
        rows = rows[(rows["series"] == series) & rows["year"].between(*self.specification.years)]
        rows = rows[_chosen(composition, rows["year"].to_numpy())]
        own = own_rows(rows, species, alone=len(self.species) == 1)
        if own.empty and len(rows) and self.species == (COMBINED,) and composition.kind == "ages":
            own = self._pooled_ages(rows, series, composition)
        column = composition.kind.removesuffix("s")
        wide = own.groupby(["year", column])["proportion"].sum().unstack(fill_value=0.0)
        wide = wide[wide.sum(axis=1) > 0]
        sizes = own.groupby("year")["sample_size"].max().reindex(wide.index).to_numpy(float)
        return Proportions(
            wide.index.to_numpy(int),
            wide.columns.to_numpy(float),
            wide.div(wide.sum(axis=1), axis=0).to_numpy(float),
            np.full(len(wide), composition.sample_size) if composition.sample_size else sizes,
        )

    def _pooled_ages(self, rows: pd.DataFrame, series: str, composition: Series) -> pd.DataFrame:
        """Each species' proportions, raised to numbers by its biomass (or catch) in that year."""
        masses = self.masses(COMBINED)
        if masses is None:
            return rows[:0]
        if composition.fleet:
            fleets = self.specification.fleets[composition.fleet].includes or [composition.fleet]
            table = self.tables["catch"].rename(columns={"catch": "value"})
            table = table[table["fleet"].isin(fleets)]
        else:
            table = self.tables["indices"][self.tables["indices"]["series"] == series]
        keys = ["species", "year"]
        biomass = table.groupby(keys)["value"].sum().reindex(pd.MultiIndex.from_frame(rows[keys]))
        ages = np.minimum(rows["age"].to_numpy(), masses.shape[2] - 1)
        mass = masses[int(composition.timing != "start"), rows["year"] - self.years[0], ages]
        mean_mass = (rows["proportion"] * mass).groupby([rows[k] for k in keys]).transform("sum")
        raised = rows.assign(proportion=rows["proportion"] / mean_mass * biomass.to_numpy())
        present = raised.dropna(subset="proportion").groupby("year")["species"].nunique()
        return raised[raised["year"].isin(present.index[present == rows["species"].nunique()])]


def _line(points: dict[int, float], years: np.ndarray) -> np.ndarray:
    """Straight lines through points, level beyond the first and the last."""
    return np.interp(years, *np.array(sorted(points.items())).T)


def _chosen(series: Series, years: np.ndarray) -> np.ndarray:
    first, last = series.years or (-np.inf, np.inf)
    return (years >= first) & (years <= last) & ~np.isin(years, series.exclude)
