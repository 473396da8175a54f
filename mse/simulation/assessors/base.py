"""What the closed loop and the advice ask of a model that is to be the assessment."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from mse.assessment.forecast import Estimate
from mse.assessment.models import AnyModel
from mse.io.specifications import Fault, Idle
from mse.management.archive import Archive
from mse.management.rules.base import Procedure
from mse.operating.monitoring import Monitoring
from mse.operating.population import Population
from mse.simulation.experiment import Experiment
from mse.simulation.operating_model import OperatingModel
from mse.simulation.scenario import Scenario


class Reassessing(Protocol):
    def estimate(self, *, ahead: bool) -> Estimate:
        """Refit a block to all that its archive holds."""


@dataclass
class Assessor(ABC):
    """Its checks need no fit, and do not load JAX."""

    model: AnyModel
    most_years_behind: ClassVar[int] = 0  # by which its data may end before the truth's
    leads_shortcut: ClassVar[bool] = True  # whether a shortcut copies it, if it is only the truth

    @abstractmethod
    def real_estimate(self, procedure: Procedure | None, year: int, tac: float) -> Estimate:
        """From the real data, for one replicate, in a year whose TAC is `tac`."""

    @abstractmethod
    def real_catch(self) -> np.ndarray:
        """[year, species, fleet]. Where none is recorded, the fit's stands in."""

    def cautions(self, procedure: Procedure, *, tac_given: bool) -> list[str]:
        """What a reader of its advice must know."""
        return []

    def first_estimate(
        self, scenario: Scenario, start: object, procedure: Procedure
    ) -> Estimate | None:
        """`real_estimate` on a worker, which has no fits but those in `start`."""
        return scenario.real

    @abstractmethod
    def monitoring(self, truth: OperatingModel, population: Population) -> Monitoring:
        """The plan of observations that gives it its data."""

    @abstractmethod
    def prepare(self, experiment: Experiment, truth: OperatingModel) -> object:
        """The `start` of every block's refits, which has the `model`."""

    @abstractmethod
    def reassessment(
        self, start: object, procedure: Procedure, archive: Archive, peers: Sequence[Reassessing]
    ) -> Reassessing: ...

    @abstractmethod
    def seconds(self, extra_years: int) -> float:
        """Of one core, for one replicate's refit."""

    @abstractmethod
    def faults(self, truth: OperatingModel) -> Iterator[Fault]:
        """Each reason why it cannot be refitted to that model's data."""

    @abstractmethod
    def warnings(self, experiment: Experiment, truth: OperatingModel) -> Iterator[str]:
        """Of the data that it will and will not get."""

    def procedure_faults(self, procedure: Procedure) -> Iterator[Fault]:
        yield from ()

    def idle(self, procedure: Procedure) -> Iterator[Idle]:
        """A refitting procedure's settings that it has no use for."""
        yield from ()

    def lag_keys(self, truth: OperatingModel) -> set[str]:
        """Those of `lags` that hold back data which are simulated for it alone."""
        return set()
