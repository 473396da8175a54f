"""An assessment's schedules as the conditions of a population: in billions, grams and rows."""

from dataclasses import replace

import numpy as np

from mse.assessment.catch_equation import LEAST_MORTALITY
from mse.assessment.tabled import history
from mse.assessment.tabled.tables import Schedules, Tables
from mse.operating.conditions import BIOLOGY, SELECTIVITY
from mse.operating.sources.tabled.sample import Sample
from mse.runtime.cache import Arrays

_OF_FLEETS = "f", "catch_mass", "landed_share", "landed_mass"
# The fields that may be picked from past years.
PARTS = {
    BIOLOGY: ("mortality", "stock_mass", "spawning_mass", "catch_mass", "dead_mass", "landed_mass"),
    SELECTIVITY: ("selectivity", "joint_selectivity", "relative_f"),
}


def as_rows(tables: Tables, values: np.ndarray, fill: float = 0.0) -> np.ndarray:
    """From [draw, ..., group, age] to [species, ..., row, draw].

    Without a plus group, an age is added whose fish count for nothing.
    """
    if not tables.settings.plus_group:
        values = np.concatenate([values, np.full_like(values[..., :1], fill)], axis=-1)
    return np.moveaxis(values.reshape(*values.shape[:-2], -1), 0, -1)[None].copy()


def with_every_fleet(tables: Tables, own: Schedules, row: int) -> Schedules:
    """One year's schedules, in which a fleet that does not fish has those of its nearest year.

    Its recent catches may still give it a share of the TAC.
    """
    arrays = {name: getattr(own, name).copy() for name in _OF_FLEETS}
    for fleet in np.flatnonzero(~own.f[0].any(axis=(1, 2))).tolist():
        if (nearest := _nearest_fished(tables, [fleet], row)) is not None:
            for name, values in arrays.items():
                values[0, fleet] = getattr(tables.yearly, name)[nearest, fleet]
    return replace(own, **arrays)


def _nearest_fished(tables: Tables, fleets: list[int], row: int) -> int | None:
    fished = np.flatnonzero(tables.yearly.f[tables.history, fleets].any(axis=(1, 2, 3)))
    return int(fished[abs(fished - row).argmin()]) if fished.size else None


def conditions_of(sample: Sample, own: Schedules | None = None, row: int = -1) -> Arrays:
    """The fields of `Conditions` in a year of the history, or under other schedules of one year.

    Spawning mass takes in the deaths before spawning, at the last year's F.
    """
    tables, units, row = sample.tables, sample.tables.settings.units, sample.rows[row]
    fishing = sample.fishing(row) if own is None else own.fishing
    own = own or tables.yearly.at([row])
    factor = sample.m_factor if own.m_before_spawning.any() else 1.0
    spawning = history.spawning_output(tables, own, sample.fishing(sample.rows[-1]), factor)
    if tables.lag:
        spawning = spawning * history.spawns(tables)
    mortality = np.maximum(own.natural_mortality * sample.m_factor, LEAST_MORTALITY)
    found = {
        "mortality": as_rows(tables, mortality, fill=1.0),
        "stock_mass": as_rows(tables, own.stock_mass * units.grams),
        "spawning_mass": as_rows(tables, spawning * units.ssb_scale / units.billions),
    }
    return found | _of_groups(tables) | _of_fleets(tables, own, row, fishing)


def _of_groups(tables: Tables) -> Arrays:
    found = {}
    if len(tables.groups) > 1:
        found["recruit_share"] = tables.recruit_shares[None, :, None]
    if (movement := tables.movement) is not None:
        if not tables.settings.plus_group:
            movement = np.concatenate([movement, movement[-1:]])
        found["movement"] = np.moveaxis(movement, 0, -1)[None, ..., None].copy()
    return found


def _of_fleets(tables: Tables, own: Schedules, row: int, fishing: np.ndarray) -> Arrays:
    """`fishing` is each draw's F, which the fleets share as they do the estimate's."""
    bycatch = np.array([each.bycatch for each in tables.settings.fleets.values()])
    grams = tables.settings.units.grams
    filled = with_every_fleet(tables, own, row)
    f = filled.f * np.where(own.fishing > 0, fishing / (own.fishing + 1e-300), 1.0)[:, None]
    peaks = f.max(axis=(2, 3))
    selectivity = f / (peaks[..., None, None] + 1e-300)
    intensity = peaks * own.f[0].any(axis=(1, 2))
    if not intensity[:, ~bycatch].any():  # a closed fishery would reopen as it last was
        last = _nearest_fished(tables, np.flatnonzero(~bycatch).tolist(), row)
        intensity = np.where(bycatch, intensity, tables.yearly.f[last].max(axis=(1, 2)))
    each = selectivity * (intensity * ~bycatch)[..., None, None]
    joint = each.sum(axis=1)
    shares = (each[:1] + 1e-200) / (each[:1] + 1e-200).sum(axis=1, keepdims=True)
    found = {
        "selectivity": as_rows(tables, selectivity),
        "joint_selectivity": as_rows(tables, joint / joint.max(axis=(1, 2), keepdims=True)),
        "catch_mass": as_rows(tables, (shares * filled.catch_mass).sum(axis=1) * grams),
    }
    if len(bycatch) > 1 or tables.discards:
        found["dead_mass"] = as_rows(tables, filled.catch_mass * grams)
        found["relative_f"] = intensity.T[None].copy()
    if tables.discards:
        found["landed_mass"] = as_rows(tables, filled.landed_share * filled.landed_mass * grams)
    if bycatch.any():
        found["outside"] = (intensity * bycatch).T[None].copy()
    return found
