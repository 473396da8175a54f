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
    """`y` at each `x`, before any limit on change, with whatever else the rule is told at ease."""

    response: Response
    x: np.ndarray
    y: np.ndarray


def traced(
    response: Response, formula: Callable[[np.ndarray], np.ndarray], end: float, *corners: float
) -> Shape:
    """A formula from 0 to `end`. It is also taken on each side of a corner, so a step is sheer."""
    inside = np.array([corner for corner in corners if 0 < corner <= end])
    x = np.unique(np.r_[np.linspace(0, end, _POINTS), inside, inside * (1 - 1e-9)])
    return Shape(response, x, formula(x))
