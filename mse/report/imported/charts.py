"""Our figures, laid over an imported assessment's."""

import numpy as np

from mse.evaluation.proof.courses import Course
from mse.evaluation.proof.verdict import HISTORY_TOLERANCE, Proof
from mse.io.units import shortened
from mse.report.kit.charts import FREE, Band, Chart, Layer, Level, Line, Panel, Points
from mse.report.kit.style import BLUE, GREY, INK, ORANGE, RED

_OURS, _THEIRS = "Our dynamics", "The assessment"
_YEARS_BEFORE_FORECAST = 5


def _ssb_axis(proof: Proof) -> str:
    return f"SSB ({shortened(proof.model.ssb_unit)})"


def _overlaid(years: np.ndarray, ours: np.ndarray, theirs: np.ndarray) -> list[Layer]:
    return [
        Points(years, theirs, INK, size=5, hollow=True, label=_THEIRS),
        Line(years, ours, BLUE, label=_OURS),
    ]


def _totals(proof: Proof, course: Course) -> dict[str, np.ndarray]:
    """Each series by the words of its axis."""
    series = {_ssb_axis(proof): course.ssb, "Dead catch (thousand t)": course.dead.sum(axis=1)}
    if proof.has_discards:
        series["Landings (thousand t)"] = course.landed.sum(axis=1)
    return series


def _panels(proof: Proof, rows: slice) -> dict[str, list[Layer]]:
    ours, theirs = (_totals(proof, each.at(rows)) for each in (proof.ours, proof.theirs))
    return {axis: _overlaid(proof.ours.years[rows], ours[axis], theirs[axis]) for axis in ours}


def history(proof: Proof) -> Chart:
    layers = _panels(proof, proof.model.tables.history)
    panels = [Panel("", each, "", axis) for axis, each in layers.items()]
    return Chart("history", "The history", panels, large=True)


def differences(proof: Proof) -> Chart:
    ours = _totals(proof, proof.ours)
    theirs = _totals(proof, proof.theirs)
    panels = []
    for axis in ours:
        with np.errstate(all="ignore"):
            millionths = 1e6 * (ours[axis] / theirs[axis] - 1)
        layers: list[Layer] = [Line(proof.ours.years, millionths, BLUE, name="Ours less theirs")]
        layers += [
            Level(side * 1e6 * HISTORY_TOLERANCE, label="Allowed in the history")
            for side in (-1, 1)
        ]
        panels.append(
            Panel(axis.partition(" (")[0], layers, "", "Parts in a million", y_range=FREE)
        )
    return Chart("differences", "Ours less theirs", panels)


def by_fleet(proof: Proof) -> Chart:
    rows = proof.model.tables.history
    panels = []
    ours = proof.ours.at(rows)
    theirs = proof.theirs.at(rows)
    for at, fleet in enumerate(proof.model.tables.fleets):
        layers = _overlaid(ours.years, ours.dead[:, at], theirs.dead[:, at])
        panels.append(Panel(fleet, layers, "", "Thousand t"))
    return Chart("fleets", "Dead catch by fleet", panels)


def forecast(proof: Proof, future: Course) -> Chart:
    last = proof.model.years.size
    layers = _panels(proof, slice(max(last - _YEARS_BEFORE_FORECAST, 0), None))
    for axis, values in _totals(proof, future).items():
        layers[axis] += [
            Line(future.years, values, ORANGE, dashes=(3, 2), label="The closed loop's future"),
            Level(float(proof.model.years[-1]), "x", label="Last year of the data"),
        ]
    caption = (
        "Our dynamics have each year's own schedules and F. The closed loop's future has the one "
        "set of schedules that a run keeps, at the forecast's F. Both have its recruits."
    )
    panels = [Panel("", each, "", axis) for axis, each in layers.items()]
    return Chart("forecast", "The assessment's own forecast", panels, caption, large=True)


def yield_curve(proof: Proof) -> Chart:
    ours, theirs = proof.equilibrium, proof.reported
    layers: list[Layer] = [
        Line(ours.curve_ssb, ours.curve_yield, BLUE, label="Our equilibrium"),
        Points([ours.points.ssb_msy], [ours.points.msy], BLUE, "D", 8, label="Our MSY"),
    ]
    if np.isfinite(theirs.ssb_msy + theirs.msy):
        point = [theirs.ssb_msy], [theirs.msy]
        layers.append(Points(*point, INK, size=14, hollow=True, label="Reported MSY"))
    if np.isfinite(theirs.ssb_unfished):
        layers.append(
            Points([theirs.ssb_unfished], [0], INK, "s", 10, True, label="Reported unfished SSB")
        )
    now = float(proof.ours.ssb[proof.model.years.size - 1])
    layers.append(Level(now, "x", RED, label=f"SSB in {proof.model.years[-1]}"))
    panel = Panel("", layers, _ssb_axis(proof), "Dead catch (thousand t a year)", (0, None))
    return Chart("yield", "Lasting yield", [panel], large=True, wide=True)


def draws(proof: Proof, ssb: np.ndarray) -> Chart:
    """`ssb` is [draw, year of the history], and NaN in years that are not drawn."""
    drawn = ~np.isnan(ssb).any(axis=0)
    years, estimate = proof.model.years[drawn], proof.ours.ssb[: drawn.size][drawn]
    low, median, high = np.quantile(ssb[:, drawn], [0.05, 0.5, 0.95], axis=0)
    layers: list[Layer] = [
        Band(years, low, high, GREY, label="90% of draws"),
        Line(years, median, GREY, dashes=(3, 2), label="Their median"),
        Line(years, estimate, BLUE, label="The history that was retraced"),
    ]
    panel = Panel("", layers, "", _ssb_axis(proof))
    return Chart("draws", "SSB in the draws", [panel], large=True, wide=True)
