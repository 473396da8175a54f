"""An experiment with every file read and checked, so that it can be stored and run again."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mse.assessment.models import AnyModel, model_from_json
from mse.io.errors import InputError, Problem, refuse, suggest
from mse.io.netcdf import FORMAT_VERSION
from mse.io.specifications import Content, document_of
from mse.management.procedures import procedure_from
from mse.management.rules.base import Procedure
from mse.simulation.design import Design, design_of
from mse.simulation.economics import Economics
from mse.simulation.factors import Factor
from mse.simulation.formats import upgrade
from mse.simulation.operating_model import OperatingModel
from mse.simulation.specification import Settings

Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class Experiment:
    """Operating models × procedures. Without an `assessment`, each model is its own."""

    settings: Settings
    operating_models: tuple[OperatingModel, ...]
    procedures: dict[str, Procedure]
    assessment: AnyModel | None = None
    hashes: dict[str, str] = field(default_factory=dict)
    path: Path = Path("experiment")
    assessments: dict[str, AnyModel] = field(default_factory=dict)  # that procedures may name

    @property
    def start_year(self) -> int:
        return int(self.operating_models[0].model.years[-1])

    @property
    def species(self) -> list[str]:
        """The species of all the operating models."""
        return list(dict.fromkeys(s for each in self.operating_models for s in each.model.species))

    @property
    def ssb_unit(self) -> str:
        """Which all its operating models share."""
        return self.operating_models[0].source.ssb_unit()

    @property
    def weights(self) -> np.ndarray:
        """Each operating model's share of the weighted set. If none has a weight, all are equal."""
        weights = np.array([each.weight for each in self.operating_models])
        return weights / weights.sum() if weights.any() else np.full(weights.size, 1 / weights.size)

    @property
    def factors(self) -> dict[str, Factor]:
        return {factor.name: factor for each in self.operating_models for factor in each.factors}

    @cached_property
    def economics(self) -> Economics | None:
        """None also if no operating model simulates their CPUE."""
        given = self.settings.economics
        return given if given and any(map(given.applies_to, self.operating_models)) else None

    @cached_property
    def _designs(self) -> dict[str, Design]:
        size = self.settings.seed, self.settings.replicates
        return {each.name: design_of(each, *size, self.path) for each in self.operating_models}

    def design(self, operating_model: OperatingModel) -> Design:
        return self._designs[operating_model.name]

    def levels_of(self, factor: str) -> np.ndarray:
        """Each replicate's level [model, replicate], by position; −1 in a model without it."""
        levels = np.full((len(self.operating_models), self.settings.replicates), -1, np.int32)
        for row, each in zip(levels, self.operating_models, strict=True):
            if factor in (own := [factor.name for factor in each.factors]):
                row[:] = self.design(each).levels[own.index(factor)]
        return levels

    def by_assessment(self, model: OperatingModel) -> dict[str | None, "Experiment"]:
        """The experiment of the procedures that name no assessment, and of those that name each.

        A model of one stock has no species to assess apart, so there they have the usual one.
        """
        groups: dict[str | None, dict[str, Procedure]] = {None: {}}
        for name, procedure in self.procedures.items():
            named = self.assessments.get(procedure.assessment or "")
            usual = named is None or len(named.species) > len(model.model.species) == 1
            groups.setdefault(None if usual else procedure.assessment, {})[name] = procedure
        parts = {}
        for key, own in groups.items():
            assessment = self.assessments[key] if key else self.assessment
            kept = self.assessments if key else {}
            parts[key] = replace(self, procedures=own, assessment=assessment, assessments=kept)
        return parts

    def assessment_for(self, operating_model: OperatingModel) -> AnyModel:
        return self.assessment or operating_model.model

    def changed(
        self,
        *,
        replicates: int | None = None,
        years: int | None = None,
        seed: int | None = None,
        operating_models: Sequence[str] | None = None,
        procedures: Sequence[str] | None = None,
    ) -> "Experiment":
        """The experiment at another size or seed, or only the named parts of it."""
        given = {"replicates": replicates, "years": years, "seed": seed}
        content = self.settings.model_dump() | {k: v for k, v in given.items() if v is not None}
        try:
            settings = document_of(content, self.path).validate(Settings)
        except InputError as error:
            renamed = [Problem("", f"--{p.place}", p.cause, p.cure) for p in error.problems]
            raise InputError(*renamed) from None
        models = {each.name: each for each in self.operating_models}
        return replace(
            self,
            settings=settings,
            operating_models=tuple(
                self._only(models, operating_models, "operating model").values()
            ),
            procedures=self._only(self.procedures, procedures, "procedure"),
        )

    def _only(
        self, every: dict[str, Part], names: Sequence[str] | None, kind: str
    ) -> dict[str, Part]:
        for name in names or ():
            if name not in every:
                place = f"--{kind.replace(' ', '-')}"
                raise refuse(self.path, place, f"there is no {kind} '{name}'", suggest(name, every))
        return {name: each for name, each in every.items() if not names or name in names}

    @cached_property
    def specification(self) -> str:
        """The whole experiment as JSON, data and Python code included."""
        models: dict[str, int] = {}

        def stored(model: AnyModel) -> Content:
            return {"name": model.name, "position": models.setdefault(model.to_json(), len(models))}

        operating = [each.stored(stored) for each in self.operating_models]
        return json.dumps({
            "format_version": FORMAT_VERSION,
            "settings": self.settings.model_dump(mode="json"),
            "operating_models": operating,
            "procedures": {name: each.as_keys() for name, each in self.procedures.items()},
            "assessment": self.assessment and stored(self.assessment),
            "assessments": {name: stored(each) for name, each in self.assessments.items()},
            "models": [json.loads(text) for text in models],
        })  # fmt: skip

    @classmethod
    def from_specification(cls, text: str, hashes: dict[str, str], path: Path) -> "Experiment":
        stored = json.loads(text)
        upgrade(stored)

        @cache
        def built(position: int, name: str) -> Any:
            return model_from_json(json.dumps(stored["models"][position]), name)

        def model(entry: Content) -> Any:
            return built(entry["position"], entry["name"])

        return cls(
            Settings.model_validate(stored["settings"]),
            tuple(OperatingModel.from_stored(each, model) for each in stored["operating_models"]),
            {name: procedure_from(each, path) for name, each in stored["procedures"].items()},
            stored["assessment"] and model(stored["assessment"]),
            hashes,
            path,
            {name: model(each) for name, each in stored["assessments"].items()},
        )
