"""What a fit has lately missed in a composition, year after year."""

from typing import NamedTuple

import numpy as np

from mse.operating.specification import Observation

_FEWEST_SAMPLES = 5  # fewer cannot tell a lasting misfit from noise


class Misfit(NamedTuple):
    ratio: np.ndarray  # [group]: observed over predicted
    noise_left: float  # the share of the fit's σ that this ratio does not explain
    expected: np.ndarray  # [group, year]: the recent predictions, with the ratio


def recent_misfit(observed: np.ndarray, predicted: np.ndarray, settings: Observation) -> Misfit:
    """From the proportions [year, group] of every sample."""
    observed, predicted = (each[-settings.misfit_samples :] for each in (observed, predicted))
    ratio = np.ones(observed.shape[1])
    left = 1.0
    if len(observed) >= min(_FEWEST_SAMPLES, settings.misfit_samples):
        ratio = observed.sum(axis=0) / (predicted.sum(axis=0) + 1e-300)
        ratio = np.clip(ratio, 1 / settings.misfit_limit, settings.misfit_limit)
        before, after = (_squares(observed, each) for each in (predicted, predicted * ratio))
        left = float(np.sqrt(min(after / (before + 1e-300), 1.0)))
    expected = predicted * ratio
    return Misfit(ratio, left, (expected / expected.sum(axis=1, keepdims=True)).T)


def _squares(observed: np.ndarray, predicted: np.ndarray) -> float:
    ratios = (observed + 1e-12) / (predicted + 1e-12) * predicted.sum(axis=1)[:, None]
    return (observed * np.log(ratios) ** 2).sum()


def share_left(half_life: np.ndarray, years: int) -> np.ndarray:
    """How much of the log misfit remains, so many years after the last real sample."""
    with np.errstate(divide="ignore"):
        return 0.5 ** (years / half_life)
