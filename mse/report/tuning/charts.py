"""The charts of a tuning: statistics over the settings, and the trade-offs between them."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning.outcome import Outcome
from mse.report.kit.charts import (
    FREE,
    Band,
    Chart,
    Layer,
    Level,
    Line,
    Panel,
    Points,
    Zone,
    pareto_front,
)
from mse.report.kit.style import BLUE, GREEN, GREY, INK, RED

BREAKS = Points([], [], GREY, "X", 5, opacity=0.5, label="Breaks a constraint")
MEETS = Points([], [], GREEN, opacity=0.7, label="Meets them all")

_CLASSES = 7
_MOST_NAMED = 1000  # candidates whose settings the pointer gives


def _shown(outcome: Outcome, column: int) -> tuple[np.ndarray, float, str]:
    """A column's values as readers see them, the scale that gives them, and their unit."""
    statistic = STATISTICS[outcome.columns[column].statistic]
    scale, unit = (100.0, "%") if statistic.is_percentage else (1.0, statistic.unit)
    return scale * outcome.value[:, column], scale, unit


def _bounds(outcome: Outcome, column: int) -> list[float]:
    if not column:
        return []
    each = outcome.constraints[column - 1]
    scale = _shown(outcome, column)[1]
    return [scale * bound for bound in (each.at_least, each.at_most) if bound is not None]


def _choice(x: float, y: float) -> Points:
    return Points([x], [y], RED, "D", 13, label="The choice")


def _candidates(
    outcome: Outcome, x: np.ndarray, y: np.ndarray, chosen: np.ndarray, style: Points
) -> Points:
    notes = [outcome.values_of(at) for at in np.flatnonzero(chosen)[:_MOST_NAMED]]
    return replace(style, x=x[chosen], y=y[chosen], notes=notes)


def _by(outcome: Outcome) -> str:
    if "surface" in outcome.stages:
        return " The figures are read from the fitted surface."
    return " The figures are the shortcut's." if "confirm" in outcome.stages else ""


def maps(outcome: Outcome) -> list[Chart]:
    """For each statistic, a heat map over each pair of settings; or its curve, for one setting."""
    if "profile" in outcome.stages:
        return [_curves(outcome, outcome.along(at), at) for at in range(len(outcome.settings))]
    explored = np.flatnonzero(outcome.stages == "explore")
    varied = np.flatnonzero(np.ptp(outcome.points[explored], axis=0) > 0).tolist() or [0]
    if len(varied) == 1:
        return [_curves(outcome, explored, varied[0])]
    return [_heat_maps(outcome, explored, varied, at) for at in range(len(outcome.columns))]


def _curves(outcome: Outcome, trials: np.ndarray, setting: int) -> Chart:
    trials = trials[np.argsort(outcome.points[trials, setting])]
    x, panels = outcome.points[trials, setting], []
    for column, cell in enumerate(outcome.columns):
        values, scale, unit = _shown(outcome, column)
        y, reach = values[trials], Z_95 * scale * outcome.error[trials, column]
        met = outcome.feasible[trials]
        layers: list[Layer] = [
            Band(x, y - reach, y + reach, BLUE, label="95% Monte Carlo limits"),
            Line(x, y, BLUE, name=outcome.label(cell)),
            Points(x[met], y[met], GREEN, label="Meets the constraints"),
            Points(x[~met], y[~met], INK, "X", 6, label="" if met.all() else "Does not"),
            *(Level(bound, label="Bound") for bound in _bounds(outcome, column)),
            _choice(outcome.points[outcome.chosen, setting], values[outcome.chosen]),
        ]
        low = 0 if np.nanmin(y, initial=0) >= 0 else None
        across = outcome.settings[setting]
        panels.append(Panel(outcome.label(cell), layers, across, unit, y_range=(low, None)))
    if len(outcome.settings) == 1 or "profile" not in outcome.stages:
        return Chart("settings", "What the setting does", panels, _by(outcome).strip(), large=True)
    title = f"What {across} does"
    caption = "Other settings are held at the choice." + _by(outcome)
    return Chart(f"settings_{setting + 1}", title, panels, caption)


def _edges(levels: np.ndarray) -> np.ndarray:
    middles = (levels[1:] + levels[:-1]) / 2
    return np.r_[2 * levels[0] - middles[0], middles, 2 * levels[-1] - middles[-1]]


def _classes(values: np.ndarray, unit: str) -> tuple[np.ndarray, list[str], list[str]]:
    """Each value's class (−1 if it has none), and each class's colour and label."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    ticks = MaxNLocator(_CLASSES, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    breaks = np.array(ticks if high - low > 1e-9 * abs(high) else [low, high])
    found = np.clip(np.searchsorted(breaks, values, side="right") - 1, 0, breaks.size - 2)
    # One hue from light to dark reads alike to every eye, and in grey.
    colours = [to_hex(c) for c in colormaps["Blues"](np.linspace(0.08, 0.75, breaks.size - 1))]
    sign = "%" if unit == "%" else ""
    spans = [f"{a:z.4g} to {b:z.4g}" if b > a else f"{a:z.4g}" for a, b in pairwise(breaks)]
    labels = [span + sign for span in spans]
    return np.where(np.isfinite(values), found, -1), colours, labels


def _named(outcome: Outcome, trial: int, column: int) -> str:
    return f"{outcome.values_of(trial)}: {outcome.figure(trial, column)}"


def _heat_maps(outcome: Outcome, trials: np.ndarray, varied: list[int], column: int) -> Chart:
    values, _, unit = _shown(outcome, column)
    points, choice = outcome.points, outcome.points[outcome.chosen]
    on_grid, slices = outcome.problem["method"] == "grid", {}
    for pair in combinations(varied, 2):
        held = [at for at in varied if at not in pair and on_grid]
        slices[pair] = trials[(points[trials][:, held] == choice[held]).all(axis=1)], held
    shown = np.unique(np.concatenate([own for own, _ in slices.values()]))
    classes = np.full(values.size, -1)
    classes[shown], colours, labels = _classes(values[shown], unit)

    panels = []
    for (across, up), (own, held) in slices.items():
        x, y, kinds = points[own, across], points[own, up], classes[own]
        # Empty zones put every class in the legend, in order.
        layers: list[Layer] = [
            Zone((0, 0), (0, 0), c, 1, t) for c, t in zip(colours, labels, strict=True)
        ]
        x_range = y_range = FREE
        if on_grid:
            (xs, at_x), (ys, at_y) = (np.unique(each, return_inverse=True) for each in (x, y))
            left = _edges(xs)
            bottom = _edges(ys)
            x_range, y_range = (left[0], left[-1]), (bottom[0], bottom[-1])
            layers += [
                Zone(
                    (left[i], left[i + 1]),
                    (bottom[j], bottom[j + 1]),
                    colours[kind],
                    1,
                    name=_named(outcome, trial, column) if own.size <= _MOST_NAMED else "",
                )
                for trial, i, j, kind in zip(own, at_x, at_y, kinds, strict=True)
                if kind >= 0
            ]
        else:
            for kind, colour in enumerate(colours):
                layers.append(Points(x[kinds == kind], y[kinds == kind], colour, "s", 12))
        missed = ~outcome.feasible[own]
        label = "Breaks a constraint" if missed.any() else ""
        layers.append(Points(x[missed], y[missed], INK, "X", 5, label=label))
        layers.append(_choice(choice[across], choice[up]))
        title = ", ".join(f"{outcome.settings[at]} = {choice[at]:g}" for at in held)
        x_label, y_label = outcome.settings[across], outcome.settings[up]
        panels.append(Panel(title, layers, x_label, y_label, x_range, y_range))
    title = outcome.label(outcome.columns[column])
    if unit == "thousand tonnes":
        title += f", {unit}"
    caption = "The region without crosses meets every constraint."
    if on_grid and len(varied) > 2:
        caption += " Other settings are held at the choice."
    return Chart(f"settings_{column + 1}", title, panels, caption + _by(outcome), large=True)


def front(outcome: Outcome) -> Chart:
    """The target against each constraint's statistic, with the Pareto front of that pair."""
    (y, _, y_unit) = _shown(outcome, 0)
    panels = []
    explored = outcome.stages == ("front" if "front" in outcome.stages else "explore")
    confirmed = outcome.stages == "confirm"
    for column in range(1, len(outcome.columns)):
        x, _, unit = _shown(outcome, column)
        margin = outcome.found["margin"].to_numpy()[:, column - 1]
        gain = outcome.problem["sign"] * y
        edge = np.flatnonzero(explored)[pareto_front(-margin[explored], gain[explored])]
        met, missed = explored & outcome.feasible, explored & ~outcome.feasible
        layers: list[Layer] = [
            _candidates(outcome, x, y, missed, BREAKS),
            _candidates(outcome, x, y, met, MEETS),
            Line(x[edge], y[edge], BLUE, label="Pareto front"),
            *(Level(bound, "x", label="Bound") for bound in _bounds(outcome, column)),
        ]
        if confirmed.any():
            label = "With the real assessment"
            layers.append(Points(x[confirmed], y[confirmed], INK, "s", 9, True, label=label))
        layers.append(_choice(x[outcome.chosen], y[outcome.chosen]))
        across = f"{outcome.label(outcome.columns[column])}, {unit}"
        panels.append(Panel("", layers, across, y_unit, y_range=FREE))
    title = f"{outcome.label(outcome.columns[0])} against each constraint"
    caption = "Each point is a candidate. On the front, none does better on both axes."
    return Chart("front", title, panels, caption + _by(outcome), large=True)
