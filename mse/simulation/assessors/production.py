"""A production model as the assessment."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import cast

import numpy as np

from mse.assessment.aspm.design import Design, Key
from mse.assessment.aspm.model import Model
from mse.assessment.estimator import (
    WarmStart,
    continuing_series,
    real_estimate,
    table_key,
    warm_start,
)
from mse.assessment.forecast import Estimate
from mse.io.specifications import Fault, Idle
from mse.management.archive import Archive
from mse.management.rules.base import Procedure
from mse.operating.monitoring import Monitoring, monitoring
from mse.operating.population import Population
from mse.operating.series import Source
from mse.simulation.assessors.base import Assessor, Reassessing
from mse.simulation.experiment import Experiment
from mse.simulation.operating_model import OperatingModel
from mse.simulation.real_data import assessment_faults, wanted_groups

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


class ProductionAssessor(Assessor):
    model: Model

    def real_estimate(self, procedure: Procedure | None, year: int, tac: float) -> Estimate:
        return real_estimate(self.model)

    def real_catch(self) -> np.ndarray:
        return self.model.catch

    def monitoring(self, truth: OperatingModel, population: Population) -> Monitoring:
        groups = wanted_groups(truth.model, truth.future, self.model)
        return monitoring(truth.source, truth.future, population, groups)

    def _series(self, experiment: Experiment, truth: OperatingModel) -> frozenset[Key]:
        """Its series that take new data: those with recent ones.

        A named assessment also takes up any that the truth simulates and that it has not ended.
        """
        series = set(continuing_series(self.model))
        if any(self.model is each for each in experiment.assessments.values()):
            simulated = {each.source for each in truth.source.monitored(truth.future)}
            for name, each in self.model.specification.used_compositions.items():
                if not each.years and table_key(self.model, ("proportions", name)) in simulated:
                    series.add(("proportions", name))
        return frozenset(series)

    def prepare(self, experiment: Experiment, truth: OperatingModel) -> WarmStart:
        extra_years = experiment.settings.years - 1
        return warm_start(self.model, extra_years, self._series(experiment, truth))

    def reassessment(
        self, start: object, procedure: Procedure, archive: Archive, peers: Sequence[Reassessing]
    ) -> Reassessing:
        from mse.management.reassessment import Reassessment  # loads JAX

        alike = [each for each in peers if isinstance(each, Reassessment)]
        return Reassessment(cast(WarmStart, start), archive, alike)

    def seconds(self, extra_years: int) -> float:
        return _seconds_of_refit(self.model, extra_years)

    def faults(self, truth: OperatingModel) -> Iterator[Fault]:
        if not isinstance(truth.model, Model):
            cause = "a production model cannot be refitted to its data"
            cure = 'Name a state-space `assessment`, or use estimator = "shortcut"'
            yield f"operating model '{truth.name}'", cause, cure
            return
        for cause, cure in assessment_faults(truth.model, truth.future, self.model):
            yield "assessment", cause, cure

    def warnings(self, experiment: Experiment, truth: OperatingModel) -> Iterator[str]:
        source, future = truth.source, truth.future
        wanted = {Source(*table_key(self.model, key)) for key in self._series(experiment, truth)}
        fitted = {each.series for each in wanted}
        ended = {each.source.series for each in source.monitored(future)} - fitted
        if ended := ended & set(future.observation.continuing or ()):
            names = ", ".join(sorted(ended))
            yield f"The assessment has no recent data of {names}, and takes no more."
        if lacking := sorted(wanted - set(source.produced(future))):
            names = ", ".join(f"{each.series} ({each.kind})" for each in lacking)
            yield f"It does not simulate {names}, so the assessment gets no more of that."

    def idle(self, procedure: Procedure) -> Iterator[Idle]:
        return procedure.if_changed("forecast", "its assessment is not a state-space model")
