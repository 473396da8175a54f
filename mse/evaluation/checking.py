"""Checking any file that the product reads, without computing anything."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

from mse.assessment.models import case_names, load_model, read_source
from mse.assessment.tabled.schemas import TABLES as ASSESSMENT_TABLES
from mse.evaluation.choices import Choices, load_choices
from mse.evaluation.experiments import load_experiment
from mse.evaluation.tuning.specification import tuning_of
from mse.io.errors import InputError, Problems, refuse
from mse.io.lowestoft import is_index
from mse.io.schemas import SCHEMAS
from mse.io.specifications import read_document
from mse.io.tables import read_table
from mse.management.procedures import load_procedure
from mse.operating.checks import checked_future
from mse.simulation.unused import unused_settings

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".rep")
_MOST_CASES = 5


def check(path: Path | str, case: str | None = None, *, config: Path | str | None = None) -> str:
    """Say what a file holds, or raise an InputError with every fault in it and in what it names.

    Without `case`, all of a model's cases are checked. What is given but not used is logged as a
    warning. `config` is a configuration of SAM, for a state-space model.
    """
    path = Path(path)
    suffix = path.suffix.lower().partition("#")[0]
    keys = read_document(path).content.keys() if suffix == ".toml" else set()
    if config and not (path.is_dir() or is_index(path) or {"model", "extends"} & keys):
        cause = "only a state-space model takes a configuration of SAM"
        raise refuse(path, "--config", cause, "Leave the option out")
    if suffix in _TABLES and not is_index(path):
        return _check_table(path)
    if suffix == ".py" or "rule" in keys:
        return f"a sound procedure, with the rule '{load_procedure(path).rule}'"
    if "run" in keys or (keys <= Choices.model_fields.keys() and keys - {"procedures"}):
        load_choices(path)
        return "sound choices, whose names `mse report` will check against the results"
    if keys & {"operating_models", "procedures", "replicates"}:
        experiment = load_experiment(path)
        if experiment.settings.tuning:
            tuning_of(experiment)
        _warn(path, unused_settings(experiment))
        sizes = len(experiment.operating_models), len(experiment.procedures)
        return "a sound experiment: {} operating model(s) × {} procedure(s)".format(*sizes)
    problems = Problems()
    cases = [case] if case else [None, *case_names(path)]
    warnings: dict[str | None, tuple[str, ...]] = {}
    for name in cases:
        with problems.collecting():
            model = load_model(path, name, config=config)
            warnings[name] = (*model.unused, *model.notes)
            if suffix == ".toml":
                checked_future(model, read_source(path).with_case(name).document)
    problems.raise_any()
    _warn(path, _by_case(warnings))
    span = f"{model.years[0]}–{model.years[-1]}"
    return f"a sound model of {', '.join(model.species)}, {span}, with {len(cases) - 1} case(s)"


def _warn(path: Path, sentences: Iterable[str]) -> None:
    for sentence in sentences:
        logging.getLogger("mse").warning("%s: %s", path, sentence)


def _by_case(warnings: dict[str | None, tuple[str, ...]]) -> Iterator[str]:
    """Each sentence once, with the cases that it holds for unless it holds for the model itself."""
    for sentence in dict.fromkeys(each for own in warnings.values() for each in own):
        if sentence in warnings.get(None, ()):
            yield sentence
            continue
        cases = [str(name) for name, own in warnings.items() if sentence in own]
        more = f" and {len(cases) - _MOST_CASES} more" if len(cases) > _MOST_CASES else ""
        yield f"with the case {', '.join(cases[:_MOST_CASES])}{more}: {sentence}"


def _check_table(path: Path) -> str:
    """The kind of table is the one that its name says, or else the one whose columns it has."""
    faults = []
    named = (ASSESSMENT_TABLES | SCHEMAS).get(path.stem.lower())
    for schema in [named] if named else SCHEMAS.values():
        try:
            return f"a sound table ({schema.name}) of {len(read_table(path, schema))} rows"
        except InputError as error:
            faults.append(error)
    raise min(faults, key=lambda error: sum("column" in each.cause for each in error.problems))
