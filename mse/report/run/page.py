"""The page and the workbook of a run."""

from collections.abc import Callable, Sequence
from itertools import product

import pandas as pd

from mse.evaluation.futures import ALL, TOTAL, names
from mse.evaluation.objectives import evaluate_objectives, period_label
from mse.evaluation.performance import Cell, differences
from mse.evaluation.statistics import STATISTICS
from mse.report.kit.page import (
    Block,
    Folded,
    Page,
    Section,
    Switch,
    Switched,
    Table,
    in_words,
    provenance_of,
    stored,
    table_of,
)
from mse.report.run import charts, tables
from mse.report.run.comparison import Comparison
from mse.report.run.warnings import run_warnings

_ESTIMATOR = [name for name in STATISTICS if name.startswith(("status_", "replacement_yield_"))]
_ESTIMATOR += ["failed_fits", "fallbacks"]
_TERMS = {
    "Procedure": "A way of setting the total allowable catch (TAC) from data: "
    "an estimator and a rule.",
    "Operating model": "One account of the true stock and fishery. The weighted set pools the "
    "futures of all of "
    "them by weight.",
    "Future, or replicate": "One draw of the parameters, recruitment and errors. "
    "Every procedure meets the same futures.",
    "SSB": "Spawning biomass at the start of the year. That of the first projected year "
    "is the same "
    "under every procedure.",
    "B_MSY; K": "The SSB that gives the maximum sustainable yield (MSY); "
    "the SSB before fishing began. "
    "Each future has its own.",
    "Monte Carlo error": "The uncertainty that comes from simulating only so many futures. "
    "It says nothing of whether the operating models are right.",
}  # fmt: skip


def _switched(run: Comparison, view: Callable[..., Sequence[Block]], *switches: str) -> Switched:
    options = {"model": run.models, "period": run.periods}
    return Switched(
        switches, {key: view(*key) for key in product(*(options[each] for each in switches))}
    )


def _futures(run: Comparison, model: str) -> list[Block]:
    stocks = run.species(model)
    split = [each for each in stocks if each != TOTAL] if len(stocks) > 1 else []
    more = [
        *(charts.projection(run, "catch", each, model) for each in split),
        charts.history(run, model),
    ]
    return [
        *(charts.projection(run, "ssb_over_ssb_msy", each, model) for each in stocks),
        charts.projection(run, "catch", TOTAL, model),
        Folded("Catch by species, and the whole past" if split else "The whole past", more, True),
    ]


def _robustness(run: Comparison, period: str) -> list[Block]:
    each = [tables.by_model(run, cell) for cell in run.columns(ALL, period)]
    return [
        tables.worst_cases(run, period),
        Folded("Each statistic in every operating model", each, printed=True),
    ]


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
    return pd.DataFrame(procedures), pd.DataFrame(
        {"operating model": models, "weight": weights, "conditioning": described}
    )


def _reference_sections(run: Comparison) -> list[Section]:
    procedures, models = _settings(run)
    shown = {cell.statistic for cell in run.columns(ALL, ALL)}
    terms = [
        *_TERMS.items(),
        *((s.label, s.formula) for s in STATISTICS.values() if s.name in shown),
    ]
    aims = [
        [
            each.describe(run.labels),
            f"{STATISTICS[each.statistic].label} ({', '.join(run.scope(each.cell))}): "
            f"{each.bounds()}",
        ]
        for each in run.objectives
    ]
    definitions: list[Block] = [
        *[Table("Objectives", ["Objective", "Test"], aims, prose=True)] * bool(aims),
        Table("Terms", ["Term", "Meaning"], terms, prose=True),
        Folded(
            "Every statistic's definition",
            [
                table_of(
                    _definitions().drop(columns="better").rename(columns=str.capitalize), prose=True
                )
            ],
        ),
    ]
    titled = {
        "Procedures": procedures,
        "Operating models": models,
        "Inputs and software": provenance_of(run.results),
    }
    provenance = [
        table_of(frame.rename(columns=str.capitalize), title, prose=True)
        for title, frame in titled.items()
    ]
    return [Section("Definitions", definitions), Section("Provenance", provenance)]


def run_page(run: Comparison) -> Page:
    sizes, both = run.results.sizes, ("model", "period")
    counts = [
        (sizes[key], key.replace("_", " ")) for key in ("procedure", "operating_model", "replicate")
    ]
    subtitle = " × ".join(f"{count:,} {noun}{'s' * (count != 1)}" for count, noun in counts)
    periods = {name: f"{years} ({period_label(name)})" for name, years in run.periods.items()}
    switches = [Switch("model", "Operating model", run.models), Switch("period", "Period", periods)]
    sections = [
        Section(
            "The answer",
            [
                _switched(
                    run, lambda *v: [tables.answer(run, *v), tables.decision_table(run, *v)], *both
                )
            ],
        ),
        Section("Trade-offs", [_switched(run, lambda *v: [charts.trade_off(run, *v)], *both)]),
        Section("Futures", [_switched(run, lambda model: _futures(run, model), "model")]),
        Section(
            "Stock status",
            [_switched(run, lambda m: [charts.kobe(run, m), charts.rebuilding(run, m)], "model")],
        ),
    ]
    if len(run.models) > 1:
        sections.append(
            Section("Operating models", [_switched(run, lambda p: _robustness(run, p), "period")])
        )
    sections.append(Section("The rules", [charts.rule_shape(run), charts.decisions(run)]))
    if any(run.has(ALL, Cell(name)) for name in _ESTIMATOR):
        fans = _switched(run, lambda model: [charts.estimator(run, model)], "model")
        sections.append(
            Section("The estimator", [fans, _switched(run, lambda *v: _estimator(run, *v), *both)])
        )
    everything = _switched(run, lambda *v: [tables.statistics_table(run, *v)], *both)
    sections.append(Section("All statistics", [Folded("Show every statistic", [everything])]))
    return Page(
        run.results.attrs.get("title") or "Management strategy evaluation",
        f"Closed-loop simulation of {run.periods[ALL]}: {subtitle}",
        [*sections, *_reference_sections(run)],
        run_warnings(run.results, run.table),
        switches,
    )


def _procedures_across(run: Comparison, column: str) -> pd.DataFrame:
    keys = ["operating_model", "statistic", "species", "period"]
    table = run.table.sort_values(
        "operating_model", key=lambda models: models != ALL, kind="stable"
    )
    rows = pd.MultiIndex.from_frame(table[keys].drop_duplicates())
    wide = table.pivot(index=keys, columns="procedure", values=column).reindex(
        index=rows, columns=run.procedures
    )
    labels = rows.to_frame(index=False)
    labels["unit"] = [STATISTICS[name].unit for name in labels["statistic"]]
    return pd.concat([labels, wide.reset_index(drop=True)], axis=1)


def run_sheets(run: Comparison) -> dict[str, pd.DataFrame]:
    """The workbook's tables."""
    cells, summary = run.columns(ALL, ALL), {"Procedure": run.procedures}
    for cell in cells:
        statistic = STATISTICS[cell.statistic]
        scale, unit = (100, "%") if statistic.is_percentage else (1, statistic.unit)
        summary[f"{statistic.label} ({', '.join([*run.scope(cell), unit])})"] = (
            scale * run.values(ALL, cell)[0]
        ).tolist()
    procedures, models = _settings(run)
    judged = evaluate_objectives(run.table, run.objectives).drop(columns="objective")
    sheets = {
        "Summary": pd.DataFrame(summary),
        "Objectives": judged.sort_values(
            "operating_model", key=lambda names: names != ALL, kind="stable"
        ),
        "Performance": _procedures_across(run, "value"),
        "Monte Carlo errors": _procedures_across(run, "mc_se"),
        "Differences": differences(run.results, cells, each_model=False),
        "Definitions": _definitions(),
        "Procedures": procedures,
        "Operating models": models,
        "Provenance": provenance_of(run.results),
    }
    return {name: table for name, table in sheets.items() if len(table)}
