"""The handful of statistics that a reader sees first."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from mse.evaluation.futures import ALL, TOTAL, names
from mse.evaluation.objectives import evaluate_objectives, objectives_of, period_label, unjudged
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.weights import effective_futures

_SHORT = {
    "mean_catch": "catch\n1000 t",
    "aav": "AAV",
    "final_ssb_over_ssb_msy": "final\nSSB/B_MSY",
}


def species_labels(dataset: xr.Dataset) -> dict[str, str]:
    """The display name of each species, and of their total."""
    stored = json.loads(dataset.attrs.get("species_labels", "{}"))
    own = {name: stored.get(name, name) for name in names(dataset, "species")}
    return own | {TOTAL: "All species"}


def leading_species(results: xr.Dataset) -> list[str]:
    """The species to show first. The total stands for those that some models pool."""
    first = results["ssb_msy"].isel(replicate=0)
    present = first.notnull().transpose("operating_model", "species").to_numpy()
    stocks = np.array(names(results, "species"))
    if stocks.size == 1:
        return stocks.tolist()
    split = present[present.sum(axis=1) > 1].any(axis=0)
    if (present.sum(axis=1) == 1).any():
        return [*stocks[split].tolist(), TOTAL]
    return stocks[split].tolist()


def headline(results: xr.Dataset) -> list[Cell]:
    """Catch and its stability, then risk and final status for each leading species.

    Where an objective bounds one of these (or another kind of risk), its period and kind are used.
    """
    stocks = leading_species(results)
    bounded = [each.cell for each in objectives_of(results)]
    by_species = [
        Cell(name, each) for name in ("risk_3", "final_ssb_over_ssb_msy") for each in stocks
    ]

    def kind(cell: Cell) -> tuple[str, str]:
        if not cell.statistic.startswith("risk_"):
            return cell.statistic, cell.species if len(stocks) > 1 else TOTAL
        # A stock that is alone in its models is their total.
        return "risk", cell.species if len(stocks) > 1 and cell.species in stocks else TOTAL

    return [
        next((each for each in bounded if kind(each) == kind(cell)), cell)
        for cell in (Cell("mean_catch"), Cell("aav"), *by_species)
    ]


def summary(
    results: xr.Dataset, table: pd.DataFrame, *, width: int = 100
) -> tuple[list[str], list[list[str]]]:
    """The header and rows of a terminal table: the weighted set, ± Monte Carlo error.

    Columns of status are left off, from the right, until it fits in `width` characters.
    """
    pooled = table[table["operating_model"] == ALL]
    procedures = names(results, "procedure")
    found = pooled.set_index(["procedure", *Cell._fields])[["value", "mc_se"]].T.to_dict("list")
    columns = [["procedure", *procedures]]
    futures = effective_futures(results)
    for cell in headline(results):
        figures = [found.get((name, *cell), [np.nan] * 2) for name in procedures]
        heading = _SHORT.get(cell.statistic, cell.statistic.replace("_", " "))
        if cell.statistic not in ("mean_catch", "aav") and results.sizes["species"] > 1:
            heading += f"\n{cell.species}"
        if cell.period != ALL:
            heading += f"\n{period_label(cell.period)}"
        written = STATISTICS[cell.statistic].format
        columns.append([heading, *(written(value, error, futures) for value, error in figures)])
    last = []
    if objectives := objectives_of(results):
        met = evaluate_objectives(pooled, objectives).groupby("procedure")["met"]
        counts = [f"{met.sum().get(name, 0)} of {met.size().get(name, 0)}" for name in procedures]
        for name in unjudged(results):
            counts[procedures.index(name)] = "not judged"
        last.append(["objectives\nmet", *counts])

    def needed() -> int:
        widths = [max(map(len, "\n".join(column).split("\n"))) for column in columns + last]
        return sum(widths) + 3 * len(widths) - 1

    while needed() > width and columns[-1][0].startswith("final"):
        columns.pop()
    header, *rows = (list(row) for row in zip(*columns, *last, strict=True))
    return header, rows
