"""How far our figures lie from an assessment's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

Part = Literal["history", "forecast", "future", "equilibrium"]


@dataclass(frozen=True)
class Gap:
    """The largest relative difference in a quantity. Without a `tolerance` it is only measured.

    `place` and the two values are where it first passes the tolerance, or else where it is largest.
    """

    part: Part
    quantity: str
    size: float
    tolerance: float | None
    place: str
    ours: float
    theirs: float

    @property
    def fails(self) -> bool:
        return self.tolerance is not None and self.size > self.tolerance

    @property
    def holds(self) -> bool:
        return self.tolerance is not None and self.size <= self.tolerance


def gap_of(
    part: Part,
    quantity: str,
    ours: np.ndarray,
    theirs: np.ndarray,
    tolerance: float | None,
    place: Callable[..., str] = lambda: "",
    least: np.ndarray | float = 0.0,
) -> Gap | None:
    """None if they give no value. `place` puts an index of the arrays into words.

    A difference is taken relative to their value, or to `least` if that is larger, so that the
    rounding of a trifle does not count. Where we have no value, the gap is infinite.
    """
    given = ~np.isnan(theirs)
    if not given.any():
        return None
    with np.errstate(all="ignore"):
        sizes = np.abs(ours - theirs) / np.maximum(theirs, least)
    sizes = np.where(given & (ours != theirs), np.where(np.isnan(sizes), np.inf, sizes), 0.0)
    shown = np.where(given, sizes, -1.0)
    if tolerance is not None and sizes.ndim and sizes.max() > tolerance:
        first_year = np.argwhere(sizes > tolerance)[0, 0]
        shown[first_year + 1 :] = -1.0
    at = np.unravel_index(shown.argmax(), shown.shape)
    values = float(ours[at]), float(theirs[at])
    return Gap(part, quantity, float(sizes.max()), tolerance, place(*at), *values)


def percent(size: float) -> str:
    """A gap to two digits, such as 0.0012%. Any under 0.000001% reads as that."""
    digits = np.format_float_positional(100 * max(size, 1e-8), 2, fractional=False, trim="-")
    return f"{digits}%"
