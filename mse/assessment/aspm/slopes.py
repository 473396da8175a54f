"""The delta method's slopes: how far each output moves for one standard error along each axis.

The axes are the columns of the covariance's square root, which run along the likelihood's valley.
In a depleted stock, even a tiny step in K alone climbs the wall so far that nothing is linear.
"""

import numpy as np

_STEP = 1e-4  # standard errors


def square_root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric root. Without a covariance, it is 0."""
    variances, axes = np.linalg.eigh(np.nan_to_num(covariance))
    fixed = np.diag(covariance)[:, None] == 0  # rounding must not move a parameter off its bound
    return np.where(fixed, 0.0, axes * np.sqrt(np.maximum(variances, 0)) @ axes.T)


def probes(estimate: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Points [parameter, probe] at which to compute the outputs. The first is the estimate."""
    return estimate[:, None] + _STEP * np.hstack([0 * estimate[:, None], root, -root])


def slopes(values: np.ndarray) -> np.ndarray:
    """From outputs [..., probe] to slopes [..., axis], whose squares sum to the variance."""
    up, down = np.split(values[..., 1:], 2, axis=-1)
    return (up - down) / (2 * _STEP)
