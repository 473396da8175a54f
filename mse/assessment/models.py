"""Loading and fitting a model of any kind, from any of its sources."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import xarray as xr

from mse.assessment.aspm.loading import load_aspm
from mse.assessment.aspm.model import Model
from mse.assessment.state_space.loading import folder_document, load_state_space, with_config
from mse.assessment.state_space.model import StateSpaceModel
from mse.assessment.state_space.specification import KIND
from mse.assessment.tabled.finding import holds_tables, settings_in
from mse.assessment.tabled.model import TabledModel, load_tabled
from mse.assessment.tabled.specification import KIND as TABLES
from mse.io.errors import InputError, refuse, suggest
from mse.io.lowestoft import has_parts, is_index, is_part
from mse.io.netcdf import open_stored
from mse.io.nh_dat import read_official
from mse.io.specifications import Document, document_of, read_document

FittedModel = Model | StateSpaceModel
AnyModel = FittedModel | TabledModel


@dataclass(frozen=True)
class Source:
    """A model's file, read but not yet checked. An ADMB file brings its own tables and notes."""

    document: Document
    name: str
    tables: dict[str, pd.DataFrame] | None = None
    notes: tuple[str, ...] = ()
    family: Document | None = None  # the document before its case was chosen

    def with_case(self, case: str | None) -> "Source":
        name = f"{self.name}-{case}" if case else self.name
        family = self.family or self.document
        return replace(self, document=self.document.with_case(case), name=name, family=family)

    def with_config(self, config: Path | str | None) -> "Source":
        if config is None:
            return self
        if self.document.content.get("model") != KIND:
            cause = "only a state-space model takes a configuration of SAM"
            raise refuse(self.document.path, "--config", cause, "Leave the option out")
        return replace(self, document=with_config(self.document, Path(config)))

    def load(self) -> AnyModel:
        """The checked model. Its `[future]` is for the closed loop, and is no part of it."""
        document = self.document.without("future")
        kind = document.content.get("model", "aspm")
        if kind == KIND:
            return load_state_space(document, self.name)
        if kind == TABLES:
            return load_tabled(document, self.name)
        if kind != "aspm":
            cause = f"there is no model '{kind}'"
            cure = suggest(str(kind), ("aspm", KIND, TABLES))
            raise InputError(document.problem(("model",), cause, cure))
        return load_aspm(document, self.name, self.tables, self.notes, self.family)


def read_source(path: Path) -> Source:
    """A TOML specification; or tables, Lowestoft files or ADMB's, named for the folder."""
    if holds_tables(path) and not has_parts(path):
        return Source(read_document(settings_in(path)), path.resolve().name)
    if path.is_dir() and not (path / "nh.dat").is_file():
        return Source(folder_document(path), path.resolve().name)
    if path.is_dir():
        raise refuse(path, "", "this is a folder of ADMB files", f"Name {path / 'nh.dat'}")
    if is_index(path):
        return Source(folder_document(path), path.resolve().parent.name)
    if is_part(path):
        raise refuse(path, "", "this is one of a stock's Lowestoft files", "Name their folder")
    if path.suffix.lower() == ".toml":
        return Source(read_document(path), path.stem)
    official = read_official(path)
    # The official result is the one that its own start leads to, even if a better one exists.
    document = document_of(official.content | {"search": {"starts": 1}}, path, official.hashes)
    return Source(document, path.resolve().parent.name, official.tables, official.notes)


def model_from_json(text: str, name: str) -> AnyModel:
    """The model that a stored file carries in its `specification`."""
    kinds: dict[str, type[AnyModel]] = {KIND: StateSpaceModel, TABLES: TabledModel}
    return kinds.get(json.loads(text).get("model"), Model).from_json(text, name)


def load_model(
    path: Path | str,
    case: str | None = None,
    *,
    corrected: bool = False,
    config: Path | str | None = None,
) -> AnyModel:
    """Read and check a model: TOML, an ADMB control file, a Lowestoft folder, or a stored fit.

    `corrected` turns off the slips that reproduce an official program's numbers. `config` is a
    configuration of SAM, such as `model.cfg`, for a state-space model.
    """
    path = Path(path)
    if path.suffix.lower() == ".nc":
        if case:
            raise refuse(path, "--case", "a stored fit has no cases", "Give the specification")
        if config:
            raise refuse(
                path, "--config", "a stored fit has its settings", "Give the data's folder"
            )
        with open_stored(path, "fit") as stored:
            model = model_from_json(stored.attrs["specification"], stored.attrs["name"])
    else:
        model = read_source(path).with_case(case).with_config(config).load()
    return model.with_slips() if corrected and isinstance(model, Model) else model


def case_names(path: Path | str) -> list[str]:
    """The names of a specification's cases."""
    path = Path(path)
    return [] if path.suffix.lower() == ".nc" else read_source(path).document.case_names()


def fit(
    model: AnyModel | Path | str,
    case: str | None = None,
    *,
    corrected: bool = False,
    config: Path | str | None = None,
) -> xr.Dataset:
    """Fit a model, or the model in a file. Check `converged` in the result before using it."""
    if isinstance(model, Path | str):
        model = load_model(model, case, corrected=corrected, config=config)
    elif case or corrected or config:
        raise TypeError("case, corrected and config apply to a path; give them to load_model")
    if isinstance(model, TabledModel):
        raise model.no_fit()
    if isinstance(model, StateSpaceModel):
        from mse.assessment.state_space.outputs import fit_state_space

        fitted = fit_state_space(model)
    else:
        from mse.assessment.aspm.outputs import fit_aspm

        fitted = fit_aspm(model)
    warnings = [*json.loads(fitted.attrs["warnings"]), *model.unused]
    return fitted.assign_attrs(warnings=json.dumps(warnings))
