"""Draws from a joint normal distribution of a fit's transformed outputs.

Parameters drawn from the Hessian and replayed through the catches give a biased stock, because a
depleted stock's likelihood is a curved valley. The outputs' logarithms are much nearer to normal.
"""

from collections.abc import Collection

import numpy as np

from mse.assessment.aspm.slopes import slopes
from mse.runtime.cache import Arrays

_ROUNDS = 100


def bounded_normals(
    root: np.ndarray, below: np.ndarray, above: np.ndarray, count: int
) -> np.ndarray:
    """Standard normals [axis, draw] that move no parameter more than `below` down or `above` up.

    If the bounds leave too few in many rounds, those that pass them least make up the number.
    """
    random = np.random.default_rng(0)
    sd = np.sqrt((root**2).sum(axis=1, keepdims=True))
    kept = np.empty((len(root), 0))
    excess = np.empty(0)
    for _ in range(_ROUNDS):
        normals = random.standard_normal((count, len(root))).T
        moves = root @ normals
        beyond = np.maximum(np.maximum(moves - above[:, None], -moves - below[:, None]), 0)
        excess = np.r_[excess, np.where(sd > 1e-9, beyond / (sd + 1e-300), 0).max(axis=0)]
        least = np.sort(np.argsort(excess, kind="stable")[:count])
        kept = np.hstack([kept, normals])[:, least]
        excess = excess[least]
        if not excess.any():
            break
    return kept


def draw(outputs: Arrays, normals: np.ndarray, linear: Collection[str], widest: float) -> Arrays:
    """Draws of outputs [..., probe]. All but the `linear` are lognormal; zeros stay zero.

    No log s.d. passes `widest`: what data barely determine is not drawn over orders of magnitude.
    """
    drawn = {}
    for name, values in outputs.items():
        positive = (values > 0).all(axis=-1, keepdims=True)
        scaled = values if name in linear else np.log(np.where(positive, values, 1.0))
        loadings = slopes(scaled)
        if name in linear:
            drawn[name] = values[..., :1] + loadings @ normals
        else:
            sd = np.sqrt((loadings**2).sum(axis=-1, keepdims=True))
            shrunk = loadings / np.maximum(sd / widest, 1)
            drawn[name] = values[..., :1] * np.exp(shrunk @ normals)
    return drawn
