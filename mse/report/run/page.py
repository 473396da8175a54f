"""The page and the workbook of a run."""

from collections.abc import Callable, Sequence
from itertools import product

import pandas as pd

from mse.evaluation.futures import ALL, TOTAL, names
from mse.evaluation.objectives import evaluate_objectives, period_label
from mse.evaluation.performance import Cell, differences
from mse.evaluation.statistics import STATISTICS
from mse.report.kit.page import Block, Folded, Page, Section, Switch, Switched
from mse.report.kit.screening import screening_sections, screening_sheets, with_flags
from mse.report.kit.tables import Table, prose_table, provenance_of, provenance_table, terms_table
from mse.report.kit.words import counted, in_words, stored
from mse.report.run import charts, tables
from mse.report.run.comparison import Comparison
from mse.report.run.influence import influence_sections
from mse.report.run.warnings import run_warnings

_ESTIMATOR = [name for name in STATISTICS if name.startswith(("status_", "replacement_yield_"))]
_ESTIMATOR += ["failed_fits", "fallbacks"]
_TERMS = {
    "Procedure": "A way of setting the total allowable catch (TAC) from data: "
    "an estimator and a rule.",
    "Operating model": "One account of the true stock and fishery. The weighted set pools the "
    "futures of all of them by weight.",
    "Future, or replicate": "One draw of the parameters, recruitment and errors. "
    "Every procedure meets the same futures.",
    "SSB": "Spawning biomass at the start of the year. That of the first projected year "
    "is the same under every procedure.",
    "B_MSY; K": "The SSB that gives the maximum sustainable yield (MSY); "
    "the SSB before fishing began. Each future has its own.",
    "Monte Carlo error": "The uncertainty that comes from simulating only so many futures. "
    "It says nothing of whether the operating models are right.",
}  # fmt: skip


def _switched(run: Comparison, view: Callable[..., Sequence[Block]], *switches: str) -> Switched:
    """The blocks of `view(run, *values)`, for each setting of the switches."""
    options = {"model": run.models, "period": run.periods}
    settings = product(*(options[each] for each in switches))
    views = {values: view(run, *values) for values in settings}
    if switches[0] == "model":
        views = {key: with_flags(blocks, run.screening, key[0]) for key, blocks in views.items()}
    return Switched(switches, views)


def _answer(run: Comparison, model: str, period: str) -> list[Block]:
    return [tables.answer(run, model, period), tables.decision_table(run, model, period)]


def _status(run: Comparison, model: str) -> list[Block]:
    return [charts.kobe(run, model), charts.rebuilding(run, model)]


def _futures(run: Comparison, model: str) -> list[Block]:
    stocks = run.species(model)
    split = [each for each in stocks if each != TOTAL] if len(stocks) > 1 else []
    more = [charts.projection(run, "catch", each, model) for each in split]
    more.append(charts.history(run, model))
    return [
        *(charts.projection(run, "ssb_over_ssb_msy", each, model) for each in stocks),
        charts.projection(run, "catch", TOTAL, model),
        Folded("Catch by species, and the whole past" if split else "The whole past", more, True),
    ]


def _robustness(run: Comparison, period: str) -> list[Block]:
    each = [tables.by_model(run, cell) for cell in run.columns(ALL, period)]
    folded = Folded("Each statistic in every operating model", each, printed=True)
    return [tables.worst_cases(run, period), folded]


def _estimator(run: Comparison, model: str, period: str) -> list[Block]:
    table = tables.statistics_table(run, model, period, _ESTIMATOR)
    return [table] if table.rows else ["No procedure took a decision in this period."]


def _definitions() -> pd.DataFrame:
    rows = [(s.name, s.label, s.unit, s.better, s.formula) for s in STATISTICS.values()]
    return pd.DataFrame(rows, columns=["statistic", "label", "unit", "better", "definition"])


def _settings(run: Comparison) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The procedures and the operating models, in words."""
    results, models = run.results, names(run.results, "operating_model")
    settings, conditioning = stored(results, "procedures", {}), stored(results, "conditioning", {})
    procedures = {"procedure": run.procedures, "estimator": names(results, "estimator")}
    procedures["settings"] = [in_words(settings.get(name, "")) for name in run.procedures]
    described = [in_words(conditioning.get(name, "")) for name in models]
    weights = results["weight"].to_numpy()
    weighted = {"operating model": models, "weight": weights, "conditioning": described}
    return pd.DataFrame(procedures), pd.DataFrame(weighted)


def _reference_sections(run: Comparison) -> list[Section]:
    procedures, models = _settings(run)
    aims = []
    for aim in run.objectives:
        test = f"{STATISTICS[aim.statistic].label} ({', '.join(run.scope(aim.cell))})"
        aims.append([aim.describe(run.labels), f"{test}: {aim.bounds()}"])
    every = prose_table(_definitions().drop(columns="better"))
    definitions: list[Block] = [
        terms_table({cell.statistic for cell in run.columns(ALL, ALL)}, _TERMS.items()),
        Folded("Every statistic's definition", [every]),
    ]
    if aims:
        definitions.insert(0, Table("Objectives", ["Objective", "Test"], aims, prose=True))
    provenance = [
        prose_table(procedures, "Procedures"),
        prose_table(models, "Operating models"),
        provenance_table(run.results),
    ]
    return [Section("Definitions", definitions), Section("Provenance", provenance)]


def run_page(run: Comparison) -> Page:
    both, sizes = ("model", "period"), run.results.sizes
    nouns = ("procedure", "operating model", "replicate")
    subtitle = " × ".join(counted(sizes[noun.replace(" ", "_")], noun) for noun in nouns)
    periods = {name: f"{years} ({period_label(name)})" for name, years in run.periods.items()}
    switches = [Switch("model", "Operating model", run.models), Switch("period", "Period", periods)]
    sections = [
        Section("The answer", [_switched(run, _answer, *both)]),
        *(
            Section(each.heading, with_flags(each.blocks, run.screening, ALL))
            for each in influence_sections(run)
        ),
        Section("Trade-offs", [_switched(run, lambda *view: [charts.trade_off(*view)], *both)]),
        Section("Futures", [_switched(run, _futures, "model")]),
        Section("Stock status", [_switched(run, _status, "model")]),
    ]
    if len(run.models) > 1:
        sections.append(Section("Operating models", [_switched(run, _robustness, "period")]))
    sections += screening_sections(run.screening)
    decisions = with_flags([charts.decisions(run)], run.screening, ALL)
    sections.append(Section("The rules", [charts.rule_shape(run), *decisions]))
    if any(run.has(ALL, Cell(name)) for name in _ESTIMATOR):
        fans = _switched(run, lambda *view: [charts.estimator(*view)], "model")
        sections.append(Section("The estimator", [fans, _switched(run, _estimator, *both)]))
    everything = _switched(run, lambda *view: [tables.statistics_table(*view)], *both)
    sections.append(Section("All statistics", [Folded("Show every statistic", [everything])]))
    return Page(
        run.results.attrs.get("title") or "Management strategy evaluation",
        f"Closed-loop simulation of {run.periods[ALL]}: {subtitle}",
        [*sections, *_reference_sections(run)],
        run_warnings(run.results, run.table),
        switches,
    )


def _weighted_set_first(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("operating_model", key=lambda models: models != ALL, kind="stable")


def _procedures_across(run: Comparison, column: str) -> pd.DataFrame:
    keys = ["operating_model", "statistic", "species", "period"]
    table = _weighted_set_first(run.table)
    rows = pd.MultiIndex.from_frame(table[keys].drop_duplicates())
    wide = table.pivot(index=keys, columns="procedure", values=column)
    wide = wide.reindex(index=rows, columns=run.procedures)
    labels = rows.to_frame(index=False)
    labels["unit"] = [STATISTICS[name].unit for name in labels["statistic"]]
    return pd.concat([labels, wide.reset_index(drop=True)], axis=1)


def run_sheets(run: Comparison) -> dict[str, pd.DataFrame]:
    """The workbook's tables."""
    cells, summary = run.columns(ALL, ALL), {"Procedure": run.procedures}
    for cell in cells:
        statistic = STATISTICS[cell.statistic]
        scale, unit = (100, "%") if statistic.is_percentage else (1, statistic.unit)
        heading = f"{statistic.label} ({', '.join([*run.scope(cell), unit])})"
        summary[heading] = (scale * run.values(ALL, cell)[0]).tolist()
    procedures, models = _settings(run)
    judged = evaluate_objectives(run.table, run.objectives).drop(columns="objective")
    sheets = {
        "Summary": pd.DataFrame(summary),
        "Objectives": _weighted_set_first(judged),
        "Performance": _procedures_across(run, "value"),
        "Monte Carlo errors": _procedures_across(run, "mc_se"),
        "Differences": differences(run.results, cells, each_model=False),
        "Influence": run.influence.table,
        **screening_sheets(run.screening),
        "Definitions": _definitions(),
        "Procedures": procedures,
        "Operating models": models,
        "Provenance": provenance_of(run.results),
    }
    return {name: table for name, table in sheets.items() if len(table)}
