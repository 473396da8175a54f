"""Sums whose rounding does not depend on the block."""

import numpy as np


def over_ages(values: np.ndarray) -> np.ndarray:
    """The sum over the first axis, in order. NumPy's order depends on the number of replicates."""
    total = values[0].copy()
    for row in values[1:]:
        total += row
    return total
