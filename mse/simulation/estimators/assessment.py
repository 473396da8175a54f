"""The real assessment, refitted whenever a decision is due."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mse.assessment.estimator import WarmStart, warm_start
from mse.assessment.forecast import Estimate
from mse.io.specifications import Fault
from mse.operating.truth import Year
from mse.simulation.estimators.base import Estimator, Setting
from mse.simulation.experiment import Experiment
from mse.simulation.operating_model import OperatingModel
from mse.simulation.real_data import assessment_faults


class Refit(Estimator):
    seconds = 1.5e-3
    refits = True

    def __init__(self, setting: Setting) -> None:
        from mse.management.reassessment import Reassessment  # loads JAX

        super().__init__(setting)
        self.reassessment = Reassessment(setting.scenario.starts[Refit], setting.archive)

    def estimate(self, year: Year, true: Estimate, *, due: bool) -> Estimate | None:
        archive, real = self.setting.archive, self.setting.scenario.real
        if real and archive.year == archive.history.year:
            return replace(real, status=np.repeat(real.status, archive.replicates))
        return self.reassessment.estimate(ahead=self.ahead) if due else None

    @classmethod
    def block_size(cls, years: int) -> int:
        return 128  # enough to keep the refits' lanes full

    @classmethod
    def faults(cls, experiment: Experiment, model: OperatingModel) -> Iterator[Fault]:
        assessment, own = experiment.assessment_for(model), model.source.assessment()
        if assessment is None or own is None:
            place = f"operating model '{model.name}'"
            yield place, "it cannot be refitted", 'Use estimator = "shortcut"'
            return
        for cause, cure in assessment_faults(own, model.future, assessment):
            yield "assessment", cause, cure

    @classmethod
    def prepare(cls, experiment: Experiment, model: OperatingModel) -> WarmStart | None:
        assessment = experiment.assessment_for(model)
        extra_years, series = experiment.settings.years - 1, experiment.refitted_series(model)
        return warm_start(assessment, extra_years, series) if assessment else None


ESTIMATOR = Refit
