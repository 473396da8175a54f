"""The words and figures of a tuning's first screen. `page.js` writes them anew, from `WORDS`."""

from mse.evaluation.objectives import refit_was_possible
from mse.evaluation.statistics import NUDGE, STATISTICS
from mse.evaluation.tuning.outcome import Outcome
from mse.evaluation.tuning.revision import Reading, Revision
from mse.evaluation.tuning.specification import Constraint
from mse.evaluation.weights import FEW_FUTURES
from mse.io.specifications import Content
from mse.report.kit.page import Answer
from mse.report.kit.tables import Entry, Rows, Table

WORDS = {
    "best": "The best settings are {}.",
    "nearest": "No candidate meets the constraints. The nearest is {}.",
    "by_shortcut": "The shortcut points to {}. Tune with refits before choosing.",
    "changed": "This is under other weights or bounds than those of the tuning.",
    "unchecked": "These settings have had no fresh check, and the best of many owes something to "
    "luck. Run them before they set a TAC.",
    "holds": "On fresh futures, the checked settings meet every constraint.",
    "near_miss": "On fresh futures, the checked settings miss, within Monte Carlo error: {}.",
    "clear_miss": "On fresh futures, the checked settings miss, beyond Monte Carlo error: {}.",
    "try_caution": "No fishing would meet them, so try more cautious settings.",
    "hopeless": "Even no fishing misses: {}.",
    "unjudged": "Not judged, since no model with weight has it: {}.",
    "thin": "Few futures carry these weights: those of the check are worth {}. Figures are rough.",
    "best_row": "Best settings",
    "nearest_row": "Nearest settings",
    "asked_row": "At the sliders",
    "tried_row": "Tried nearest the sliders",
    "checked_row": "Checked settings",
    "closed_row": "No fishing",
    "simulated": "Simulated in the tuning",
    "shortcut": "Simulated with the shortcut",
    "surface": "≈ Read from the fitted surface",
    "fresh": "Simulated on fresh futures",
}


def rests_on_shortcut(outcome: Outcome) -> bool:
    shortcut = outcome.found["estimator"][outcome.chosen] == "shortcut"
    return bool(shortcut) and refit_was_possible(outcome.found)


def answer(revision: Revision) -> Answer:
    outcome, best = revision.outcome, revision.best

    def missed(reading: Reading) -> str:
        pairs = zip(outcome.columns, reading.met, strict=True)
        return "; ".join(outcome.label(cell) for cell, met in pairs if not met)

    verdict = "by_shortcut" if rests_on_shortcut(outcome) else "best"
    points = [WORDS["changed"]] if revision.changed else []
    if not best.met.all():
        verdict = "nearest"
        hopeless = missed(revision.closed)
        points.append(WORDS["hopeless" if hopeless else "try_caution"].format(hopeless))
    if not revision.is_checked(best):
        points.append(WORDS["unchecked"])
    if misses := missed(revision.checked):
        kind = "clear_miss" if revision.clearly_fails_check else "near_miss"
        points.append(WORDS[kind].format(misses))
    elif revision.constraints and not revision.unjudged:
        points.append(WORDS["holds"])
    for at in revision.unjudged:
        points.append(WORDS["unjudged"].format(outcome.label(outcome.columns[at + 1])))
    futures = revision.checked.futures[0]
    if futures < min(FEW_FUTURES, outcome.problem["replicates"]) - 0.5:
        points.append(WORDS["thin"].format(f"{futures * NUDGE:.0f}"))
    return Answer(WORDS[verdict].format(outcome.in_words(best.settings)), "\n".join(points))


def unit_of(outcome: Outcome, column: int) -> str:
    """That of a column's figures; empty where they need none."""
    unit = STATISTICS[outcome.columns[column].statistic].unit
    if unit == "millions":
        return f"{outcome.found.attrs.get('currency', '')} millions".strip()
    return unit if unit == "thousand tonnes" else ""


def header(outcome: Outcome, constraints: list[Constraint]) -> list[str | Entry]:
    wanted = ["most" if outcome.problem["sign"] > 0 else "least"]
    wanted += [each.wanted() for each in constraints]
    entries = [
        Entry(outcome.label(cell), f"{unit_of(outcome, at)}\n{wanted[at]}".strip())
        for at, cell in enumerate(outcome.columns)
    ]
    return ["", *entries]


def _entry(revision: Revision, row: str, reading: Reading, column: int) -> Entry:
    outcome = revision.outcome
    statistic = STATISTICS[outcome.columns[column].statistic]
    value, error = reading.value[column], reading.error[column]
    text, _, detail = statistic.format(value, error, reading.futures[column]).partition(" ")
    marks = ["fitted"] if reading.source == "surface" else []
    if column and column - 1 not in revision.unjudged:
        marks.append("met" if reading.met[column] else "missed")
    if outcome.is_of_the_worst(column):
        detail += f"\n{outcome.models[reading.scope[column]]}"
    data = {"row": row, "figure": f"{value:.10g} {error:.10g}"}
    return Entry(text, detail.strip(), " ".join(marks), data=data)


def figures(revision: Revision) -> Table:
    outcome, best = revision.outcome, revision.best
    shown = [("best", "best_row" if best.met.all() else "nearest_row", best)]
    if revision.asked:
        name = "asked_row" if revision.evidence.surfaces else "tried_row"
        shown.append(("settings", name, revision.asked))
    shown += [("check", "checked_row", revision.checked)]
    shown += [("no-fishing", "closed_row", revision.closed)]
    rows: Rows = []
    for row, name, reading in shown:
        detail = "" if row == "no-fishing" else WORDS[reading.source]
        if row == "settings":
            detail += f"\n{outcome.in_words(reading.settings)}"
        entries = [_entry(revision, row, reading, at) for at in range(len(outcome.columns))]
        rows.append([Entry(WORDS[name], detail), *entries])
    each_model = outcome.problem["over"] == "each"
    scope = "in the worst operating model" if each_model else "on the weighted set"
    note = (
        "± is the Monte Carlo error, which under other weights is approximate. Constraints are "
        f"judged {scope}, and the limit on SSB is {outcome.found.attrs['limit']}. Quote the "
        "figures from fresh futures."
    )
    if any(STATISTICS[cell.statistic].economic for cell in outcome.columns):
        note += f" {outcome.found.attrs.get('prices', '')}"
    return Table("", header(outcome, revision.constraints), rows, note, cards=True)


def named(part: Content) -> str:
    """A factor's or a level's title, or else its name."""
    return part["title"] or part["name"]


def weights_table(revision: Revision) -> Table:
    evidence, weights = revision.evidence, revision.weights
    sets = [("Operating models", list(evidence.models), weights.models)]
    for name, factor in evidence.factors.items():
        levels = [level["name"] for level in factor["levels"]]
        sets.append((named(factor), levels, weights.levels[name]))
    rows = []
    for title, names, own in sets:
        shares = zip(names, 100 * own * NUDGE, strict=True)
        rows.append([title, ", ".join(f"{name} ({each:.1f}%)" for name, each in shares if each)])
    return Table("The weights behind these figures", ["Of", "Weights"], rows, prose=True)
