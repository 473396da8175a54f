"""The real assessment, refitted whenever a decision is due."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mse.assessment.forecast import Estimate
from mse.io.specifications import Fault
from mse.management.rules.base import Procedure
from mse.operating.truth import Year
from mse.simulation.assessors import assessor_of
from mse.simulation.assessors.base import Reassessing
from mse.simulation.estimators.base import Estimator, Setting
from mse.simulation.experiment import Experiment
from mse.simulation.operating_model import OperatingModel


class Refit(Estimator):
    seconds = 1.5e-4  # apart from what grows with the model
    together = 12  # each holds an inverse Hessian for every replicate
    refits = True
    reassessment: Reassessing

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        scenario, procedure, archive = setting.scenario, setting.procedure, setting.archive
        start = scenario.starts[Refit]
        assessor = assessor_of(start.model)
        peers = [each.reassessment for each in setting.peers if isinstance(each, Refit)]
        self.reassessment = assessor.reassessment(start, procedure, archive, peers)
        self._first = assessor.first_estimate(scenario, start, procedure)

    def estimate(self, year: Year, true: Estimate, *, due: bool) -> Estimate | None:
        archive, first = self.setting.archive, self._first
        if first and archive.year == archive.history.year:
            return replace(first, status=np.repeat(first.status, archive.replicates))
        return self.reassessment.estimate(ahead=self.ahead) if due else None

    @classmethod
    def seconds_on(
        cls, experiment: Experiment, model: OperatingModel, procedure: Procedure
    ) -> float:
        named = experiment.assessments.get(procedure.assessment or "")
        assessor = assessor_of(named or experiment.assessment_for(model))
        return (cls.seconds + assessor.seconds(experiment.settings.years - 1)) / procedure.interval

    @classmethod
    def block_size(cls, years: int) -> int:
        return 128  # enough to keep the refits' lanes full

    @classmethod
    def faults(cls, experiment: Experiment, model: OperatingModel) -> Iterator[Fault]:
        return assessor_of(experiment.assessment_for(model)).faults(model)

    @classmethod
    def prepare(cls, experiment: Experiment, model: OperatingModel) -> object:
        return assessor_of(experiment.assessment_for(model)).prepare(experiment, model)


ESTIMATOR = Refit
