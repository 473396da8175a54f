"""What the closed loop asks of a model that is to be the truth."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mse.assessment.aspm.cache_keys import ESTIMATE_CODE
from mse.assessment.models import AnyModel
from mse.io.specifications import Idle
from mse.io.units import THOUSAND_TONNES
from mse.operating.population import Population
from mse.operating.series import Monitored, Source, summed
from mse.operating.sources.curves import FEWEST_YEAR_CLASSES
from mse.operating.specification import Future
from mse.runtime.cache import cached, code_version, digest

FutureFault = tuple[tuple[str, ...], str, str]  # keys under [future], cause, cure

UNMIXED = "MCMC has not mixed"  # how that warning of a population begins
_CODE = ("operating/conditions.py", "operating/population.py", "operating/sources")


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
        "biology_years": True,
        "selectivity_years": True,
        "start": {"catch"},
        "recruitment": {"informed", "curve", "curve_years"},
        "observation": {"continuing"},
        "implementation": {"recent_years", "tac_on"},
    }

    @abstractmethod
    def draw(self, future: Future) -> Population: ...

    @abstractmethod
    def monitored(self, future: Future) -> list[Monitored]:
        """The series that go on: those that the future names, or else those with recent data."""

    @abstractmethod
    def faults(self, future: Future) -> Iterator[FutureFault]: ...

    @abstractmethod
    def idle(self, future: Future) -> Iterator[Idle]:
        """The keys of the future that can do nothing for this model."""

    @abstractmethod
    def year_classes(self) -> dict[str, np.ndarray]:
        """For each species, the years whose recruits it estimates."""

    def fits_curve(self, future: Future) -> bool:
        """Whether the future's curve is fitted to each draw, and is not the model's own."""
        return True

    @abstractmethod
    def index_keys(self) -> list[tuple[str, str]]:
        """The (series, species) of its real indices."""

    @abstractmethod
    def ages(self, species: str | None = None) -> tuple[int, int]:
        """The first and last of one species, or that all its species have."""

    def ssb_unit(self) -> str:
        """The words that follow a figure for its SSB."""
        return THOUSAND_TONNES

    def fleets(self) -> dict[str, tuple[str, ...]]:
        """The names in the catch table that each fleet stands for."""
        return {"all": ("all",)}

    def shared_out(self, sources: list[Source]) -> dict[Source, list[Source]]:
        """The indices of one stock that its data also give for two species, with those parts."""
        return {}

    def produced(self, future: Future) -> list[Source]:
        """Every series that the projection gives."""
        own = [each.source for each in self.monitored(future)]
        parts = [part for each in self.shared_out(own).values() for part in each]
        return sorted([*own, *summed(own, self.model.species), *parts])

    def drawing_keys(self, future: Future) -> str:
        keys = future.model_dump_json(include=self.drawn_by)
        if self.fits_curve(future):
            keys += future.model_dump_json(include={"recruitment": {"years"}, "limits": True})
        return keys

    def population(self, future: Future) -> Population:
        """Draws from the fit, through the cache. They do not depend on the experiment's seed."""
        key = digest(
            self.model.to_json(),
            self.drawing_keys(future),
            code_version(*ESTIMATE_CODE, *_CODE, *self.code),
        )
        arrays = cached("populations", key, lambda: self.draw(future).to_arrays())
        return _with_stated_catch(Population.from_arrays(arrays), future)


def _with_stated_catch(population: Population, future: Future) -> Population:
    """Species and the TAC's fleets share it as that year's catch, or if that was 0 recent ones."""
    if future.start.catch is None:
        return population
    catch = population.catch.copy()
    own = population.tac_catch
    years = 1 if own[..., -1].any() else future.implementation.recent_years
    shares = own[..., -years:].sum(axis=-1)
    catch[:, population.tac_fleets, -1] = future.start.catch * (shares / shares.sum())
    return replace(population, catch=catch)


def few_year_classes(
    known: dict[str, np.ndarray], key: str, span: tuple[int, int] | None
) -> Iterator[FutureFault]:
    """The species with too few of their `known` year classes in the years of recruitment's key."""
    for name, years in known.items():
        within = years[(years >= span[0]) & (years <= span[1])] if span else years
        if within.size < FEWEST_YEAR_CLASSES:
            cause = f"the data tell of fewer than {FEWEST_YEAR_CLASSES} year classes of '{name}'"
            cure = "Estimate recruitment in more years"
            if years.size >= FEWEST_YEAR_CLASSES:
                cure = f"Choose years from {years[0]} to {years[-1]}"
            yield ("recruitment", key), cause, cure
