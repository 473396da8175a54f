"""The page of a tuning."""

import tomllib

import numpy as np

from mse.evaluation.futures import ALL
from mse.evaluation.screening import Screening
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning.outcome import Outcome
from mse.report.kit.page import Answer, Block, Page, Section
from mse.report.kit.screening import screening_sections, with_flags
from mse.report.kit.tables import Entry, Rows, Table, provenance_table, settings_table, terms_table
from mse.report.kit.words import counted
from mse.report.tuning import charts

_LISTED = 15  # candidates in the table of the best


def _entry(outcome: Outcome, trial: int, column: int) -> Entry:
    text, _, error = outcome.figure(trial, column).partition(" ")
    mark = "" if not column else "met" if outcome.met[trial, column - 1] else "missed"
    if outcome.is_of_the_worst(column):
        error += f"\n{outcome.models[outcome.where[trial, column]]}"
    return Entry(text, error, mark, data={"trial": str(trial), "column": str(column)})


def _trials(outcome: Outcome, title: str, rows: dict[int, str], note: str = "") -> Table:
    wanted = ["most" if outcome.problem["sign"] > 0 else "least"]
    wanted += [each.wanted() for each in outcome.constraints]
    header: list[str | Entry] = [""]
    for cell, bound in zip(outcome.columns, wanted, strict=True):
        unit = STATISTICS[cell.statistic].unit
        detail = f"{unit}\n{bound}" if unit == "thousand tonnes" else bound
        header.append(Entry(outcome.label(cell), detail))
    body: Rows = [
        [name, *(_entry(outcome, trial, at) for at in range(len(wanted)))]
        for trial, name in rows.items()
    ]
    return Table(title, header, body, note, cards=True)


def _by_model(outcome: Outcome, screening: Screening) -> Table:
    found, cells = outcome.found.isel(trial=outcome.check), list(dict.fromkeys(outcome.columns))
    value, error = found["value"].to_numpy(), found["mc_se"].to_numpy()
    rows: Rows = []
    for model, name in enumerate(outcome.models[:-1]):
        rows.append([screening.flagged(name)])
        for cell in cells:
            at = outcome.cells.index(cell), model
            text, _, detail = STATISTICS[cell.statistic].format(value[at], error[at]).partition(" ")
            rows[-1].append(Entry(text, detail))
    header = ["Operating model", *map(outcome.label, cells)]
    return Table("The choice in each operating model, on fresh futures", header, rows, cards=True)


def _candidates(outcome: Outcome) -> list[Block]:
    if "front" in outcome.stages:
        front = np.flatnonzero(outcome.stages == "front").tolist()
        rows = {at: outcome.values_of(at) for at in front}
        note = "The best settings as the bounds on risk are eased, read from the fitted surface."
        return [_trials(outcome, "The trade-off front", rows, note)]
    explored = np.flatnonzero(outcome.stages == "explore")
    violation = -np.minimum(outcome.found["margin"].to_numpy(), 0).min(axis=1, initial=0)
    gain = outcome.problem["sign"] * outcome.value[:, 0]
    violation[outcome.feasible] = 0
    best = explored[np.lexsort((-gain[explored], violation[explored]))]
    confirmed = np.flatnonzero(outcome.stages == "confirm")
    title = "The best with the shortcut" if confirmed.size else "The best"
    note = (
        f"{outcome.feasible[explored].sum():,} of {explored.size:,} candidates meet the "
        "constraints. tuning.csv lists all."
    )
    rows = {at: outcome.values_of(at) for at in best[:_LISTED]}
    blocks: list[Block] = [_trials(outcome, title, rows, note)]
    if confirmed.size:
        note = (
            "In the order tried. Each result corrected the shortcut's figures before the "
            "next was picked."
        )
        rows = {at: outcome.values_of(at) for at in confirmed.tolist()}
        blocks.insert(0, _trials(outcome, "With the real assessment", rows, note))
    return blocks


def tuning_page(outcome: Outcome) -> Page:
    problem, attributes = outcome.problem, outcome.found.attrs
    answer, *detail = outcome.conclusions()
    rows = {
        outcome.chosen: "On the surface" if "surface" in outcome.stages else "In tuning",
        outcome.check: "On fresh futures",
        outcome.closed: "No fishing",
    }
    scope = "in the worst operating model" if problem["over"] == "each" else "on the weighted set"
    note = (
        f"± is the Monte Carlo error. Constraints are judged {scope}, and the limit on SSB is "
        f"{attributes['limit']}. The best of many owes something to luck, "
        "so trust the fresh futures."
    )
    settings = tomllib.loads(attributes["procedure_toml"])
    reference = [
        terms_table({cell.statistic for cell in outcome.columns}),
        settings_table("The chosen procedure, as in procedure.toml", settings),
        provenance_table(outcome.found),
    ]
    choice = _trials(outcome, "", rows, note)
    screening = Screening(outcome.found)
    front = [charts.front(outcome)] if outcome.constraints else []
    by_model = [_by_model(outcome, screening)] if len(outcome.models) > 2 else []
    sections = [
        Section(
            "The answer", [Answer(answer, "\n".join(detail)), *with_flags([choice], screening, ALL)]
        ),
        Section("Settings", with_flags(charts.maps(outcome), screening, ALL)),
        Section("Trade-offs", with_flags(front, screening, ALL)),
        Section("Candidates", with_flags(_candidates(outcome), screening, ALL)),
        Section("Operating models", by_model),
        *screening_sections(screening),
        Section("Definitions and provenance", reference),
    ]
    replicates = problem["replicates_each" if "surface" in outcome.stages else "replicates"]
    models = sum("=" not in name for name in outcome.models[:-1])
    subtitle = (
        f"Tuning by {problem['method']}: {(outcome.stages == 'explore').sum():,} candidates × "
        f"{counted(models, 'operating model')} × "
        f"{replicates:,} replicates × {problem['years']} years"
    )
    filled = [section for section in sections if section.blocks]
    return Page(attributes["title"], subtitle, filled, screening.warnings() + outcome.warnings())
