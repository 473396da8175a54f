"""The page of a tuning."""

import tomllib
from dataclasses import replace

import numpy as np
from markupsafe import Markup

from mse.evaluation.futures import ALL
from mse.evaluation.screening import Screening
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning.outcome import Outcome
from mse.evaluation.tuning.revision import Revision
from mse.io.units import ssb_unit_of
from mse.report.kit.page import Block, Folded, Page, Part, Section
from mse.report.kit.provenance import provenance_tables, settings_table
from mse.report.kit.screening import screening_sections, with_flags
from mse.report.kit.scripting import sources
from mse.report.kit.tables import Entry, Rows, Table, terms_table
from mse.report.kit.words import counted, stored
from mse.report.record import RECORD
from mse.report.tuning import charts
from mse.report.tuning.answer import answer, figures, header, weights_table
from mse.report.tuning.controls import control_blocks
from mse.report.tuning.explorer import explorer
from mse.report.tuning.live import live_data, live_scripts
from mse.report.tuning.rule import rule_card

_AS_TUNED = "These are under the experiment's own weights and bounds, whatever the controls say."
_TOO_LARGE = (
    "This tuning is too large for its page to have controls. mse report --choices FILE shows it "
    "under other weights, bounds and settings."
)
_MOST_PRINTED = 22  # operating models, beyond which the brief would need a third page
_LISTED = 15  # candidates in the table of the best


def _entry(outcome: Outcome, trial: int, column: int) -> Entry:
    text, _, error = outcome.figure(trial, column).partition(" ")
    mark = "" if not column else "met" if outcome.met[trial, column - 1] else "missed"
    if outcome.stages[trial] == "front":
        mark += " fitted"
    if outcome.is_of_the_worst(column):
        error += f"\n{outcome.models[outcome.where[trial, column]]}"
    return Entry(text, error, mark.strip(), data={"trial": str(trial), "column": str(column)})


def _trials(outcome: Outcome, title: str, rows: dict[int, str], note: str = "") -> Table:
    body: Rows = [
        [name, *(_entry(outcome, trial, at) for at in range(len(outcome.columns)))]
        for trial, name in rows.items()
    ]
    return Table(title, header(outcome, outcome.constraints), body, note, cards=True)


def _by_model(outcome: Outcome, screening: Screening) -> Table:
    found = outcome.found.isel(trial=outcome.check)
    cells = list(dict.fromkeys(outcome.columns))
    value = found["value"].to_numpy()
    error = found["mc_se"].to_numpy()
    rows: Rows = []
    for model, name in enumerate(outcome.models[:-1]):
        rows.append([screening.flagged(name)])
        for cell in cells:
            at = outcome.cells.index(cell), model
            futures = outcome.futures(outcome.check, model)
            figure = STATISTICS[cell.statistic].format(value[at], error[at], futures)
            text, _, detail = figure.partition(" ")
            rows[-1].append(Entry(text, detail))
    heads = ["Operating model", *map(outcome.label, cells)]
    has_factors = stored(outcome.found, "factors", [])
    note = "These are under the experiment's own weights of levels." if has_factors else ""
    return Table("The checked rule in each, on fresh futures", heads, rows, note, cards=True)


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


def _warnings(grave: list[str], every: list[str]) -> list[Block]:
    items = Markup().join(Markup("<li>{}</li>").format(each) for each in grave)
    box = Markup('<aside class="warnings" aria-label="Warnings, as tuned"><ul>{}</ul></aside>')
    blocks: list[Block] = [box.format(items)] if grave else []
    if others := [each for each in every if each not in grave]:
        blocks.append(Folded(counted(len(others), "note") + " on the tuning", others))
    return blocks


def _first_screen(revision: Revision, warnings: list[Block], *, live: bool) -> Section:
    lead: list[Block] = [Part("answer", [answer(revision)])]
    if revision.choices:
        lead.append(f"This page opens under a working group's choices, kept in {RECORD}.")
    lead += [rule_card(revision.outcome), *warnings, Part("figures", [figures(revision)])]
    parts = [
        Part("lead", lead),
        Part("controls", control_blocks(revision) if live else [_TOO_LARGE], printed=False),
        Part("more", [explorer(revision), Part("weights", [weights_table(revision)])]),
    ]
    return Section("The answer", [Part("meeting", parts)])


def _as_tuned(outcome: Outcome, screening: Screening) -> Section:
    folds: list[Block] = [Folded("What each setting does", charts.maps(outcome))]
    if outcome.constraints:
        folds.append(Folded("Trade-offs", [charts.front(outcome)]))
    folds.append(Folded("Candidates", _candidates(outcome)))
    return Section("As tuned", [_AS_TUNED, *with_flags(folds, screening, ALL)], printed=False)


def _reference(outcome: Outcome) -> list[Block]:
    attributes = outcome.found.attrs
    seeds = [
        ["Seed of the tuning", str(attributes["seed"])],
        ["Seed of the fresh futures", attributes["check_seed"]],
        ["Fresh futures of each operating model", f"{outcome.problem['replicates']:,}"],
    ]
    keys = tomllib.loads(attributes["procedure_toml"])
    return [
        terms_table({cell.statistic for cell in outcome.columns}),
        Table("The futures", ["Item", "Value"], seeds, prose=True, brief=True),
        Folded("The checked procedure, as in procedure.toml", [settings_table("", keys)]),
        Folded("Input files and software", provenance_tables(outcome.found)),
    ]


def _subtitle(revision: Revision) -> str:
    problem, stages = revision.outcome.problem, revision.outcome.stages
    replicates = problem["replicates_each" if "surface" in stages else "replicates"]
    return (
        f"Tuning by {problem['method']}: {(stages == 'explore').sum():,} candidates × "
        f"{counted(len(revision.evidence.models), 'operating model')} × "
        f"{replicates:,} replicates × {problem['years']} years"
    )


def tuning_page(revision: Revision) -> Page:
    outcome = revision.outcome
    data = live_data(revision)
    screening = Screening(outcome.found)
    weighed = "Under the experiment's weights: " if len(screening.fits) > 1 else ""
    screened = [weighed + each for each in screening.warnings()]
    warnings = screened + outcome.warnings()
    shown = _warnings(screened + outcome.grave_warnings(), warnings)
    by_model = [Part("models", [_by_model(outcome, screening)])] if len(outcome.models) > 2 else []
    sections = [
        _first_screen(revision, shown, live=data is not None),
        Section("Operating models", by_model, printed=len(outcome.models) <= _MOST_PRINTED),
        _as_tuned(outcome, screening),
        *(replace(each, printed=False) for each in screening_sections(screening)),
        Section("Definitions and provenance", _reference(outcome)),
    ]
    return Page(
        outcome.found.attrs["title"],
        _subtitle(revision),
        [section for section in sections if section.blocks],
        warnings,
        warnings_first=False,
        scripts=live_scripts() if data else (),
        styles=sources("mse.report.tuning", "templates/page.css"),
        data=data or {},
        ssb_unit=ssb_unit_of(outcome.found),
    )
