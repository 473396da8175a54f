"""A stored tuning, read back as tables and sentences."""

import json
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from mse.evaluation.futures import ALL, TOTAL, names
from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.objectives import cell_label, refit_was_possible
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning.specification import Constraint

_FEW_REPLICATES = 100
_NEIGHBOURS = 10  # candidates


class Outcome:
    """Its `columns` are the target and then each constraint, with values as they were judged."""

    def __init__(self, found: xr.Dataset) -> None:
        self.found = found.load()
        self.problem = json.loads(found.attrs["tuning"])
        self.settings = names(found, "setting")
        self.models = names(found, "operating_model")
        self.stages = np.array(names(found, "stage"))
        self.constraints = [Constraint(**each) for each in self.problem["constraints"]]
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
        self.value = found["value"].to_numpy()[at]
        self.error = found["mc_se"].to_numpy()[at]
        self.met = found["margin"].to_numpy() >= -1e-9

    def label(self, cell: Cell) -> str:
        return cell_label(cell, self.labels)

    def is_of_the_worst(self, column: int) -> bool:
        """Whether it is a constraint that must hold in several models or levels."""
        each_model = self.problem["over"] == "each"
        return column > 0 and (each_model or bool(self.constraints[column - 1].every_level_of))

    @property
    def futures_on_surface(self) -> int:
        """What a surface's risk is taken to rest on, where it is too small to have been seen."""
        return _NEIGHBOURS * self.problem.get("replicates_each", 0)

    def futures(self, trial: int, scope: int) -> float:
        """About how many futures lie behind a figure."""
        if self.stages[trial] in ("surface", "front", "profile"):
            return self.futures_on_surface
        spread = self.stages[trial] == "explore" and "surface" in self.stages
        shares = {
            f"{factor['name']}={level['name']}": level["weight"]
            for factor in json.loads(self.found.attrs.get("factors", "[]"))
            for level in factor["levels"]
        }
        count = self.problem["replicates_each" if spread else "replicates"]
        return count * shares.get(self.models[scope], 1)

    def figure(self, trial: int, column: int) -> str:
        statistic = STATISTICS[self.columns[column].statistic]
        futures = self.futures(trial, self.where[trial, column])
        return statistic.format(self.value[trial, column], self.error[trial, column], futures)

    def values_of(self, trial: int) -> str:
        return self.in_words(self.points[trial])

    def in_words(self, settings: np.ndarray) -> str:
        pairs = zip(self.settings, settings, strict=True)
        return ", ".join(f"{name} = {value:g}" for name, value in pairs)

    def figure_columns(
        self, settings: np.ndarray, value: np.ndarray, error: np.ndarray
    ) -> dict[str, np.ndarray]:
        """A table's columns, by name, from settings [row, setting] and figures [row, column]."""
        columns = dict(zip(self.settings, settings.T, strict=True))
        for column, cell in enumerate(self.columns):
            name = "_".join(part for part in cell if part not in (TOTAL, ALL))
            if self.is_of_the_worst(column):
                name += "_worst"
            columns |= {name: value[:, column], f"{name}_mc_se": error[:, column]}
        return columns

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of `tuning.csv`: one for each trial."""
        columns = {"stage": self.stages, "estimator": names(self.found, "estimator")}
        columns |= self.figure_columns(self.points, self.value, self.error)
        flags = {key: self.found[key].to_numpy() for key in ("feasible", "pareto", "chosen")}
        return pd.DataFrame(columns | flags)

    def _missed(self, trial: int) -> str:
        return "; ".join(
            f"{self.label(each.cell)} is {self.figure(trial, at + 1)}"
            + (
                f" on {self.models[self.where[trial, at + 1]]}"
                if self.is_of_the_worst(at + 1)
                else ""
            )
            + f", and should be {each.wanted()}"
            for at, each in enumerate(self.constraints)
            if not self.met[trial, at]
        )

    def _clearly_missed(self, trial: int) -> bool:
        value = self.value[trial, 1:]
        reach = Z_95 * np.nan_to_num(self.error[trial, 1:])
        low = [-np.inf if each.at_least is None else each.at_least for each in self.constraints]
        high = [np.inf if each.at_most is None else each.at_most for each in self.constraints]
        return bool((~self.met[trial] & ~((value + reach >= low) & (value - reach <= high))).any())

    def conclusions(self) -> list[str]:
        """The answer, then what supports it."""
        target = self.label(self.columns[0])
        values = self.values_of(self.chosen)
        if not self.feasible[self.chosen]:
            tried = "confirmed with the real assessment " if "confirm" in self.stages else ""
            return [
                f"No candidate {tried}meets the constraints. The nearest is {values}.",
                f"There, {self._missed(self.chosen)}.",
                "No fishing would meet them, so try more cautious settings, or limits on change."
                if self.feasible[self.closed]
                else f"Even with no fishing, {self._missed(self.closed)}.",
            ]
        best = "highest" if self.problem["sign"] > 0 else "lowest"
        within = " within the constraints" if self.constraints else ""
        fresh = f"On fresh futures it is {self.figure(self.check, 0)}"
        if self.constraints and self.feasible[self.check]:
            fresh += ", and every constraint holds"
        elif self.constraints:
            size = "beyond" if self._clearly_missed(self.check) else "within"
            fresh += f", but {self._missed(self.check)}: a miss {size} Monte Carlo error"
        answer = f"The best settings of {self.problem['procedure']} are {values}."
        if self.found["estimator"][self.chosen] == "shortcut" and refit_was_possible(self.found):
            answer = f"The shortcut points to {values}. Tune with refits before choosing."
        found = "on the fitted surface" if "surface" in self.stages else "found"
        return [
            answer,
            f"{target} is {self.figure(self.chosen, 0)}, the {best} {found}{within}.",
            f"{fresh}.",
        ]

    def summary(self) -> tuple[list[str], list[list[str]]]:
        """The header and rows of a table of the choice, its check, and no fishing."""
        bounds = ["most" if self.problem["sign"] > 0 else "least"]
        bounds += [each.wanted() for each in self.constraints]
        trials = self.chosen, self.check, self.closed
        rows = [
            [self.label(cell), bounds[at], *(self.figure(trial, at) for trial in trials)]
            for at, cell in enumerate(self.columns)
        ]
        return ["Statistic", "Wanted", "In tuning", "On fresh futures", "No fishing"], rows

    def warnings(self) -> list[str]:
        """The gravest first."""
        stored = json.loads(self.found.attrs["warnings"])
        _, *minor = self._of_settings()
        found = [*self.grave_warnings(), *stored, *minor]
        if self.feasible[self.chosen] and self._clearly_missed(self.check):
            found.insert(0, "The choice fails on fresh futures. Tune again with more replicates.")
        return list(dict.fromkeys(filter(None, found)))

    def grave_warnings(self) -> list[str]:
        """Those that could change the decision, whatever the weights and bounds."""
        stored = json.loads(self.found.attrs["warnings"])
        found = [each for each in stored if "converge" in each or "no uncertainty" in each]
        failures = self.found["value"].sel(measure=f"fallbacks/{TOTAL}/{ALL}", operating_model=ALL)
        if (share := float(failures[self.check if "surface" in self.stages else self.chosen])) > 0:
            found.append(f"A fallback set the TAC in {100 * share:.3g}% of the choice's decisions.")
        if self.found["estimator"][self.chosen] == "shortcut":
            found.append(
                "A shortcut (the truth plus random error) stood in for the assessment. Where the "
                "assessment can be refitted, confirm the choice with it."
            )
        found += filter(None, self._of_settings()[:1])
        if (replicates := self.problem["replicates"]) < _FEW_REPLICATES and self.constraints:
            found.append(f"Too few replicates to judge risk: {replicates}. Use several hundred.")
        return found

    def along(self, setting: int) -> np.ndarray:
        """The trials in which only that setting differs from the choice, in its order."""
        stage = "profile" if "profile" in self.stages else "explore"
        others = np.delete(self.points == self.points[self.chosen], setting, axis=1).all(axis=1)
        trials = np.flatnonzero((self.stages == stage) & others)
        return trials[np.argsort(self.points[trials, setting])]

    def _makes_no_difference(self, setting: int) -> bool:
        """It moves the target by under 1%, and each constraint by under a tenth of its bound."""
        trials = self.along(setting)
        if np.unique(self.points[trials, setting]).size < 2:
            return False
        bounds = [abs(each.at_least or 0) + abs(each.at_most or 0) for each in self.constraints]
        small = [0.01 * abs(self.value[self.chosen, 0]), *(0.1 * bound for bound in bounds)]
        return bool((np.ptp(self.value[trials], axis=0) <= small).all())

    def _of_settings(self) -> list[str]:
        """Of those at an edge, those at 0 and those that are idle; empty where there are none."""
        tried = self.points[self.stages == "explore"]
        ranges = self.problem.get("ranges") or zip(
            tried.min(axis=0), tried.max(axis=0), strict=True
        )
        idle, at_zero, at_edge = [], [], []
        for at, (name, (low, high)) in enumerate(zip(self.settings, ranges, strict=True)):
            choice, near = self.points[self.chosen, at], 0.01 * (high - low)
            if self._makes_no_difference(at):
                idle.append(name)
            elif low < high and low == 0 and choice <= near:
                at_zero.append(name)
            elif low < high and not low + near < choice < high - near:
                at_edge.append(name)
        sentences = (
            (at_edge, "The choice is at the end of the range of {}: a better may lie beyond."),
            (at_zero, "The choice is at 0, the lower end of the range of {}."),
            (idle, "With the others at the choice, it makes no difference what {} is."),
        )
        return [sentence.format(", ".join(names)) if names else "" for names, sentence in sentences]
