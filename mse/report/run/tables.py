"""The tables of a run. `templates/tables.js` makes the first of them again as choices change."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.evaluation.futures import ALL, TOTAL, names
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS
from mse.report.kit.tables import Entry, Table
from mse.report.kit.words import listing
from mse.report.run.comparison import Comparison

_ERRORS = "± is one Monte Carlo standard error. A dash does not apply."


def _ordinal(place: int) -> str:
    ending = "th" if 10 < place % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(place % 10, "th")
    return "best" if place == 1 else f"{place}{ending}"


def aims(run: Comparison, cells: Sequence[Cell]) -> list[str]:
    """The bounds on any of the cells, each once."""
    bounds = dict.fromkeys(each.bounds() for each in run.objectives if each.cell in cells)
    return [
        f"aim {each}".replace("at most ", "≤\u00a0").replace("at least ", "≥\u00a0")
        for each in bounds
    ]


def scope_lines(run: Comparison, cell: Cell) -> list[str]:
    return list(filter(None, [run.unit(cell.statistic), *run.scope(cell)]))


def _heading(run: Comparison, cell: Cell) -> Entry:
    """A statistic's label over its unit, species, years and aim."""
    lines = [*scope_lines(run, cell), *aims(run, [cell])]
    return Entry(STATISTICS[cell.statistic].label, "\n".join(lines))


def judged_entry(run: Comparison, model: str, procedure: str, cell: Cell) -> Entry:
    """A figure, with its error and its verdict."""
    text, error = run.text(model, procedure, cell)
    verdicts = run.verdicts(model, procedure)
    rows = [row for row in verdicts if run.objectives[row.objective].cell == cell]
    if not rows or procedure not in run.contenders:
        return Entry(text, error)
    if any(row.close for row in rows):
        text += "\u00a0?"
    return Entry(text, error, "met" if all(row.met for row in rows) else "missed")


def _ranked(run: Comparison, procedure: str, cell: Cell, places: dict[str, int]) -> Entry:
    """That entry, with its place among the procedures."""
    entry = judged_entry(run, ALL, procedure, cell)
    detail, mark = entry.detail, entry.mark
    if procedure in places and len(run.procedures) > 1:
        place = places[procedure]
        tied = "tied\u00a0" if Counter(places.values())[place] > 1 else ""
        detail = " · ".join(filter(None, [detail, tied + _ordinal(place)]))
        if place == 1:
            mark = f"best {mark}".strip()
    return Entry(entry.text, detail, mark, data={"procedure": procedure, **cell._asdict()})


def decision_table(run: Comparison) -> Table:
    """Procedures by the headline statistics, each ranked and marked against its objective."""
    cells = run.columns(ALL, run.period)
    places = {cell: run.ranks(cell, run.contenders) if run.contenders else {} for cell in cells}
    header = [Entry("Procedure"), *(_heading(run, cell) for cell in cells)]
    rows = [
        [run.name(name), *(_ranked(run, name, cell, places[cell]) for cell in cells)]
        for name in run.procedures
    ]
    note = (
        "± is one Monte Carlo standard error. Procedures are tied where they differ by less than "
        "1.96 errors of the difference."
    )
    return Table("", header, rows, note, cards=True)


def _worst_model(run: Comparison, procedure: str, cell: Cell) -> str | None:
    """None if no model differs from the others. A value that never comes is the worst."""
    at = run.procedures.index(procedure)
    models = [
        name for name in run.models if name != ALL and (name, procedure, *cell) in run.figures
    ]
    scores = np.nan_to_num([run.scores(name, cell)[at] for name in models], nan=np.inf)
    if len(set(scores.tolist())) > 1 or len(models) == 1:
        return models[int(np.argmax(scores))]
    return None


def _where(run: Comparison, worst: str | None) -> str:
    if worst is None:
        return "same in all"
    return f"{worst}\u00a0⚠" if run.screening.flag(worst) else worst


def worst_cases(run: Comparison, period: str) -> Table:
    """Each headline statistic in the operating model where it is worst."""
    cells = run.columns(ALL, period)
    rows = []
    for name in run.procedures:
        row = [run.name(name)]
        for cell in cells:
            worst = _worst_model(run, name, cell)
            entry = judged_entry(run, worst or ALL, name, cell)
            row.append(replace(entry, detail=_where(run, worst)))
        rows.append(row)
    header = [Entry("Procedure"), *(_heading(run, cell) for cell in cells)]
    title = "The worst case, and the operating model that gives it"
    flagged = any("⚠" in entry.detail for row in rows for entry in row)
    note = "⚠ That model fails screening, in whole or in part." if flagged else ""
    return Table(title, header, rows, note, cards=True)


def models_missed(run: Comparison) -> Table:
    """Where each procedure misses an objective, taking the operating models one by one."""
    rows: list[list[str | Entry]] = []
    for name in run.contenders:
        failing = [m for m in run.weights if not all(row.met for row in run.verdicts(m, name))]
        count = f"{len(failing)} of {len(run.weights)}"
        rows.append([run.name(name), count, listing(failing, most=6) or "–"])
    title = "The operating models in which an objective is missed"
    return Table(title, ["Procedure", "How many", "Which"], rows, prose=True)


def by_model(run: Comparison, cell: Cell) -> Table:
    """One statistic for every operating model and procedure."""
    worst = {name: _worst_model(run, name, cell) for name in run.procedures}
    rows = []
    for model, label in run.models.items():
        if run.has(model, cell):
            rows.append([Entry(label)])
            for name in run.procedures:
                entry = judged_entry(run, model, name, cell)
                if worst[name] == model:
                    entry = Entry(entry.text, f"{entry.detail} · worst", f"{entry.mark} best")
                rows[-1].append(entry)
    heading = _heading(run, cell)
    title = f"{heading.text} ({', '.join(heading.detail.splitlines())})"
    return Table(title, ["Operating model", *map(run.name, run.procedures)], rows)


def _with_error(run: Comparison, model: str, procedure: str, cell: Cell) -> str:
    return " ".join(run.text(model, procedure, cell)).strip()


def chosen_table(run: Comparison, model: str, statistics: Sequence[str]) -> Table:
    """A few statistics across, for the procedures that have any of them."""
    cells = [run.in_period(Cell(name), run.period) for name in statistics]
    cells = [cell for cell in cells if run.has(model, cell)]
    rows: list[list[str | Entry]] = [
        [run.name(name), *(_with_error(run, model, name, cell) for cell in cells)]
        for name in run.procedures
        if any((model, name, *cell) in run.figures for cell in cells)
    ]
    header = ["Procedure", *(STATISTICS[cell.statistic].label for cell in cells)]
    return Table("", header, rows, f"In {run.periods[run.period]}. {_ERRORS}")


def statistics_table(run: Comparison, model: str, period: str) -> Table:
    """Every statistic down, species by species, and procedures across."""
    stocks = [s for s in names(run.results, "species") if run.has(model, Cell("mean_catch", s))]
    by_species = len(stocks) > 1
    rows: list[list[str]] = []
    for species in [TOTAL, *stocks] if by_species else [TOTAL]:
        if by_species:
            rows.append([run.labels[species]])
        for name in STATISTICS:
            statistic = STATISTICS[name]
            cell = run.in_period(Cell(name, species), period)
            if run.has(model, cell):
                unit = run.unit(name)
                label = f"{statistic.label} ({unit})" if unit else statistic.label
                found = [_with_error(run, model, each, cell) for each in run.procedures]
                rows.append([label, *found])
    return Table("", ["Statistic", *map(run.name, run.procedures)], rows, _ERRORS)
