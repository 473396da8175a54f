"""The words that a run's scripts take from Python, so that they are written once."""

from dataclasses import asdict

from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS, UNSEEN, Statistic
from mse.report.kit.style import GREY, RED
from mse.report.run import glance
from mse.report.run.comparison import MONEY, Comparison
from mse.report.run.judgements import left_out, unbounded, weighed
from mse.report.run.live import Json
from mse.report.run.tables import scope_lines


def how_written(statistic: Statistic) -> Json:
    """What `written`, in `templates/wording.js`, needs of a cell."""
    return {
        "percentage": statistic.is_percentage,
        "risk": statistic.is_risk,
        "digits": statistic.digits(1),
        "digits_under_one": statistic.digits(0.5),
        "missing": statistic.format(float("nan")),
    }


def _cell(run: Comparison, cell: Cell) -> Json:
    statistic = STATISTICS[cell.statistic]
    plain = glance.plain_heading(run, cell)
    return {
        "key": cell._asdict(),
        "label": statistic.label,
        "plain": {"text": plain.text, "detail": plain.detail},
        "in_words": run.in_words(cell),
        "lines": scope_lines(run, cell),
        "scope": run.scope(cell),
        "years": run.years(cell),
        "species_label": run.labels[cell.species],
        "economic": statistic.economic,
        "better": statistic.better,
        **how_written(statistic),
    }


def wording(run: Comparison) -> Json:
    """A cell is given by its position in `cells`."""
    every = [cell for period in run.periods for cell in run.cells(period)]
    cells = list(dict.fromkeys([*every, Cell("mean_catch")]))
    periods = {}
    for period in run.periods:
        leading = [run.in_period(cell, period) for cell in (*run.headline, *MONEY)]
        periods[period] = {
            "columns": list(map(cells.index, run.cells(period))),
            "leading": [cells.index(cell) for cell in leading if cell in cells],
        }
    rules = [
        {
            "name": name,
            "number": number,
            "title": rule.title,
            "sentence": rule.sentence,
            "tac_spread": glance.tac_spread(run, name),
            "look": asdict(run.look(name)),
            "judged": name in run.contenders,
        }
        for number, (name, rule) in enumerate(run.rules.items(), 1)
    ]
    tac = glance.tac_heading(run)
    return {
        "cells": [_cell(run, cell) for cell in cells],
        "periods": periods,
        "whole_catch": cells.index(Cell("mean_catch")),
        "unbounded": list(map(cells.index, unbounded(run))),
        "rules": rules,
        "left_out": left_out(run),
        "weighed": [group._asdict() for group in weighed(run)],
        "glance": {
            "fewest": glance.FEWEST,
            "most": glance.MOST,
            "unjudged": glance.UNJUDGED,
            "worst": glance.WORST,
            "notes": glance.NOTES,
            "tac": {"text": tac.text, "detail": tac.detail},
            "last_catch": run.last_catch,
        },
        "colours": {"grey": GREY, "red": RED},
        "unseen": UNSEEN,
        "z": Z_95,
    }
