"""The numbers of Slick's charts. It has no axis for species, so each is a quantity of its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from mse.evaluation.futures import ALL, TOTAL, Futures, Reader, names, reader
from mse.evaluation.objectives import cell_label, objectives_of
from mse.evaluation.performance import Cell, performance
from mse.evaluation.statistics import STATISTICS, Statistic
from mse.evaluation.summary import headline, species_labels
from mse.io.units import ssb_unit_of
from mse.report.run.trajectories import past_reader, quantities_of
from mse.report.slick.layout import Chart, Label

_KOBE = ("ssb_over_ssb_msy", "harvest_rate_over_msy")
# Slick heads its panels and axes with codes, so long names are shortened.
_CODES = {
    "ssb_over_ssb_msy": "SSB/B_MSY",
    "harvest_rate_over_msy": "U/U_MSY",
    "final_ssb_over_ssb_msy": "final SSB/B_MSY",
    "lowest_ssb_over_ssb_msy": "min SSB/B_MSY",
}
_BY_SPECIES = {
    "ssb_over_ssb_msy": ("SSB / B_MSY", "Spawning biomass at the start of the year, over B_MSY."),
    "ssb": ("SSB", "Spawning biomass at the start of the year, in {ssb_unit}."),
    "harvest_rate_over_msy": ("Harvest rate / that at MSY", "Species are weighted by their SSB."),
    "catch": ("Catch", "Thousand tonnes."),
}
_IN_TOTAL = {
    "tac": ("TAC", "Thousand tonnes."),
    "profit": ("Profit", "Millions, not discounted."),
    "jobs": ("Jobs", "In factories and at sea."),
    "vessels": ("Vessels", "Those that the catch needs."),
}
# The statistics that one future has, and what each then is.
_OF_A_FUTURE = {
    "mean_catch": "mean yearly catch, in thousand tonnes",
    "aav": "sum of the changes in catch, over the sum of its catches",
    "final_ssb_over_ssb_msy": "SSB in the last year, over B_MSY",
    "lowest_ssb_over_ssb_msy": "lowest SSB, over B_MSY",
    "risk_1": "share of years with SSB below the limit",
    "profit": "mean yearly profit, in millions",
    "jobs": "mean number of jobs",
}


def _code(name: str, *scope: str) -> str:
    return " ".join([_CODES.get(name, name), *(part for part in scope if part not in (TOTAL, ALL))])


@dataclass(frozen=True)
class Charts:
    results: xr.Dataset

    @cached_property
    def _stocks(self) -> dict[str, int | None]:
        """The total, and then each species if there are several, with its position."""
        species = names(self.results, "species")
        return {TOTAL: None} | {name: at for at, name in enumerate(species) if len(species) > 1}

    def _exists(self, statistic: str) -> bool:
        return "prices" in self.results.attrs or not STATISTICS[statistic].economic

    def _label(self, cell: Cell, description: str) -> Label:
        return Label(_code(*cell), cell_label(cell, species_labels(self.results)), description)

    def _readers(self, replicates: int) -> Iterator[Reader]:
        shared: dict[str, np.ndarray] = {}
        for procedure in range(self.results.sizes["procedure"]):
            yield reader(self.results, procedure, shared, replicates=slice(replicates))

    def _empty(self, replicates: int, *more: int) -> np.ndarray:
        runs = self.results.sizes["operating_model"], self.results.sizes["procedure"]
        return np.full((replicates, *runs, *more), np.nan, order="F")

    @cached_property
    def series(self) -> dict[tuple[str, str], Label]:
        """By quantity and species."""
        found = {}
        labels = species_labels(self.results)
        unit = ssb_unit_of(self.results)
        for name, (label, words) in _BY_SPECIES.items():
            for stock in self._stocks:
                own = label if stock == TOTAL else f"{label} ({labels[stock]})"
                found[name, stock] = Label(_code(name, stock), own, words.format(ssb_unit=unit))
        for name, (label, words) in _IN_TOTAL.items():
            if name in self.results:
                found[name, TOTAL] = Label(name, label, words)
        return found

    def timeseries(self, replicates: int) -> Chart:
        """Every procedure has the same past. What is only in total has none."""
        now = self.results.sizes["history_year"]
        places = {key: at for at, key in enumerate(self.series)}
        values = self._empty(replicates, len(places), now + self.results.sizes["year"])
        for procedure, read in enumerate(self._readers(replicates)):
            own = values[:, :, procedure].swapaxes(0, 1)  # a view [model, replicate, ...]
            for stock, position in self._stocks.items():
                past = quantities_of(Futures(past_reader(read), position))
                future = quantities_of(Futures(read, position))
                for name in _BY_SPECIES:
                    own[:, :, places[name, stock], :now] = past[name]
                    own[:, :, places[name, stock], now:] = future[name]
            for name in _IN_TOTAL.keys() & self.results.keys():
                own[:, :, places[name, TOTAL], now:] = read(name)
        return Chart(list(self.series.values()), values)

    def kobe(self, timeseries: Chart) -> Chart:
        places = [list(self.series).index((name, TOTAL)) for name in _KOBE]
        projected = timeseries.values[:, :, :, places, self.results.sizes["history_year"] :]
        return Chart([timeseries.labels[at] for at in places], projected)

    def kobe_limit(self) -> float:
        """The limit over B_MSY, if that is one number."""
        ratios = (self.results["ssb_limit"] / self.results["ssb_msy"]).to_numpy()
        ratios = ratios[np.isfinite(ratios)]
        return float(ratios[0]) if ratios.size and np.allclose(ratios, ratios[0]) else np.nan

    def boxplot(self, replicates: int) -> Chart:
        cells = [
            Cell(name, stock)
            for name in filter(self._exists, _OF_A_FUTURE)
            for stock in (self._stocks if STATISTICS[name].by_species else [TOTAL])
        ]
        values = self._empty(replicates, len(cells))
        for procedure, read in enumerate(self._readers(replicates)):
            futures = {stock: Futures(read, at) for stock, at in self._stocks.items()}
            for at, cell in enumerate(cells):
                measures = STATISTICS[cell.statistic].measure(futures[cell.species], slice(None))
                if cell.statistic == "aav":
                    changes, catch = np.moveaxis(measures, -1, 0)
                    measures = np.where(catch == 0, 0.0, changes / catch)
                values[:, :, procedure, at] = measures.T
        labels = [self._label(c, f"Each future's {_OF_A_FUTURE[c.statistic]}.") for c in cells]
        return Chart(labels, values)

    @cached_property
    def _cells(self) -> list[Cell]:
        """The report's leading statistics, and whatever has an objective.

        Slick's trade-off opens with the first two, so those are ones that every model has.
        """
        bounded = [each.cell for each in objectives_of(self.results)]
        more = map(Cell, filter(self._exists, ("kobe_green", "profit", "jobs", "vessels")))
        leading = headline(self.results)
        risk = next((cell for cell in leading if cell.statistic.startswith("risk")), Cell("risk_3"))
        cells = [Cell("mean_catch"), risk._replace(species=TOTAL), *leading, *bounded, *more]
        if len(self._stocks) == 1:
            cells = [cell._replace(species=TOTAL) for cell in cells]
        return list(dict.fromkeys(cells))

    @cached_property
    def table(self) -> Chart:
        """Each model's statistics, from all its replicates."""
        found = performance(self.results, self._cells)
        found = found.set_index(["operating_model", "procedure", *Cell._fields])["value"]
        models, procedures = (names(self.results, key) for key in ("operating_model", "procedure"))
        wanted = [(m, p, *cell) for m in models for p in procedures for cell in self._cells]
        values = found.reindex(pd.MultiIndex.from_tuples(wanted)).to_numpy(float)
        labels = []
        for cell in self._cells:
            statistic = STATISTICS[cell.statistic]
            unit = "a fraction" if statistic.is_percentage else statistic.unit
            labels.append(self._label(cell, f"{statistic.formula} Unit: {unit}."))
        return Chart(labels, values.reshape(len(models), len(procedures), -1))

    def spider(self) -> Chart:
        """The table's statistics as scores. Slick cannot draw it with a value missing.

        So species, which some models lack, are joined as the worst of them.
        """
        groups: dict[Cell, list[int]] = {}
        for at, cell in enumerate(self._cells):
            if STATISTICS[cell.statistic].better in ("higher", "lower"):
                groups.setdefault(cell._replace(species=TOTAL), []).append(at)
        labels, scores = [], []
        for whole, places in groups.items():
            statistic = STATISTICS[whole.statistic]
            own, form = _scores(statistic, self.table.values[..., places])
            worst = np.fmin.reduce(own, axis=-1)
            if np.isnan(worst).any():
                continue
            code, label, _ = self._label(self._cells[places[0]] if len(places) == 1 else whole, "")
            label = form.format(label) + (", worst species" if len(places) > 1 else "")
            words = f"From 0 to 1, where more is better. It is made from this: {statistic.formula}"
            labels.append(Label(form.format(code), label, words))
            scores.append(np.clip(worst, 0, 1))
        return Chart(labels, np.stack(scores, axis=-1))


def _scores(statistic: Statistic, values: np.ndarray) -> tuple[np.ndarray, str]:
    """Values [model, procedure, ...] on a scale where 1 is best, and the form of their label."""
    if statistic.is_percentage:
        return (values, "{}") if statistic.better == "higher" else (1 - values, "1 − {}")
    if statistic.better == "lower":
        return np.full_like(values, np.nan), "{}"  # such as a year, which has no such scale
    best = np.fmax.reduce(values, axis=1, keepdims=True)
    return np.where(best <= 0, 0.0, values / best), "{} / best"
