"""The answer of a run in words. `templates/answer.js` says it again as choices change."""

import numpy as np

from mse.evaluation.futures import ALL
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS
from mse.report.kit.page import Answer
from mse.report.kit.words import listing
from mse.report.run.comparison import Comparison


def _quoted(run: Comparison, procedure: str) -> str:
    return f"“{run.title(procedure)}”"


def _leaders(run: Comparison, catch: Cell, among: list[str]) -> list[str]:
    """The procedure with the most catch, then those tied with it."""
    return [name for name, place in run.ranks(catch, among).items() if place == 1] or among[:1]


def _catch_in_words(run: Comparison, leaders: list[str], catch: Cell) -> str:
    top, *tied = leaders
    words = f"{run.text(ALL, top, catch)[0]} thousand tonnes a year in {run.years(catch)}"
    if tied:
        words += f", tied with {listing([_quoted(run, name) for name in tied], most=2)}"
    return words


def _misses(run: Comparison, procedure: str) -> list[str]:
    """Each missed objective as a clause."""
    clauses = []
    for row in run.verdicts(ALL, procedure):
        if not row.met:
            aim = run.objectives[row.objective]
            value = run.text(ALL, procedure, aim.cell)[0]
            why = f"“{aim.label}” asks for" if aim.label else "the aim is"
            clauses.append(f"its {run.in_words(aim.cell)} is {value}, where {why} {aim.bounds()}")
    return clauses


def _distance(run: Comparison, procedure: str) -> tuple[int, float]:
    """How many objectives are missed, and by how much in all, relative to value and bound."""
    missed = [row for row in run.verdicts(ALL, procedure) if not row.met]
    gaps = [-row.margin / (abs(row.value) - row.margin) for row in missed]
    return len(missed), float(np.nan_to_num(gaps, nan=1.0).sum())


def _without_objectives(run: Comparison, catch: Cell) -> Answer:
    leaders = _leaders(run, catch, run.contenders)
    verb = "gives the most catch:" if len(run.contenders) > 1 else "gives a catch of"
    notes = [
        f"Its {run.in_words(cell)} is {run.text(ALL, leaders[0], cell)[0]}."
        for cell in run.columns(ALL, run.period)
        if STATISTICS[cell.statistic].is_risk
    ]
    notes.append("No objective applies here." if run.objectives else "No objectives are set.")
    text = f"{_quoted(run, leaders[0])} {verb} {_catch_in_words(run, leaders, catch)}."
    return Answer(text, "\n".join(notes))


def _none_passes(
    run: Comparison, aims: str, fishing: list[str], passing: list[str]
) -> tuple[str, list[str]]:
    """The answer when no procedure that takes a catch meets the objectives."""
    nearest = min(fishing, key=lambda name: _distance(run, name))
    if len(run.contenders) == 1:
        text = f"{_quoted(run, nearest)} does not meet {aims}."
    else:
        none = "No procedure that takes a catch" if passing else "No procedure"
        text = f"{none} meets {aims}. The nearest is {_quoted(run, nearest)}."
    notes = [f"{clause[0].upper()}{clause[1:]}." for clause in _misses(run, nearest)]
    idle = [name for name in run.contenders if name not in fishing]
    if passing:
        notes.append("Only a closed fishery meets every objective.")
    elif idle:
        notes.append(f"Even a closed fishery fails: {_misses(run, idle[0])[0]}.")
    return text, notes


def _some_pass(
    run: Comparison, aims: str, passing: list[str], catch: Cell
) -> tuple[str, list[str]]:
    leaders = _leaders(run, catch, passing)
    count = len(run.contenders)
    top = leaders[0]
    amount = _catch_in_words(run, leaders, catch)
    notes = []
    if len(passing) == 1:
        only = "Only " if count > 1 else ""
        text = f"{only}{_quoted(run, top)} meets {aims}. It catches {amount}."
    else:
        text = f"{len(passing)} of {count} procedures meet {aims}."
        text += f" Of these, {_quoted(run, top)} gives the most catch: {amount}."
    greedy = _leaders(run, catch, run.contenders)[0]
    if run.ranks(catch, run.contenders).get(top, 1) > 1 and greedy not in passing:
        more = run.figure(ALL, greedy, catch)[0] - run.figure(ALL, top, catch)[0]
        notes.append(
            f"{_quoted(run, greedy)} catches {STATISTICS[catch.statistic].format(more)} thousand "
            f"tonnes a year more, but {_misses(run, greedy)[0]}."
        )
    if any(row.close for row in run.verdicts(ALL, top)):
        notes.append(
            f"For {_quoted(run, top)}, an objective is too close to call: "
            "more replicates would settle it."
        )
    return text, notes


def answer(run: Comparison) -> Answer:
    """Which procedures meet the objectives, and which of those catches most."""
    catch = run.in_period(run.headline[0], run.period)
    everyone = run.contenders
    if not everyone:
        text = "These figures come from a shortcut, so they recommend no procedure."
        return Answer(text, 'The assessment can be refitted here: set estimator = "assessment".')
    judged = len({row.objective for name in everyone for row in run.verdicts(ALL, name)})
    if not judged:
        return _without_objectives(run, catch)
    aims = {1: "the objective", 2: "both objectives"}.get(judged, f"all {judged} objectives")
    passing = [name for name in everyone if not _misses(run, name)]
    # Not fishing is a yardstick, and no answer to the question of how to fish.
    fishing = list(filter(run.fishes, everyone)) or everyone
    if set(passing) & set(fishing):
        text, notes = _some_pass(run, aims, passing, catch)
    else:
        text, notes = _none_passes(run, aims, fishing, passing)
    if absent := len(run.objectives) - judged:
        notes.append(
            f"{absent} of the {len(run.objectives)} objectives cannot be judged here, for lack of "
            "the species or statistic."
        )
    return Answer(text, "\n".join(notes))
