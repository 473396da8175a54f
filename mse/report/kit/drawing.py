"""Charts as Matplotlib figures, and figures as files."""

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.typing import LineStyleType

from mse.report.kit.charts import (
    Axis,
    Band,
    Caption,
    Chart,
    Layer,
    Level,
    Line,
    Panel,
    Points,
    Zone,
    tag_offsets,
)
from mse.report.kit.style import GREY, INK, PALE

_POINTS = 0.72  # to a pixel
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # a user's $ is a dollar sign
    "text.usetex": False,
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": PALE,
    "legend.frameon": False,
    "figure.autolayout": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "mse",
}


@contextmanager
def figure_style() -> Iterator[None]:
    """The reports' look, in which text is never read as mathematics. Build figures inside it."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def printable(text: str) -> str:
    """Text without the control characters that XML cannot hold."""
    return "".join(c if c >= " " or c in "\n\t" else "\ufffd" for c in text)


def _wrapped(text: str, inches: float, per_inch: float = 13.5) -> str:
    return textwrap.fill(printable(text), max(int(inches * per_inch), 8))


def _dashes(layer: Line | Level) -> LineStyleType:
    return (0, layer.dashes) if layer.dashes else "-"


def _draw_layer(axes: Axes, layer: Layer, x: Axis, y: Axis) -> None:
    if isinstance(layer, Zone):
        layer = Band(x.clipped(layer.x), *y.clipped(layer.y), layer.colour, layer.opacity)
    if isinstance(layer, Band):
        axes.fill_between(
            layer.x, layer.low, layer.high, color=layer.colour, alpha=layer.opacity, linewidth=0
        )
    elif isinstance(layer, Line):
        width = _POINTS * layer.width
        dashes = _dashes(layer)
        axes.plot(layer.x, layer.y, color=layer.colour, lw=width, ls=dashes, alpha=layer.opacity)
    elif isinstance(layer, Caption):
        place = axes.get_yaxis_transform()
        axes.text(0.01, layer.y, printable(layer.text), transform=place, va="center", fontsize=8)
    elif isinstance(layer, Level):
        rule = axes.axhline if layer.axis == "y" else axes.axvline
        rule(layer.value, color=layer.colour, linewidth=0.9, linestyle=_dashes(layer))
    else:
        across, up, size = np.broadcast_arrays(*map(np.atleast_1d, (layer.x, layer.y, layer.size)))
        inside = (np.abs(x.share(across) - 0.5) <= 0.5001) & (np.abs(y.share(up) - 0.5) <= 0.5001)
        # One size for all lets the marker be drawn once and stamped, which is many times faster.
        areas = (_POINTS * (size[inside] if np.ndim(layer.size) else size[:1])) ** 2
        axes.scatter(
            across[inside], up[inside], areas if inside.any() else None, marker=layer.marker,
            facecolors="none" if layer.hollow else layer.colour, edgecolors=layer.colour,
            linewidths=0.7 if layer.hollow else 0, alpha=layer.opacity, zorder=3, clip_on=False,
        )  # fmt: skip


def _draw_panel(axes: Axes, panel: Panel, x: Axis, y: Axis, width: float, height: float) -> None:
    axes.set(xlim=(x.low, x.high), ylim=(y.low, y.high))
    axes.set_xticks(x.ticks, x.labels())
    axes.set_yticks(y.ticks, y.labels())
    axes.grid(True)
    # Fixed places spare Matplotlib from measuring every tick label, which is most of its time.
    axes.set_title(_wrapped(panel.title, width, 11.5), y=1.0)
    axes.set_xlabel(_wrapped(panel.x_label, width))
    axes.set_ylabel(_wrapped(panel.y_label, height))
    axes.xaxis.set_label_coords(0.5, -0.27 / height)
    axes.yaxis.set_label_coords(-(0.17 + 0.075 * max(map(len, y.labels()), default=0)) / width, 0.5)
    for layer in panel.layers:
        _draw_layer(axes, layer, x, y)
    for at, (right, up) in tag_offsets(panel, x, y).items():
        layer = panel.layers[at]
        assert isinstance(layer, Points)
        leader = {"arrowstyle": "-", "color": layer.colour, "linewidth": 0.6, "shrinkA": 0}
        axes.annotate(
            printable(layer.tag), (np.ravel(layer.x)[0], np.ravel(layer.y)[0]),
            (_POINTS * right, _POINTS * up), textcoords="offset points", ha="center", va="center",
            fontsize=8, arrowprops=leader if np.hypot(right, up) > 24 else None,
        )  # fmt: skip


def _handle(layer: Layer) -> Artist:
    if isinstance(layer, Band | Zone):
        return Patch(color=layer.colour, alpha=layer.opacity, linewidth=0)
    if isinstance(layer, Points):
        face = "none" if layer.hollow else layer.colour
        return Line2D(
            [], [], color=layer.colour, marker=layer.marker, linestyle="", markerfacecolor=face
        )
    assert not isinstance(layer, Caption)
    width = _POINTS * layer.width if isinstance(layer, Line) else 0.9
    return Line2D([], [], color=layer.colour, linestyle=_dashes(layer), linewidth=width)


def draw(chart: Chart) -> Figure:
    """A chart as a Matplotlib figure, with one of its `axes` for each panel."""
    count = max(len(chart.panels), 1)
    abreast = 4 if count in (4, 7, 8) or count > 9 else 3
    columns = min(count, 2 if chart.large or chart.wide else abreast)
    rows = -(-count // columns)
    width, height = (4.2, 3.1) if chart.large or count == 1 else (5.0 if chart.wide else 2.6, 1.8)
    breaks = [_wrapped(panel.title, width, 11.5).count("\n") for panel in chart.panels]
    left = 0.9
    above = 0.15 + 0.17 * (max(breaks, default=0) + 1)
    below = 0.35 + (0.3 if any(panel.x_label for panel in chart.panels) else 0)
    whole_width = columns * (left + width) + 0.3
    title = _wrapped(chart.title, whole_width - 0.3, 9.5)
    legend = chart.legend()
    room = int((whole_width - 0.8) / 0.07)  # characters in a line of the key
    labels = [printable(e.label if len(e.label) <= room else e.label[:room] + "…") for e in legend]
    abreast = max(int(whole_width / (0.7 + 0.075 * max(map(len, labels), default=0))), 1)
    head = 0.2 + 0.21 * (title.count("\n") + 1)
    foot = 0.1 + 0.21 * -(-len(legend) // abreast)
    whole_height = head + rows * (above + height + below) + foot
    with figure_style():
        figure = Figure((whole_width, whole_height))
        across, up = 0.15 / whole_width, 1 - 0.12 / whole_height
        figure.suptitle(title, x=across, y=up, ha="left", fontsize=11, weight="bold")
        for at, (panel, (x, y)) in enumerate(zip(chart.panels, chart.axes(), strict=True)):
            row, column = divmod(at, columns)
            across = (left + column * (left + width)) / whole_width
            up = (foot + below + (rows - 1 - row) * (above + height + below)) / whole_height
            axes = figure.add_axes((across, up, width / whole_width, height / whole_height))
            _draw_panel(axes, panel, x, y, width, height)
        if legend:
            figure.legend(list(map(_handle, legend)), labels, loc="lower center", ncols=abreast)
    return figure


def image(figure: Figure, kind: str) -> bytes:
    """A figure as `png` or `svg`, the same every time."""
    buffer = io.BytesIO()
    metadata = {"Date": None} if kind == "svg" else {}
    with figure_style():
        figure.savefig(buffer, format=kind, dpi=150, metadata=metadata)
    return buffer.getvalue()
