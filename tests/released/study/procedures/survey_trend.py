"""An example of a procedure in Python: move the TAC with the recent trend in the survey."""

import numpy as np

from mse import Data


def tac(data: Data, gain: float = 1.0, years: int = 5) -> np.ndarray:
    """Next year's TAC for each replicate: the last, times exp(gain × the survey's yearly trend)."""
    survey = data.index(since=data.year - years + 1)  # values are [year, replicate]
    seen = np.isfinite(survey.values)
    logs = np.log(np.where(seen, survey.values, 1.0))
    times = seen * survey.years[:, None]
    times = seen * (times - times.sum(axis=0) / np.maximum(seen.sum(axis=0), 1))
    # With fewer than two surveys the slope is 0, and the TAC stays.
    slope = (times * logs).sum(axis=0) / np.maximum((times**2).sum(axis=0), 1e-9)
    return data.last_tac * np.exp(gain * slope)
