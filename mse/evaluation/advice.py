"""Next year's TAC from the real data, by the same code that decides in the closed loop."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.assessment.aspm.model import Model
from mse.assessment.aspm.specification import COMBINED
from mse.assessment.estimator import real_estimate
from mse.assessment.forecast import Estimate
from mse.assessment.models import AnyModel, load_model
from mse.evaluation.circumstances import Predictions, exceptional_circumstances, predictions_of
from mse.io.errors import InputError, Problem, refuse
from mse.io.namibian.rule import OPTIONS, default_procedure
from mse.io.netcdf import open_stored, provenance
from mse.io.specifications import join_hashes
from mse.io.tables import check_table, read_table
from mse.io.text import file_hash
from mse.management.archive import Archive, History, Index
from mse.management.manager import Manager
from mse.management.procedures import (
    checked_procedure,
    procedure_document,
    procedure_from,
    settings_of,
    smoothed_surveys,
    survey_faults,
)
from mse.management.smoother import smooth
from mse.management.specification import Procedure, PythonRule, ReplacementYieldRule
from mse.simulation.real_data import real_indices

_SURVEY = "survey"  # the name of a survey that comes in a file of its own, if the rule gives none


@dataclass(frozen=True)
class Request:
    """All that advice is worked out from, checked. `survey` has strata, year, biomass and cv."""

    model: Model
    name: str
    procedure: Procedure
    survey: pd.DataFrame | None
    last_tac: float | None = None
    hashes: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    predictions: Predictions | None = None

    @property
    def specification(self) -> str:
        return json.dumps({
            "model": json.loads(self.model.to_json()),
            "model_name": self.model.name,
            "name": self.name,
            "procedure": settings_of(self.procedure),
            "survey": None if self.survey is None else self.survey.to_dict("list"),
            "last_tac": self.last_tac,
        })  # fmt: skip

    @property
    def history(self) -> History:
        """The real data, in which the survey's file stands for the series that the rule follows."""
        indices, catch = real_indices(self.model), self.model.catch
        series = getattr(self.procedure, "survey", None)
        if self.survey is not None:
            series = series or _SURVEY
            indices = {key: each for key, each in indices.items() if key[0] != series}
            indices |= {
                (series, species): each for species, each in by_species(self.survey).items()
            }
        elif series is None:
            wanted = getattr(self.procedure, "indicator_species", None) or COMBINED
            able = [name for name, species in indices if species == wanted]
            series = able[0] if len(able) == 1 else None
        year = int(self.model.years[-1])
        return History(year, catch, self.model.species, indices=indices, survey=series)


def by_species(survey: pd.DataFrame) -> dict[str, Index]:
    """Each stratum as an index, and their sum in the years that all have."""
    values, cvs = (
        survey.pivot(index="year", columns="strata", values=c) for c in ("biomass", "cv")
    )
    if COMBINED not in values:
        total = values.sum(axis=1, skipna=False)
        cvs[COMBINED], values[COMBINED] = np.sqrt(((values * cvs) ** 2).sum(axis=1)) / total, total
    seen = {name: values[name].notna() for name in values}
    return {
        str(name): Index(
            values.index[rows].to_numpy(int),
            *(t.loc[rows, [name]].to_numpy(float) for t in (values, cvs)),
        )
        for name, rows in seen.items()
        if rows.any()
    }


def advise(
    model: AnyModel | Path | str, survey: Any = None, procedure: Any = None, **options: Any
) -> xr.Dataset:
    """Next year's `tac`, and each term that led to it. The arguments are those of `read_request`."""
    return advice_for(read_request(model, survey, procedure, **options))


def read_request(
    model: AnyModel | Path | str,
    survey: pd.DataFrame | Path | str | None = None,
    procedure: Procedure | Path | str | None = None,
    *,
    case: str | None = None,
    corrected: bool = False,
    series: str | None = None,
    end_year: int | None = None,
    last_tac: float | None = None,
    against: Path | str | None = None,
    simulated: str | None = None,
    trust_code: bool = False,
) -> Request:
    """Read and check everything, computing nothing. `model` may be a stored `advice.nc`.

    Without `survey`, the rule follows `series` in the model's own indices. Surveys after `end_year`
    (by default, the model's last) are left out. `against` holds the results of a run, in which the
    procedure was called `simulated`.
    """
    where = model if isinstance(model, Path | str) else model.name
    request = _stored(Path(model), trust_code) if isinstance(model, Path | str) else None
    if request is None:
        if isinstance(model, Path | str):
            model = load_model(model, case, corrected=corrected)
        if not isinstance(model, Model):
            cause = "advice needs replacement yield and B_MSY, which only a production model gives"
            raise refuse(where, "", cause, "Give an nh.dat, or a production model's TOML file")
        request = Request(model, "", Procedure(rule=""), None, hashes=tuple(model.hashes.items()))
        procedure = procedure or default_procedure()
    hashes, rule_file = (
        dict(request.hashes),
        procedure if isinstance(procedure, Path | str) else where,
    )
    if isinstance(procedure, Procedure):
        request = replace(request, name=procedure.rule, procedure=procedure)
    elif procedure:
        rule, own = checked_procedure(procedure_document(Path(procedure)))
        request, hashes = (
            replace(request, name=Path(procedure).stem, procedure=rule),
            join_hashes(hashes, own),
        )
    if series and "survey" in type(request.procedure).model_fields:
        request = replace(
            request, procedure=request.procedure.model_copy(update={"survey": series})
        )
    if survey is not None:
        request = _with_survey(request, survey, end_year)
        if not isinstance(survey, pd.DataFrame):
            file = Path(str(survey).partition("#")[0])
            hashes = join_hashes(hashes, {file.name: file_hash(file)})
    if last_tac is not None and not 0 <= last_tac < np.inf:
        raise refuse("", "--last-tac", "it must be 0 or more", "Give it in thousand tonnes")
    request = replace(
        request,
        hashes=tuple(hashes.items()),
        last_tac=request.last_tac if last_tac is None else last_tac,
    )

    file = survey if isinstance(survey, Path | str) else rule_file
    problems = [
        Problem(
            file,
            key,
            cause,
            "Give --survey FILE, or --series NAME" if "no survey" in cause else cure,
        )
        for key, cause, cure in survey_faults(request.procedure, request.history)
    ]
    if problems:
        raise InputError(*problems)
    if against is None:
        return request
    return replace(request, predictions=predictions_of(Path(against), simulated, request.name))


def _stored(path: Path, trust_code: bool) -> Request | None:
    if path.suffix.lower() != ".nc":
        return None
    with open_stored(path) as stored:
        if stored.attrs["kind"] != "advice":
            return None
        parts, hashes = (json.loads(stored.attrs[key]) for key in ("specification", "input_hashes"))
    procedure = procedure_from(parts["procedure"], path)
    if isinstance(procedure, PythonRule) and not trust_code:
        raise refuse(path, "", "it carries Python code", "If you trust the file, add --trust-code")
    model = Model.from_json(json.dumps(parts["model"]), parts["model_name"])
    survey = parts["survey"] and pd.DataFrame(parts["survey"])
    return Request(
        model, parts["name"], procedure, survey, parts["last_tac"], tuple(hashes.items())
    )


def _with_survey(
    request: Request, survey: pd.DataFrame | Path | str, end_year: int | None
) -> Request:
    table = (
        check_table(survey, "survey")
        if isinstance(survey, pd.DataFrame)
        else read_table(survey, "survey")
    )
    last, notes = end_year or int(request.model.years[-1]), []
    if len(later := table.loc[table["year"] > last, "year"]) and not end_year:
        notes.append(
            f"The assessment ends in {last}, so later surveys are left out. To use them, add "
            f"--end-year {later.max()}."
        )
    table = table[table["year"] <= last]
    if len(zeros := table.loc[table["biomass"] == 0, "year"]):
        notes.append(f"Surveys of zero count as missing: {', '.join(map(str, zeros.unique()))}.")
    table = table.loc[table["biomass"] > 0, ["strata", "year", "biomass", "cv"]]
    # A survey's file may give a species with its genus, where a rule gives it alone.
    for species in {*request.model.species, getattr(request.procedure, "indicator_species", None)}:
        alike = [
            s
            for s in table["strata"].unique()
            if species and s.casefold().replace(".", " ").split()[-1:] == [species.casefold()]
        ]
        if len(alike) == 1:
            table = table.assign(strata=table["strata"].replace(alike[0], species))
    return replace(request, survey=table.reset_index(drop=True), notes=tuple(notes))


def _decide(request: Request, procedure: Procedure, estimate: Estimate) -> dict[str, float]:
    """The terms of a decision. The estimate is taken as it is: its verdict is given beside it."""
    archive = Archive(request.history, 1)
    if request.last_tac is not None:
        archive.tacs[0][:] = request.last_tac
    # Surveys may be newer than the assessment, and the baseline runs to the latest.
    archive.year = max(
        [
            archive.year,
            *(
                archive.history.indices[key].years[-1]
                for key in smoothed_surveys(procedure, archive.history)
            ),
        ]
    )
    manager = Manager(procedure, archive)
    terms = manager.decide(replace(estimate, converged=None))
    if terms.pop("fallback")[0]:
        cause = manager.errors[0] if manager.errors else "it gave no usable TAC"
        raise refuse(request.name, "", f"the procedure failed on the real data: {cause}", "Mend it")
    return {name: float(np.ravel(value)[0]) for name, value in terms.items()}


def _alternatives(dimension: str, rows: dict[str, dict[str, float]]) -> xr.Dataset:
    table = pd.DataFrame(rows).T.rename_axis(dimension).add_prefix(f"{dimension}_")
    return xr.Dataset(
        {name: (dimension, table[name].to_numpy()) for name in table}, {dimension: list(rows)}
    )


def _slips(request: Request, progress: Any) -> dict[str, dict[str, float]]:
    """The advice with each of the model's slips corrected alone, and with all of them corrected."""
    model, rows = request.model, {}
    slips = {name: True for name, on in model.specification.slips if on}
    variants = {name: slips | {name: False} for name in slips} | (
        {"all": {}} if len(slips) > 1 else {}
    )
    for done, (name, kept) in enumerate(variants.items()):
        progress("Refitting without each slip", done, len(variants))
        estimate = real_estimate(model.with_slips(**kept), near=model)
        rows[name] = {
            "tac": _decide(request, request.procedure, estimate)["tac"],
            **_state(estimate),
        }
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
    series = {name for name, _ in smoothed_surveys(request.procedure, history)}
    own = {species: each for (name, species), each in history.indices.items() if name in series}
    frames = []
    for species, (years, values, cvs) in own.items():
        if years.size > 2 and (cvs > 0).all() and (species != COMBINED or len(own) <= 2):
            seen = pd.DataFrame(
                {"strata": species, "year": years, "biomass": values[:, 0], "cv": cvs[:, 0]}
            )
            fitted = (
                smooth(seen, allow_jumps=True)
                .drop(columns="log_sd")
                .rename(columns={"biomass": "smoothed"})
            )
            frames.append(fitted.merge(seen.rename(columns={"biomass": "observed"}), how="left"))
    if not frames:
        return xr.Dataset()
    table = pd.concat(frames).rename(columns={"year": "survey_year"}).astype({"strata": object})
    return table.set_index(["strata", "survey_year"]).add_prefix("survey_").to_xarray()


def advice_for(request: Request, progress: Any = lambda stage, done, total: None) -> xr.Dataset:
    """The advice, as `advice.nc` holds it."""
    model, rule, history = request.model, request.procedure, request.history
    estimate, warnings = real_estimate(model), [*model.notes, *request.notes]
    terms = _decide(request, rule, estimate)
    year = int(model.years[-1])
    last_tac = float(model.catch[-1].sum()) if request.last_tac is None else request.last_tac
    scalars = {
        "tac": terms.pop("tac"),
        "tac_year": year + 1,
        "last_tac": last_tac,
        **_state(estimate),
    }
    scalars |= {name: value for name, value in terms.items() if not name.startswith("estimated")}
    if getattr(rule, "basis", None) == "next" and estimate.next_replacement_yield is not None:
        scalars["next_replacement_yield"] = estimate.next_replacement_yield[0]
    parts = [xr.Dataset(scalars), _smoothed(request)]
    if not scalars["converged"]:
        warnings.insert(
            0, "The assessment did not converge: do not use this TAC. Run `mse fit` to see why."
        )
    for key in smoothed_surveys(rule, history)[:1]:
        if (latest := history.indices[key].years[-1]) < year:
            warnings.append(
                f"The latest survey is that of {latest}, and the assessment ends in {year}."
            )
    if isinstance(rule, ReplacementYieldRule) and rule.indicator_species:
        options = {
            name: {key.rstrip("_"): value for key, value in changes.items()}
            | _decide(request, rule.model_copy(update=changes), estimate)
            for name, changes in OPTIONS.items()
        }
        kept = ("lambda", "gamma", "rebuilding_factor", "indicator_factor", "tac")
        parts.append(
            _alternatives("option", {n: {k: row[k] for k in kept} for n, row in options.items()})
        )
    if slips := _slips(request, progress):
        parts.append(_alternatives("slip", slips))
    if request.predictions:
        own = by_species(request.survey) if request.survey is not None else {}
        parts.append(exceptional_circumstances(request.predictions, real_indices(model), own))
    return xr.merge(parts, combine_attrs="no_conflicts").assign_attrs(
        **provenance("advice", request.specification, dict(request.hashes)),
        title=model.specification.title or model.name,
        name=model.name,
        procedure=json.dumps({"name": request.name, **settings_of(rule)}),
        warnings=json.dumps(warnings),
        species_labels=json.dumps(model.species_labels),
    )
