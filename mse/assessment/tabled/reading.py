"""From an assessment's files to its checked arrays."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from mse.assessment.tabled.grid import Axes, Grid
from mse.assessment.tabled.reading_draws import read_draws
from mse.assessment.tabled.schemas import TABLES
from mse.assessment.tabled.specification import ALL, Fleet, Group, Series, Settings
from mse.assessment.tabled.tables import Index, Schedules, Tables
from mse.io.errors import Problems, refuse
from mse.io.tables import read_table

Part = TypeVar("Part", Group, Fleet, Series)

_FISHING = ("f", "catch_mass", "landed_share", "landed_mass")
# A table, and another without which it means nothing.
_NEEDS = {
    "future_fleets": "future_stock",
    "benchmark_fleets": "benchmark_stock",
    "index_selectivity": "indices",
}


def read_tables(settings: Settings, paths: dict[str, Path]) -> Tables:
    problems = Problems()
    rows = {}
    for name, path in paths.items():
        with problems.collecting():
            rows[name] = read_table(path, TABLES[name])
        if _NEEDS.get(name, name) not in paths:
            problems.add(path, "", f"this needs {_NEEDS[name]}.csv", "Add that, or remove this")
    problems.raise_any()
    return _Reader(settings, paths, rows).tables()


def _named(stated: dict[str, Part], found: Iterable[str], kind: type[Part]) -> dict[str, Part]:
    """Those that the settings list, and then the others that a table has."""
    return stated | {name: kind() for name in dict.fromkeys(found) if name not in stated}


class _Reader:
    def __init__(
        self, settings: Settings, paths: dict[str, Path], rows: dict[str, pd.DataFrame]
    ) -> None:
        self._paths, self._rows, stock = paths, rows, rows["stock"]
        self._years = np.arange(stock["year"].min(), stock["year"].max() + 1)
        self._ages = np.arange(stock["age"].min(), stock["age"].max() + 1)
        fleets = rows["fleets"]["fleet"] if "fleets" in rows else [ALL]
        series = rows["indices"]["series"] if "indices" in rows else []
        named = {
            "groups": _named(settings.groups, stock["group"], Group),
            "fleets": _named(settings.fleets, fleets, Fleet),
            "indices": _named(settings.indices, series, Series),
            "last_year": settings.last_year or int(self._years[-1]),
        }
        self._settings = settings.model_copy(update=named)
        self._cells: Axes = {"group": tuple(self._settings.groups), "age": self._ages}
        self._fleets: Axes = {"fleet": tuple(self._settings.fleets)}

    def _grid(self, name: str, axes: Axes, rows: pd.DataFrame | None = None) -> Grid:
        rows = self._rows[name] if rows is None else rows
        if len(self._settings.fleets) == 1 and ("fleet" not in rows or set(rows["fleet"]) == {ALL}):
            rows = rows.assign(fleet=self._fleets["fleet"][0])
        return Grid(self._paths[name], rows if "year" in rows else rows.assign(year=0), axes)

    def tables(self) -> Tables:
        years = {"year": self._years}
        yearly = self._schedules("", self._years)
        future, benchmark = (
            self._schedules(prefix, np.zeros(1, int)) if f"{prefix}stock" in self._rows else None
            for prefix in ("future_", "benchmark_")
        )
        numbers = self._grid("stock", years | dict(self._cells)).values("numbers")
        tables = Tables(self._settings, self._years, self._ages, numbers, yearly, future, benchmark)
        if "reported_ssb" in self._rows:
            tables = replace(tables, reported_ssb=self._grid("reported_ssb", years).values("ssb"))
        if "reported_catch" in self._rows:
            grid = self._grid("reported_catch", years | dict(self._fleets))
            dead, landed = (grid.values(c) if grid.has(c) else None for c in ("dead", "landed"))
            tables = replace(tables, reported_dead=dead, reported_landed=landed)
        return replace(
            tables,
            movement=self._movement(),
            indices={name: self._index(name) for name in self._settings.indices},
            drawn=read_draws(tables, self._paths, self._rows),
        )

    def _schedules(self, prefix: str, years: np.ndarray) -> Schedules:
        stock = self._grid(f"{prefix}stock", {"year": years, **self._cells})
        stock.require()
        fleets = self._fleets_grid(prefix, stock, years)
        f = fleets.filled("f", fleets.given)
        if self._settings.equation == "pope":
            cause = "the harvest rates of Pope's equation sum to more than 1"
            stock.refuse_where(f.sum(axis=1) > 1, cause, 'If f is F, use equation = "baranov"')
        return Schedules(
            natural_mortality=stock.values("natural_mortality"),
            stock_mass=stock.values("stock_mass"),
            fecundity=self._fecundity(stock),
            f_before_spawning=stock.share("f_before_spawning", 0.0),
            m_before_spawning=stock.share("m_before_spawning", 0.0),
            f=f,
            catch_mass=fleets.filled("catch_mass", f > 0),
            landed_share=fleets.share("landed_share", 1.0),
            landed_mass=fleets.values("landed_mass"),
        ).completed()

    def _fleets_grid(self, prefix: str, stock: Grid, years: np.ndarray) -> Grid:
        """A fleet that has no rows for a year and group does not fish there."""
        name = f"{prefix}fleets"
        axes = {"year": years, **self._fleets, **self._cells}
        if name not in self._rows:
            if len(self._settings.fleets) > 1:
                cause = f"there are several fleets, and no {name}.csv"
                raise refuse(stock.file, "", cause, "Give their f and catch_mass there")
            return self._grid(f"{prefix}stock", axes)
        for column in filter(stock.has, _FISHING):
            cause = f"{self._paths[name].name} gives the fishing, and so does this"
            raise refuse(stock.file, f"column {column}", cause, "Keep it in one table")
        grid = self._grid(name, axes)
        grid.require(grid.given.any(axis=-1, keepdims=True))
        cure = "Add them, with an f of 0 if there was no fishing"
        grid.refuse_where(~grid.given.any(axis=(1, 2, 3)), "no fleet has rows for this year", cure)
        return grid

    def _fecundity(self, stock: Grid) -> np.ndarray:
        if stock.has("maturity") == stock.has("fecundity"):
            cause = "SSB needs either a column 'maturity' or a column 'fecundity'"
            raise refuse(stock.file, "", cause, "Give one of them")
        if stock.has("fecundity"):
            return stock.filled("fecundity")
        if self._settings.units.ssb:
            cause = f"with maturity SSB is a mass, and units.ssb says '{self._settings.units.ssb}'"
            raise refuse(stock.file, "column maturity", cause, "Give fecundity, or remove that key")
        stock.filled("maturity")
        return stock.share("maturity", 0.0) * stock.values("stock_mass")

    def _movement(self) -> np.ndarray | None:
        """Fish of an age and group that has no rows stay where they are."""
        if "movement" not in self._rows:
            return None
        groups = self._cells["group"]
        grid = self._grid("movement", {"age": self._ages, "from": groups, "to": groups})
        shares = np.nan_to_num(grid.values("share"))
        shares += ~grid.given.any(axis=-1, keepdims=True) * np.eye(len(groups))
        cure = "Give the share that stays too"
        grid.refuse_where(abs(shares.sum(axis=-1) - 1) > 1e-3, "the shares do not sum to 1", cure)
        return shares / shares.sum(axis=-1, keepdims=True)

    def _index(self, name: str) -> Index:
        rows = self._rows.get("indices", pd.DataFrame(columns=["series", "year", "value", "cv"]))
        rows = rows[rows["series"] == name]
        values, cvs = (rows[column].to_numpy(float) for column in ("value", "cv"))
        observed = rows["year"].to_numpy(int), values, cvs
        if "index_selectivity" not in self._rows:
            return Index(*observed)
        self._grid("index_selectivity", {"series": tuple(self._settings.indices)})
        seen = self._rows["index_selectivity"]
        seen = seen[seen["series"] == name]
        if seen.empty:
            return Index(*observed)
        every_group = [seen[seen["group"] == ""].assign(group=g) for g in self._cells["group"]]
        seen = pd.concat([*every_group, seen[seen["group"] != ""]])
        seen = seen.assign(year=seen["year"].replace(0, self._years[0]))
        axes = {"series": (name,), "year": self._years, **self._cells}
        grid = self._grid("index_selectivity", axes, seen)
        stated = grid.given.any(axis=(2, 3), keepdims=True)
        grid.require(stated)
        # A year's rows hold until the next that has any, and the first also hold before it.
        given = np.flatnonzero(stated)
        held = given[np.maximum(np.searchsorted(given, range(self._years.size), "right") - 1, 0)]
        mass = grid.filled("mass", grid.given)[0, held] if grid.has("mass") else None
        return Index(*observed, grid.values("selectivity")[0, held], mass)
