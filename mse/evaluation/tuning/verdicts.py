"""Candidates' statistics, judged against a tuning's constraints."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mse.evaluation.performance import Cell
from mse.evaluation.tuning.groups import Groups
from mse.evaluation.tuning.specification import Constraint

Values = tuple[float, ...]  # of the tuned settings, in their order

_SMALLEST_SCALE = 0.01


@dataclass(frozen=True)
class Scores:
    """Statistics and their errors [candidate, cell, scope]. The last scope is the weighted set.

    Candidates that were simulated have `groups`.
    """

    value: np.ndarray
    error: np.ndarray
    groups: tuple[Groups, ...] = ()

    def take(self, candidates: np.ndarray | list[int]) -> "Scores":
        groups = tuple(self.groups[at] for at in candidates) if self.groups else ()
        return Scores(self.value[candidates], self.error[candidates], groups)


def stacked(parts: list[Scores]) -> Scores:
    """The candidates of one part after those of another."""
    return Scores(
        np.concatenate([each.value for each in parts]),
        np.concatenate([each.error for each in parts]),
        tuple(groups for each in parts for groups in each.groups),
    )


class Tried(NamedTuple):
    candidates: list[Values]
    scores: Scores


class Verdicts(NamedTuple):
    """`gain` [candidate] is the target, signed so that more is better.

    `margin` [candidate, constraint] is the distance inside the bound, as a share of the bound, in
    the scope at `where`: the worst of those in which it must hold.
    """

    gain: np.ndarray
    margin: np.ndarray
    where: np.ndarray

    @property
    def violation(self) -> np.ndarray:
        """How far the most broken constraint is from its bound; 0 if all are met."""
        # Ten futures in two hundred must meet "at most 5%", however the sum was rounded.
        worst = -self.margin.min(axis=1, initial=0.0)
        return np.where(worst > 1e-9, worst, 0.0)

    def best(self) -> int:
        """The one with the most gain among those that meet the constraints, or come nearest."""
        return int(np.lexsort((-self.gain, self.violation))[0])

    def pareto(self) -> np.ndarray:
        """Whether no other candidate is as good on the target and every constraint, and better."""
        points = np.column_stack([self.gain, self.margin])
        return np.array([~((points >= p).all(1) & (points > p).any(1)).any() for p in points])


class Problem(Protocol):
    """What is asked: by a `Tuning`, or later by a `Revision` of its outcome."""

    @property
    def constraints(self) -> list[Constraint]: ...
    @property
    def cells(self) -> list[Cell]: ...
    @property
    def sign(self) -> int: ...
    def judged_in(self, position: int) -> np.ndarray: ...


def judge(tuning: Problem, scores: Scores, *, doubt: float | None = None) -> Verdicts:
    """Each statistic counts as worse by the errors that its confidence asks for, or by `doubt`.

    One that has no value is the worst possible.
    """
    margins = np.empty((len(scores.value), len(tuning.constraints), scores.value.shape[2]))
    for position, each in enumerate(tuning.constraints):
        cell = tuning.cells.index(each.cell)
        value = scores.value[:, cell]
        error = np.nan_to_num(scores.error[:, cell])
        reach = (each.errors if doubt is None else doubt) * error
        sides = [(side, x) for side, x in ((1, each.at_least), (-1, each.at_most)) if x is not None]
        inside = [(side * (value - x) - reach) / max(abs(x), _SMALLEST_SCALE) for side, x in sides]
        margins[:, position] = np.where(np.isnan(value), -np.inf, np.min(inside, axis=0))
        margins[:, position, ~tuning.judged_in(position)] = np.inf
    gain = tuning.sign * scores.value[:, 0, -1]
    return Verdicts(np.where(np.isnan(gain), -np.inf, gain), margins.min(2), margins.argmin(2))
