"""Which candidates to try: a grid, a search, and those to confirm with the real assessment."""

from itertools import product

import numpy as np
from scipy.optimize import differential_evolution

from mse.evaluation.tuning.specification import rounded
from mse.evaluation.tuning.trials import Trials
from mse.evaluation.tuning.verdicts import Scores, Tried, Values, judge, stacked

_INFEASIBLE = 1e15  # a search's score for breaking a constraint, worse than any target


def _joined(rows: dict[Values, Scores]) -> Tried:
    return Tried(list(rows), stacked(list(rows.values())))


def grid(trials: Trials, estimator: str | None) -> Tried:
    """Every combination of the settings' levels."""
    tuning = trials.tuning
    candidates = list(product(*(axis.levels() for axis in tuning.keys.settings.values())))
    procedures = [tuning.candidate(each, estimator) for each in candidates]
    return Tried(candidates, trials.scores(procedures, f"Trying {len(candidates):,} candidates"))


def search(trials: Trials, estimator: str | None) -> Tried:
    """Differential evolution, which needs no gradient: a risk counted over futures has none.

    Every candidate meets the same futures, so the function searched has no noise.
    """
    tuning = trials.tuning
    tried = dict[Values, Scores]()
    axes = list(tuning.keys.settings.values())
    levels = [axis.levels() for axis in axes]
    # A setting that is a list of values is searched by its position in the list.
    bounds = [
        (0, len(own) - 1) if axis.values else (own[0], own[-1])
        for axis, own in zip(axes, levels, strict=True)
    ]
    each_axis = max(4, min(10, tuning.keys.candidates // (10 * len(axes))))
    rounds = max(tuning.keys.candidates // (each_axis * len(axes)), 2)
    done = 0

    def score(points: np.ndarray) -> np.ndarray:
        nonlocal done
        candidates = [
            tuple(
                own[round(x)] if axis.values else rounded(x)
                for x, axis, own in zip(point, axes, levels, strict=True)
            )
            for point in points.T
        ]
        if new := [each for each in dict.fromkeys(candidates) if each not in tried]:
            found = trials.scores([tuning.candidate(each, estimator) for each in new])
            tried.update({each: found.take([at]) for at, each in enumerate(new)})
        done += 1
        trials.execution.progress("Searching", done, rounds)
        verdicts = judge(tuning, stacked([tried[each] for each in candidates]))
        broken = _INFEASIBLE * (1 + np.minimum(verdicts.violation, 1e6))
        return np.where(verdicts.violation > 0, broken, np.minimum(-verdicts.gain, _INFEASIBLE))

    differential_evolution(
        score, bounds, popsize=each_axis, maxiter=rounds - 1, tol=0, atol=-1, polish=False,
        integrality=[bool(axis.values) for axis in axes], vectorized=True, updating="deferred",
        seed=np.random.default_rng(tuning.experiment.settings.seed),
    )  # fmt: skip
    return _joined(tried)


def confirm(trials: Trials, screened: Tried) -> Tried:
    """Try the most promising candidates with the real assessment, one after another.

    The shortcut's best may all fail under the real assessment, or be needlessly cautious. So each
    result corrects the shortcut's figures, by the gap between the two at that level of the target,
    and the next to be tried is the best by the corrected figures.
    """
    tuning, (candidates, shortcut) = trials.tuning, screened
    level = np.nan_to_num(judge(tuning, shortcut).gain, neginf=0.0)
    real: dict[int, Scores] = {}
    corrected = shortcut.value
    for number in range(1, min(tuning.keys.confirm, len(candidates)) + 1):
        verdicts = judge(tuning, Scores(corrected, shortcut.error))
        left = np.array([at for at in np.argsort(-verdicts.gain, kind="stable") if at not in real])
        nearest = left[verdicts.violation[left] <= verdicts.violation[left].min() + 1e-9]
        # Where all seem to fail alike, as when the shortcut shows no risk at all, go halfway.
        at = int(nearest[0 if verdicts.violation[nearest[0]] == 0 else nearest.size // 2])
        stage = f"Confirming candidate {number}"
        real[at] = trials.scores([tuning.candidate(candidates[at])], stage)
        known = sorted(real, key=lambda each: level[each])
        gaps = np.nan_to_num([real[each].value[0] - shortcut.value[each] for each in known])
        nearness = [np.interp(level, level[known], row) for row in np.eye(len(known))]
        corrected = shortcut.value + np.tensordot(nearness, gaps, (0, 0))
    return _joined({candidates[at]: scores for at, scores in real.items()})
