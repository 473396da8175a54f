"""A stored tuning, read back as tables and sentences."""

import json
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from mse.evaluation.futures import ALL, TOTAL, names
from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.objectives import as_objective, cell_label
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS

_FEW_REPLICATES = 100


class Outcome:
    """Its `columns` are the target and then each constraint, with values as they were judged."""

    def __init__(self, found: xr.Dataset) -> None:
        self.found, self.problem = found.load(), json.loads(found.attrs["tuning"])
        self.settings, self.models = names(found, "setting"), names(found, "operating_model")
        self.stages = np.array(names(found, "stage"))
        self.constraints = [as_objective(each) for each in self.problem["constraints"]]
        self.labels = json.loads(found.attrs["species_labels"])
        self.cells = [Cell(*each.split("/")) for each in names(found, "measure")]
        self.columns = [self.cells[0], *(each.cell for each in self.constraints)]
        self.chosen = int(found["chosen"].to_numpy().argmax())
        self.check = int(np.argmax(self.stages == "check"))
        self.closed = int(np.argmax(self.stages == "no-fishing"))
        self.feasible = found["feasible"].to_numpy() == 1
        self.points = found["setting_value"].to_numpy()

        trials = np.arange(self.stages.size)[:, None]
        self.where = np.hstack([0 * trials + len(self.models) - 1, found["judged_on"].to_numpy()])
        at = trials, [self.cells.index(each) for each in self.columns], self.where
        self.value, self.error = found["value"].to_numpy()[at], found["mc_se"].to_numpy()[at]
        self.met = found["margin"].to_numpy() >= -1e-9

    def label(self, cell: Cell) -> str:
        return cell_label(cell, self.labels)

    def figure(self, trial: int, column: int) -> str:
        statistic = STATISTICS[self.columns[column].statistic]
        return statistic.format(self.value[trial, column], self.error[trial, column])

    def values_of(self, trial: int) -> str:
        pairs = zip(self.settings, self.points[trial], strict=True)
        return ", ".join(f"{name} = {value:g}" for name, value in pairs)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of `tuning.csv`: one for each trial."""
        columns = {"stage": self.stages, "estimator": names(self.found, "estimator")}
        columns |= dict(zip(self.settings, self.points.T, strict=True))
        for column, cell in enumerate(self.columns):
            name = "_".join(part for part in cell if part not in (TOTAL, ALL))
            name += "_worst" * (column > 0 and self.problem["over"] == "each")
            columns |= {name: self.value[:, column], f"{name}_mc_se": self.error[:, column]}
        flags = {key: self.found[key].to_numpy() for key in ("feasible", "pareto", "chosen")}
        return pd.DataFrame(columns | flags)

    def _missed(self, trial: int) -> str:
        return "; ".join(
            f"{self.label(each.cell)} is {self.figure(trial, at + 1)}"
            + f" on {self.models[self.where[trial, at + 1]]}" * (self.problem["over"] == "each")
            + f", and should be {each.bounds()}"
            for at, each in enumerate(self.constraints)
            if not self.met[trial, at]
        )

    def _clearly_missed(self, trial: int) -> bool:
        value, reach = self.value[trial, 1:], Z_95 * np.nan_to_num(self.error[trial, 1:])
        low = [-np.inf if each.at_least is None else each.at_least for each in self.constraints]
        high = [np.inf if each.at_most is None else each.at_most for each in self.constraints]
        return bool((~self.met[trial] & ~((value + reach >= low) & (value - reach <= high))).any())

    def conclusions(self) -> list[str]:
        """The answer, then what supports it."""
        target, values = self.label(self.columns[0]), self.values_of(self.chosen)
        if not self.feasible[self.chosen]:
            tried = "confirmed with the real assessment " * ("confirm" in self.stages)
            return [
                f"No candidate {tried}meets the constraints. The nearest is {values}.",
                f"There, {self._missed(self.chosen)}.",
                "No fishing would meet them, so try more cautious settings."
                if self.feasible[self.closed]
                else f"Even with no fishing, {self._missed(self.closed)}.",
            ]
        best = "highest" if self.problem["sign"] > 0 else "lowest"
        within = " within the constraints" * bool(self.constraints)
        fresh = f"On fresh futures it is {self.figure(self.check, 0)}"
        if self.constraints and self.feasible[self.check]:
            fresh += ", and every constraint holds"
        elif self.constraints:
            size = "beyond" if self._clearly_missed(self.check) else "within"
            fresh += f", but {self._missed(self.check)}: a miss {size} Monte Carlo error"
        return [
            f"The best settings of {self.problem['procedure']} are {values}.",
            f"{target} is {self.figure(self.chosen, 0)}, the {best} found{within}.",
            f"{fresh}.",
        ]

    def summary(self) -> tuple[list[str], list[list[str]]]:
        """The header and rows of a table of the choice, its check, and no fishing."""
        bounds = ["most" if self.problem["sign"] > 0 else "least"]
        bounds += [each.bounds() for each in self.constraints]
        trials = self.chosen, self.check, self.closed
        rows = [
            [self.label(cell), bounds[at], *(self.figure(trial, at) for trial in trials)]
            for at, cell in enumerate(self.columns)
        ]
        return ["Statistic", "Wanted", "In tuning", "On fresh futures", "No fishing"], rows

    def warnings(self) -> list[str]:
        found = json.loads(self.found.attrs["warnings"])
        if self.feasible[self.chosen] and self._clearly_missed(self.check):
            found.insert(0, "The choice fails on fresh futures. Tune again with more replicates.")
        failures = self.found["value"].sel(measure=f"fallbacks/{TOTAL}/{ALL}", operating_model=ALL)
        if (share := float(failures[self.chosen])) > 0:
            found.append(f"A fallback set the TAC in {100 * share:.3g}% of the choice's decisions.")
        if self.found["estimator"][self.chosen] == "shortcut":
            found.append(
                "A shortcut (the truth plus random error) stood in for the assessment. Where the "
                "assessment can be refitted, confirm the choice with it."
            )
        tried = self.points[self.stages == "explore"]
        low, high, choice = tried.min(axis=0), tried.max(axis=0), self.points[self.chosen]
        near = 0.01 * (high - low)
        edge = (low < high) & ((choice >= high - near) | ((choice <= low + near) & (low > near)))
        if edge.any():
            ends = ", ".join(np.array(self.settings)[edge])
            found.append(
                f"The choice is at the end of the range of {ends}: a better may lie beyond."
            )
        if (replicates := self.problem["replicates"]) < _FEW_REPLICATES and self.constraints:
            found.append(f"Too few replicates to judge risk: {replicates}. Use several hundred.")
        return found
