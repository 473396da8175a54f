"""A page's data and charts as JSON. `scripts/stored.js` unpacks the charts."""

import base64
import json
import math
from collections.abc import Mapping
from dataclasses import MISSING, asdict, fields
from typing import get_args

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from mse.report.kit.charts import Band, Chart, Layer, Line, Panel, Points
from mse.report.kit.markers import SHAPES

_DIGITS = 4  # significant, as the pointer shows them
_GAP = -32768  # a missing value among packed ones
_COLUMNS = {Line: ("x", "y"), Band: ("x", "low", "high"), Points: ("x", "y", "size")}


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def script_json(value: object) -> Markup:
    """JSON that no text can end a `<script>` from. What is not finite is null."""
    return Markup(json.dumps(_plain(value), separators=(",", ":")).replace("<", "\\u003c"))


def rounded(values: ArrayLike) -> list[float | None]:
    """Four significant digits, and more for values that lie close together, or alone."""
    numbers = np.ravel(np.asarray(values, float))
    known = numbers[np.isfinite(numbers)]
    closeness = np.abs(known).max() / np.ptp(known) if known.size and np.ptp(known) else 1e3
    digits = _DIGITS + max(int(math.log10(closeness)), 0)
    short = (float(f"{each:.{digits}g}") for each in numbers.tolist())
    return [int(x) if x.is_integer() else x if math.isfinite(x) else None for x in short]


def packed(values: ArrayLike) -> str | None:
    """A column in half the room: a power of ten, then its multiples as 16-bit integers in base 64.

    All have the decimals of the largest, so there is none where that would blur them: if one is
    far above the rest, or they lie close together. Nor is there for a few, which gain nothing.
    """
    numbers = np.ravel(np.asarray(values, float))
    known = numbers[np.isfinite(numbers)]
    if known.size < 4 or not known.any():
        return None
    power = math.floor(math.log10(np.abs(known).max())) + 1 - _DIGITS
    step = 10.0**power
    sizes = np.sort(np.abs(known[known != 0]))
    if min(sizes[sizes.size // 4], np.ptp(known)) < 200 * step:
        return None
    multiples = np.where(np.isfinite(numbers), np.rint(numbers / step), _GAP).astype("<i2")
    return f"{power} {base64.b64encode(multiples.tobytes()).decode()}"


def _defaults(kind: type) -> dict[str, object]:
    return {each.name: each.default for each in fields(kind) if each.default is not MISSING}


_DEFAULTS = {kind.__name__: _defaults(kind) for kind in (Chart, Panel, *get_args(Layer))}


def _settings(part: Chart | Panel | Layer, *, without: tuple[str, ...]) -> dict[str, object]:
    """The fields that differ from their defaults."""
    usual = _DEFAULTS[type(part).__name__]
    given = {key: value for key, value in vars(part).items() if key not in without}
    return {
        key: value
        for key, value in given.items()
        if isinstance(value, np.ndarray) or value != usual.get(key, MISSING)
    }


class ChartStore:
    """A page's charts. Each style and each column of numbers is kept once, in a pool."""

    def __init__(self) -> None:
        self._charts: list[dict[str, object]] = []
        self._pool: list[object] = []
        self._places: dict[str | bytes, int] = {}

    def add(self, chart: Chart) -> int:
        """Keep a chart, and return its place."""
        panels = [self._panel(panel) for panel in chart.panels]
        self._charts.append({**_settings(chart, without=("panels",)), "panels": panels})
        return len(self._charts) - 1

    def contents(self) -> dict[str, object]:
        return {"charts": self._charts, "pool": self._pool, "defaults": _DEFAULTS, "shapes": SHAPES}

    def _panel(self, panel: Panel) -> list[object]:
        settings = _settings(panel, without=("layers", "look"))
        if panel.look:
            settings["look"] = asdict(panel.look)
        return [self._style(settings), *map(self._layer, panel.layers)]

    def _layer(self, layer: Layer) -> list[int]:
        """The places of its style and of its columns, which the style names."""
        columns = _COLUMNS.get(type(layer), ())
        style = {"kind": type(layer).__name__, "columns": columns}
        places = [self._column(getattr(layer, name)) for name in columns]
        return [self._style(style | _settings(layer, without=columns)), *places]

    def _style(self, settings: Mapping[str, object]) -> int:
        key = repr(_plain(settings))
        if key not in self._places:
            self._keep(key, settings)
        return self._places[key]

    def _column(self, values: ArrayLike) -> int:
        key = np.asarray(values, float).tobytes()
        if key not in self._places:
            self._keep(key, packed(values) or rounded(values))
        return self._places[key]

    def _keep(self, key: str | bytes, value: object) -> None:
        self._places[key] = len(self._pool)
        self._pool.append(value)
