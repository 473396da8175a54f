"""From an experiment's files to a checked experiment, with every fault reported at once."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.assessment.aspm.model import Model
from mse.assessment.models import AnyModel, Source, read_source
from mse.io.errors import InputError, Problem, Problems, refuse
from mse.io.netcdf import open_stored
from mse.io.specifications import Document, Fault, document_of, join_hashes, read_document
from mse.management.archive import History
from mse.management.procedures import checked_procedure, procedure_document
from mse.management.rules.base import Procedure
from mse.operating.checks import checked_future
from mse.operating.sources import source_of
from mse.simulation.estimators import estimator_of
from mse.simulation.experiment import Experiment, OperatingModel
from mse.simulation.real_data import real_indices
from mse.simulation.specification import (
    ModelEntry,
    OperatingModelEntry,
    ProcedureEntry,
    Settings,
    Specification,
)


def read_experiment(path: Path, *, trust_code: bool = False) -> Experiment:
    """The experiment in a TOML file or a stored result. Its objectives are not yet checked."""
    if path.suffix.lower() == ".nc":
        return _stored(path, trust_code)
    document = read_document(path)
    specification, problems = document.validate(Specification), Problems()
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
            assessment = reader.assessment(specification.assessment)
    named = {"operating_models": [m.name for m in models], "procedures": [n for n, _ in procedures]}
    for key, names in named.items():
        for name in names:
            if names.count(name) > 1 or name in ("all", ""):
                cause = f"the name '{name}' is " + (
                    "used twice" if names.count(name) > 1 else "reserved"
                )
                problems.found.append(document.problem((key,), cause, "Give another `name`"))
    problems.raise_any()
    settings = Settings(**{key: getattr(specification, key) for key in Settings.model_fields})
    experiment = Experiment(
        settings, tuple(models), dict(procedures), assessment, reader.hashes, path
    )
    check_experiment(experiment)
    return experiment


def _stored(path: Path, trust_code: bool) -> Experiment:
    with open_stored(path) as stored:
        if stored.attrs["kind"] not in ("results", "tuning"):
            raise refuse(path, "", "it holds no experiment", "Give a results.nc or a tuning.nc")
        text, hashes = stored.attrs["specification"], json.loads(stored.attrs["input_hashes"])
    experiment = Experiment.from_specification(text, hashes, path)
    coded = [name for name, each in experiment.procedures.items() if each.needs().trust]
    if coded and not trust_code:
        cure = "If you trust the file, add --trust-code"
        raise refuse(path, "", f"it carries Python code ({', '.join(coded)})", cure)
    return experiment


class _Reader:
    """Reads the files that an experiment names, each model once, and keeps their hashes."""

    def __init__(self, document: Document, specification: Specification) -> None:
        self._document, self._specification, self.hashes = document, specification, document.hashes
        self._models: dict[str, AnyModel] = {}

    def _file_of(self, *keys: str | int) -> Path:
        """The file in which a key was written, which may be one that the experiment extends."""
        return Path(self._document.problem(keys, "").file)

    def _model(self, entry: ModelEntry, file: Path, place: str) -> tuple[AnyModel, Source]:
        source = read_source(entry.file).with_case(entry.case)
        changed = source.document.changed(entry.changes, file, f"{place}.changes")
        source = replace(source, document=changed)
        key = repr((entry.file.resolve(), entry.case, entry.changes))
        if key not in self._models:
            self._models[key] = source.load()
        self.hashes = join_hashes(self.hashes, self._models[key].hashes)
        return self._models[key], source

    def assessment(self, entry: ModelEntry) -> Model:
        file = self._file_of("assessment")
        model = source_of(self._model(entry, file, "assessment")[0]).assessment()
        if model is None:
            cure = 'Remove it, and use estimator = "shortcut"'
            raise refuse(file, "assessment", "only a production model can be refitted", cure)
        return model

    def operating_model(self, entry: OperatingModelEntry, position: int) -> OperatingModel:
        file, place = self._file_of("operating_models"), f"operating_models[{position + 1}]"
        model, source = self._model(entry, file, place)
        document = source.document.changed(
            {"future": self._specification.future}, self._file_of("future")
        )
        document = document.changed({"future": entry.future}, file, place)
        future = checked_future(model, document)
        name = entry.name or model.name
        return OperatingModel(name, model, future, entry.weight, entry.title or "")

    def procedure(self, entry: ProcedureEntry, position: int) -> tuple[str, Procedure]:
        file, place = self._file_of("procedures"), f"procedures[{position + 1}]"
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


def _faults(experiment: Experiment) -> Iterator[Problem]:
    path, start = experiment.path, experiment.start_year
    places = {"assessment": experiment.assessment} if experiment.assessment else {}
    others = {f"operating model '{each.name}'": each.model for each in experiment.operating_models}
    for place, model in (places | others).items():
        if model.years[-1] != start:
            cause = f"it ends in {model.years[-1]}, and the first operating model in {start}"
            yield Problem(path, place, cause, "Give them the same last year")
    for each in experiment.operating_models:
        for estimator in dict.fromkeys(map(estimator_of, experiment.procedures.values())):
            yield from (Problem(path, *fault) for fault in estimator.faults(experiment, each))
        for name, procedure in experiment.procedures.items():
            for key, cause, cure in _procedure_faults(experiment, each, procedure):
                place = f"procedure '{name}', {key}"
                yield Problem(path, place, f"with {each.model.name}, {cause}", cure)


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
    return list(procedure.faults(history)) or [
        ("survey", f"'{'/'.join(key)}' is not simulated", cure)
        for key in procedure.surveys(history)
        if key not in simulated
    ]
