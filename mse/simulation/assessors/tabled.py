"""A finished assessment: it can give today's estimate, and cannot be refitted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from mse.assessment.forecast import Estimate
from mse.assessment.tabled.model import TabledModel
from mse.io.specifications import Fault
from mse.management.archive import Archive
from mse.management.rules.base import Procedure
from mse.operating.monitoring import monitoring
from mse.operating.population import Population
from mse.operating.recruitment import recruitment_process
from mse.operating.sources import source_of
from mse.operating.specification import Future, FutureRecruitment, StartYear
from mse.operating.true_state import TrueState, true_forecast
from mse.operating.truth import Truth
from mse.operating.world import World, Worlds
from mse.simulation.assessors.base import Assessor, Reassessing
from mse.simulation.experiment import Experiment
from mse.simulation.operating_model import OperatingModel
from mse.simulation.streams import Streams

_CURVE = "hockey-stick"  # where the tables have none


class TabledAssessor(Assessor):
    model: TabledModel
    leads_shortcut = False

    def _future(self, tac: float | None = None) -> Future:
        """One without chance, in which recruitment is at its recent mean."""
        curve = bool(self.model.specification.recruitment.curve) or _CURVE
        return Future(
            conditioning="point",
            recruitment=FutureRecruitment(curve=curve, sd=0.0, keep_mean=True),
            start=StartYear(catch=tac),
        )

    def real_estimate(self, procedure: Procedure | None, year: int, tac: float) -> Estimate:
        """The tables' last year, carried forward as the closed loop would."""
        recorded = np.isclose(tac, self.real_catch()[-1].sum(), rtol=1e-9, atol=0)
        source = source_of(self.model)
        future = self._future(None if recorded else tac)
        population = source.population(future)
        process = recruitment_process(population, future.recruitment)
        plan = monitoring(source, future, population, {})
        world = World(population, future, process, plan, population.reference_points())
        only = np.zeros(1, int)
        truth = Truth(Worlds([world], only, only, Streams(0, range(1))), 1)
        last = truth.start()
        forecast = true_forecast(truth, last)
        return replace(
            TrueState(truth).of(last),
            converged=np.ones(1, bool),
            forecast=forecast,
            next_replacement_yield=forecast.replacement_yield(),
        )

    def real_catch(self) -> np.ndarray:
        return source_of(self.model).population(self._future()).tac_catch.transpose(2, 0, 1)

    def cautions(self, procedure: Procedure, *, tac_given: bool) -> list[str]:
        own = "its own curve" if self.model.specification.recruitment.curve else f"a {_CURVE} curve"
        return [
            f"Nothing was fitted: this is the tables' estimate of {self.model.years[-1]}, carried "
            f"forward a year on {own} with recruitment at its recent mean. It does not use "
            "[future], has no uncertainty, and may differ from the assessment's own forecast."
        ]

    def faults(self, truth: OperatingModel) -> Iterator[Fault]:
        cause = f"{self.model.name} is a finished assessment, which a procedure cannot refit"
        yield "assessment", cause, 'Use estimator = "shortcut", or name a model that can be fitted'

    def seconds(self, extra_years: int) -> float:
        return 0.0

    def warnings(self, experiment: Experiment, truth: OperatingModel) -> Iterator[str]:
        yield from ()

    def monitoring(self, truth: OperatingModel, population: Population) -> NoReturn:
        raise self.model.no_fit()

    def prepare(self, experiment: Experiment, truth: OperatingModel) -> NoReturn:
        raise self.model.no_fit()

    def reassessment(
        self, start: object, procedure: Procedure, archive: Archive, peers: Sequence[Reassessing]
    ) -> NoReturn:
        raise self.model.no_fit()
