"""Sentences on what a model of any kind is given but does not use."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from mse.io.wording import in_runs

Idle = tuple[str, str]  # a setting's key, and why it has no effect


def rows_outside(tables: Mapping[str, pd.DataFrame], years: np.ndarray) -> Iterator[str]:
    """A sentence on the rows before the model's years, and one on those after them."""
    first, last = years[0], years[-1]
    by_series: dict[str, pd.Series] = {}
    for kind, rows in tables.items():
        if "series" in rows:
            by_series |= {f"{kind} '{name}'": own["year"] for name, own in rows.groupby("series")}
        else:
            by_series[kind] = rows["year"]
    earlier = {name: own[own < first] for name, own in by_series.items()}
    later = {name: own[own > last] for name, own in by_series.items()}
    for reason, outside in (
        (f"begins in {first}, so these earlier", earlier),
        (f"ends in {last}, so these later", later),
    ):
        if named := [f"{name} of {in_runs(own)}" for name, own in outside.items() if len(own)]:
            yield (
                f"The model {reason} data are left out: {'; '.join(named)}. "
                "To use them, widen its `years`."
            )


def idle_exclusions(key: str, exclude: list[int], observed: pd.Series) -> Iterator[Idle]:
    if absent := set(exclude) - set(observed):
        yield f"{key}.exclude = {sorted(absent)}", "the series has no such year"


def without_effect(settings: Iterable[Idle]) -> Iterator[str]:
    for key, reason in settings:
        yield f"The model's `{key}` has no effect: {reason}."
