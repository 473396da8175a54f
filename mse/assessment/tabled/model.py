"""A finished assessment as a model: loading it, and the form in which results carry it."""

import base64
import json
import zlib
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mse.assessment.tabled import history
from mse.assessment.tabled.checks import faults, unused_parts
from mse.assessment.tabled.finding import find_tables
from mse.assessment.tabled.reading import read_tables
from mse.assessment.tabled.specification import FORMAT, KIND, Settings, Specification
from mse.assessment.tabled.tables import Drawn, Index, Schedules, Tables
from mse.io.errors import InputError, refuse
from mse.io.specifications import Content, Document, join_hashes
from mse.io.text import file_hashes
from mse.io.units import THOUSAND_TONNES

_PARTS = {kind.__name__: kind for kind in (Tables, Schedules, Index, Drawn)}


@dataclass(frozen=True, eq=False)
class TabledModel:
    """`unread` has a warning for each file that seems to be meant as a table."""

    name: str
    tables: Tables
    hashes: dict[str, str] = field(default_factory=dict)
    unread: tuple[str, ...] = ()

    @property
    def specification(self) -> Settings:
        return self.tables.settings

    @property
    def years(self) -> np.ndarray:
        return self.tables.years[self.tables.history]

    @property
    def species(self) -> tuple[str, ...]:
        return (self.specification.species,)

    @property
    def species_labels(self) -> dict[str, str]:
        return {name: name for name in self.species}

    @property
    def ssb_unit(self) -> str:
        return self.specification.units.ssb or THOUSAND_TONNES

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self.specification.notes)

    @cached_property
    def unused(self) -> tuple[str, ...]:
        return (*self.unread, *unused_parts(self.tables))

    @cached_property
    def catch(self) -> np.ndarray:
        """Dead, in thousand tonnes [year, species, fleet]."""
        dead = history.recorded_catches(self.tables)[0][self.tables.history]
        return dead[:, None] * self.specification.units.thousand_tonnes

    def series_rows(self, series: str, species: str) -> pd.DataFrame:
        """An index's `value` and `cv` by year, where they can be used."""
        return self._series.get(series, pd.DataFrame(columns=["value", "cv"], dtype=float))

    @cached_property
    def _series(self) -> dict[str, pd.DataFrame]:
        found = {}
        for name, index in self.tables.indices.items():
            rows = pd.DataFrame({"value": index.values, "cv": index.cvs}, index.years)
            found[name] = rows[history.usable(self.tables, name)].sort_index()
        return found

    def no_fit(self) -> InputError:
        """The error for whatever would need to fit it."""
        cause = "this is a finished assessment, given as tables, so there is nothing to fit"
        cure = "Make a study of it with `mse import`, and give its experiment to `mse run`"
        return refuse(self.name, "", cause, cure)

    @cached_property
    def _json(self) -> str:
        stored = {"model": KIND, "format": FORMAT, "tables": self.tables}
        return json.dumps(stored, default=_packed)

    def to_json(self) -> str:
        """The settings and the arrays, from which `from_json` rebuilds the model."""
        return self._json

    @classmethod
    def from_json(cls, text: str, name: str = "model") -> "TabledModel":
        return cls(name, json.loads(text, object_hook=_unpacked)["tables"])


def _packed(part: object) -> Content:
    """Arrays are compressed, since a large assessment has a million numbers."""
    if isinstance(part, Settings):
        return {"$": "Settings", "keys": part.model_dump(mode="json", exclude_defaults=True)}
    if is_dataclass(part):
        return {"$": type(part).__name__} | {f.name: getattr(part, f.name) for f in fields(part)}
    array = np.asarray(part)
    kind = "<i8" if array.dtype.kind == "i" else "<f8"
    packed = base64.b64encode(zlib.compress(array.astype(kind).tobytes(), 1)).decode()
    return {"$": "array", "type": kind, "shape": array.shape, "zlib": packed}


def _unpacked(stored: Content) -> Any:
    kind = stored.pop("$", None)
    if kind == "array":
        raw = zlib.decompress(base64.b64decode(stored["zlib"]))
        return np.frombuffer(raw, stored["type"]).reshape(stored["shape"])
    if kind == "Settings":
        return Settings.model_validate(stored["keys"])
    return _PARTS[kind](**stored) if kind else stored


def load_tabled(document: Document, name: str) -> TabledModel:
    version = document.content.get("format", FORMAT)
    if version != FORMAT:
        cause = f"this release reads format {FORMAT}, and not {version!r}"
        raise InputError(document.problem(("format",), cause, "Correct it, or upgrade"))
    given = document.validate(Specification)
    paths, unread = find_tables(given, document)
    settings = Settings(**{key: getattr(given, key) for key in Settings.model_fields})
    tables = read_tables(settings, paths)
    if found := list(faults(tables)):
        raise InputError(*(document.problem(*each) for each in found))
    hashes = join_hashes(document.hashes, file_hashes(paths.values()))
    return TabledModel(name, tables, hashes, tuple(unread))
