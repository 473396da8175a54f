"""An experiment with every file read and checked, so that it can be stored and run again."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from mse.assessment.aspm.model import Model
from mse.assessment.models import AnyModel, model_from_json
from mse.io.errors import InputError, Problem, refuse, suggest
from mse.io.netcdf import FORMAT_VERSION
from mse.io.specifications import Content, document_of
from mse.management.procedures import procedure_from
from mse.management.rules.base import Procedure
from mse.operating.sources import source_of
from mse.operating.sources.base import ModelSource
from mse.operating.specification import Future
from mse.simulation.formats import upgrade
from mse.simulation.specification import Settings

Part = TypeVar("Part")


@dataclass(frozen=True)
class OperatingModel:
    name: str
    model: AnyModel
    future: Future = field(default_factory=Future)
    weight: float = 1.0
    title: str = ""

    @property
    def source(self) -> ModelSource:
        return source_of(self.model)


@dataclass(frozen=True, eq=False)
class Experiment:
    """Operating models × procedures. Without an `assessment`, each model is its own."""

    settings: Settings
    operating_models: tuple[OperatingModel, ...]
    procedures: dict[str, Procedure]
    assessment: Model | None = None
    hashes: dict[str, str] = field(default_factory=dict)
    path: Path = Path("experiment")

    @property
    def start_year(self) -> int:
        return int(self.operating_models[0].model.years[-1])

    @property
    def species(self) -> list[str]:
        """The species of all the operating models."""
        return list(dict.fromkeys(s for each in self.operating_models for s in each.model.species))

    def assessment_for(self, operating_model: OperatingModel) -> Model | None:
        return self.assessment or operating_model.source.assessment()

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

        operating = [
            vars(each)
            | {"model": stored(each.model), "future": each.future.model_dump(mode="json")}
            for each in self.operating_models
        ]
        return json.dumps({
            "format_version": FORMAT_VERSION,
            "settings": self.settings.model_dump(mode="json"),
            "operating_models": operating,
            "procedures": {name: each.as_keys() for name, each in self.procedures.items()},
            "assessment": self.assessment and stored(self.assessment),
            "models": [json.loads(text) for text in models],
        })  # fmt: skip

    @classmethod
    def from_specification(cls, text: str, hashes: dict[str, str], path: Path) -> "Experiment":
        stored = json.loads(text)
        upgrade(stored)

        def model(entry: Content) -> Any:
            return model_from_json(json.dumps(stored["models"][entry["position"]]), entry["name"])

        operating = [
            each | {"model": model(each["model"]), "future": Future.model_validate(each["future"])}
            for each in stored["operating_models"]
        ]
        return cls(
            Settings.model_validate(stored["settings"]),
            tuple(OperatingModel(**each) for each in operating),
            {name: procedure_from(each, path) for name, each in stored["procedures"].items()},
            stored["assessment"] and model(stored["assessment"]),
            hashes,
            path,
        )
