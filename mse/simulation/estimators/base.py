"""What the loop and the runner ask of an estimator. As it stands here, it estimates nothing."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple

from mse.assessment.forecast import Estimate
from mse.io.specifications import Fault
from mse.management.archive import Archive
from mse.management.rules.base import Procedure
from mse.operating.truth import Truth, Year
from mse.simulation.experiment import Experiment
from mse.simulation.operating_model import OperatingModel
from mse.simulation.scenario import Scenario


class Setting(NamedTuple):
    """What an estimator works among, in one block."""

    scenario: Scenario
    procedure: Procedure
    archive: Archive
    truth: Truth
    peers: Sequence["Estimator"] = ()  # of the procedures that take each year just before this one


class Estimator:
    seconds: ClassVar[float] = 4e-6  # of one core, for a replicate's year, the loop's own included
    together: ClassVar[int] = 1  # how many procedures go through a block in step, to share work
    refits: ClassVar[bool] = False  # whether it takes all the data, in the assessment's groups

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.ahead = setting.procedure.needs().forecast

    def estimate(self, year: Year, true: Estimate, *, due: bool) -> Estimate | None:
        """Called every year in turn. What it returns is used only if a decision is `due`."""
        return None

    @classmethod
    def seconds_on(
        cls, experiment: Experiment, model: OperatingModel, procedure: Procedure
    ) -> float:
        """`seconds`, for an estimator whose cost depends on what it is given."""
        return cls.seconds

    @classmethod
    def block_size(cls, years: int) -> int:
        """The most replicates in a block: by default, enough that Python's overhead is small."""
        return min(4000, 80_000 // years)

    @classmethod
    def faults(cls, experiment: Experiment, model: OperatingModel) -> Iterator[Fault]:
        """Each reason why it cannot work on that operating model."""
        yield from ()

    @classmethod
    def prepare(cls, experiment: Experiment, model: OperatingModel) -> object:
        """What every block starts from, which it finds in `scenario.starts` under this class."""
        return None
