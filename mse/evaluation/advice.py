"""Next year's TAC from the real data, by the same code that decides in the closed loop."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TypedDict, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from mse.assessment.aspm.model import Model
from mse.assessment.aspm.specification import COMBINED
from mse.assessment.diagnostics.settings import Progress
from mse.assessment.estimator import real_estimate
from mse.assessment.forecast import Estimate
from mse.assessment.models import AnyModel
from mse.evaluation.advice_request import Request, by_species, read_request
from mse.evaluation.circumstances import exceptional_circumstances
from mse.io.errors import refuse
from mse.io.netcdf import provenance
from mse.management.archive import Archive
from mse.management.manager import Manager
from mse.management.procedures import procedure_from
from mse.management.rules.base import Procedure
from mse.management.smoother import smooth
from mse.operating.sources import source_of
from mse.simulation.assessors import assessor_of
from mse.simulation.real_data import real_indices


class AdviceOptions(TypedDict, total=False):
    case: str | None
    corrected: bool
    series: str | None
    end_year: int | None
    last_tac: float | None
    against: Path | str | None
    simulated: str | None
    trust_code: bool


def advise(
    model: AnyModel | Path | str,
    survey: pd.DataFrame | Path | str | None = None,
    procedure: Procedure | Path | str | None = None,
    **options: Unpack[AdviceOptions],
) -> xr.Dataset:
    """Next year's `tac`, and each term that led to it.

    `model` may be a stored `advice.nc`. The other arguments are the options of `mse advise`.
    """
    return advice_for(read_request(model, survey, procedure, **options))


def _decide(request: Request, procedure: Procedure, estimate: Estimate) -> dict[str, float]:
    """The terms of a decision. The estimate is taken as it is: its verdict is given beside it."""
    archive = Archive(request.history, 1)
    if request.last_tac is not None:
        archive.tacs[0][:] = request.last_tac
    # Surveys may be newer than the assessment, and the baseline runs to the latest.
    for key in procedure.surveys(archive.history):
        archive.year = max(archive.year, archive.history.indices[key].years[-1])
    terms = Manager(procedure, archive).decide(replace(estimate, converged=None))
    if terms.pop("fallback")[0]:
        cause = next(iter(archive.errors), "it gave no usable TAC")
        raise refuse(request.name, "", f"the procedure failed on the real data: {cause}", "Mend it")
    return {name: float(np.ravel(value)[0]) for name, value in terms.items()}


def _alternatives(dimension: str, rows: dict[str, dict[str, float]]) -> xr.Dataset:
    table = pd.DataFrame(rows).T.rename_axis(dimension).add_prefix(f"{dimension}_")
    return xr.Dataset(
        {name: (dimension, table[name].to_numpy()) for name in table}, {dimension: list(rows)}
    )


def _slips(request: Request, progress: Progress) -> dict[str, dict[str, float]]:
    """The advice with each of the model's slips corrected alone, and with all of them corrected."""
    model, rows = request.model, {}
    if not isinstance(model, Model):
        return {}
    slips = {name: True for name, on in model.specification.slips if on}
    variants = {name: slips | {name: False} for name in slips}
    if len(slips) > 1:
        variants["all"] = {}
    for done, (name, kept) in enumerate(variants.items()):
        progress("Refitting without each slip", done, len(variants))
        estimate = real_estimate(model.with_slips(**kept), near=model)
        tac = _decide(request, request.procedure, estimate)["tac"]
        rows[name] = {"tac": tac, **_state(estimate)}
        progress("Refitting without each slip", done + 1, len(variants))
    return rows


def _state(estimate: Estimate) -> dict[str, float]:
    names = {
        "ssb": "ssb",
        "ssb_over_ssb_msy": "status",
        "mean_replacement_yield": "replacement_yield",
        "converged": "converged",
    }
    return {name: float(getattr(estimate, key)[0]) for name, key in names.items()}


def _smoothed(request: Request) -> xr.Dataset:
    history = request.history
    series = {name for name, _ in request.procedure.surveys(history)}
    own = {species: each for (name, species), each in history.indices.items() if name in series}
    frames = []
    for species, (years, values, cvs) in own.items():
        if years.size > 2 and (cvs > 0).all() and (species != COMBINED or len(own) <= 2):
            seen = pd.DataFrame(
                {"strata": species, "year": years, "biomass": values[:, 0], "cv": cvs[:, 0]}
            )
            fitted = smooth(seen, allow_jumps=True).drop(columns="log_sd")
            fitted = fitted.rename(columns={"biomass": "smoothed"})
            frames.append(fitted.merge(seen.rename(columns={"biomass": "observed"}), how="left"))
    if not frames:
        return xr.Dataset()
    table = pd.concat(frames).rename(columns={"year": "survey_year"}).astype({"strata": object})
    return table.set_index(["strata", "survey_year"]).add_prefix("survey_").to_xarray()


def advice_for(
    request: Request, progress: Progress = lambda stage, done, total: None
) -> xr.Dataset:
    """The advice, as `advice.nc` holds it."""
    model, rule, history = request.model, request.procedure, request.history
    assessor = assessor_of(model)
    year = history.year
    last_tac = float(history.catch[-1].sum()) if request.last_tac is None else request.last_tac
    estimate = assessor.real_estimate(rule, year, last_tac)
    terms = _decide(request, rule, estimate)
    warnings = [*model.unused, *model.notes, *request.notes]
    scalars = {"tac": terms.pop("tac"), "tac_year": year + 1, "last_tac": last_tac}
    scalars |= _state(estimate)
    scalars |= {name: value for name, value in terms.items() if not name.startswith("estimated")}
    if rule.needs().forecast and estimate.next_replacement_yield is not None:
        scalars["next_replacement_yield"] = estimate.next_replacement_yield[0]
    parts = [xr.Dataset(scalars), _smoothed(request)]
    if not scalars["converged"]:
        warnings.insert(
            0, "The assessment did not converge: do not use this TAC. Run `mse fit` to see why."
        )
    if not rule.decides(year + 1, year):
        warnings.append(
            f"The TAC of {year + 1} is {'agreed' if rule.first_tacs else 'carried over'}, as the "
            f"procedure states. The rule itself would give {scalars['tac']:.4g}."
        )
        standing = rule.first_tacs[0] if rule.first_tacs else last_tac
        parts[0] = parts[0].assign(tac=standing, decided=0.0)
    for key in rule.surveys(history)[:1]:
        if (latest := history.indices[key].years[-1]) < year:
            warnings.append(
                f"The latest survey is that of {latest}, and the assessment ends in {year}."
            )
    warnings += rule.cautions(scalars)
    warnings += assessor.cautions(rule, tac_given=request.last_tac is not None)
    options = {}
    for name, changes in rule.alternatives().items():
        other = _decide(request, procedure_from(rule.as_keys() | changes, Path(name)), estimate)
        kept = ("rebuilding_factor", "indicator_factor", "tac")
        options[name] = changes | {key: other[key] for key in kept}
    if options:
        parts.append(_alternatives("option", options))
    if slips := _slips(request, progress):
        parts.append(_alternatives("slip", slips))
    if request.predictions:
        own = by_species(request.survey) if request.survey is not None else {}
        parts.append(exceptional_circumstances(request.predictions, real_indices(model), own))
    return xr.merge(parts, combine_attrs="no_conflicts").assign_attrs(
        **provenance("advice", request.specification, dict(request.hashes)),
        title=model.specification.title or model.name,
        name=model.name,
        procedure=json.dumps({"name": request.name, **rule.as_keys()}),
        warnings=json.dumps(warnings),
        species_labels=json.dumps(model.species_labels),
        ssb_unit=source_of(model).ssb_unit(),
    )
