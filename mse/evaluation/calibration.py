"""The shortcut's errors, measured from how a refitted assessment did."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from mse.evaluation.futures import ALL, names
from mse.evaluation.performance import Cell, performance
from mse.io.errors import refuse, suggest
from mse.operating.specification import Shortcut

_SETTINGS = {"bias": "bias", "spread": "sd", "autocorrelation": "autocorrelation"}
_QUANTITIES = ("status", "replacement_yield")
_STRONGEST = 0.995

CELLS = [Cell(f"{quantity}_{kind}") for quantity in _QUANTITIES for kind in _SETTINGS]


def shortcut_from(statistics: Mapping[str, float]) -> Shortcut:
    """The shortcut with these statistics of `CELLS`. What was not measured keeps its default."""
    settings: dict[str, dict[str, float]] = {quantity: {} for quantity in _QUANTITIES}
    for quantity, own in settings.items():
        for kind, key in _SETTINGS.items():
            value = statistics.get(f"{quantity}_{kind}", np.nan)
            if np.isfinite(value):
                if key == "autocorrelation":
                    value = np.clip(value, -_STRONGEST, _STRONGEST)
                own[key] = round(float(value), 4)
    return Shortcut.model_validate(settings)


def calibrate(results: xr.Dataset, procedure: str | None = None) -> dict[str, Shortcut]:
    """Each operating model's `future.shortcut`, from a procedure that refitted the assessment."""
    file = results.encoding.get("source", "")
    estimators = zip(names(results, "procedure"), names(results, "estimator"), strict=True)
    able = [name for name, estimator in estimators if estimator == "assessment"]
    if not able or procedure not in (None, *able):
        cure = suggest(procedure or "", able) if able else 'Run one with estimator = "assessment"'
        raise refuse(file, "", f"no procedure {procedure or 'here'} refitted the assessment", cure)
    table = performance(results.sel(procedure=[procedure or able[0]]), CELLS)
    return {
        str(name): shortcut_from(dict(zip(rows["statistic"], rows["value"], strict=True)))
        for name, rows in table.groupby("operating_model", sort=False)
        if name != ALL
    }
