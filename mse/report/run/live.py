"""The data from which a run's page works out its figures under other choices.

`templates/statistics.js` reads it, and states what it offers. The page keeps every future of as
many operating models as its budget allows, and a summary of the others (see `blocks.py`).
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from mse.evaluation.choices import applied_choices, run_name
from mse.evaluation.futures import ALL, names, periods_of, reader
from mse.evaluation.limits import Limits
from mse.evaluation.measures import Request, measured, sizes_of
from mse.evaluation.monte_carlo import Z_95, OfMeans, Quantile, mean, resample_counts
from mse.evaluation.objectives import objectives_of
from mse.evaluation.performance import KEYS, Cell, next_tac, spans_of, ties
from mse.evaluation.statistics import STATISTICS, Statistic, first_year_at_half
from mse.evaluation.summary import headline
from mse.evaluation.weights import FEW_FUTURES, SHARES, drawn_factors, effective_replicates
from mse.io.netcdf import FORMAT_VERSION
from mse.io.units import ssb_unit_of
from mse.report.kit.formulas import formula_of, symbol
from mse.report.kit.scripting import sources
from mse.report.kit.words import stored
from mse.report.run.blocks import (
    Crossed,
    Crossing,
    Measured,
    crossed_blocks,
    measured_blocks,
    thinned,
)
from mse.report.run.packing import Packer

BUDGET = 2_800_000  # characters of JSON
_BITS = (28, 22, 18, 16, 14)  # to which a future's measure is rounded, as the budget allows
_SAVED_BITS = 6  # the most that compression is likely to save of those
_LIMIT_STEPS = 20  # up to B_MSY, half of K, or twice a stated limit
_POINTS = 1_100_000  # in all the summaries of quantiles
_FEWEST_POINTS, _MOST_POINTS = 200, 4000  # in one
_MONEY = ("profit", "jobs", "vessels")

Json = dict[str, object]
Source = Request | Crossing
Blocks = dict[Source, dict[int, Measured | Crossed]]  # then by model


def live_script() -> str:
    """The JavaScript that reads the data, and defines `RunStatistics`."""
    own = (f"templates/{name}.js" for name in ("packed", "estimates", "weights", "statistics"))
    shared = sources("mse.report.kit", "templates/formulas.js")
    return "\n".join([*shared, *sources("mse.report.run", *own)])


def live_data(
    results: xr.Dataset, table: pd.DataFrame, cells: Iterable[Cell] = (), *, budget: int = BUDGET
) -> Json:
    """JSON for the headline statistics, the objectives', any economic ones, and further `cells`,
    each in every period. `table` is the results' `performance`.

    The budget is passed only if summaries alone need more.
    """
    wanted = [Cell("mean_catch"), *headline(results), *(e.cell for e in objectives_of(results))]
    if "prices" in results.attrs:
        wanted += map(Cell, _MONEY)
    live = _Live(results, table, [*wanted, *cells])
    for whole, points in live.plans():
        numbers = whole.sum() * live.numbers_per_model
        likely = [bits for bits in _BITS if numbers * (bits - _SAVED_BITS) / 6 <= budget]
        if not likely:
            continue
        blocks = live.blocks(whole, points)
        for bits in likely:
            data = live.data(blocks, whole, points, bits)
            if len(json.dumps(data, separators=(",", ":"))) <= budget:
                return data
    return data


def _summary(statistic: Statistic, terms: int) -> Json:
    """How the page is to summarise a statistic's measure."""
    summarise = statistic.summarise
    if statistic.worst_year:
        return {"kind": "worstYear"}
    if summarise is first_year_at_half:
        return {"kind": "firstYear"}
    if isinstance(summarise, Quantile):
        return {"kind": "quantile", "probability": summarise.probability}
    if isinstance(summarise, OfMeans):
        result = summarise.function(*map(symbol, range(terms)))
        return {"kind": "means", "formula": formula_of(result)}
    if summarise is mean:
        return {"kind": "means", "formula": formula_of(symbol(0))}
    raise TypeError(f"a page cannot summarise {statistic.name}")


def _limit_steps(results: xr.Dataset) -> tuple[list[Limits], int]:
    """The limits that a page offers, which rise, and the position of the results' own."""
    own = Limits.of(results)
    read = reader(results, 0)
    multiples = np.arange(1, _LIMIT_STEPS + 1) / _LIMIT_STEPS
    if own.following(read).any():
        top = 0.5 if own.limit.reference == "k" else 1.0
        fractions = sorted({*(top * multiples).tolist(), own.limit.fraction})
        limits = [own.limit.model_copy(update={"fraction": each}) for each in fractions]
        return [Limits(each, own.stated, {}) for each in limits], limits.index(own.limit)
    species = names(results, "species")
    lowest, highest = (f(read("ssb_limit"), axis=(0, 1)) for f in (np.nanmin, np.nanmax))
    if (lowest != highest).any():  # models state different limits, which one control cannot move
        return [own], 0
    steps = []
    for times in 2 * multiples:
        given = {name: float(f"{times * lowest[at]:.6g}") for at, name in enumerate(species)}
        steps.append(own if times == 1 else own.changed(None, given))
    return steps, steps.index(own)


@dataclass(frozen=True)
class _Live:
    results: xr.Dataset
    table: pd.DataFrame
    wanted: list[Cell]

    @cached_property
    def tac_cell(self) -> Cell:
        return Cell("mean_tac", period=str(int(self.results["year"][0])))

    @cached_property
    def spans(self) -> dict[Cell, slice]:
        """The cells that the results have, in every period, and their years."""
        years = self.results["year"].to_numpy()
        found = {}
        known = set(zip(self.table["statistic"], self.table["species"], strict=True))
        for cell in self.wanted:
            spans = spans_of(STATISTICS[cell.statistic], years)
            for period in (cell.period, *periods_of(years.size)):
                if period in spans and cell[:2] in known:
                    found[cell._replace(period=period)] = spans[period]
        return found | {self.tac_cell: slice(0, 1)}

    @cached_property
    def sources(self) -> dict[Cell, Source]:
        stocks = {name: at for at, name in enumerate(names(self.results, "species"))}
        found: dict[Cell, Source] = {}
        for cell, span in self.spans.items():
            statistic = STATISTICS[cell.statistic]
            species = stocks.get(cell.species)
            if statistic.limit:
                found[cell] = Crossing(statistic.limit, species)
            else:
                # The last year is that of more than one period.
                start = span.stop - 1 if cell.statistic.startswith("final_") else span.start
                found[cell] = Request(statistic.measure, species, start, span.stop, False)
        return found

    @cached_property
    def requests(self) -> dict[Request, Statistic]:
        own = self.sources.items()
        return {s: STATISTICS[cell.statistic] for cell, s in own if isinstance(s, Request)}

    @cached_property
    def terms(self) -> dict[Request, int]:
        """How many numbers each measure has for a future."""
        first = self.results.drop_vars(SHARES, errors="ignore").isel(replicate=[0])
        with measured(first, 0, self.requests) as measures:
            return {request: measures[request][0].size for request in self.requests}

    @cached_property
    def steps(self) -> tuple[list[Limits], int]:
        return _limit_steps(self.results)

    @cached_property
    def numbers_per_model(self) -> float:
        """A low guess at the numbers that every future needs: many are repeats, or absent."""
        futures = self.results.sizes["procedure"] * self.results.sizes["replicate"]
        return futures * len(self.requests) / 2

    @cached_property
    def points(self) -> int:
        quantiles = sum(each.needs == "ranks" for each in self.requests.values())
        count = quantiles * self.results.sizes["operating_model"] * self.results.sizes["procedure"]
        return int(np.clip(_POINTS // max(count, 1) // 20 * 20, _FEWEST_POINTS, _MOST_POINTS))

    def plans(self) -> Iterator[tuple[np.ndarray, int]]:
        """Which models to keep whole, and how many points for the others' quantiles, best first."""
        weighted = self.results["weight"].to_numpy() > 0
        factors = [(each.levels >= 0).any(axis=1) for each in drawn_factors(self.results).values()]
        every = np.ones_like(weighted)
        either = np.any([weighted, *factors], axis=0)
        for each in dict.fromkeys(map(tuple, (every, either, weighted, ~every))):
            yield np.array(each), self.points
            if not all(each) and min(self.points, self.results.sizes["replicate"]) > _FEWEST_POINTS:
                yield np.array(each), _FEWEST_POINTS

    def blocks(self, whole: np.ndarray, most: int) -> Blocks:
        blocks: Blocks = {source: {} for source in self.sources.values()}
        steps, _ = self.steps
        crossings = [source for source in blocks if isinstance(source, Crossing)]
        for models, points in (
            (np.flatnonzero(whole), None),
            (np.flatnonzero(~whole), most),
        ):
            if models.size:
                part = self.results.isel(operating_model=models)
                found: dict[Source, Sequence[Measured | Crossed]] = {}
                found.update(measured_blocks(part, self.requests, points).items())
                found.update(crossed_blocks(part, crossings, steps, whole=points is None).items())
                for source, own in found.items():
                    blocks[source] |= zip(models.tolist(), own, strict=True)
        return blocks

    def data(self, blocks: Blocks, whole: np.ndarray, points: int, bits: int) -> Json:
        results = self.results
        packer = Packer()
        sizes = sizes_of(self.results)
        models = names(results, "operating_model")
        weights = results["weight"].to_numpy()
        effective = effective_replicates(results)
        approximate = thinned(results, points)
        packed = [
            [own[at].packed(packer, bits) if own[at].present.any() else None for at in sorted(own)]
            for own in blocks.values()
        ]
        counts = resample_counts(sizes.size)
        summarised = [name for name, kept in zip(models, whole, strict=True) if not kept]
        if weights[~whole].any():
            summarised.append(ALL)
        return {
            "opening": self._opening(),
            "procedures": names(results, "procedure"),
            "models": [
                {"name": name, "whole": bool(kept), "thinned": bool(rough), "futures": futures}
                for name, kept, rough, futures in zip(
                    models, whole, approximate & ~whole, effective.tolist(), strict=True
                )
            ],
            "factors": list(self._factors(packer, whole)),
            "limits": self._limits(),
            "cells": [self._cell(cell, list(blocks)) for cell in self.spans],
            "nextTac": list(self.tac_cell),
            "years": results.sizes["year"],
            "periods": list(periods_of(results.sizes["year"])),
            "z": Z_95,
            "fewFutures": FEW_FUTURES,
            "bits": bits,
            "sizes": packer.integers(sizes),
            "counts": packer.integers(counts, counts.size) if whole.any() else None,
            "sources": packed,
            "known": [self._known(packer, model) for model in summarised],
            "packed": packer.packed(),
        }

    def _cell(self, cell: Cell, kept: list[Source]) -> Json:
        statistic, source, span = STATISTICS[cell.statistic], self.sources[cell], self.spans[cell]
        found = {"cell": list(cell), "better": statistic.better, "source": kept.index(source)}
        if isinstance(source, Request):
            return found | _summary(statistic, self.terms[source])
        risk = "yearly" if statistic.worst_year else "ever" if statistic.ever else "mean"
        return found | _summary(statistic, 1) | {"risk": risk, "span": [span.start, span.stop]}

    def _factors(self, packer: Packer, whole: np.ndarray) -> Iterator[Json]:
        for name, (weights, levels) in drawn_factors(self.results).items():
            has = (levels >= 0).any(axis=1)
            yield {
                "name": name,
                "levels": list(weights),
                "drawn": list(weights.values()),
                "fixed": bool((has & ~whole).any()),
                "futures": [
                    packer.integers(own) if kept else None
                    for own, kept in zip(levels, has & whole, strict=True)
                ],
            }

    def _limits(self) -> Json:
        steps, opening = self.steps
        chosen = applied_choices(self.results)
        species = names(self.results, "species")
        given = chosen.limits if chosen else {}
        offered = [
            {
                "label": step.limit.in_words(step.stated, species, ssb_unit_of(self.results)),
                "limit": step.limit.model_dump(),
                "limits": given | step.given,
            }
            for step in steps
        ]
        return {"steps": offered, "opening": opening}

    def _opening(self) -> Json:
        """The choices that the results are under, in full."""
        results = self.results
        chosen = applied_choices(self.results)
        weights = results["weight"].to_numpy().tolist()
        return {
            "format_version": FORMAT_VERSION,
            "run": run_name(results),
            "period": chosen.period if chosen and chosen.period else ALL,
            "procedures": names(results, "procedure"),
            "weights": dict(zip(names(results, "operating_model"), weights, strict=True)),
            "levels": {
                factor["name"]: {level["name"]: level["weight"] for level in factor["levels"]}
                for factor in stored(results, "factors", [])
            },
            "limit": self.steps[0][self.steps[1]].limit.model_dump(),
            "limits": chosen.limits if chosen else {},
            "objectives": [each.model_dump(exclude_none=True) for each in objectives_of(results)],
        }

    @cached_property
    def _figures(self) -> pd.DataFrame:
        tac = next_tac(self.results, each_model=True).assign(period=self.tac_cell.period)
        return pd.concat([self.table, tac]).set_index(KEYS)[["value", "mc_se"]]

    @cached_property
    def _ties(self) -> set[tuple[str, ...]]:
        return ties(self.results, [cell for cell in self.spans if cell != self.tac_cell])

    def _known(self, packer: Packer, model: str) -> Json:
        """Figures and ties under the opening choices, which a summary cannot give."""
        procedures = names(self.results, "procedure")
        keys = [(model, procedure, *cell) for cell in self.spans for procedure in procedures]
        tied = [[(*key[:2], other, *key[2:]) in self._ties for other in procedures] for key in keys]
        return {
            "model": None if model == ALL else model,
            "figures": packer.floats(self._figures.reindex(keys).to_numpy(), single=True),
            "ties": packer.integers(np.array(tied), len(procedures)),
        }
