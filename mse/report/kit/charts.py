"""Charts described as data, so that one description serves the page and Matplotlib.

`scripts/chart.js` draws a chart on the page, and `drawing.draw` makes the Matplotlib figure.
Sizes are in pixels, and NaN breaks a line or a band. A layer's `label` puts it in the legend.

On the page, the pointer shows a layer's values under its `name`, or else its `label` or `pick`.
`pick` is the procedure, or fit, to which a layer, a panel or a table's entry belongs: a reader who
picks one out sees all the others fade.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from mse.report.kit.style import GREY, INK, Look

Range = tuple[float | None, float | None]
FREE: Range = (None, None)  # both ends follow the data
# From what size an axis is cut, by what, and the sign for that.
_SCALES = (1e12, 1e12, "T"), (1e9, 1e9, "B"), (1e6, 1e6, "M"), (1e4, 1e3, "k"), (0, 1, "")


@dataclass(frozen=True)
class Line:
    x: ArrayLike
    y: ArrayLike
    colour: str = INK
    width: float = 1.8
    dashes: tuple[float, ...] = ()
    opacity: float = 1.0
    label: str = ""
    scales: bool = True  # whether the axes stretch to hold it
    name: str = ""
    pick: str = ""
    quiet: bool = False  # whether the pointer passes over it


@dataclass(frozen=True)
class Band:
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour: str = GREY
    opacity: float = 0.2
    label: str = ""
    name: str = ""
    pick: str = ""


@dataclass(frozen=True)
class Points:
    """Markers of diameter `size`. A `tag` is short text beside the first, clear of others."""

    x: ArrayLike
    y: ArrayLike
    colour: str = INK
    marker: str = "o"
    size: ArrayLike = 5.0
    hollow: bool = False
    opacity: float = 1.0
    tag: str = ""
    label: str = ""
    name: str = ""
    pick: str = ""
    notes: Sequence[str] = ()  # for the pointer: more about each point, such as its year


@dataclass(frozen=True)
class Level:
    """A line across the panel where one axis has a value."""

    value: float
    axis: Literal["x", "y"] = "y"
    colour: str = GREY
    dashes: tuple[float, ...] = (4, 3)
    label: str = ""


@dataclass(frozen=True)
class Zone:
    """A shaded rectangle. An end that is None runs to the panel's edge."""

    x: Range
    y: Range
    colour: str
    opacity: float = 0.13
    label: str = ""
    name: str = ""


@dataclass(frozen=True)
class Caption:
    """Words at the panel's left edge, at the height `y`."""

    y: float
    text: str
    label: str = ""


Layer = Line | Band | Points | Level | Zone | Caption


@dataclass(frozen=True)
class Panel:
    """One pair of axes. An end of a range that is None follows the data."""

    title: str
    layers: Sequence[Layer]
    x_label: str = ""
    y_label: str = ""
    x_range: Range = FREE
    y_range: Range = (0, None)
    look: Look | None = None  # a marker before the title
    y_ticks: bool = True
    pick: str = ""


@dataclass(frozen=True)
class Chart:
    """Panels under one title. `name` is the stem of its files."""

    name: str
    title: str
    panels: Sequence[Panel]
    caption: str = ""
    large: bool = False  # tall panels, two or three abreast, where otherwise three or four are
    shared: bool = False  # the same ranges in every panel
    wide: bool = False  # no more than two panels abreast

    def legend(self) -> list[Layer]:
        layers = [layer for panel in self.panels for layer in panel.layers if layer.label]
        return list({layer.label: layer for layer in layers}.values())

    def axes(self) -> list[tuple["Axis", "Axis"]]:
        """The x and y axis of each panel."""
        if self.shared and self.panels:
            return [_axes(self.panels)] * len(self.panels)
        return [_axes([panel]) for panel in self.panels]


def bars(
    x: ArrayLike,
    y: ArrayLike,
    x_end: ArrayLike,
    y_end: ArrayLike,
    colour: str = GREY,
    pick: str = "",
) -> Line:
    """Separate strokes, such as error bars, from each (x, y) to its end."""
    x, y, x_end, y_end = np.broadcast_arrays(*map(np.atleast_1d, (x, y, x_end, y_end)))
    gaps = np.full(x.shape, np.nan)
    across = np.c_[x, x_end, gaps].ravel()
    up = np.c_[y, y_end, gaps].ravel()
    return Line(across, up, colour, width=1.0, opacity=0.7, pick=pick, quiet=True)


def pareto_front(costs: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Positions of the points that no other beats on both counts, in order of cost."""
    order = np.lexsort((-gains, costs))
    order = order[np.isfinite(costs + gains)[order]]
    best_before = np.r_[-np.inf, np.maximum.accumulate(gains[order])[:-1]]
    return order[gains[order] > best_before[: order.size]]


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: tuple[float, ...]

    def share(self, values: ArrayLike) -> np.ndarray:
        """How far along the axis values lie, from 0 to 1."""
        return (np.asarray(values, float) - self.low) / (self.high - self.low)

    def clipped(self, span: Range) -> tuple[float, float]:
        low = self.low if span[0] is None else span[0]
        high = self.high if span[1] is None else span[1]
        return min(max(low, self.low), self.high), max(min(high, self.high), self.low)

    def labels(self) -> list[str]:
        """Long numbers are cut to thousands (k), millions (M) and so on, to fit the margin."""
        largest = max(map(abs, self.ticks), default=0)
        scale, sign = next((scale, sign) for least, scale, sign in _SCALES if largest >= least)
        return [f"{round(tick / scale, 12):z.6g}{sign if tick else ''}" for tick in self.ticks]


def _extent(layer: Layer, axis: str) -> list[ArrayLike]:
    if isinstance(layer, Level):
        return [layer.value] if layer.axis == axis else []
    if isinstance(layer, Zone | Caption) or (isinstance(layer, Line) and not layer.scales):
        return []
    ups = [layer.low, layer.high] if isinstance(layer, Band) else [layer.y]
    return ups if axis == "y" else [np.where(np.isfinite(ups[0]), layer.x, np.nan)]


def _axes(panels: Sequence[Panel]) -> tuple[Axis, Axis]:
    found = []
    for name, fixed in (("x", panels[0].x_range), ("y", panels[0].y_range)):
        parts = [
            np.ravel(part) for p in panels for layer in p.layers for part in _extent(layer, name)
        ]
        values = np.concatenate([np.empty(0), *parts])
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        found.append(_axis(low, high, fixed, whole=bool((values == values.round()).all())))
    return found[0], found[1] if panels[0].y_ticks else replace(found[1], ticks=())


@lru_cache(maxsize=256)
def _axis(low: float, high: float, fixed: Range, *, whole: bool) -> Axis:
    free_low, free_high = fixed[0] is None, fixed[1] is None
    low = low if fixed[0] is None else fixed[0]
    high = high if fixed[1] is None else fixed[1]
    if high - low <= 1e-9 * abs(high):
        high = low + 1
        low = low - 1 if free_low else low
    margin = 0.04 * (high - low)
    low = low - margin if free_low else low
    high = high + margin if free_high else high
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=3).tick_values(low, high)
    slack = 1e-9 * (high - low)
    return Axis(low, high, tuple(float(t) for t in ticks if low - slack <= t <= high + slack))


def tag_offsets(panel: Panel, x: Axis, y: Axis) -> dict[int, tuple[float, float]]:
    """For each tagged layer, where its tag goes, in pixels right of and above its first point.

    Each takes the nearest place that is clear of tagged points and earlier tags on a phone's
    screen.
    """
    size = np.array([280.0, 250.0])
    tagged = {
        at: (layer.tag, size * [x.share(np.ravel(layer.x)[0]), y.share(np.ravel(layer.y)[0])])
        for at, layer in enumerate(panel.layers)
        if isinstance(layer, Points) and layer.tag
    }
    tagged = {at: each for at, each in tagged.items() if np.isfinite(each[1]).all()}
    taken = [(*place, 6.0) for _, place in tagged.values()]
    angles = np.radians([30, 150, 90, -30, -150, -90, 0, 180, 60, 120, -60, -120])
    around = np.concatenate([r * np.c_[np.cos(angles), np.sin(angles)] for r in (14, 26, 40, 54)])
    offsets = {}
    for at, (tag, place) in tagged.items():
        half = 3.6 * len(tag) + 1
        others = np.array(taken)
        choices = around + np.c_[np.sign(around[:, 0].round(6)) * (half - 5), 0 * around[:, 1]]
        spots = place + choices
        gaps = np.abs(spots[:, None] - others[:, :2])
        clashes = ((gaps[..., 0] < half + others[:, 2]) & (gaps[..., 1] < 12)).sum(axis=1)
        outside = ((spots < [half, 6]) | (spots > size - [half, 4])).any(axis=1)
        best = int(np.argmin(clashes + 2 * outside))
        offsets[at] = (float(choices[best, 0]), float(choices[best, 1]))
        taken.append((*spots[best], half))
    return offsets
