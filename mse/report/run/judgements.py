"""The judgements that an answer rests on: a table of them, and the controls that change them.

`templates/judgements.js` reads the controls, whose names hold positions and never a user's text.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from mse.evaluation.futures import ALL
from mse.evaluation.objectives import period_label
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import NUDGE, STATISTICS
from mse.io.specifications import Content
from mse.report.kit.controls import Checkbox, Control, Controls, Notches, Number, Select, Slider
from mse.report.kit.page import Block, Folded
from mse.report.kit.tables import Rows, Table
from mse.report.kit.words import stored
from mse.report.run.comparison import Comparison

_MOST_UNFOLDED = 6  # operating models
_BUTTONS = Markup(
    '<p class="actions"><button data-action="save">Save choices</button> '
    '<button data-action="reset">Reset</button></p>'
)


class Weighed(NamedTuple):
    """Things whose weights sum to 1: the operating models, or the levels of a `factor`."""

    factor: str | None
    title: str
    names: list[str]
    titles: list[str]
    weights: list[float]


class Offer(NamedTuple):
    """What the page's data allow: how many limits, which it opens with, and the fixed factors."""

    limits: int
    opening_limit: int
    fixed: Sequence[str]

    @classmethod
    def of(cls, live: Content) -> "Offer":
        fixed = [factor["name"] for factor in live["factors"] if factor["fixed"]]
        return cls(len(live["limits"]["steps"]), live["limits"]["opening"], fixed)


def weighed(run: Comparison) -> list[Weighed]:
    """The operating models, then each factor."""
    models = list(run.weights)
    titles = [run.model_title(name) for name in models]
    found = [Weighed(None, "Operating models", models, titles, list(run.weights.values()))]
    for factor in stored(run.results, "factors", []):
        names = [level["name"] for level in factor["levels"]]
        titles = [level["title"] or level["name"] for level in factor["levels"]]
        weights = [level["weight"] for level in factor["levels"]]
        found.append(
            Weighed(factor["name"], factor["title"] or factor["name"], names, titles, weights)
        )
    return found


def left_out(run: Comparison) -> list[str]:
    """The procedures that were run, and that the choices hide."""
    return sorted(stored(run.results, "procedures", {}).keys() - set(run.procedures))


def _share(weight: float) -> str:
    return f"{100 * weight * NUDGE:.3g}%"


def _cell_title(run: Comparison, cell: Cell) -> str:
    return f"{STATISTICS[cell.statistic].label} ({', '.join(run.scope(cell))})"


def judgements_table(run: Comparison) -> Table:
    rows: Rows = [["Limit on SSB", run.results.attrs.get("limit", "–")]]
    for aim in run.objectives:
        rows.append([aim.label or "Objective", f"{_cell_title(run, aim.cell)}: {aim.bounds()}"])
    for group in weighed(run):
        pairs = zip(group.titles, group.weights, strict=True)
        shares = [f"{title} ({_share(weight)})" for title, weight in pairs if weight]
        rows.append([group.title, "; ".join(shares)])
    if hidden := left_out(run):
        rows.append(["Procedures left out", ", ".join(hidden)])
    return Table("", ["Judgement", "As this page has it"], rows, "Weights are in brackets.", True)


def _bound_slider(run: Comparison, name: str, label: str, cell: Cell, bound: float) -> Slider:
    """It runs well past the bound and every procedure's figure, in round steps."""
    if STATISTICS[cell.statistic].is_percentage:
        return Slider(name, label, 100 * bound, 0, 100, 0.5, "%")
    values = np.nan_to_num(run.values(ALL, cell)[0], nan=bound)
    low = min(bound, values.min())
    high = max(bound, values.max())
    if STATISTICS[cell.statistic].unit == "year":
        years = run.results["year"].to_numpy()
        return Slider(name, label, bound, min(low, years[0]), max(high, years[-1]), 1)
    low = min(2 * low, 0.0)
    high = max(2 * high, 0.0)
    step = 10.0 ** np.floor(np.log10((high - low or 1.0) / 50))
    ends = np.floor(low / step) * step, (np.ceil(high / step) + 1) * step
    return Slider(name, label, bound, round(ends[0], 9), round(ends[1], 9), step)


def _bounds(run: Comparison) -> Iterator[Slider]:
    for at, aim in enumerate(run.objectives):
        title = ": ".join(filter(None, [aim.label, _cell_title(run, aim.cell)]))
        for side, bound in (("at_least", aim.at_least), ("at_most", aim.at_most)):
            if bound is not None:
                label = f"{title}, {side.replace('_', ' ')} {run.unit(aim.statistic)}".strip()
                yield _bound_slider(run, f"{side} {at}", label, aim.cell, bound)


def unbounded(run: Comparison) -> list[Cell]:
    """The page's cells that have no objective, and may be given one."""
    return [cell for cell in run.cells(ALL) if all(aim.cell != cell for aim in run.objectives)]


def _new_bounds(run: Comparison) -> Iterator[Number]:
    for at, cell in enumerate(unbounded(run)):
        statistic = STATISTICS[cell.statistic]
        side = "at most" if statistic.better == "lower" else "at least"
        name = f"new {at}"
        label = f"{_cell_title(run, cell)}, {side}"
        if statistic.is_percentage:
            yield Number(name, label, None, 0, 100, unit="%", optional=True)
        else:
            yield Number(name, label, None, unit=run.unit(cell.statistic), optional=True)


def _weights(at: int, group: Weighed, labels: Mapping[str, str]) -> list[Control]:
    return [
        Slider(f"weight {at} {place}", labels.get(name, title), 100 * weight, 0, 100, 1, "=")
        for place, (name, title, weight) in enumerate(
            zip(group.names, group.titles, group.weights, strict=True)
        )
    ]


def _model_controls(run: Comparison, models: Weighed) -> Block:
    labels = {name: run.screening.flagged(name, run.model_title(name)) for name in models.names}
    alone = {str(at): f"Only: {label}" for at, label in enumerate(labels.values())}
    which = Select("alone", "Judge by", "", {"": "All, weighted as below"} | alone)
    note = "Weights are relative: each one's share is beside it."
    block = Controls(models.title, [which, *_weights(0, models, labels)], note)
    if len(labels) > _MOST_UNFOLDED:
        return Folded(f"Weights of the {len(labels)} operating models", [block])
    return block


def control_blocks(run: Comparison, offer: Offer) -> list[Block]:
    basics: list[Control] = []
    if offer.limits > 1:
        basics.append(Notches("limit", "Limit on SSB", offer.opening_limit, [*range(offer.limits)]))
    if len(run.periods) > 1:
        periods = {name: f"{years} ({period_label(name)})" for name, years in run.periods.items()}
        basics.append(Select("period", "Period of the figures", run.period, periods))
    blocks: list[Block] = [Controls("Limit and period", basics)] if basics else []
    if run.objectives:
        blocks.append(Controls("Objectives", list(_bounds(run))))
    if more := list(_new_bounds(run)):
        blocks.append(Folded("Add an objective", [Controls("An empty box sets none", more)]))
    models, *factors = weighed(run)
    if len(models.names) > 1:
        blocks.append(_model_controls(run, models))
    levels: list[Block] = [
        f"{each.title}: this page lacks the futures to reweigh it. Use mse report --choices."
        if each.factor in offer.fixed
        else Controls(each.title, _weights(at, each, {}))
        for at, each in enumerate(factors, 1)
    ]
    if levels:
        blocks.append(Folded("Weights of the factors' levels", levels))
    if len(run.procedures) > 1:
        ticks = [
            Checkbox(f"shown {at}", run.title(name), look=run.look(name))
            for at, name in enumerate(run.procedures)
        ]
        blocks.append(Folded("Procedures shown", [Controls("To choose among", ticks)]))
    keep = "To keep what was agreed, save it, and run: mse report FOLDER --choices choices.toml"
    return [*blocks, _BUTTONS, keep]
