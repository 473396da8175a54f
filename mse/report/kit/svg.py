"""A chart's panel as SVG that stretches to its box, while text and markers keep their size."""

from dataclasses import replace

import numpy as np
from markupsafe import Markup, escape

from mse.report.kit.charts import (
    Axis,
    Band,
    Caption,
    Layer,
    Level,
    Line,
    Panel,
    Points,
    Zone,
    tag_offsets,
)
from mse.report.kit.style import Look

# Outlines about the origin, for a diameter of 10.
_SHAPES = {
    "o": "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0",
    "s": "M-4.4-4.4h8.8v8.8h-8.8z",
    "^": "M0-6L5.6 4.4H-5.6z",
    "D": "M0-6L6 0 0 6-6 0z",
    "v": "M0 6L5.6-4.4H-5.6z",
    "P": "M-2-5.5h4V-2h3.5v4H2v3.5h-4V2h-3.5v-4H-2z",
    "X": "M-2.7-5.3L0-2.7 2.7-5.3 5.3-2.7 2.7 0 5.3 2.7 2.7 5.3 0 2.7-2.7 5.3-5.3 "
    "2.7-2.7 0-5.3-2.7z",
}
_STRETCHED = '<svg viewBox="0 0 999 999" preserveAspectRatio="none" class="marks">{}</svg>'


def _runs(*columns: np.ndarray) -> list[np.ndarray]:
    """Rows of whole coordinates, split wherever one is missing."""
    rows = np.column_stack(np.broadcast_arrays(*columns))
    known = np.isfinite(rows).all(axis=1)
    whole = np.rint(999 * np.clip(np.where(known[:, None], rows, 0), -50, 50)).astype(int)
    if known.all():
        return [whole] if known.size else []
    edges = np.flatnonzero(np.diff(np.r_[0, known, 0]))
    return [whole[start:stop] for start, stop in edges.reshape(-1, 2)]


def _trace(points: np.ndarray) -> str:
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{points[0, 0]} {points[0, 1]}" + (f"l{steps}" if steps else "")


def _stretched(layer: Line | Band | Level | Zone, x: Axis, y: Axis) -> str:
    if isinstance(layer, Level):
        ends = [x.low, x.high], [y.low, y.high]
        across, up = (
            (ends[0], [layer.value] * 2) if layer.axis == "y" else ([layer.value] * 2, ends[1])
        )
        layer = Line(across, up, layer.colour, 1.2, layer.dashes)
    if isinstance(layer, Zone):
        layer = Band(x.clipped(layer.x), *y.clipped(layer.y), layer.colour, layer.opacity)
    opacity = f' opacity="{layer.opacity:g}"' * (layer.opacity < 1)
    if isinstance(layer, Band):
        runs = _runs(x.share(layer.x), 1 - y.share(layer.low), 1 - y.share(layer.high))
        path = "".join(_trace(np.r_[run[:, :2], run[::-1, ::2]]) + "z" for run in runs)
        return f'<path d="{path}" fill="{layer.colour}"{opacity}/>'
    path = "".join(map(_trace, _runs(x.share(layer.x), 1 - y.share(layer.y))))
    dashes = " ".join(f"{each * layer.width:.3g}" for each in layer.dashes)
    dashed = f' stroke-dasharray="{dashes}"' * bool(dashes)
    return (
        f'<path d="{path}" stroke="{layer.colour}" '
        f'stroke-width="{layer.width:g}"{dashed}{opacity}/>'
    )


def _points(layer: Points, x: Axis, y: Axis, offset: tuple[float, float] | None = None) -> str:
    rows = np.column_stack(
        np.broadcast_arrays(100 * x.share(layer.x), 100 - 100 * y.share(layer.y), layer.size)
    )
    rows = rows[(np.abs(rows[:, :2] - 50) <= 50.01).all(axis=1) & np.isfinite(rows[:, 2])]
    marks = [
        f'<circle cx="{across:.1f}%" cy="{down:.1f}%" r="{size / 2:.2g}"/>'
        if layer.marker == "o"
        else f'<svg x="{across:.1f}%" y="{down:.1f}%"><path d="{_SHAPES[layer.marker]}" '
        f'transform="scale({size / 10:.2g})"/></svg>'
        for across, down, size in rows.tolist()
    ]
    paint = f'fill="none" stroke="{layer.colour}"' if layer.hollow else f'fill="{layer.colour}"'
    group = f'<g {paint} opacity="{layer.opacity:g}">{"".join(marks)}</g>'
    if offset is None or not rows.size:
        return group
    right, down = offset[0], -offset[1]
    leader = f'<path d="M0 0L{0.75 * right:.0f} {0.75 * down:.0f}" stroke="{layer.colour}"/>'
    return (
        f'{group}<svg x="{rows[0, 0]:.1f}%" '
        f'y="{rows[0, 1]:.1f}%">{leader * bool(np.hypot(*offset) > 24)}'
        f'<text class="tag" x="{right:.0f}" y="{down + 4:.0f}">{escape(layer.tag)}</text></svg>'
    )


def panel_svg(panel: Panel, x: Axis, y: Axis) -> Markup:
    """The plotting area, with tick labels in the margin that the style sheet leaves around it."""
    grid = "".join(f"M0 {999 * (1 - at):.0f}h999" for at in y.share(y.ticks))
    grid += "".join(f"M{999 * at:.0f} 0v999" for at in x.share(x.ticks))
    lines = [
        _stretched(layer, x, y) for layer in panel.layers if not isinstance(layer, Points | Caption)
    ]
    offsets = tag_offsets(panel, x, y)
    points = [
        _points(layer, x, y, offsets.get(at))
        for at, layer in enumerate(panel.layers)
        if isinstance(layer, Points)
    ]
    points += [
        f'<text class="caption" x="4" y="{1 - y.share(each.y):.1%}">{escape(each.text)}</text>'
        for each in panel.layers
        if isinstance(each, Caption)
    ]
    across = (
        f'<text x="{at:.1%}" y="100%">{text}</text>'
        for at, text in zip(x.share(x.ticks), x.labels(), strict=True)
    )
    up = (
        f'<text y="{1 - at:.1%}">{text}</text>'
        for at, text in zip(y.share(y.ticks), y.labels(), strict=True)
    )
    return Markup(
        '<svg class="plot" role="img" '
        f'aria-label="{escape(f"{panel.title} {panel.y_label}".strip())}">'
        + _STRETCHED.format(f'<path class="grid" d="{grid}"/>{"".join(lines)}')
        + f'<g class="x{" many" * (len(x.ticks) > 3)}">{"".join(across)}</g><g '
        f'class="y">{"".join(up)}</g>{"".join(points)}</svg>'
    )


def marker_svg(look: Look) -> Markup:
    """A series' marker, to stand beside its name."""
    path = f'<path d="{_SHAPES[look.marker]}" fill="{look.colour}"/>'
    return Markup(f'<svg class="marker" viewBox="-7 -7 14 14">{path}</svg>')


def swatch_svg(layer: Layer) -> Markup:
    """A sample of a layer, for the legend."""
    unit = Axis(0.0, 1.0, ())
    if isinstance(layer, Points):
        sample = _points(
            replace(
                layer, x=[0.5], y=[0.5], size=min(float(np.asarray(layer.size).max(initial=5)), 10)
            ),
            unit,
            unit,
        )
    elif isinstance(layer, Band | Zone):
        sample = _STRETCHED.format(
            _stretched(Band([0, 1], 0, 1, layer.colour, layer.opacity), unit, unit)
        )
    else:
        assert not isinstance(layer, Caption)
        flat = (
            replace(layer, x=[0, 1], y=[0.5, 0.5])
            if isinstance(layer, Line)
            else replace(layer, value=0.5, axis="y")
        )
        sample = _STRETCHED.format(_stretched(flat, unit, unit))
    return Markup(f'<svg class="swatch">{sample}</svg>')
