"""Reading and writing procedures."""

from pathlib import Path
from pkgutil import resolve_name

import tomli_w

from mse.io.errors import InputError, suggest
from mse.io.specifications import Content, Document, document_of, read_document
from mse.management.rules import RULES
from mse.management.rules.base import Procedure


def procedure_document(path: Path) -> Document:
    """A TOML specification, or the one that a Python file stands for."""
    if path.suffix.lower() == ".py":
        return document_of({"rule": "python", "file": path}, path)
    return read_document(path)


def checked_procedure(document: Document) -> tuple[Procedure, dict[str, str]]:
    """The procedure, and the hashes of its files."""
    rule = document.content.get("rule")
    if not isinstance(rule, str) or rule not in RULES:
        cause = f"there is no rule '{rule}'" if rule else "this is missing"
        raise InputError(document.problem(("rule",), cause, suggest(str(rule), RULES)))
    return resolve_name(RULES[rule]).read(document)


def load_procedure(path: Path | str, **settings: object) -> Procedure:
    """Read a procedure from TOML or Python, with any of its settings changed."""
    path = Path(path)
    return checked_procedure(procedure_document(path).changed(settings, path))[0]


def procedure_from(settings: Content, file: Path, place: str = "") -> Procedure:
    """A procedure from the keys of its specification. Faults are laid at `place` in `file`."""
    return checked_procedure(document_of({}, file).changed(settings, file, place))[0]


def procedure_toml(procedure: Procedure) -> str:
    """A specification that stands alone: a Python procedure's holds its code."""
    return tomli_w.dumps(procedure.as_keys(), multiline_strings=True)
