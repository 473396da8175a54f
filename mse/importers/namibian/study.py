"""The official files as a study: tidy tables and commented specifications."""

from pathlib import Path

import pandas as pd

from mse.assessment.models import load_model
from mse.importers.base import Importer
from mse.importers.namibian.economics import economics_of
from mse.importers.namibian.models import INDEPENDENCE, alternatives, two_species
from mse.importers.namibian.species import read_by_species, read_survey
from mse.importers.namibian.state_space import state_space_files
from mse.importers.rendering import render
from mse.io.csv_files import csv_text
from mse.io.errors import Problems, refuse
from mse.io.nh_dat import SURVEY, read_official
from mse.io.schemas import SCHEMAS
from mse.io.study import bundled_study
from mse.io.text import file_hashes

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


class Namibian(Importer):
    reads = "the Namibian assessment's nh.dat, with --survey"
    options = ("survey", "by_species")

    def recognises(self) -> bool:
        # A control file may have any name.
        return self.source.path.name.lower() == "nh.dat" or self.source.survey is not None

    def check(self) -> None:
        load_model(self.source.path)

    def files(self, out: Path) -> dict[str, str]:
        control, survey, by_species = self.source.path, self.source.survey, self.source.by_species
        if survey is None:
            raise refuse(control, "--survey", "this is missing", "Give the survey by species")
        texts = _study(control, survey, by_species, self.notes)
        if _TWO_SPECIES not in texts and (out / _TWO_SPECIES).exists():
            self.notes.append(
                f"{_TWO_SPECIES} is left from an earlier import; no experiment here uses it."
            )
        return texts


IMPORTER = Namibian


def _study(
    control: Path, survey: Path, by_species: Path | None, notes: list[str]
) -> dict[str, str]:
    official = read_official(control)
    notes += official.notes
    problems = Problems()
    with problems.collecting():
        survey_rows = read_survey(survey, official, notes)
    with problems.collecting():
        split = read_by_species(by_species, official, notes) if by_species else None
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
    sources = [survey, *(split.files if split else ())]
    context = {
        "model": official.content,
        "last_year": official.content["years"][1],
        "independence": INDEPENDENCE,
        "survey": SURVEY,
        "survey_years": [int(survey_rows["year"].min()), int(survey_rows["year"].max())],
        "alternatives": alternatives(official.content),
        "two": two_species(official, split) if split else None,
        "economics": economics_of(official, notes),
        "hashes": official.hashes | file_hashes(sources),
        "notes": notes,
    }
    texts = {
        # Numbers are written in full, so that the study fits exactly what the official files hold.
        f"data/{kind}.csv": csv_text(table.sort_values(list(SCHEMAS[kind].keys)), digits=None)
        for kind, table in tables.items()
    }
    if split:
        texts |= state_space_files(official, survey_rows, split)
    for name in (f"procedures/{stem}.toml" for stem in _BUNDLED):
        texts[name] = (bundled_study() / name).read_bytes().decode("utf-8")
    return texts | render(_TEMPLATES, context)
