"""What advice is worked out from: a model, a survey and a procedure, read and checked."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.assessment.aspm.model import Model
from mse.assessment.aspm.specification import COMBINED
from mse.assessment.models import AnyModel, load_model, model_from_json
from mse.evaluation.circumstances import Predictions, predictions_of
from mse.io.errors import Problems, refuse
from mse.io.netcdf import open_stored
from mse.io.specifications import join_hashes
from mse.io.study import bundled_study
from mse.io.tables import check_table, read_table
from mse.io.text import file_hashes
from mse.management.archive import History, Index
from mse.management.procedures import checked_procedure, procedure_document, procedure_from
from mse.management.rules.base import Procedure
from mse.operating.sources import source_of
from mse.simulation.assessors import assessor_of
from mse.simulation.real_data import real_indices

_SURVEY = "survey"  # the name of a survey that comes in a file of its own, if the rule gives none


@dataclass(frozen=True)
class Request:
    """All that advice is worked out from, checked. `survey` has strata, year, biomass and cv."""

    model: AnyModel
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
            "procedure": self.procedure.as_keys(),
            "survey": None if self.survey is None else self.survey.to_dict("list"),
            "last_tac": self.last_tac,
        })  # fmt: skip

    @property
    def history(self) -> History:
        """The real data, in which the survey's file stands for the series that the rule follows."""
        return replace(self.history_to_check, catch=assessor_of(self.model).real_catch())

    @property
    def history_to_check(self) -> History:
        """Without the catch, which may need a fit, and which no check reads."""
        indices = real_indices(self.model)
        catch = np.ones((1, 1, 1))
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
        ages = source_of(self.model).ages()
        return History(year, catch, self.model.species, indices=indices, survey=series, ages=ages)


def by_species(survey: pd.DataFrame) -> dict[str, Index]:
    """Each stratum as an index, and their sum in the years that all have."""
    values, cvs = (
        survey.pivot(index="year", columns="strata", values=c) for c in ("biomass", "cv")
    )
    if COMBINED not in values:
        total = values.sum(axis=1, skipna=False)
        cvs[COMBINED] = np.sqrt(((values * cvs) ** 2).sum(axis=1)) / total
        values[COMBINED] = total
    seen = {name: values[name].notna() for name in values}
    return {
        str(name): Index(
            values.index[rows].to_numpy(int),
            *(t.loc[rows, [name]].to_numpy(float) for t in (values, cvs)),
        )
        for name, rows in seen.items()
        if rows.any()
    }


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
        if procedure is None and not isinstance(model, Model):
            cause = "only a production model has a usual rule"
            raise refuse(where, "--procedure", cause, "Give one, such as a hockey-stick's file")
        request = Request(model, "", Procedure(rule=""), None, hashes=tuple(model.hashes.items()))
        procedure = procedure or bundled_study() / "procedures" / "namibian.toml"
    hashes = dict(request.hashes)
    file = procedure if isinstance(procedure, Path | str) else where
    if isinstance(procedure, Procedure):
        request = replace(request, name=procedure.rule, procedure=procedure)
    elif procedure:
        rule, own = checked_procedure(procedure_document(Path(procedure)))
        request = replace(request, name=Path(procedure).stem, procedure=rule)
        hashes = join_hashes(hashes, own)
    if series and "survey" in type(request.procedure).model_fields:
        following = request.procedure.model_copy(update={"survey": series})
        request = replace(request, procedure=following)
    if survey is not None:
        request = _with_survey(request, survey, end_year)
        if not isinstance(survey, pd.DataFrame):
            file = survey
            hashes = join_hashes(hashes, file_hashes([Path(survey)]))
    request = replace(request, hashes=tuple(hashes.items()))
    if last_tac is not None:
        if not 0 <= last_tac < np.inf:
            raise refuse("", "--last-tac", "it must be 0 or more", "Give it in thousand tonnes")
        request = replace(request, last_tac=last_tac)

    problems = Problems()
    rule = request.procedure
    assessor = assessor_of(request.model)
    faults = [*rule.faults(request.history_to_check), *assessor.procedure_faults(rule)]
    for key, cause, cure in faults:
        if "no survey" in cause:
            cure = "Give --survey FILE, or --series NAME"
        problems.add(file, key, cause, cure)
    problems.raise_any()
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
    if procedure.needs().trust and not trust_code:
        raise refuse(path, "", "it carries Python code", "If you trust the file, add --trust-code")
    model = model_from_json(json.dumps(parts["model"]), parts["model_name"])
    survey = parts["survey"] and pd.DataFrame(parts["survey"])
    return Request(
        model, parts["name"], procedure, survey, parts["last_tac"], tuple(hashes.items())
    )


def _names(stratum: str, species: str) -> bool:
    """A survey's file may give a species with its genus, where a rule gives it alone."""
    return stratum.casefold().replace(".", " ").split()[-1:] == [species.casefold()]


def _with_survey(
    request: Request, survey: pd.DataFrame | Path | str, end_year: int | None
) -> Request:
    read = check_table if isinstance(survey, pd.DataFrame) else read_table
    table = read(survey, "survey")
    last = end_year or int(request.model.years[-1])
    notes = []
    if len(later := table.loc[table["year"] > last, "year"]) and not end_year:
        notes.append(
            f"The assessment ends in {last}, so later surveys are left out. To use them, add "
            f"--end-year {later.max()}."
        )
    table = table[table["year"] <= last]
    if len(zeros := table.loc[table["biomass"] == 0, "year"]):
        notes.append(f"Surveys of zero count as missing: {', '.join(map(str, zeros.unique()))}.")
    table = table.loc[table["biomass"] > 0, ["strata", "year", "biomass", "cv"]]
    for species in {*request.model.species, getattr(request.procedure, "indicator_species", None)}:
        alike = [name for name in table["strata"].unique() if species and _names(name, species)]
        if len(alike) == 1:
            table = table.assign(strata=table["strata"].replace(alike[0], species))
    return replace(request, survey=table.reset_index(drop=True), notes=tuple(notes))
