"""Running the diagnostics that apply to a model, and gathering them as `diagnostics.nc`."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from mse.assessment.aspm.model import Model
from mse.assessment.diagnostics.residuals import residuals
from mse.assessment.diagnostics.settings import PARTS, Options, Progress, Settings
from mse.assessment.models import AnyModel, fit, load_model
from mse.assessment.tabled.model import TabledModel
from mse.io.errors import Problems
from mse.io.netcdf import provenance


@dataclass(frozen=True)
class Part:
    """A diagnostic of one kind of model. `check` refuses settings that the model cannot bear."""

    run: Callable[[Any, Settings, Progress], xr.Dataset]
    check: Callable[[Any, Settings], object] | None = None
    needs_optimum: bool = False  # whether it means nothing for a fit that did not converge


def parts_of(model: AnyModel) -> dict[str, Part]:
    """The parts that refit this kind of model. The runs tests need only a fit, so all have them."""
    if isinstance(model, Model):
        from mse.assessment.diagnostics import jitter, peels, posterior, profile, self_test

        return {
            "retrospective": Part(peels.peels, peels.check_peels, needs_optimum=True),
            "profile": Part(profile.profiles, profile.requests),
            "jitter": Part(jitter.jitter),
            "self-test": Part(self_test.self_test, needs_optimum=True),
            "mcmc": Part(posterior.posterior),
        }
    from mse.assessment.diagnostics import state_space

    return {"retrospective": Part(state_space.peels, state_space.check_peels, needs_optimum=True)}


def specification_of(model: AnyModel, settings: Settings) -> str:
    """What `diagnostics.nc` stores of its inputs, as JSON."""
    return json.dumps({"model": json.loads(model.to_json()), "settings": asdict(settings)})


def diagnose(
    model: AnyModel | Path | str,
    case: str | None = None,
    *,
    corrected: bool = False,
    progress: Progress = lambda stage, done, total: None,
    **options: Unpack[Options],
) -> xr.Dataset:
    """A model's fit, with its diagnostics beside it. The options are those of `mse diagnose`.

    A part that does not apply is left out, and the attribute `skipped` says why.
    """
    settings = Settings(**options)
    if isinstance(model, Path | str):
        model = load_model(model, case, corrected=corrected)
    elif case or corrected:
        raise TypeError("case and corrected apply to a path; give them to load_model")
    if isinstance(model, TabledModel):
        raise model.no_fit()
    parts = parts_of(model)
    problems = Problems()
    for name in settings.parts:
        if name in parts and (check := parts[name].check):
            with problems.collecting():
                check(model, settings)
    problems.raise_any()

    progress("Fit", 0, 1)
    found = fit(model)
    skipped = {}
    progress("Fit", 1, 1)
    for name in settings.parts:
        if name == "residuals":
            found = found.assign(residuals(found).data_vars)
        elif name not in parts:
            skipped[PARTS[name]] = "it is not available for this kind of model"
        elif parts[name].needs_optimum and not found["converged"]:
            skipped[PARTS[name]] = "it needs a fit that has converged"
        else:
            found = found.assign(parts[name].run(model, settings, progress).data_vars)
    hashes = json.loads(found.attrs["input_hashes"])
    return found.assign_attrs(
        provenance("diagnostics", specification_of(model, settings), hashes),
        seed=settings.seed,
        skipped=json.dumps(skipped),
    )
