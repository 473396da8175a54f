"""The workbook of a run."""

import pandas as pd

from mse.evaluation.futures import ALL, names
from mse.evaluation.objectives import evaluate_objectives
from mse.evaluation.performance import differences
from mse.evaluation.statistics import STATISTICS
from mse.report.kit.screening import screening_sheets
from mse.report.kit.tables import provenance_of
from mse.report.kit.words import in_words, stored
from mse.report.run.comparison import Comparison


def definitions() -> pd.DataFrame:
    rows = [(s.name, s.label, s.unit, s.better, s.formula) for s in STATISTICS.values()]
    return pd.DataFrame(rows, columns=["statistic", "label", "unit", "better", "definition"])


def _settings(run: Comparison) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The procedures and the operating models, in words."""
    results = run.results
    models = names(run.results, "operating_model")
    settings = stored(results, "procedures", {})
    conditioning = stored(results, "conditioning", {})
    procedures = {"procedure": run.procedures, "estimator": names(results, "estimator")}
    procedures["settings"] = [in_words(settings.get(name, "")) for name in run.procedures]
    procedures["title"] = [rule.title for rule in run.rules.values()]
    procedures["in words"] = [rule.sentence for rule in run.rules.values()]
    described = [in_words(conditioning.get(name, "")) for name in models]
    weights = results["weight"].to_numpy()
    weighted = {"operating model": models, "weight": weights, "conditioning": described}
    return pd.DataFrame(procedures), pd.DataFrame(weighted)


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
    cells = run.columns(ALL, run.period)
    summary = {"Procedure": run.procedures}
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
        "Definitions": definitions(),
        "Procedures": procedures,
        "Operating models": models,
        "Provenance": provenance_of(run.results),
    }
    return {name: table for name, table in sheets.items() if len(table)}
