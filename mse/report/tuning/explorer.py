"""The chart that follows the controls: the rule's shape, and the tightest trade-off."""

from dataclasses import replace

import numpy as np

from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning.evidence import Evidence
from mse.evaluation.tuning.revision import Reading, Revision
from mse.report.kit.charts import FREE, Chart, Layer, Level, Panel, Points
from mse.report.kit.style import BLUE, RED
from mse.report.tuning.answer import unit_of
from mse.report.tuning.charts import BREAKS, MEETS
from mse.report.tuning.rule import SLIDERS, shape_panels

_MOST_DRAWN = 400  # candidates


def drawn_trials(evidence: Evidence) -> np.ndarray:
    trials = evidence.trials_of("explore") if evidence.surfaces else evidence.candidates
    return trials[:: -(-trials.size // _MOST_DRAWN)]


def scale_of(revision: Revision, column: int) -> int:
    return 100 if STATISTICS[revision.outcome.columns[column].statistic].is_percentage else 1


def axis_label(revision: Revision, column: int) -> str:
    unit = "%" if scale_of(revision, column) == 100 else unit_of(revision.outcome, column)
    return ", ".join(filter(None, [revision.outcome.label(revision.outcome.columns[column]), unit]))


def _tightest(revision: Revision, candidates: list[Reading]) -> int:
    """The constraint's column that bars the most candidates with more gain than the best.

    If none is barred, or the best itself is, it is the one in which the best has the least margin.
    """
    best = revision.best
    barred = np.zeros(len(revision.outcome.columns))
    for each in candidates:
        if best.met.all() and revision.sign * (each.value[0] - best.value[0]) > 0:
            barred += ~each.met
    return int(barred.argmax() if barred.any() else best.margin[1:].argmin() + 1)


def _trade_off(revision: Revision, at_sliders: Reading) -> Panel:
    """`page.js` counts on the order of the layers."""
    outcome = revision.outcome
    trials = drawn_trials(revision.evidence)
    if revision.evidence.surfaces:
        readings = revision.on_surface(outcome.points[trials])
    else:
        readings = revision.of_trials(trials)
    column = _tightest(revision, readings)

    def placed(style: Points, own: list[Reading]) -> Points:
        x, y = ([scale_of(revision, at) * each.value[at] for each in own] for at in (column, 0))
        return replace(style, x=x, y=y, notes=[outcome.in_words(each.settings) for each in own])

    layers: list[Layer] = [
        placed(BREAKS, [each for each in readings if not each.met.all()]),
        placed(MEETS, [each for each in readings if each.met.all()]),
        placed(Points([], [], RED, "D", 11, label="Best"), [revision.best]),
        placed(Points([], [], BLUE, "o", 17, hollow=True, label=SLIDERS), [at_sliders]),
    ]
    bounded = revision.constraints[column - 1]
    for bound in (bounded.at_least, bounded.at_most):
        if bound is not None:
            layers.append(Level(scale_of(revision, column) * bound, "x", label="Bound"))
    across = axis_label(revision, column)
    up = axis_label(revision, 0)
    return Panel("Against the tightest constraint", layers, across, up, y_range=FREE)


def explorer(revision: Revision) -> Chart:
    at_sliders = revision.asked or revision.best
    panels = shape_panels(revision, at_sliders)
    caption = "This rule has no shape to draw."
    if panels:
        caption = "The shape is the rule's formula, before any limit on change."
    if revision.constraints:
        panels.append(_trade_off(revision, at_sliders))
        fitted = revision.evidence.read_from_surface.size
        caption += " Each point is a candidate, "
        caption += "read from the fitted surface." if fitted else "as it was simulated."
    return Chart("explorer", "The rule, and what it trades", panels, caption)
