"""From a specification's files to a checked model."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from mse.assessment.aspm.checks import data_faults, specification_faults
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.specification import Files, Specification
from mse.assessment.aspm.starts import Search, Starts, difference, size
from mse.io.errors import InputError, Problems
from mse.io.specifications import Content, Document, join_hashes
from mse.io.tables import read_table
from mse.io.text import file_hash


def load_aspm(
    document: Document,
    name: str,
    tables: dict[str, pd.DataFrame] | None = None,
    notes: tuple[str, ...] = (),
    family: Document | None = None,
) -> Model:
    """Check a specification and its tables, which are read from `[data]` unless they are given.

    `family` is the document before its case was chosen.
    """
    problems = Problems()
    hashes = document.hashes
    with problems.collecting():
        specification = document.without("data", "search").validate(Specification)
        for fault in specification_faults(specification):
            problems.found.append(document.problem(*fault))
    with problems.collecting():
        search = document.validate(Search, "search")
    if tables is None:
        tables = {}
        with problems.collecting():
            for kind, path in document.validate(Files, "data"):
                if path is not None:
                    with problems.collecting():
                        tables[kind] = read_table(path, kind)
                        file = path if path.is_file() else Path(str(path).rpartition("#")[0])
                        hashes = join_hashes(hashes, {file.name: file_hash(file)})
    problems.raise_any()
    model = Model(name, specification, tables, hashes, notes)
    if faults := list(data_faults(model)):
        raise InputError(*(document.problem(*fault) for fault in faults))
    siblings = _siblings(model, document, family, min(search.siblings, search.starts - 1))
    return replace(model, starts=Starts(search.starts, siblings))


def _siblings(
    model: Model, document: Document, family: Document | None, most: int
) -> dict[str, Content]:
    """The cases of the same tables that differ from the model in the fewest keys, and how.

    A case that has a fault is passed over: that is reported when it is itself loaded.
    """
    if family is None or not most:
        return {}
    settings, candidates = model.settings, {}
    for case in _related_cases(family, document.case):
        with suppress(InputError):
            other = family.with_case(case).without("future", "search")
            if other.content.get("data") == document.content.get("data"):
                specification = other.without("data").validate(Specification)
                theirs = replace(model, specification=specification).settings
                candidates[other.case or "base"] = difference(settings, theirs)
    chosen: dict[str, Content] = {}
    for case, changes in sorted(candidates.items(), key=lambda pair: size(pair[1])):
        if len(chosen) == most:
            break
        is_new = changes.keys() - {"title"} and changes not in chosen.values()
        if is_new and not any(specification_faults(model.sibling(changes).specification)):
            chosen[case] = changes
    return chosen


def _related_cases(family: Document, case: str | None) -> list[str | None]:
    """A joined case less each of its parts, the default, and every case of the file.

    These, rather than every neighbour, so that the models of a cross share few siblings.
    """
    parts = case.split("+") if case else []
    lesser = ["+".join(parts[:at] + parts[at + 1 :]) for at in range(len(parts))]
    return [*filter(None, lesser), None, *family.case_names()]
