"""A production model searched again from scattered starting values."""

import numpy as np
import xarray as xr

from mse.assessment.aspm.fitting import compile_model, optimum_of, search
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.optima import scattered
from mse.assessment.diagnostics.points import implied
from mse.assessment.diagnostics.settings import PARTS, Progress, Settings

_STREAM = 1  # keeps these random numbers apart from the self-test's


def jitter(model: Model, settings: Settings, progress: Progress) -> xr.Dataset:
    """Each start gets a search of its own, which knows nothing of the fit or its Hessian.

    `refit` would not do: it falls back on the usual start, and so would find the usual optimum.
    """
    compiled = compile_model(model)
    x = optimum_of(model).x
    layout, found = compiled.design.layout, []
    shifts = np.random.default_rng([settings.seed, _STREAM]).normal(size=(settings.starts, x.size))
    progress(PARTS["jitter"], 0, settings.starts)
    for start in scattered(layout, x, settings.jitter * shifts):
        found.append(search(compiled, start=start, restarts=0))
        progress(PARTS["jitter"], len(found), settings.starts)
    points = np.array([each.x for each in found])
    return xr.Dataset(
        {
            "jitter_objective": ("start", [each.objective for each in found]),
            "jitter_converged": ("start", [np.int8(each.converged) for each in found]),
            "jitter_estimate": (("start", "parameter"), layout.natural(points)),
            "jitter": implied(compiled, points.T)["headline"].rename(point="start"),
        },
        {"start": np.arange(1, settings.starts + 1)},
    )
