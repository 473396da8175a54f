"""The optima that several starts lead to, and which of them a fit keeps.

BFGS takes all the starts downhill together, for about the cost of one. Newton's method then
finishes only the lowest of the distinct points that they reach, and gives each its verdict.
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from mse.assessment.aspm.compiled import Compiled
from mse.assessment.aspm.parameters import Layout
from mse.assessment.bfgs import descend
from mse.assessment.optimiser import Optimum, minimise
from mse.runtime.cache import Arrays

OWN_START = "the specification"
SAME_OPTIMUM = 1e-3  # objectives closer than this belong to one optimum
_FIRST_VARIANCE = 0.02  # BFGS begins with no knowledge of the curvature, which differs far away
_PATIENCE = 400
_MOST_SETTLED = 4
# BFGS crawls along a depleted stock's narrow valley. So Newton's method also takes over a few
# searches that have not settled, if their objective is within reach of the best.
_MOST_UNSETTLED, _REACH = 2, 5.0


class Start(NamedTuple):
    origin: str  # in words
    x: np.ndarray


@dataclass(frozen=True)
class Found:
    """Where `starts` of the searches ended. The first of them came from `origin`."""

    optimum: Optimum
    origin: str = OWN_START
    starts: int = 1


@dataclass(frozen=True)
class Optima:
    """What `starts` searches found, the specification's own first. Not every one is finished."""

    found: tuple[Found, ...]
    starts: int = 1

    @property
    def kept(self) -> Found:
        """The lowest that converged, unless the specification's own start led lower still."""
        own = self.found[0]
        ceiling = own.optimum.objective + SAME_OPTIMUM
        converged = [each for each in self.found if each.optimum.converged]
        # Written so that anything converged beats an objective that is NaN.
        fit = [each for each in converged if not each.optimum.objective > ceiling]
        return min(fit, key=lambda each: each.optimum.objective, default=own)

    def summary(self) -> dict[str, float]:
        """Counts, the gain in objective over the own start, and the gap to the next optimum."""
        kept = self.kept
        others = [e.optimum.objective for e in self.found if e.optimum.converged and e is not kept]
        return {
            "starts": self.starts,
            "starts_at_optimum": kept.starts,
            "other_optima": len(others),
            "gain_over_own_start": self.found[0].optimum.objective - kept.optimum.objective,
            "gap_to_next_optimum": min(others, default=np.nan) - kept.optimum.objective,
        }

    def arrays(self) -> Arrays:
        optima = [vars(each.optimum) for each in self.found]
        return {
            **{key: np.array([each[key] for each in optima]) for key in optima[0]},
            "origins": np.array([each.origin for each in self.found]),
            "counts": np.array([each.starts for each in self.found]),
            "starts": np.array(self.starts),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        found = []
        for at, origin in enumerate(arrays["origins"]):
            parts = {field.name: arrays[field.name][at] for field in fields(Optimum)}
            optimum = Optimum(objective=float(parts.pop("objective")), **parts)
            found.append(Found(optimum, str(origin), int(arrays["counts"][at])))
        return cls(tuple(found), int(arrays["starts"]))


def scattered(layout: Layout, x: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Starts [start, parameter]: `x` moved by relative shifts, and reflected at its bounds.

    A logarithm or a recruitment deviation moves by the shift, and anything else by the shift times
    its size, taken as at least 0.1.
    """
    absolute = layout.logged | np.array([".deviation." in name for name in layout.names])
    moved = x + shifts * np.where(absolute, 1.0, np.maximum(np.abs(x), 0.1))
    width = layout.upper - layout.lower
    return layout.upper - np.abs((moved - layout.lower) % (2 * width) - width)


def explore(compiled: Compiled, own: Optimum, starts: list[Start]) -> Optima:
    """The optimum from the specification's own start, with those that other starts lead to."""
    layout = compiled.design.layout
    objective = compiled.objective()
    x = np.array([start.x for start in starts])
    inverse = np.tile(_FIRST_VARIANCE * np.eye(own.x.size), (len(starts), 1, 1))
    data = np.repeat(compiled.design.data, len(starts), axis=1)
    settled, _ = descend(compiled.gradient(), x, inverse, data, patience=_PATIENCE)
    values = objective(x.T)[0]

    found = [Found(own)]
    finished: list[tuple[float, Optimum]] = [(own.objective, own)] if own.converged else []
    left = {True: _MOST_SETTLED, False: _MOST_UNSETTLED}
    for at in np.argsort(values, kind="stable"):
        value = values[at]
        has_settled = bool(settled[at])
        optimum = next((end for begun, end in finished if abs(begun - value) < SAME_OPTIMUM), None)
        if optimum is None:
            best = min((e.optimum.objective for e in found if e.optimum.converged), default=np.inf)
            if not left[has_settled] or not value < (np.inf if has_settled else best + _REACH):
                continue
            left[has_settled] -= 1
            optimum = minimise(objective, x[at], layout.lower, layout.upper, iterations=100)
            finished.append((value, optimum))
        _count(found, Found(optimum, starts[at].origin))
    return Optima(tuple(found), len(starts) + 1)


def _count(found: list[Found], new: Found) -> None:
    """Add a search's end to the list, or to the count of the same optimum there."""
    for at, old in enumerate(found):
        if abs(old.optimum.objective - new.optimum.objective) < SAME_OPTIMUM:
            improved = new.optimum.converged and not old.optimum.converged
            optimum = new.optimum if improved else old.optimum
            found[at] = replace(old, optimum=optimum, starts=old.starts + 1)
            return
    found.append(new)
