"""From an experiment's files to a checked experiment, with every fault reported at once."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.assessment.models import AnyModel, Source, read_source
from mse.io.errors import InputError, Problem, Problems, refuse, suggest
from mse.io.netcdf import open_stored
from mse.io.specifications import Document, Fault, document_of, join_hashes, read_document
from mse.management.archive import History
from mse.management.procedures import checked_procedure, procedure_document
from mse.management.rules.base import Procedure
from mse.operating.checks import checked_future
from mse.operating.sources import source_of
from mse.simulation.assessors import assessor_of
from mse.simulation.design import level_faults
from mse.simulation.estimators import estimator_of
from mse.simulation.experiment import Experiment
from mse.simulation.factors import Factor, Level
from mse.simulation.operating_model import Fit, OperatingModel
from mse.simulation.real_data import real_indices
from mse.simulation.specification import (
    FactorEntry,
    LevelEntry,
    ModelEntry,
    OperatingModelEntry,
    ProcedureEntry,
    Settings,
    Specification,
)

_Chosen = tuple[str, LevelEntry]  # a level, and its place in the experiment
_MOST_FITS = 500


def read_experiment(path: Path, *, trust_code: bool = False) -> Experiment:
    """The experiment in a TOML file or a stored result. Its objectives are not yet checked."""
    if path.suffix.lower() == ".nc":
        return _stored(path, trust_code)
    document = read_document(path)
    specification = document.validate(Specification)
    problems = Problems()
    reader = _Reader(document, specification)
    models, procedures, assessment = [], [], None
    for position, entry in enumerate(specification.operating_models):
        with problems.collecting():
            models.append(reader.operating_model(entry, position))
    for position, procedure in enumerate(specification.procedures):
        with problems.collecting():
            procedures.append(reader.procedure(procedure, position))
    if specification.assessment:
        with problems.collecting():
            assessment = reader.assessment(specification.assessment, "assessment")
    others = {}
    for name, other in specification.assessments.items():
        with problems.collecting():
            others[name] = reader.assessment(other, "assessments", name)
    named = {"operating_models": [m.name for m in models], "procedures": [n for n, _ in procedures]}
    for key, names in named.items():
        for name in names:
            if names.count(name) > 1 or name in ("all", ""):
                cause = f"the name '{name}' is " + (
                    "used twice" if names.count(name) > 1 else "reserved"
                )
                problems.found.append(document.problem((key,), cause, "Give another `name`"))
    problems.raise_any()
    given = {key: getattr(specification, key) for key in Settings.model_fields}
    notes = [*specification.notes, *reader.idle_factors(named["operating_models"])]
    settings = Settings(**given | {"notes": notes})
    experiment = Experiment(
        settings, tuple(models), dict(procedures), assessment, reader.hashes, path, others
    )
    reader.check_economics(experiment)
    check_experiment(experiment)
    return experiment


def _stored(path: Path, trust_code: bool) -> Experiment:
    with open_stored(path) as stored:
        if stored.attrs["kind"] not in ("results", "tuning"):
            raise refuse(path, "", "it holds no experiment", "Give a results.nc or a tuning.nc")
        text = stored.attrs["specification"]
        hashes = json.loads(stored.attrs["input_hashes"])
    experiment = Experiment.from_specification(text, hashes, path)
    coded = [name for name, each in experiment.procedures.items() if each.needs().trust]
    if coded and not trust_code:
        cure = "If you trust the file, add --trust-code"
        raise refuse(path, "", f"it carries Python code ({', '.join(coded)})", cure)
    return experiment


def _factor(name: str, given: FactorEntry) -> Factor:
    total = sum(level.weight for level in given.levels.values())
    levels = [Level(k, v.weight / total, v.title, v.future) for k, v in given.levels.items()]
    refits = any(level.case or level.changes for level in given.levels.values())
    return Factor(name, given.title or name, tuple(levels), refits)


class _Reader:
    """Reads the files that an experiment names, each model once, and keeps their hashes."""

    def __init__(self, document: Document, specification: Specification) -> None:
        self._document, self._specification, self.hashes = document, specification, document.hashes
        self._models: dict[str, AnyModel] = {}
        self._sources: dict[Path, Source] = {}

    def _file_of(self, *keys: str | int) -> Path:
        """The file in which a key was written, which may be one that the experiment extends."""
        return Path(self._document.problem(keys, "").file)

    def _source(self, entry: ModelEntry, place: str, levels: Sequence[_Chosen] = ()) -> Source:
        """A model's specification, with its entry's case and changes, and then its levels'."""
        if entry.file not in self._sources:
            self._sources[entry.file] = read_source(entry.file)
        source = self._sources[entry.file]
        cases = [level.case for _, level in levels if level.case]
        own = entry.case or (source.document.content.get("default_case") if cases else None)
        source = source.with_case("+".join(filter(None, [own, *cases])) or None)
        document = source.document.changed(
            entry.changes, self._file_of(re.split(r"[.\[]", place)[0]), f"{place}.changes"
        )
        for at, level in levels:
            document = document.changed(level.changes, self._file_of("factors"), f"{at}.changes")
        return replace(source, document=document)

    def _model(self, source: Source) -> AnyModel:
        key = repr((source.document.path.resolve(), source.document.without("future").content))
        if key not in self._models:
            self._models[key] = source.load()
        self.hashes = join_hashes(self.hashes, self._models[key].hashes)
        return self._models[key]

    def assessment(self, entry: ModelEntry, *keys: str) -> AnyModel:
        return self._model(self._source(entry, ".".join(keys)))

    def _fit(self, entry: OperatingModelEntry, place: str, levels: Sequence[_Chosen] = ()) -> Fit:
        source = self._source(entry, place, levels)
        future = self._specification.future
        document = source.document.changed({"future": future}, self._file_of("future"))
        document = document.changed(
            {"future": entry.future}, self._file_of("operating_models"), place
        )
        model = self._model(source)
        return Fit(model, checked_future(model, document))

    def operating_model(self, entry: OperatingModelEntry, position: int) -> OperatingModel:
        place = f"operating_models[{position + 1}]"
        name = entry.name or self._source(entry, place).name
        factors, refitting = [], []
        for key, given in self._specification.factors.items():
            if given.operating_models is None or name in given.operating_models:
                factors.append(_factor(key, given))
                if factors[-1].refits:
                    refitting.append(
                        [(f"factors.{key}.levels.{n}", e) for n, e in given.levels.items()]
                    )
        if (count := math.prod(map(len, refitting))) > _MOST_FITS:
            cause = f"those with a case or changes need {count} fits, and the limit is {_MOST_FITS}"
            raise refuse(self._file_of("factors"), "factors", cause, "Use fewer such levels")
        plain = self._fit(entry, place)
        fits = {}
        for combination in np.ndindex(*map(len, refitting)) if refitting else ():
            levels = [each[at] for each, at in zip(refitting, combination, strict=True)]
            fits[combination] = self._fit(entry, place, levels)
        return OperatingModel(name, *plain, entry.weight, entry.title or "", tuple(factors), fits)

    def idle_factors(self, names: list[str]) -> list[str]:
        """A note of inherited factors whose models are gone. Any other unknown name is a fault."""
        idle = []
        for key, given in self._specification.factors.items():
            place = ("factors", key, "operating_models")
            unknown = [name for name in given.operating_models or () if name not in names]
            if unknown and self._file_of(*place) == self._file_of("operating_models"):
                cause = f"there is no operating model '{unknown[0]}'"
                cure = suggest(unknown[0], names)
                raise InputError(self._document.problem(place, cause, cure))
            if unknown == given.operating_models:
                idle.append(key)
        why = "since none of their operating models is here"
        return [f"The factors {', '.join(idle)} have no effect, {why}."] if idle else []

    def check_economics(self, experiment: Experiment) -> None:
        """Refuse a CPUE that no model has, unless it was written for models that are gone."""
        given = experiment.settings.economics
        place = "economics", "cpue"
        if given is None or experiment.economics:
            return
        files = [file for file, *_ in self._document.layers]
        if files.index(self._file_of(*place)) < files.index(self._file_of("operating_models")):
            return
        known = {
            series.source.series
            for each in experiment.operating_models
            for series in each.source.monitored(each.future)
            if given.model_copy(update={"cpue": series.source.series}).applies_to(each)
        }
        cause = f"no operating model simulates an index '{given.cpue}' of all its species"
        cure = "Give the catch rate in the last year of the data, in kg an hour"
        if known:
            cure += f", or one of: {', '.join(sorted(known))}"
        raise InputError(self._document.problem(place, cause, cure))

    def procedure(self, entry: ProcedureEntry, position: int) -> tuple[str, Procedure]:
        file = self._file_of("procedures")
        place = f"procedures[{position + 1}]"
        name = entry.name or (entry.file.stem if entry.file else None)
        if name is None:
            raise refuse(file, place, "it has neither a file nor a name", "Give one")
        document = procedure_document(entry.file) if entry.file else document_of({}, file)
        document = document.changed(
            self._specification.every_procedure, self._file_of("every_procedure"), "every_procedure"
        )
        procedure, hashes = checked_procedure(
            document.changed(entry.model_extra or {}, file, place)
        )
        self.hashes = join_hashes(self.hashes, hashes)
        return name, procedure


def check_experiment(experiment: Experiment) -> None:
    """Refuse parts that are sound alone and do not go together."""
    if problems := list(_faults(experiment)):
        raise InputError(*problems)
    experiment.design(
        experiment.operating_models[0]
    )  # which checks the combinations that are drawn


def _faults(experiment: Experiment) -> Iterator[Problem]:
    path, start = experiment.path, experiment.start_year
    places = {"assessment": experiment.assessment} if experiment.assessment else {}
    places |= {f"assessments.{name}": each for name, each in experiment.assessments.items()}
    for name, procedure in experiment.procedures.items():
        if procedure.assessment and procedure.assessment not in experiment.assessments:
            cause = f"the experiment has no assessment '{procedure.assessment}'"
            cure = f'Add assessments.{procedure.assessment} = "FILE.toml" to it'
            yield Problem(path, f"procedure '{name}', assessment", cause, cure)
    others = {f"operating model '{each.name}'": each.model for each in experiment.operating_models}
    for place, model in (places | others).items():
        behind = assessor_of(model).most_years_behind if place in places else 0
        if not start - behind <= model.years[-1] <= start:
            cause = f"it ends in {model.years[-1]}, and the first operating model in {start}"
            yield Problem(path, place, cause, "Give them the same last year")
        if (unit := source_of(model).ssb_unit()) != experiment.ssb_unit:
            cause = f"its SSB is in {unit}; the first operating model's is in {experiment.ssb_unit}"
            yield Problem(path, place, cause, "Give each an experiment of its own")
    for each in experiment.operating_models:
        yield from level_faults(each, path)
        for part in experiment.by_assessment(each).values():
            yield from _faults_in(part, each)


def _faults_in(experiment: Experiment, model: OperatingModel) -> Iterator[Problem]:
    for estimator in dict.fromkeys(map(estimator_of, experiment.procedures.values())):
        yield from (
            Problem(experiment.path, *fault) for fault in estimator.faults(experiment, model)
        )
    for name, procedure in experiment.procedures.items():
        for key, cause, cure in _procedure_faults(experiment, model, procedure):
            place = f"procedure '{name}', {key}"
            yield Problem(experiment.path, place, f"with {model.model.name}, {cause}", cure)


def _procedure_faults(
    experiment: Experiment, model: OperatingModel, procedure: Procedure
) -> list[Fault]:
    refitted = experiment.assessment_for(model) if estimator_of(procedure).refits else None
    history = History(
        experiment.start_year,
        catch=np.ones((1, 1, 1)),  # which only a fit can give, and no check reads
        indices=real_indices(model.model),
        survey=experiment.settings.survey,
        ages=source_of(refitted or model.model).ages(),
    )
    simulated = {each[1:] for each in model.source.produced(model.future) if each.kind == "index"}
    cure = "Follow a survey that it fits, and that goes on"
    faults = list(procedure.faults(history))
    if refitted:
        faults += assessor_of(refitted).procedure_faults(procedure)
    return faults or [
        ("survey", f"'{'/'.join(key)}' is not simulated", cure)
        for key in procedure.surveys(history)
        if key not in simulated
    ]
