"""Many sets of a production model's parameters at once: finding them, and what they imply."""

import numpy as np
import xarray as xr

from mse.assessment.aspm.compiled import Compiled
from mse.assessment.aspm.outputs import estimated_quantities
from mse.assessment.optimiser import Optimum
from mse.assessment.refitting import inverse_hessian, refit

BY_YEAR = ("ssb", "depletion", "recruitment", "harvest_rate")
HEADLINE = ("k", "ssb", "depletion", "ssb_over_ssb_msy", "msy", "steepness")
_BLOCK = 512  # points at a time, which bounds the memory


def implied(compiled: Compiled, points: np.ndarray) -> xr.Dataset:
    """For points [parameter, point]: series `by_year`, and the last year's `headline` figures."""
    blocks = []
    for first in range(0, points.shape[1], _BLOCK):
        block = points[:, first : first + _BLOCK]
        with np.errstate(all="ignore"):
            found = estimated_quantities(compiled, block, compiled.evaluate(block).stocks)
        wanted = {name: found[name] for name in (*BY_YEAR, *HEADLINE)}
        blocks.append(xr.Dataset({n: ((*dims, "point"), v) for n, (dims, v) in wanted.items()}))
    joined = xr.concat(blocks, "point").transpose("point", "species", "year")
    by_year = joined[list(BY_YEAR)].to_dataarray("series")
    headline = joined[list(HEADLINE)].isel(year=-1).to_dataarray("quantity")
    return xr.Dataset({"by_year": by_year, "headline": headline}).transpose("point", ...)


def refit_from(
    compiled: Compiled, optimum: Optimum, data: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Estimates [parameter, set] for data [value, set], and whether each converged."""
    x = np.tile(optimum.x, (data.shape[1], 1))
    inverse = np.tile(inverse_hessian(optimum), (data.shape[1], 1, 1))
    # These optima lie farther off than the next year's does in the closed loop.
    converged, _ = refit(compiled, x, inverse, np.ascontiguousarray(data), patience=1000)
    return x.T, converged
