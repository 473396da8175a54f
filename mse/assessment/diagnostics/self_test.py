"""A production model refitted to data simulated from its own fit."""

import numpy as np
import xarray as xr

from mse.assessment.aspm.compiled import LANES, Compiled
from mse.assessment.aspm.fitting import compile_model, optimum_of
from mse.assessment.aspm.model import Model
from mse.assessment.diagnostics.points import implied, refit_from
from mse.assessment.diagnostics.posterior import QUANTILES
from mse.assessment.diagnostics.settings import PARTS, Progress, Settings
from mse.assessment.sampling import calibrated_sigma, noisy_proportions

_STREAM = 2  # keeps these random numbers apart from the jitter's
_BLOCK = 4 * LANES
_EMPTY = 1e-4  # a group with a smaller expected share is not seen, as in real samples


def simulate(compiled: Compiled, x: np.ndarray, seed: int, replicates: range) -> np.ndarray:
    """Data [value, replicate] about the predictions of parameters `x`, in the real data's years.

    ln index = ln prediction + its fitted s.d. × N(0, 1). Compositions get the error of their own
    likelihood. Catches and CVs stay as recorded, and a replicate depends only on its number.
    """
    design = compiled.design
    truth = compiled.evaluate(x[:, None])
    data = np.repeat(design.data, len(replicates), axis=1)
    streams = (np.random.default_rng([seed, _STREAM, each]) for each in replicates)
    normals = design.parts(np.array([each.normal(size=len(data)) for each in streams]).T)
    parts = design.parts(data)
    for name, index in truth.indices.items():
        observed, log_index, _ = parts["index", name]
        log_index[:] = observed * (np.log(index.predicted) + index.sd * normals["index", name][1])
    for name, (predicted, sigma) in truth.compositions.items():
        rows = np.flatnonzero(parts["proportions", name].any(axis=(1, 2)))
        likelihood = design.model.specification.compositions[name].likelihood
        sizes = parts["sample_size", name][rows]
        expected = predicted[rows].swapaxes(0, 1)
        if likelihood == "multinomial":
            spread = sizes**-0.5
        else:
            spread = calibrated_sigma(expected[..., 0], float(sigma[0]), likelihood)
        normal = normals["proportions", name][rows].swapaxes(0, 1)
        noisy = noisy_proportions(expected, normal, spread, likelihood)
        proportions = np.where(expected > _EMPTY, noisy, 0.0).swapaxes(0, 1)
        years = design.years[design.spans["proportions", name]][rows]
        design.set_composition(parts, name, years, design.groups[name], proportions, sizes)
    return data


def self_test(model: Model, settings: Settings, progress: Progress) -> xr.Dataset:
    """Relative errors, estimate / truth − 1, where the truth is the fit with its recruitments."""
    compiled = compile_model(model)
    optimum = optimum_of(model)
    total = settings.replicates
    refits = []
    for first in range(0, total, _BLOCK):
        progress(PARTS["self-test"], first, total)
        block = range(first, min(first + _BLOCK, total))
        data = simulate(compiled, optimum.x, settings.seed, block)
        refits.append(refit_from(compiled, optimum, data))
    points, converged = (np.concatenate(each, axis=-1) for each in zip(*refits, strict=True))
    truth = implied(compiled, optimum.x[:, None]).isel(point=0)
    errors = implied(compiled, points).rename(point="replicate") / truth.where(truth != 0) - 1
    by_year = errors["by_year"]
    kept = by_year.isel(replicate=converged) if converged.any() else np.nan * by_year
    progress(PARTS["self-test"], total, total)
    return xr.Dataset(
        {
            "self_test_error": errors["headline"].where(xr.DataArray(converged, dims="replicate")),
            "self_test_series": kept.quantile(QUANTILES, "replicate", skipna=False),
            "self_test_converged": ("replicate", converged.astype(np.int8)),
        }
    )
