"""The rule of the comparison with MSEtool, written as a user would."""

import numpy as np

from mse import Data


def tac(data: Data) -> np.ndarray:
    """160, times the mean of the last three indices over that of the three real ones."""
    values = data.index().values
    return 160 * values[-3:].mean(axis=0) / values[:3].mean(axis=0)
