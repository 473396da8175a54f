"""Faults that show only when a table's values are seen together."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.io import limits
from mse.io.errors import Problem
from mse.io.schemas import Column, Schema
from mse.io.sheets import Sheet

Fault = tuple[tuple[int, ...], str, str]  # rows, cause, cure

_LARGEST_CV = 5.0
LARGEST_TYPICAL_CV = 3.0
# A change of unit is thousandfold, and the stock may have moved threefold the other way. Where
# either value is as imprecise as _PATCHY_CV, only the whole thousandfold is suspect.
_JUMP, _PATCHY_JUMP, _PATCHY_CV = 300.0, 1000.0, 0.5


def find_suspects(
    frame: pd.DataFrame, schema: Schema, sheet: Sheet, *, allow_jumps: bool
) -> list[Problem]:
    """Check a sorted table, whose index holds each row's number in the sheet."""
    if frame.empty:
        return []
    faults = [*_duplicates(frame, schema), *_values_without_cv(frame, schema)]
    for column in schema.columns:
        values = frame[column.name]
        if column.holds == "year":
            faults += _too_many_years(values)
        if column.holds == "cv":
            faults += _percentages(values.dropna())
        in_tonnes = list(_tonnes(values, column))
        faults += in_tonnes
        if column.jump_above is not None and not (allow_jumps or in_tonnes):
            faults += _jumps(frame, column, schema)
    return [Problem(sheet.file, sheet.place(*rows), cause, cure) for rows, cause, cure in faults]


def _duplicates(frame: pd.DataFrame, schema: Schema) -> Iterator[Fault]:
    keys = list(schema.keys)
    defaults = [schema[key].default for key in keys]
    first: dict[tuple, int] = {}
    for row, *values in frame.loc[frame.duplicated(keys, keep=False), keys].itertuples():
        if tuple(values) not in first:
            first[tuple(values)] = row
            continue
        which = ", ".join(
            f"{key} {value!r}"
            for key, value, default in zip(keys, values, defaults, strict=True)
            if value != default
        )
        rows = tuple(sorted({first[tuple(values)], row}))
        yield rows, f"duplicate rows for {which}", "Keep one, or correct the other"


def _values_without_cv(frame: pd.DataFrame, schema: Schema) -> Iterator[Fault]:
    if schema.needs_cv:
        for row, cv in frame.loc[(frame[schema.needs_cv] > 0) & ~(frame["cv"] > 0), "cv"].items():
            cure = f"Give its CV, or write NA for the {schema.needs_cv} to leave the year out"
            yield (row,), f"the cv is {'zero' if cv == 0 else 'missing'}", cure


def _too_many_years(years: pd.Series) -> Iterator[Fault]:
    if years.max() - years.min() >= limits.HISTORY_YEARS:
        span = f"the years run from {years.min()} to {years.max()}"
        cause = f"{span}, beyond the limit of {limits.HISTORY_YEARS} years"
        yield (years.idxmin(), years.idxmax()), cause, "Check them, and write all four digits"


def _percentages(cvs: pd.Series) -> Iterator[Fault]:
    large = cvs[cvs > (LARGEST_TYPICAL_CV if cvs.median() > LARGEST_TYPICAL_CV else _LARGEST_CV)]
    if len(large):
        row = large.index.min()
        cv = large.sort_index().iloc[0]
        cause = f"the {cvs.name} {cv:g} looks like a percentage{_and_others(large)}"
        yield (row,), cause, f"Write a CV in percent as a fraction: {cv / 100:g}"


def _tonnes(values: pd.Series, column: Column) -> Iterator[Fault]:
    if column.largest is not None and len(large := values[values > column.largest]):
        row = large.index.min()
        value = large.sort_index().iloc[0]
        cause = f"the {column.name} {value:.10g} looks like tonnes{_and_others(large)}"
        yield (row,), cause, "Masses are thousand tonnes: divide by 1000"


def _and_others(found: pd.Series) -> str:
    return {1: "", 2: ", as does one more"}.get(len(found), f", as do {len(found) - 1} more")


def _jumps(frame: pd.DataFrame, column: Column, schema: Schema) -> Iterator[Fault]:
    positive = frame[frame[column.name] > 0]
    names = [key for key in schema.keys if key != "year"]
    for _, series in positive.groupby(names) if names else [((), positive)]:
        values = series[column.name].to_numpy()
        years = series["year"].to_numpy()
        cvs = series["cv"].to_numpy() if "cv" in series else np.zeros(len(series))
        high = np.maximum(values[1:], values[:-1])
        low = np.minimum(values[1:], values[:-1])
        suspect = np.where(np.fmax(cvs[1:], cvs[:-1]) >= _PATCHY_CV, _PATCHY_JUMP, _JUMP)
        for at in np.flatnonzero((high / suspect >= low) & (high > column.jump_above)):
            cause = (
                f"the {column.name} goes from {values[at]:.10g} in {years[at]} to "
                f"{values[at + 1]:.10g} in {years[at + 1]}, as if tonnes and thousand tonnes "
                "were mixed"
            )
            yield tuple(series.index[at : at + 2]), cause, "Use one unit throughout"
