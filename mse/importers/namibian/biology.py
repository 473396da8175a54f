"""The biology that both kinds of model by species take from outside the data."""

import numpy as np

from mse.io.nh_dat import Official

# From Kathena et al. (2016): the ages at which half are mature, and at which all are, which is
# read here as 99%.
_MATURITY = {"capensis": (1.34, 4.0), "paradoxus": (2.8, 7.0)}


def maturity_at_age(species: str, ages: np.ndarray) -> np.ndarray:
    """The share that is mature. As in the official assessment, age 0 does not spawn."""
    half, full = _MATURITY[species]
    return (ages > 0) / (1 + 99 ** ((half - ages) / (full - half)))


def official_m(official: Official) -> float:
    """The official level of M. Where that is estimated, it is the starting value."""
    m = official.content["species"]["combined"]["natural_mortality"]["m"]
    return float(m["start"] if isinstance(m, dict) else m)
