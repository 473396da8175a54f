"""An experiment's operating model, and what it becomes at each combination of its factors."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

from mse.assessment.models import AnyModel
from mse.io.specifications import Content, document_of
from mse.operating.checks import checked_future
from mse.operating.sources import source_of
from mse.operating.sources.base import ModelSource
from mse.operating.specification import Future
from mse.simulation.factors import Combination, Factor, Level


class Fit(NamedTuple):
    """A model, and its future before any level's is laid over that."""

    model: AnyModel
    future: Future


@dataclass(frozen=True)
class OperatingModel:
    """`model` and `future` are without any factor. `fits` has one for each combination of the
    factors that refit, if there are such."""

    name: str
    model: AnyModel
    future: Future = field(default_factory=Future)
    weight: float = 1.0
    title: str = ""
    factors: tuple[Factor, ...] = ()
    fits: dict[Combination, Fit] = field(default_factory=dict)

    @property
    def source(self) -> ModelSource:
        return source_of(self.model)

    @property
    def has_neighbours(self) -> bool:
        """Whether it shares a species with one, at any level of its factors."""
        levels = [level.future for factor in self.factors for level in factor.levels]
        return bool(self.future.neighbours) or any("neighbours" in each for each in levels)

    def at(self, combination: Combination, path: Path) -> Self:
        """The plain operating model at those levels. Faults are laid in the file `path`."""
        chosen = list(zip(self.factors, combination, strict=True))
        refitting = tuple(level for factor, level in chosen if factor.refits)
        model, future = self.fits.get(refitting, Fit(self.model, self.future))
        document = document_of({"future": future.model_dump(exclude_defaults=True)}, path)
        for factor, position in chosen:
            level = factor.levels[position]
            place = f"factors.{factor.name}.levels.{level.name}"
            document = document.changed({"future": level.future}, path, place)
        future = checked_future(model, document)
        return replace(self, model=model, future=future, factors=(), fits={})

    def fit_name(self, combination: Combination) -> str:
        """Its name, with the levels of the factors that refit."""
        chosen = zip(self.factors, combination, strict=True)
        levels = [f"{each.name}={each.levels[at].name}" for each, at in chosen if each.refits]
        return f"{self.name} ({' '.join(levels)})" if levels else self.name

    def stored(self, store: Callable[[AnyModel], Content]) -> Content:
        """As JSON, with each model replaced by what `store` gives for it."""

        def fit(model: AnyModel, future: Future) -> Content:
            return {"model": store(model), "future": future.model_dump(mode="json")}

        own = {"name": self.name, "weight": self.weight, "title": self.title}
        own |= fit(self.model, self.future)
        own["factors"] = [asdict(factor) for factor in self.factors]
        return own | {"fits": [{"levels": key, **fit(*each)} for key, each in self.fits.items()]}

    @classmethod
    def from_stored(cls, stored: Content, load: Callable[[Content], AnyModel]) -> Self:
        def fit(entry: Content) -> Fit:
            return Fit(load(entry["model"]), Future.model_validate(entry["future"]))

        factors = [
            Factor(**each | {"levels": tuple(Level(**level) for level in each["levels"])})
            for each in stored["factors"]
        ]
        fits = {tuple(each["levels"]): fit(each) for each in stored["fits"]}
        (model, future) = fit(stored)
        own = (stored["weight"], stored["title"])
        return cls(stored["name"], model, future, *own, tuple(factors), fits)
