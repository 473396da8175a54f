"""The shape of a rule: what its formula gives as one thing that it is told varies."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_POINTS = 61


class Response(NamedTuple):
    """A pair of axes. Shapes that have the same one can be drawn together."""

    title: str
    cause: str
    effect: str


class Shape(NamedTuple):
    """The effect before any limit on change, with whatever else the rule is told at ease.

    `formula` is NumPy arithmetic on the cause and the settings. It is worth drawing from 0 to
    `end`, and bends or steps at its `corners`.
    """

    response: Response
    formula: Callable[[np.ndarray], np.ndarray]
    end: float
    corners: tuple[float, ...] = ()

    def points(self, end: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """As far as `end` or its own. Each side of a corner has a point, so a step is sheer."""
        end = max(end, self.end)
        inside = np.array([corner for corner in self.corners if 0 < corner <= end])
        x = np.unique(np.r_[np.linspace(0, end, _POINTS), inside, inside * (1 - 1e-9)])
        return x, self.formula(x)
