"""The three tables of draws, as checked arrays."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.assessment.tabled.grid import Grid
from mse.assessment.tabled.tables import Drawn, Tables
from mse.io.errors import refuse, suggest

_M_FACTOR = "m_factor"


def read_draws(tables: Tables, paths: dict[str, Path], rows: dict[str, pd.DataFrame]) -> Drawn:
    """Every table must have every draw, since they are draws of one joint distribution."""
    own = {name: each for name, each in rows.items() if name.startswith("draw_")}
    if not own:
        return Drawn()
    draws = np.unique(np.concatenate([each["draw"] for each in own.values()]))
    drawn = Drawn()
    if (name := "draw_parameters") in own:
        drawn = _parameters(tables, paths[name], own[name], draws)
    if (name := "draw_years") in own:
        grid = Grid(paths[name], own[name], {"draw": draws, "year": tables.years[tables.history]})
        drawn = replace(drawn, ssb=_by_year(grid, "ssb"), recruits=_by_year(grid, "recruits"))
    if (name := "draw_ages") in own:
        numbers, f = _by_age(tables, paths[name], own[name], draws)
        drawn = replace(drawn, numbers=numbers, f=f)
    return drawn


def _parameters(tables: Tables, path: Path, rows: pd.DataFrame, draws: np.ndarray) -> Drawn:
    """An `m_factor` without a group is that of all groups."""
    known = [*tables.settings.recruitment.parameters, _M_FACTOR]
    found = {}
    for name, own in rows.groupby("parameter"):
        if name not in known:
            cause = f"'{name}' is neither {_M_FACTOR} nor a key of the curve under [recruitment]"
            raise refuse(path, "column parameter", cause, suggest(str(name), known))
        if name != _M_FACTOR and (own["group"] != "").any():
            raise refuse(path, str(name), "all groups share one curve", "Leave its group empty")
        groups = tables.groups if (own["group"] != "").any() else ("",)
        grid = Grid(path, own, {"parameter": (str(name),), "draw": draws, "group": groups})
        grid.refuse_where(~grid.given.all(axis=-1), "a row is missing", "Add it")
        found[str(name)] = grid.values("value")[0]
    factors = found.pop(_M_FACTOR, None)
    m_factor = None if factors is None else factors * np.ones(len(tables.groups))
    return Drawn({name: values[:, 0] for name, values in found.items()}, m_factor)


def _by_year(grid: Grid, column: str) -> np.ndarray | None:
    if not grid.has(column):
        return None
    values = grid.values(column)
    grid.filled(column, np.isfinite(values).any(axis=0))
    grid.refuse_where(values == 0, f"the {column} is zero", "Leave that draw out of every table")
    return values


def _by_age(
    tables: Tables, path: Path, rows: pd.DataFrame, draws: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    years = tables.years[tables.history]
    rows = rows.assign(year=rows["year"].replace(0, years[-1]))
    last = years[years >= min(rows["year"].min(), years[-1])]
    grid = Grid(
        path, rows, {"draw": draws, "year": last, "group": tables.groups, "age": tables.ages}
    )
    grid.require()
    numbers = grid.values("numbers")
    cure = "Leave that draw out of every table"
    grid.refuse_where(~numbers[..., 1:].any(axis=(2, 3)), "there are no fish", cure)
    return numbers, grid.filled("f") if grid.has("f") else None
