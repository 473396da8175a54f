"""The real assessment, refitted whenever a decision is due."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.aspm.design import Design
from mse.assessment.aspm.model import Model
from mse.assessment.estimator import WarmStart, warm_start
from mse.assessment.forecast import Estimate
from mse.io.specifications import Fault
from mse.management.rules.base import Procedure
from mse.operating.truth import Year
from mse.simulation.estimators.base import Estimator, Setting
from mse.simulation.experiment import Experiment
from mse.simulation.operating_model import OperatingModel
from mse.simulation.real_data import assessment_faults

if TYPE_CHECKING:
    from mse.management.reassessment import Reassessment

_SECONDS_A_CELL, _SECONDS_A_PAIR = 2.2e-7, 5e-9  # measured


@lru_cache(maxsize=64)
def _seconds_of_refit(model: Model, extra_years: int) -> float:
    """Gradients cost by the year, age and fleet, and BFGS's steps by the pair of parameters."""
    specification = model.specification
    cells = (model.years.size + extra_years) * sum(
        (species.plus_age + 1) * (1 + len(specification.fleet_curves(name)))
        for name, species in specification.species.items()
    )
    parameters = len(Design(model, extra_years).layout.names)
    # Two species take some four times as many gradients as one.
    return len(model.species) ** 2 * (_SECONDS_A_CELL * cells + _SECONDS_A_PAIR * parameters**2)


class Refit(Estimator):
    seconds = 1.5e-4  # apart from what grows with the model
    together = 12  # each holds an inverse Hessian for every replicate
    refits = True
    reassessment: "Reassessment"

    def __init__(self, setting: Setting) -> None:
        from mse.management.reassessment import Reassessment  # loads JAX

        super().__init__(setting)
        peers = [each.reassessment for each in setting.peers if isinstance(each, Refit)]
        self.reassessment = Reassessment(setting.scenario.starts[Refit], setting.archive, peers)

    def estimate(self, year: Year, true: Estimate, *, due: bool) -> Estimate | None:
        archive, real = self.setting.archive, self.setting.scenario.real
        if real and archive.year == archive.history.year:
            return replace(real, status=np.repeat(real.status, archive.replicates))
        return self.reassessment.estimate(ahead=self.ahead) if due else None

    @classmethod
    def seconds_on(
        cls, experiment: Experiment, model: OperatingModel, procedure: Procedure
    ) -> float:
        named = experiment.assessments.get(procedure.assessment or "")
        assessment = named or experiment.assessment_for(model)
        if assessment is None:
            return cls.seconds
        refit = _seconds_of_refit(assessment, experiment.settings.years - 1)
        return (cls.seconds + refit) / procedure.interval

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
