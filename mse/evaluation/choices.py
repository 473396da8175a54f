"""Choices: the judgements that can be changed after a simulation, and their TOML file."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, TypeAlias

import tomli_w
import xarray as xr
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, PrivateAttr

from mse.io.errors import refuse, suggest
from mse.io.netcdf import FORMAT_VERSION
from mse.io.specifications import Section, Takes, document_of, read_document
from mse.simulation.specification import Limit, Objective


class Choices(Section):
    """What a working group may decide without simulating. What is absent stays as it was."""

    format_version: PositiveInt = FORMAT_VERSION
    """The version of this file's format."""
    run: str | None = None
    """The results for which a page saved the file. Others refuse it. By default, any."""
    period: str | None = None
    """The period on which the page opens. Objectives keep their own."""
    procedures: Annotated[list[str], Field(min_length=1)] | None = None
    """The procedures that the tables and the page hold. By default, all."""
    weights: dict[str, NonNegativeFloat] = {}
    """Relative weights by operating model. One that is left out keeps the experiment's."""
    levels: dict[str, dict[str, NonNegativeFloat]] = {}
    """By factor and level, as in `levels.FACTOR.LEVEL = 2`: relative weights of all a factor's
    levels; or only zeros, which drop those levels.
    """
    limit: Limit | None = None
    """Another limit on SSB. A species with `future.limits` keeps its own. Another `reference` drops
    the `…_simulated` risks, whose limit is not stored for it.
    """
    limits: dict[str, PositiveFloat] = {}
    """By species, a limit on SSB in its own unit."""
    objectives: list[Objective] | None = None
    """Replaces the whole list. In a tuning, each moves the bounds of the constraint on its
    statistic. By default, the experiment's.
    """
    settings: dict[str, Annotated[bool | int | float | str, Takes("value")]] = {}
    """For a tuning: the values of the tuned settings, as on the page's sliders."""

    _file: Path = PrivateAttr(Path("choices"))

    @property
    def file(self) -> Path:
        """Where they were read, for errors to name."""
        return self._file

    def as_keys(self) -> dict[str, object]:
        """What was given, with the format's version."""
        given = self.model_dump(exclude_unset=True, exclude_none=True)
        return given | {"format_version": FORMAT_VERSION}

    def as_toml(self) -> str:
        return tomli_w.dumps(self.as_keys())

    def check_run(self, stored: xr.Dataset) -> None:
        """Refuse choices that were made for other results."""
        if self.run not in (None, own := run_name(stored)):
            cause = f"these choices were made for the run {self.run}, and this is {own}"
            cure = "Give that run's folder; or, to use them here too, remove the line 'run'"
            raise refuse(self.file, "run", cause, cure)

    def check_names(
        self, place: str, given: Iterable[str], known: Iterable[str], kind: str
    ) -> None:
        known = list(known)
        for name in given:
            if name not in known:
                raise refuse(self.file, place, f"there is no {kind} '{name}'", suggest(name, known))


GivenChoices: TypeAlias = Choices | Mapping[str, object] | Path | str


def load_choices(given: GivenChoices) -> Choices:
    """Choices from a TOML file, or from its keys."""
    if isinstance(given, Choices):
        return given
    if isinstance(given, Mapping):
        document = document_of(dict(given), Path("choices"))
    else:
        document = read_document(Path(given))
    version = document.content.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"it has format {version}, and this release reads up to {FORMAT_VERSION}"
        raise refuse(document.path, "format_version", cause, "Upgrade benguela-mse")
    choices = document.validate(Choices)
    choices._file = document.path
    return choices


def run_name(stored: xr.Dataset) -> str:
    """What tells one run or tuning from another: the start of its specification's hash."""
    return hashlib.sha256(stored.attrs.get("specification", "").encode()).hexdigest()[:12]


def applied_choices(dataset: xr.Dataset) -> Choices | None:
    """The choices under which a dataset is seen, if any."""
    if "choices" not in dataset.attrs:
        return None
    return Choices.model_validate(json.loads(dataset.attrs["choices"]))


def choices_attribute(choices: Choices, stored: xr.Dataset) -> dict[str, str]:
    """The attribute that `applied_choices` reads."""
    return {"choices": json.dumps(choices.as_keys() | {"run": run_name(stored)})}
