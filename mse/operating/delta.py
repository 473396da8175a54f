"""Draws from a joint normal distribution of a fit's transformed outputs.

Parameters drawn from the Hessian and replayed through the catches give a biased stock, because a
depleted stock's likelihood is a curved valley. The outputs' logarithms are much nearer to normal.
"""

from collections.abc import Collection

import numpy as np

from mse.io.cache import Arrays

_STEP = 1e-5
_LARGEST_LOG_SD = 1.0  # what the data barely determine is not drawn over orders of magnitude


def probes(estimate: np.ndarray) -> np.ndarray:
    """Points [parameter, point] at which to compute the outputs: the estimate, then steps."""
    steps = _STEP * np.eye(estimate.size)
    return estimate[:, None] + np.hstack([0 * steps[:, :1], steps, -steps])


def draw(outputs: Arrays, covariance: np.ndarray, count: int, linear: Collection[str]) -> Arrays:
    """`count` draws of outputs [..., probe]. All but the `linear` are lognormal; zeros stay zero."""
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    normals = np.random.default_rng(0).standard_normal((count, len(root))).T
    drawn = {}
    for name, values in outputs.items():
        positive = (values > 0).all(axis=-1, keepdims=True)
        scaled = values if name in linear else np.log(np.where(positive, values, 1.0))
        up, down = np.split(scaled[..., 1:], 2, axis=-1)
        loadings = (up - down) / (2 * _STEP) @ root
        if name in linear:
            drawn[name] = values[..., :1] + loadings @ normals
        else:
            sd = np.sqrt((loadings**2).sum(axis=-1, keepdims=True))
            shrunk = loadings / np.maximum(sd / _LARGEST_LOG_SD, 1)
            drawn[name] = values[..., :1] * np.exp(shrunk @ normals)
    return drawn
