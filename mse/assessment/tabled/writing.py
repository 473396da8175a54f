"""An assessment's arrays as the text of its files."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from mse.assessment.tabled.grid import Axes
from mse.assessment.tabled.specification import ALL, FILE, FORMAT, KIND, Settings
from mse.assessment.tabled.tables import Schedules, Tables
from mse.io.csv_files import csv_text
from mse.io.specifications import Content
from mse.io.toml_text import toml_keys, toml_table

_DIGITS = 8

Named = Iterator[tuple[str, pd.DataFrame]]


def files_of(tables: Tables) -> dict[str, str]:
    """The text of each file, by name. Columns and rows that would only say the default are left
    out."""
    frames = [*_at_age(tables), *_indices(tables), *_reported(tables), *_draws(tables)]
    texts = {f"{name}.csv": csv_text(frame, _DIGITS) for name, frame in frames if len(frame)}
    return {FILE: _settings(tables.settings)} | texts


def _settings(settings: Settings) -> str:
    given: Content = {"model": KIND, "format": FORMAT} | settings.model_dump(exclude_defaults=True)
    sections = {key: given.pop(key) for key in list(given) if isinstance(given[key], dict)}
    parts = [toml_keys(given), *(toml_table(key, table) for key, table in sections.items())]
    return "\n\n".join(parts) + "\n"


def _long(axes: Axes, values: Mapping[str, np.ndarray | None]) -> pd.DataFrame:
    """A row for each combination of the axes, with the columns that have any value."""
    frame = pd.MultiIndex.from_product([*axes.values()], names=[*axes]).to_frame(index=False)
    for name, array in values.items():
        if array is not None and not np.isnan(array).all():
            frame[name] = array.ravel()
    return frame.drop(columns=[name for name, labels in axes.items() if list(labels) == [ALL]])


def _unless(values: np.ndarray, default: np.ndarray | float) -> np.ndarray | None:
    return None if ((values == default) | np.isnan(values)).all() else values


def _at_age(tables: Tables) -> Named:
    yield from _schedules("", tables, tables.yearly)
    for prefix, schedules in (("future_", tables.future), ("benchmark_", tables.benchmark)):
        if schedules:
            yield from _schedules(prefix, tables, schedules)
    if tables.movement is not None:
        axes: Axes = {"age": tables.ages, "from": tables.groups, "to": tables.groups}
        frame = _long(axes, {"share": tables.movement})
        yield "movement", frame[frame["share"] > 0]


def _schedules(prefix: str, tables: Tables, own: Schedules) -> Named:
    years: Axes = {} if prefix else {"year": tables.years}
    cells: Axes = {"group": tables.groups, "age": tables.ages}
    life = {
        "numbers": None if prefix else tables.numbers,
        "natural_mortality": own.natural_mortality,
        "stock_mass": own.stock_mass,
        "fecundity": own.fecundity,
        "f_before_spawning": _unless(own.f_before_spawning, 0.0),
        "m_before_spawning": _unless(own.m_before_spawning, 0.0),
    }
    fishing = {
        "f": own.f,
        "catch_mass": own.catch_mass,
        "landed_share": _unless(own.landed_share, 1.0),
        "landed_mass": _unless(own.landed_mass, own.catch_mass),
    }
    yield f"{prefix}stock", _long({**years, **cells}, life)
    fished = own.f.max(axis=-1) > 0
    fished[:, 0, 0] |= ~fished.any(axis=(1, 2))  # or the year would seem to have been forgotten
    frame = _long({**years, "fleet": tables.fleets, **cells}, fishing)
    yield f"{prefix}fleets", frame[fished.repeat(tables.ages.size)]


def _indices(tables: Tables) -> Named:
    observed, seen = [], []
    for name, index in tables.indices.items():
        values = {"value": index.values, "cv": index.cvs}
        observed.append(_long({"year": index.years}, values).assign(series=name))
        if index.selectivity is None:
            continue
        both = np.stack([each for each in (index.selectivity, index.mass) if each is not None], 1)
        changed = np.r_[True, (both[1:] != both[:-1]).any(axis=(1, 2, 3))]
        axes = {"year": tables.years[changed], "group": tables.groups, "age": tables.ages}
        values = dict(zip(("selectivity", "mass"), both[changed].swapaxes(0, 1), strict=False))
        seen.append(_long(axes, values).assign(series=name))
    for file, parts in (("indices", observed), ("index_selectivity", seen)):
        if parts:
            yield file, pd.concat(parts).set_index("series").reset_index()


def _given(axes: Axes, values: Mapping[str, np.ndarray | None]) -> pd.DataFrame:
    """As `_long`, but only the rows that have a value."""
    frame = _long(axes, values)
    return frame[frame[[name for name in values if name in frame]].notna().any(axis=1)]


def _reported(tables: Tables) -> Named:
    yield "reported_ssb", _given({"year": tables.years}, {"ssb": tables.reported_ssb})
    catches = {"dead": tables.reported_dead, "landed": tables.reported_landed}
    yield "reported_catch", _given({"year": tables.years, "fleet": tables.fleets}, catches)


def _draws(tables: Tables) -> Named:
    drawn, years = tables.drawn, tables.years[tables.history]
    draws = {"draw": np.arange(1, drawn.count + 1)}
    parts = [_long(draws | {"parameter": [k]}, {"value": v}) for k, v in drawn.parameters.items()]
    if drawn.m_factor is not None:
        axes: Axes = {**draws, "parameter": ["m_factor"], "group": tables.groups}
        parts.append(_long(axes, {"value": drawn.m_factor}))
    if parts:
        yield "draw_parameters", pd.concat(parts)
    by_year = {"ssb": drawn.ssb, "recruits": drawn.recruits}
    yield "draw_years", _given(draws | {"year": years}, by_year)
    if drawn.numbers is not None:
        last = years[-drawn.numbers.shape[1] :]
        axes = {**draws, "year": last, "group": tables.groups, "age": tables.ages}
        yield "draw_ages", _long(axes, {"numbers": drawn.numbers, "f": drawn.f})
