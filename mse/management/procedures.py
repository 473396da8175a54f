"""Reading and checking procedures."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from mse.assessment.aspm.specification import COMBINED
from mse.io.errors import InputError, suggest
from mse.io.specifications import (
    Document,
    Location,
    Section,
    document_of,
    join_hashes,
    read_document,
)
from mse.io.text import file_hash, read_text
from mse.management.archive import History
from mse.management.indicator import surveys_needed
from mse.management.specification import RULES, Procedure, PythonRule, SurveyRule, WithIndicator
from mse.management.user_code import signature
from mse.management.user_files import files_imported

_FEWEST_SURVEYS = 3
# Where a user's function has an argument of one of these names, the setting is its own.
_YIELDED = {"first_tacs", "skip_years"}


class _Code(Section):
    file: Location


def procedure_document(path: Path) -> Document:
    """A TOML specification, or the one that a Python file stands for."""
    if path.suffix.lower() == ".py":
        return document_of({"rule": "python", "file": path}, path)
    return read_document(path)


def checked_procedure(document: Document) -> tuple[Procedure, dict[str, str]]:
    """The procedure, and the hashes of its files."""
    content, rule = document.content, document.content.get("rule")
    if not isinstance(rule, str) or rule not in RULES:
        cause = f"there is no rule '{rule}'" if rule else "this is missing"
        raise InputError(document.problem(("rule",), cause, suggest(str(rule), RULES)))
    if rule != "python":
        return document.validate(RULES[rule]), document.hashes

    hashes, name, source = document.hashes, content.get("file"), content.get("source")
    imports = content.get("imported_files", {})
    if not isinstance(source, str):
        path = document.without(*content.keys() - {"file"}).validate(_Code).file
        name, source, imports = path.name, read_text(path), files_imported(path)
        hashes = join_hashes(hashes, {f: file_hash(path.parent / f) for f in (name, *imports)})
    per_replicate, known = signature(source, str(name))
    ours = PythonRule.model_fields.keys() - (_YIELDED & (known or {}).keys())
    own = {key: value for key, value in content.items() if key not in ours}
    code = {"file": name, "source": source, "per_replicate": per_replicate, "settings": own}
    code["imported_files"] = imports
    procedure = document.without(*own).changed(code, document.path).validate(PythonRule)
    problems = []
    for key in procedure.settings if known is not None else ():
        if key not in (known or {}):
            cure = suggest(key, [*(known or {}), *Procedure.model_fields])
            problems.append(document.problem((key,), f"{name} has no such setting", cure))
    for key, needed in (known or {}).items():
        if needed and key not in procedure.settings:
            problems.append(document.problem((key,), f"{name} needs this setting", "Add it"))
    if problems:
        raise InputError(*problems)
    return procedure, hashes


def load_procedure(path: Path | str, **settings: Any) -> Procedure:
    """Read a procedure from TOML or Python, with any of its settings changed."""
    path = Path(path)
    return checked_procedure(procedure_document(path).changed(settings, path))[0]


def settings_of(procedure: Procedure) -> dict[str, Any]:
    """The procedure as the keys of its specification."""
    settings = procedure.model_dump(mode="json", by_alias=True, exclude_none=True)
    return {key: value for key, value in settings.items() if value != []}


def procedure_from(settings: dict[str, Any], file: Path, place: str = "") -> Procedure:
    """A procedure from such keys. Faults are laid at `place` in `file`."""
    return checked_procedure(document_of({}, file).changed(settings, file, place))[0]


def procedure_toml(procedure: Procedure) -> str:
    """A specification that stands alone: a Python procedure's holds its code."""
    return tomli_w.dumps(settings_of(procedure), multiline_strings=True)


def smoothed_surveys(procedure: Procedure, history: History) -> list[tuple[str, str]]:
    """Every (series, species) that a procedure smooths."""
    if not isinstance(procedure, WithIndicator):
        return []
    total = [(procedure.survey or history.survey or "", COMBINED)]
    return surveys_needed(procedure, history) + total * isinstance(procedure, SurveyRule)


def survey_faults(procedure: Procedure, history: History) -> Iterator[tuple[str, str, str]]:
    """(key, cause, cure) for each reason why the real surveys cannot serve the procedure."""
    needed = smoothed_surveys(procedure, history)
    for series, species in needed:
        assert isinstance(procedure, WithIndicator)
        known = sorted({name for name, _ in history.indices})
        if series not in known:
            cause = f"there is no series '{series}'" if series else "no survey is named"
            yield "survey", cause, suggest(series, known)
        elif (series, species) not in history.indices:
            cure = suggest(species, [each for name, each in history.indices if name == series])
            yield "indicator_species", f"'{series}' has no values for '{species}'", cure
        else:
            years, _, cvs = history.indices[series, species]
            span = procedure.baseline_years
            if years.size < _FEWEST_SURVEYS or not (cvs > 0).all():
                cause = f"'{series}' of {species} cannot be smoothed"
                yield "survey", cause, f"Give at least {_FEWEST_SURVEYS} years, each with a CV"
            elif span and not years[0] <= span[0] <= years[-1]:
                cure = f"Begin between {years[0]} and {years[-1]}"
                yield "baseline_years", f"they begin outside the years of '{series}'", cure
    share = isinstance(procedure, WithIndicator) and procedure.indicator == "share"
    if share and len([key for key in needed if key[1] != COMBINED]) == 1:
        yield "indicator", "a share needs the survey of a second species", 'Use "biomass"'
