"""The value of information: what knowing a factor's level would change, and gain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.evaluation.futures import ALL
from mse.evaluation.influence import CATCH, Influence
from mse.evaluation.objectives import evaluate_objectives, objectives_of
from mse.evaluation.performance import Cell


class Knowing(NamedTuple):
    """The *best* procedure has the most catch of those that meet every objective, if any does.

    Gains are in mean catch, from using each level's best: over the weighted set's best, and over
    the best of those that meet the objectives at every level. They are NaN where there is no such.
    """

    factor: str
    best: dict[str, str | None]  # by level
    gain: float
    gain_over_safe: float


def best_procedure(catch: pd.Series, passing: set[str]) -> str | None:
    return str(catch[sorted(passing)].idxmax()) if passing else None


def value_of_knowing(
    influence: Influence, table: pd.DataFrame, among: Sequence[str]
) -> tuple[str | None, list[Knowing]]:
    """The weighted set's best of the procedures `among`; and each factor, most valuable first."""
    objectives = objectives_of(influence.results)

    def judged(rows: pd.DataFrame) -> tuple[pd.Series, set[str]]:
        """Each procedure's catch, and those that pass."""
        verdicts = evaluate_objectives(rows.assign(operating_model=ALL), objectives)
        catch = rows[(rows[list(Cell._fields)] == list(CATCH)).all(axis=1)].set_index("procedure")
        return catch["value"], set(among) - set(verdicts.loc[~verdicts["met"], "procedure"])

    overall, passing = judged(table[table["operating_model"] == ALL])
    chosen = best_procedure(overall, passing)
    found = []
    for factor, levels in influence.factors.items():
        rows = influence.table[influence.table["factor"] == factor]
        catches, passes = zip(*(judged(rows[rows["level"] == e.name]) for e in levels), strict=True)
        best = list(map(best_procedure, catches, passes))
        weights = [level.weight for level in levels]
        expected = pd.Series(np.average(catches, axis=0, weights=weights), catches[0].index)
        known = np.average(
            [c.get(b, np.nan) for c, b in zip(catches, best, strict=True)], weights=weights
        )
        safe = best_procedure(expected, set.intersection(*passes))
        gains = (float(known - expected.get(name, np.nan)) for name in (chosen, safe))
        found.append(
            Knowing(factor, dict(zip((e.name for e in levels), best, strict=True)), *gains)
        )
    return chosen, sorted(found, key=lambda each: -np.nan_to_num(each.gain_over_safe, nan=np.inf))
