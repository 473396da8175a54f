"""From a specification's files to a checked model."""

from pathlib import Path

import pandas as pd

from mse.assessment.aspm.checks import data_faults, specification_faults
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.specification import Files, Specification
from mse.io.errors import InputError, Problems
from mse.io.specifications import Document, join_hashes
from mse.io.tables import read_table
from mse.io.text import file_hash


def load_aspm(
    document: Document,
    name: str,
    tables: dict[str, pd.DataFrame] | None = None,
    notes: tuple[str, ...] = (),
) -> Model:
    """Check a specification and its tables, which are read from `[data]` unless they are given."""
    problems, hashes = Problems(), document.hashes
    with problems.collecting():
        specification = document.without("data").validate(Specification)
        for fault in specification_faults(specification):
            problems.found.append(document.problem(*fault))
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
    return model
