"""Tuning on a surface: where to spend futures, and what to read from the surface at the end."""

import numpy as np
from scipy.stats import qmc

from mse.evaluation.statistics import STATISTICS
from mse.evaluation.tuning.specification import Tuning
from mse.evaluation.tuning.spread import Spread, settings_at
from mse.evaluation.tuning.surface import Description
from mse.evaluation.tuning.trials import Trials
from mse.evaluation.tuning.verdicts import Tried, judge

_ROUNDS = np.array([0.35, 0.5, 0.65, 1.0])  # the share of the candidates tried by each one's end
_PLAUSIBLE = 2.0  # standard errors within which a point may still prove the best
_LOOKED_AT = 2048
_REACHES = (0.15, 0.07, 0.03, 0.01, 0.003)  # of ever closer looks, as shares of each range
_LAST_ROUND_REACH = 0.04
_SLACKS = [-0.8, -0.6, -0.4, -0.2, 0.0, 0.3, 0.6, 1.0, 1.5, 2.0, 3.0, 5.0, 9.0, np.inf]
_PROFILE = np.linspace(0, 1, 11)


def on_surface(trials: Trials) -> tuple[dict[str, Tried], list[Description]]:
    """The stages, and the surfaces.

    `explore` is simulated; `surface` (the choice), `front` and `profile` are read from them.
    """
    tuning = trials.tuning
    spread = Spread(trials)
    random = np.random.default_rng(tuning.experiment.settings.seed)
    size = len(tuning.keys.settings)
    first, *later, last = np.diff(np.rint(_ROUNDS * tuning.keys.candidates).astype(int), prepend=0)
    spread.add(_scattered(first, size, random))
    for count in later:
        spread.add(_promising(tuning, spread, count, random))

    points = _scattered(_LOOKED_AT, size, random)
    # The best of a whole surface is where its error flatters most. So the last round tests that
    # place on new futures, and the choice is made within it.
    leader = _best(tuning, spread, points, random)
    spread.add(_near(leader, _LAST_ROUND_REACH, last - 1, random))
    choice = _best(tuning, spread, spread.points[-last:], random, _REACHES[-2:])
    profile = np.tile(choice, (size, _PROFILE.size, 1))
    for setting, rows in enumerate(profile):
        rows[:, setting] = _PROFILE
    found = {
        "surface": choice[None],
        "front": _front(tuning, spread, np.vstack([points, _near(choice, 0.1, 512, random)])),
        "profile": profile.reshape(-1, size),
    }
    read = {
        k: Tried(settings_at(tuning, each), spread.predicted(each)) for k, each in found.items()
    }
    return {"explore": spread.tried, **read}, spread.described()


def _scattered(count: int, size: int, random: np.random.Generator) -> np.ndarray:
    """Even over the cube, with some on its faces, where the best often lies."""
    return np.clip(1.1 * qmc.Halton(size, seed=random).random(count) - 0.05, 0, 1)


def _near(point: np.ndarray, reach: float, count: int, random: np.random.Generator) -> np.ndarray:
    moved = np.clip(point + reach * random.standard_normal((count, point.size)), 0, 1)
    return np.vstack([point, moved])


def _best(
    tuning: Tuning,
    spread: Spread,
    points: np.ndarray,
    random: np.random.Generator,
    reaches: tuple[float, ...] = _REACHES,
) -> np.ndarray:
    """The best of the points, refined by ever closer ones."""
    for reach in reaches:
        points = _near(points[judge(tuning, spread.predicted(points)).best()], reach, 256, random)
    return points[judge(tuning, spread.predicted(points)).best()]


def _promising(
    tuning: Tuning, spread: Spread, count: int, random: np.random.Generator
) -> np.ndarray:
    """Points that may yet meet the constraints and beat the best so far, or else come nearest."""
    points = _scattered(_LOOKED_AT, spread.points.shape[1], random)
    best = _best(tuning, spread, points, random)
    points = np.vstack([_near(best, 0.15, _LOOKED_AT // 4, random), points])
    scores = spread.predicted(points)
    hoped = judge(tuning, scores, doubt=-_PLAUSIBLE)
    reach = _PLAUSIBLE * scores.error[:, 0, -1]
    short = np.maximum(hoped.gain[0] - hoped.gain - reach, 0) / max(abs(hoped.gain[0]), 1e-9)
    if judge(tuning, scores.take([0])).violation[0] > 0:
        short = 0 * short  # while nothing meets the constraints, any gain will do
    # A tenth of the target counts as much as breaking a bound by its own size.
    distance = hoped.violation + 10 * short
    return points[np.lexsort((random.random(len(points)), distance))[:count]]


def _front(tuning: Tuning, spread: Spread, points: np.ndarray) -> np.ndarray:
    """The best points as the bounds on risk are tightened and eased; without such, all bounds."""
    verdicts = judge(tuning, spread.predicted(points), doubt=0)
    risks = np.array([STATISTICS[e.statistic].unit == "probability" for e in tuning.constraints])
    moved = risks if risks.any() else np.ones(risks.size, bool)
    eased = [
        verdicts._replace(margin=verdicts.margin + np.where(moved, slack, 0)) for slack in _SLACKS
    ]
    return points[list(dict.fromkeys(each.best() for each in eased))]
