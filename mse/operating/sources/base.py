"""What the closed loop asks of a model that is to be the truth."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from mse.assessment.aspm.model import Model
from mse.assessment.estimator import ESTIMATE_CODE
from mse.assessment.models import AnyModel
from mse.operating.population import Population
from mse.operating.series import Monitored, Source, summed
from mse.operating.specification import Future
from mse.runtime.cache import cached, code_version, digest

FutureFault = tuple[tuple[str, ...], str, str]  # keys under [future], cause, cure

_CODE = ("operating/population.py", "operating/sources")


@dataclass
class ModelSource(ABC):
    """Only `draw` fits the model, or loads JAX."""

    model: AnyModel
    code: ClassVar[tuple[str, ...]]  # the further files on which its draws depend
    # Which keys of the future the draws depend on, as pydantic's `include` takes them.
    drawn_by: ClassVar[dict] = {
        "conditioning": True,
        "draws": True,
        "max_gradients": True,
        "largest_log_sd": True,
        "recruitment": {"informed"},
        "observation": {"continuing"},
        "implementation": {"recent_years"},
    }

    @abstractmethod
    def draw(self, future: Future) -> Population: ...

    @abstractmethod
    def monitored(self, future: Future) -> list[Monitored]:
        """The series that go on: those that the future names, or else those with recent data."""

    @abstractmethod
    def faults(self, future: Future) -> Iterator[FutureFault]: ...

    @abstractmethod
    def index_keys(self) -> list[tuple[str, str]]:
        """The (series, species) of its real indices."""

    @abstractmethod
    def ages(self) -> tuple[int, int]:
        """The first and last that all its species have."""

    def fleets(self) -> dict[str, tuple[str, ...]]:
        """The names in the catch table that each fleet stands for."""
        return {"all": ("all",)}

    def assessment(self) -> Model | None:
        """Itself, if it can be refitted in the loop."""
        return None

    def shared_out(self, sources: list[Source]) -> dict[Source, list[Source]]:
        """The indices of one stock that its data also give for two species, with those parts."""
        return {}

    def produced(self, future: Future) -> list[Source]:
        """Every series that the projection gives."""
        own = [each.source for each in self.monitored(future)]
        parts = [part for each in self.shared_out(own).values() for part in each]
        return sorted([*own, *summed(own, self.model.species), *parts])

    def drawing_keys(self, future: Future) -> str:
        return future.model_dump_json(include=self.drawn_by)

    def population(self, future: Future) -> Population:
        """Draws from the fit, through the cache. They do not depend on the experiment's seed."""
        key = digest(
            self.model.to_json(),
            self.drawing_keys(future),
            code_version(*ESTIMATE_CODE, *_CODE, *self.code),
        )
        arrays = cached("populations", key, lambda: self.draw(future).to_arrays())
        return Population.from_arrays(arrays)
