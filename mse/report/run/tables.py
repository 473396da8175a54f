"""The answer of a run in words, and its tables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.evaluation.futures import ALL, TOTAL, names
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS
from mse.report.kit.page import Answer
from mse.report.kit.tables import Entry, Table
from mse.report.kit.words import listing
from mse.report.run.comparison import Comparison

_UNITS = {"thousand tonnes": "thousand t/year"}


def _ordinal(place: int) -> str:
    ending = "th" if 10 < place % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(place % 10, "th")
    return "best" if place == 1 else f"{place}{ending}"


def _leader(run: Comparison, model: str, cell: Cell, among: list[str]) -> tuple[str, str]:
    """The best procedure's name, and words for those tied with it."""
    best = [name for name, place in run.ranks(model, cell, among).items() if place == 1]
    first, *tied = best or among[:1]
    return first, f", tied with {listing(tied)}" if tied else ""


def _catch_in_words(run: Comparison, model: str, procedure: str, cell: Cell) -> str:
    amount = STATISTICS[cell.statistic].format(run.figure(model, procedure, cell)[0])
    return f"{amount} thousand tonnes a year in {run.periods[cell.period]}"


def _in_words(run: Comparison, cell: Cell) -> str:
    """A statistic's label and scope, for the middle of a sentence."""
    label = STATISTICS[cell.statistic].label
    return f"{label[0].lower()}{label[1:]} ({', '.join(run.scope(cell))})"


def _risks_in_words(run: Comparison, model: str, procedure: str, period: str) -> list[str]:
    return [
        f"Its {_in_words(run, cell)} is "
        f"{STATISTICS[cell.statistic].format(run.figure(model, procedure, cell)[0])}."
        for cell in run.columns(model, period)
        if cell.statistic.startswith("risk")
    ]


def _misses(run: Comparison, model: str, procedure: str) -> list[str]:
    """Each missed objective as a clause."""
    clauses = []
    for row in run.verdicts(model, procedure):
        if not row.met:
            aim = run.objectives[row.objective]
            value = STATISTICS[aim.statistic].format(row.value)
            why = f"“{aim.label}” asks for" if aim.label else "the aim is"
            clauses.append(f"its {_in_words(run, aim.cell)} is {value}, where {why} {aim.bounds()}")
    return clauses


def _distance(run: Comparison, model: str, procedure: str) -> tuple[int, float]:
    """How many objectives are missed, and by how much in all, relative to value and bound."""
    missed = [row for row in run.verdicts(model, procedure) if not row.met]
    gaps = [-row.margin / (abs(row.value) - row.margin) for row in missed]
    return len(missed), float(np.nan_to_num(gaps, nan=1.0).sum())


def _doubts(run: Comparison, model: str, procedure: str) -> list[str]:
    """What qualifies a procedure's success."""
    doubts = []
    if any(row.close for row in run.verdicts(model, procedure)):
        doubts.append(
            f"For {procedure}, an objective is within Monte Carlo error of its bound: "
            "more replicates would settle it."
        )
    others = [name for name in run.models if name != ALL]
    if model == ALL and others:
        failing = [name for name in others if _misses(run, name, procedure)]
        misses = "no objective in any"
        if failing:
            misses = f"an objective in {len(failing)} of {len(others)}: {listing(failing)}"
        doubts.append(f"Taking the operating models one by one, {procedure} misses {misses}.")
    return doubts


def _without_objectives(run: Comparison, model: str, period: str, catch: Cell) -> Answer:
    top, tied = _leader(run, model, catch, run.contenders)
    verb = "gives the most catch:" if len(run.contenders) > 1 else "gives a catch of"
    why = "No objective applies here." if run.objectives else "The experiment sets no objectives."
    return Answer(
        f"{top} {verb} {_catch_in_words(run, model, top, catch)}{tied}.",
        "\n".join([*_risks_in_words(run, model, top, period), why]),
    )


def _none_passes(
    run: Comparison, model: str, aims: str, fishing: list[str], passing: list[str]
) -> tuple[str, list[str]]:
    """The answer when no procedure that takes a catch meets the objectives."""
    nearest = min(fishing, key=lambda name: _distance(run, model, name))
    if len(run.contenders) == 1:
        text = f"{nearest} does not meet {aims}."
    else:
        none = "No procedure that takes a catch" if passing else "No procedure"
        text = f"{none} meets {aims}. The nearest is {nearest}."
    notes = [f"Under {nearest}, {clause}." for clause in _misses(run, model, nearest)]
    idle = [name for name in run.contenders if name not in fishing]
    if passing:
        notes.append(f"Only a closed fishery does so: {listing(passing)}.")
    elif idle:
        notes.append(f"Even without a catch ({idle[0]}), {_misses(run, model, idle[0])[0]}.")
    return text, notes


def _some_pass(
    run: Comparison, model: str, aims: str, passing: list[str], catch: Cell
) -> tuple[str, list[str]]:
    top, tied = _leader(run, model, catch, passing)
    amount, count, notes = _catch_in_words(run, model, top, catch), len(run.contenders), []
    if len(passing) == 1:
        text = f"{'Only ' if count > 1 else ''}{top} meets {aims}. It catches {amount}."
    else:
        text = f"{len(passing)} of {count} procedures meet {aims}."
        text += f" Of these, {top} gives the most catch: {amount}{tied}."
    greedy, _ = _leader(run, model, catch, run.contenders)
    if run.ranks(model, catch).get(top, 1) > 1 and greedy not in passing:
        more = run.figure(model, greedy, catch)[0] - run.figure(model, top, catch)[0]
        notes.append(
            f"{greedy} catches {STATISTICS[catch.statistic].format(more)} thousand tonnes a year "
            f"more, but {_misses(run, model, greedy)[0]}."
        )
    return text, [*notes, *_doubts(run, model, top)]


def answer(run: Comparison, model: str, period: str) -> Answer:
    """Which procedures meet the objectives, and which of those catches most."""
    catch, everyone = run.in_period(run.headline[0], period), run.contenders
    if not everyone:
        text = "These figures come from a shortcut, so they recommend no procedure."
        return Answer(text, 'The assessment can be refitted here: set estimator = "assessment".')
    judged = len({row.objective for name in everyone for row in run.verdicts(model, name)})
    if not judged:
        return _without_objectives(run, model, period, catch)
    aims = {1: "the objective", 2: "both objectives"}.get(judged, f"all {judged} objectives")
    passing = [name for name in everyone if not _misses(run, model, name)]
    # Not fishing is a yardstick, and no answer to the question of how to fish.
    fishing = [n for n in everyone if run.figure(model, n, Cell("mean_catch"))[0] > 0] or everyone
    if set(passing) & set(fishing):
        text, notes = _some_pass(run, model, aims, passing, catch)
    else:
        text, notes = _none_passes(run, model, aims, fishing, passing)
    if absent := len(run.objectives) - judged:
        notes.append(
            f"{absent} of the {len(run.objectives)} objectives cannot be judged here, for lack of "
            "the species or statistic."
        )
    return Answer(text, "\n".join(notes))


def _heading(run: Comparison, cell: Cell) -> Entry:
    """A statistic's label over its unit, species, years and aim."""
    statistic = STATISTICS[cell.statistic]
    bounds = [
        f"aim {each.bounds()}".replace("at most ", "≤\u00a0").replace("at least ", "≥\u00a0")
        for each in run.objectives
        if each.cell == cell
    ]
    parts = [_UNITS.get(statistic.unit, ""), *run.scope(cell), *bounds]
    return Entry(statistic.label, "\n".join(filter(None, parts)))


def _entry(run: Comparison, model: str, procedure: str, cell: Cell) -> Entry:
    """A figure, with its error and its verdict."""
    figure = STATISTICS[cell.statistic].format(*run.figure(model, procedure, cell))
    text, _, error = figure.partition(" ")
    verdicts = run.verdicts(model, procedure)
    rows = [row for row in verdicts if run.objectives[row.objective].cell == cell]
    if not rows or procedure not in run.contenders:
        return Entry(text, error)
    if any(row.close for row in rows):
        text += " ?"
    return Entry(text, error, "met" if all(row.met for row in rows) else "missed")


def _ranked(
    run: Comparison, model: str, procedure: str, cell: Cell, places: dict[str, int]
) -> Entry:
    """That entry, with its place among the procedures."""
    entry = _entry(run, model, procedure, cell)
    detail, mark = entry.detail, entry.mark
    if procedure in places and len(run.procedures) > 1:
        place = places[procedure]
        tied = "tied\u00a0" if Counter(places.values())[place] > 1 else ""
        detail = " · ".join(filter(None, [detail, tied + _ordinal(place)]))
        if place == 1:
            mark = f"best {mark}".strip()
    return Entry(entry.text, detail, mark, data={"procedure": procedure, **cell._asdict()})


def _met(run: Comparison, model: str, procedure: str) -> Entry:
    rows = run.verdicts(model, procedure)
    if not rows:
        return Entry("–")
    if procedure not in run.contenders:
        return Entry("not judged", "a shortcut")
    count = sum(row.met for row in rows)
    return Entry(f"{count} of {len(rows)}", mark="met" if count == len(rows) else "missed")


def decision_table(run: Comparison, model: str, period: str) -> Table:
    """Procedures by the headline statistics, each ranked and marked against its objective."""
    cells = run.columns(model, period)
    places = {
        cell: run.ranks(model, cell, run.contenders) if run.contenders else {} for cell in cells
    }
    header = [Entry("Procedure"), *(_heading(run, cell) for cell in cells)]
    rows = [
        [run.name(name), *(_ranked(run, model, name, cell, places[cell]) for cell in cells)]
        for name in run.procedures
    ]
    note = (
        f"The limit is {run.results.attrs.get('limit', 'ssb_limit')}. SSB is spawning biomass, "
        "and B_MSY its level at maximum sustainable yield. ± is one Monte Carlo standard error; "
        "procedures are tied where they differ by less than 1.96 errors of the difference."
    )
    if run.objectives:
        header.insert(1, Entry("Objectives met"))
        for row, name in zip(rows, run.procedures, strict=True):
            row.insert(1, _met(run, model, name))
        note = f"✓ meets the objective, ✗ misses it, ? too close to call. {note}"
        if period != ALL:
            note += " Objectives are judged over their own years."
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
    cells, rows = run.columns(ALL, period), []
    for name in run.procedures:
        row = [run.name(name)]
        for cell in cells:
            worst = _worst_model(run, name, cell)
            entry = _entry(run, worst or ALL, name, cell)
            row.append(replace(entry, detail=_where(run, worst)))
        rows.append(row)
    header = [Entry("Procedure"), *(_heading(run, cell) for cell in cells)]
    title = "The worst case, and the operating model that gives it"
    flagged = any("⚠" in entry.detail for row in rows for entry in row)
    note = "⚠ That model fails screening, in whole or in part." if flagged else ""
    return Table(title, header, rows, note, cards=True)


def by_model(run: Comparison, cell: Cell) -> Table:
    """One statistic for every operating model and procedure."""
    worst = {name: _worst_model(run, name, cell) for name in run.procedures}
    rows = []
    for model, label in run.models.items():
        if run.has(model, cell):
            rows.append([Entry(label)])
            for name in run.procedures:
                entry = _entry(run, model, name, cell)
                if worst[name] == model:
                    entry = Entry(entry.text, f"{entry.detail} · worst", f"{entry.mark} best")
                rows[-1].append(entry)
    heading = _heading(run, cell)
    title = f"{heading.text} ({', '.join(heading.detail.splitlines())})"
    return Table(title, ["Operating model", *map(run.name, run.procedures)], rows)


def statistics_table(
    run: Comparison, model: str, period: str, chosen: Sequence[str] | None = None
) -> Table:
    """Statistics down and procedures across: those chosen, or else all, species by species."""
    stocks = [s for s in names(run.results, "species") if run.has(model, Cell("mean_catch", s))]
    by_species = len(stocks) > 1 and chosen is None
    rows: list[list[str]] = []
    for species in [TOTAL, *stocks] if by_species else [TOTAL]:
        if by_species:
            rows.append([run.labels[species]])
        for name in chosen or STATISTICS:
            statistic, cell = STATISTICS[name], run.in_period(Cell(name, species), period)
            found = [run.figures.get((model, procedure, *cell)) for procedure in run.procedures]
            if any(found):
                unit = _UNITS.get(statistic.unit)
                label = f"{statistic.label} ({unit})" if unit else statistic.label
                rows.append([label, *(statistic.format(*each) if each else "–" for each in found)])
    note = "± is one Monte Carlo standard error. A dash does not apply."
    return Table("", ["Statistic", *map(run.name, run.procedures)], rows, note)
