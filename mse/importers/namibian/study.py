"""The official files as a study: tidy tables and commented specifications."""

import json
import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from mse.importers.namibian.models import INDEPENDENCE, alternatives, two_species
from mse.importers.namibian.species import AGES_FILE, SHARES_FILE, read_by_species, read_survey
from mse.importers.namibian.state_space import state_space_files
from mse.io.atomic import replacing
from mse.io.csv_files import csv_text
from mse.io.destination import check_destination
from mse.io.errors import Problems, refuse
from mse.io.nh_dat import SURVEY, read_official
from mse.io.schemas import SCHEMAS
from mse.io.specifications import Content
from mse.io.study import bundled_study
from mse.io.text import file_hash

_TEMPLATES = Path(__file__).with_name("templates")
_TWO_SPECIES = "operating_models/two-species.toml"
_BUNDLED = (
    "namibian",
    "namibian-shortcut",
    "80-percent",
    "constant-catch",
    "no-fishing",
    "survey-only",
)


@dataclass(frozen=True)
class Imported:
    """The files of a study, and what a user should know of how they were made."""

    files: tuple[Path, ...]
    notes: tuple[str, ...]


def import_study(
    control: Path | str,
    *,
    survey: Path | str,
    out: Path | str,
    by_species: Path | str | None = None,
    overwrite: bool = False,
) -> Imported:
    """Write a self-contained study in `out` from an ADMB `nh.dat` and the survey by species.

    `by_species` is a folder with `numbers_at_age.csv` and `catch_share.csv`; it adds the
    two-species operating models and the state-space assessment. A file in `out` that differs is
    replaced only with `overwrite`.
    """
    folder = Path(out)
    texts, notes = _study(Path(control), Path(survey), Path(by_species) if by_species else None)
    files = {folder / name: text.encode("utf-8") for name, text in texts.items()}
    _check_room(files, overwrite=overwrite)
    # Every file is written before any takes its place.
    with ExitStack() as stack:
        for path, content in files.items():
            stack.enter_context(replacing(path)).write_bytes(content)
    if _TWO_SPECIES not in texts and (folder / _TWO_SPECIES).exists():
        notes.append(f"{_TWO_SPECIES} is left from an earlier import; no experiment here uses it.")
    return Imported(tuple(files), tuple(notes))


def _study(control: Path, survey: Path, folder: Path | None) -> tuple[dict[str, str], list[str]]:
    """The text of each file by its place in the study, and the notes."""
    official = read_official(control)
    notes, problems, split = list(official.notes), Problems(), None
    with problems.collecting():
        survey_rows = read_survey(survey, official, notes)
    with problems.collecting():
        split = read_by_species(folder, official, notes) if folder else None
    problems.raise_any()

    tables = dict(official.tables)
    tables["indices"] = pd.concat([tables["indices"], survey_rows])
    if split:
        tables["ages"] = pd.concat([tables["ages"], split.ages])
    else:
        notes.append(
            "Without --by-species there are only combined-stock models, so γ is untested: fishing "
            "does not act on their share of M. paradoxus."
        )
    sources = [survey, *([folder / AGES_FILE, folder / SHARES_FILE] if folder else [])]
    files = [path if path.is_file() else Path(str(path).rpartition("#")[0]) for path in sources]
    context = {
        "model": official.content,
        "last_year": official.content["years"][1],
        "independence": INDEPENDENCE,
        "survey": SURVEY,
        "survey_years": [int(survey_rows["year"].min()), int(survey_rows["year"].max())],
        "alternatives": alternatives(official.content),
        "two": two_species(official, split) if split else None,
        "hashes": official.hashes | {file.name: file_hash(file) for file in files},
        "notes": notes,
    }
    texts = {f"data/{kind}.csv": _csv(table, kind) for kind, table in tables.items()}
    if split:
        texts |= state_space_files(official, survey_rows, split)
    for name in (f"procedures/{stem}.toml" for stem in _BUNDLED):
        texts[name] = (bundled_study() / name).read_bytes().decode("utf-8")
    return texts | _render(context), notes


def _csv(table: pd.DataFrame, kind: str) -> str:
    """Numbers are written in full, so that the study fits exactly what the official files hold."""
    rows = table.sort_values(list(SCHEMAS[kind].keys))
    return csv_text(rows, digits=None)


def _render(context: Content) -> dict[str, str]:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"toml": _value, "keys": _keys, "dotted": _dotted}
    names = [name.removesuffix(".jinja") for name in environment.list_templates(["jinja"])]
    return {
        name: environment.get_template(f"{name}.jinja").render(context)
        for name in names
        if context["two"] or name != _TWO_SPECIES
    }


def _key(key: Any) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else _value(str(key))


def _value(value: Any) -> str:
    """A value as TOML on one line, which is how a parameter reads best."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "")


def _keys(table: Content) -> str:
    """A table's keys, one on each line."""
    return "\n".join(f"{_key(key)} = {_value(value)}" for key, value in table.items())


def _dotted(case: Content) -> str:
    """A case's changes, one on each line, as `section.name.key = value`."""

    def lines(prefix: list[str], value: Any) -> list[str]:
        if isinstance(value, dict) and len(prefix) < 3:
            return [line for k, v in value.items() for line in lines([*prefix, _key(k)], v)]
        return [f"{'.'.join(prefix)} = {_value(value)}"]

    return "\n".join(lines([], case))


def _check_room(files: dict[Path, bytes], *, overwrite: bool) -> None:
    """Refuse a place that cannot be written, or in which a user's own work would be lost."""
    for parent in sorted({path.parent for path in files}):
        if parent.exists() and not parent.is_dir():
            raise refuse(parent, "--out", "this is a file, not a folder", "Choose another folder")
        check_destination(parent, "", "", overwrite=True)
    problems = Problems()
    for path, content in files.items():
        if path.is_dir():
            problems.add(path, "--out", "this is a folder, not a file", "Choose another folder")
        elif not overwrite and path.exists() and path.read_bytes() != content:
            cause = "this differs from what the import would write"
            problems.add(path, "--out", cause, "Choose another folder, or add --overwrite")
    problems.raise_any()
