"""Procedures side by side: what a run's tables and charts look up, computed once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse.evaluation.choices import applied_choices
from mse.evaluation.futures import ALL, TOTAL, names, periods_of
from mse.evaluation.influence import Influence
from mse.evaluation.objectives import (
    Objective,
    evaluate_objectives,
    objectives_of,
    period_label,
    unjudged,
)
from mse.evaluation.performance import KEYS, Cell, next_tac, ties
from mse.evaluation.screening import Screening
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.summary import headline, leading_species, species_labels
from mse.evaluation.weights import effective_futures
from mse.report.kit.style import Look, look
from mse.report.kit.tables import Entry
from mse.report.kit.words import stored
from mse.report.run import trajectories
from mse.report.run.rules import Described, described_rules

MONEY = [Cell("profit"), Cell("jobs")]  # never one without the other: jobs rise as a stock falls


class Verdict(NamedTuple):
    """Part of a row of `evaluate_objectives`."""

    objective: int
    value: float
    margin: float
    met: bool
    close: bool


@dataclass(frozen=True)
class Comparison:
    """Results and their statistics. `model` below is an operating model's name, or `all`."""

    results: xr.Dataset
    table: pd.DataFrame

    @cached_property
    def procedures(self) -> list[str]:
        return names(self.results, "procedure")

    @cached_property
    def rules(self) -> dict[str, Described]:
        return described_rules(self.results)

    @cached_property
    def weights(self) -> dict[str, float]:
        models = names(self.results, "operating_model")
        return dict(zip(models, self.results["weight"].to_numpy().tolist(), strict=True))

    @cached_property
    def period(self) -> str:
        """The one that the page opens with."""
        choices = applied_choices(self.results)
        return choices.period if choices and choices.period in self.periods else ALL

    @cached_property
    def futures(self) -> dict[str, float]:
        """The effective number, by model."""
        return {model: effective_futures(self.results, model) for model in self.models}

    @cached_property
    def next_tacs(self) -> dict[str, float]:
        table = next_tac(self.results)
        return dict(zip(table["procedure"], table["value"], strict=True))

    @cached_property
    def last_catch(self) -> float:
        """NaN unless the operating models agree on it, and it is not 0."""
        catches = self.results["start_catch"].to_numpy()
        return float(catches[0]) if np.ptp(catches) < 1e-3 * catches[0] else np.nan

    @cached_property
    def models(self) -> dict[str, str]:
        """The label of the weighted set, then of each operating model if there are several."""
        each = list(self.weights)
        if len(each) == 1:
            return {ALL: self.screening.flagged(ALL, each[0])}
        alone = {
            name: f"{self.model_title(name)} (weight {100 * weight:.3g}%)"
            for name, weight in self.weights.items()
        }
        labels = {ALL: f"All {len(each)} operating models, weighted"} | alone
        return {name: self.screening.flagged(name, label) for name, label in labels.items()}

    @cached_property
    def screening(self) -> Screening:
        return Screening(self.results)

    @cached_property
    def periods(self) -> dict[str, str]:
        """The calendar years of each period, beginning with the whole projection."""
        years = self.results["year"].to_numpy()
        spans = {ALL: slice(None)} | (periods_of(years.size) if years.size > 5 else {})
        return {
            name: "–".join(map(str, dict.fromkeys(years[span][[0, -1]])))
            for name, span in spans.items()
        }

    @cached_property
    def labels(self) -> dict[str, str]:
        return species_labels(self.results)

    @cached_property
    def objectives(self) -> list[Objective]:
        return objectives_of(self.results)

    @cached_property
    def headline(self) -> list[Cell]:
        return headline(self.results)

    @cached_property
    def contenders(self) -> list[str]:
        """The procedures that may be recommended."""
        shortcuts = unjudged(self.results)
        return [name for name in self.procedures if name not in shortcuts]

    @cached_property
    def influence(self) -> Influence:
        return Influence(self.results)

    @cached_property
    def fans(self) -> trajectories.Fans:
        return trajectories.fans(self.results)

    @cached_property
    def figures(self) -> dict[tuple[str, ...], tuple[float, float]]:
        """Value and error by operating model, procedure, statistic, species and period."""
        keys = zip(*(self.table[key].tolist() for key in KEYS), strict=True)
        figures = zip(self.table["value"], self.table["mc_se"], strict=True)
        return dict(zip(keys, figures, strict=True))

    @cached_property
    def _verdicts(self) -> dict[tuple[str, str], list[Verdict]]:
        found: dict[tuple[str, str], list[Verdict]] = {}
        judged = evaluate_objectives(self.table, self.objectives)
        for row in judged.sort_values("objective", kind="stable").itertuples():
            # A risk that was never seen has no error, and may still lie beyond its bound.
            futures = self.futures.get(row.operating_model, self.futures[ALL])
            unseen = STATISTICS[row.statistic].unseen_bound(row.value, futures) or -np.inf
            close = row.close or unseen > row.at_most
            verdict = Verdict(row.objective, row.value, row.margin, row.met, close)
            found.setdefault((row.operating_model, row.procedure), []).append(verdict)
        return found

    def verdicts(self, model: str, procedure: str) -> list[Verdict]:
        return self._verdicts.get((model, procedure), [])

    @cached_property
    def _ties(self) -> set[tuple[str, ...]]:
        return ties(self.results, self.cells(self.period), each_model=False)

    @cached_property
    def _leading_species(self) -> list[str]:
        return leading_species(self.results)

    def species(self, model: str) -> list[str]:
        """The leading species that a model has."""
        return [each for each in self._leading_species if self.has(model, Cell("mean_catch", each))]

    def has(self, model: str, cell: Cell) -> bool:
        return any((model, name, *cell) in self.figures for name in self.procedures)

    def figure(self, model: str, procedure: str, cell: Cell) -> tuple[float, float]:
        return self.figures.get((model, procedure, *cell), (np.nan, np.nan))

    def values(self, model: str, cell: Cell) -> np.ndarray:
        """Over (value or error, procedure)."""
        return np.array([self.figure(model, name, cell) for name in self.procedures]).T

    def in_period(self, cell: Cell, period: str) -> Cell:
        """The cell moved to a period. Under `all` it keeps its own, as an objective may set it."""
        fixed = period == ALL or STATISTICS[cell.statistic].periods == "whole"
        return cell if fixed else cell._replace(period=period)

    def cells(self, period: str) -> list[Cell]:
        """The headline statistics, any profit and jobs, and those with objectives."""
        money = MONEY if "prices" in self.results.attrs else []
        cells = [*self.headline, *money, *(each.cell for each in self.objectives)]
        return list(dict.fromkeys(self.in_period(cell, period) for cell in cells))

    def columns(self, model: str, period: str) -> list[Cell]:
        """Those cells, as far as a model has them."""
        return [cell for cell in self.cells(period) if self.has(model, cell)]

    def scores(self, model: str, cell: Cell) -> np.ndarray:
        """Each procedure's value, turned so that lower is better."""
        values = self.values(model, cell)[0]
        better = STATISTICS[cell.statistic].better
        turned = {"higher": -values, "lower": values, "nearer zero": np.abs(values)}
        return turned.get(better, np.nan * values)

    def ranks(self, cell: Cell, among: list[str] | None = None) -> dict[str, int]:
        """Places from 1 in the weighted set. One that cannot be told from a leader shares its."""
        scores = dict(zip(self.procedures, self.scores(ALL, cell), strict=True))
        ranked = [name for name in among or self.procedures if np.isfinite(scores[name])]
        order = sorted(ranked, key=scores.__getitem__)
        places: dict[str, int] = {}
        while order:
            leader, *rest = order
            group = [leader, *(p for p in rest if (ALL, p, leader, *cell) in self._ties)]
            places |= dict.fromkeys(group, len(places) + 1)
            order = [p for p in rest if p not in group]
        return places

    def name(self, procedure: str) -> Entry:
        return Entry(self.title(procedure), look=self.look(procedure), pick=procedure)

    def title(self, procedure: str) -> str:
        return self.rules[procedure].title

    def model_title(self, model: str) -> str:
        return self._model_titles.get(model) or model

    @cached_property
    def _model_titles(self) -> dict[str, str]:
        """Those that tell a model from every other."""
        given = {k: v.get("title") for k, v in stored(self.results, "conditioning", {}).items()}
        return {name: title for name, title in given.items() if [*given.values()].count(title) == 1}

    def look(self, procedure: str) -> Look:
        return look(self.procedures.index(procedure))

    def text(self, model: str, procedure: str, cell: Cell) -> tuple[str, str]:
        """A figure as it is read, and its error."""
        value, error = self.figure(model, procedure, cell)
        written = STATISTICS[cell.statistic].format(value, error, self.futures[model])
        text, _, plus_minus = written.partition(" ")
        return text, plus_minus

    def unit(self, statistic: str) -> str:
        """In words, where a statistic's label and figure do not show it."""
        if STATISTICS[statistic].unit == "millions":
            million = f"{self.results.attrs.get('currency', '')} million".strip()
            return million if statistic == "present_value" else f"{million} a\u00a0year"
        return (
            "thousand\u00a0t a\u00a0year" if STATISTICS[statistic].unit == "thousand tonnes" else ""
        )

    def in_words(self, cell: Cell) -> str:
        """A statistic's label and scope, for the middle of a sentence."""
        label = STATISTICS[cell.statistic].label
        return f"{label[0].lower()}{label[1:]} ({', '.join(self.scope(cell))})"

    def fishes(self, procedure: str) -> bool:
        return self.figure(ALL, procedure, Cell("mean_catch"))[0] > 0

    def years(self, cell: Cell) -> str:
        """The calendar years that a cell covers: the period's last alone, for a final value."""
        span = self.periods.get(cell.period, period_label(cell.period))
        return span.rpartition("–")[2] if cell.statistic.startswith("final") else span

    def scope(self, cell: Cell) -> list[str]:
        """A cell's species, where there are several, and its years."""
        named = cell.species != TOTAL or "ssb" in cell.statistic or "risk" in cell.statistic
        if named and self.results.sizes["species"] > 1:
            return [self.labels[cell.species], self.years(cell)]
        return [self.years(cell)]
