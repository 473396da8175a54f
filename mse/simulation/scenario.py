"""An operating model made ready for the loop: all that a worker needs, whatever the procedure."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.assessment.estimator import (
    WarmStart,
    continuing_series,
    real_estimate,
    table_key,
    warm_start,
)
from mse.assessment.forecast import Estimate
from mse.management.archive import History
from mse.operating.conditioning import condition
from mse.operating.observation import Monitoring, monitoring
from mse.operating.population import Population, ReferencePoints
from mse.operating.recruitment import RecruitmentProcess, recruitment_process
from mse.operating.series import Source, monitored, produced, schedule_notes
from mse.operating.shortcut import ShortcutStart, shortcut_start
from mse.operating.specification import Future, Shortcut
from mse.simulation import real_data
from mse.simulation.experiment import Experiment, OperatingModel
from mse.simulation.specification import Lags


@dataclass(frozen=True)
class Scenario:
    """`points` holds each draw's reference points and `ssb_limit`; `real` is today's estimate."""

    population: Population
    future: Future
    points: ReferencePoints
    recruitment: RecruitmentProcess
    monitoring: Monitoring
    history: History
    lags: Lags
    shortcut: ShortcutStart
    real: Estimate | None
    warm_start: WarmStart | None
    warnings: tuple[str, ...]

    @property
    def converged(self) -> bool:
        """Whether the operating model's fit and the assessment's both did."""
        return self.population.converged and (self.real is None or bool(self.real.converged))

    def with_shortcut(self, settings: Shortcut) -> "Scenario":
        start = shortcut_start(self.population, self.points["ssb_msy"], settings, self.real)
        future = self.future.model_copy(update={"shortcut": settings})
        return replace(self, future=future, shortcut=start)

    def summary(self) -> dict[str, Any]:
        return {
            "method": self.future.conditioning,
            **self.population.diagnostics,
            "recruitment": self.recruitment.summary(self.population),
            "index errors": self.monitoring.summary(),
            "shortcut": self.future.shortcut.model_dump(exclude_defaults=True),
            "changes": {
                k: v.model_dump(exclude_defaults=True) for k, v in self.future.changes.items()
            },
        }


def prepare(experiment: Experiment, operating_model: OperatingModel) -> Scenario:
    """Condition the model, and fit the assessment if a procedure needs it. Fits are cached."""
    model, future, settings = operating_model.model, operating_model.future, experiment.settings
    estimators = {each.estimator for each in experiment.procedures.values()} - {None}
    assessment = experiment.assessment_for(operating_model)
    refitted = assessment if "assessment" in estimators else None
    real = real_estimate(assessment) if assessment and estimators else None

    population = condition(model, future)
    points = population.reference_points()
    points["ssb_limit"] = settings.limit.fraction * points[settings.limit.reference]
    for name, limit in future.limits.items():
        points["ssb_limit"][population.species.index(name)] = limit
    recruitment = recruitment_process(population, future.recruitment)
    plan = monitoring(model, future, population, real_data.wanted_groups(model, future, refitted))
    history = History(
        year=experiment.start_year,
        catch=population.catch.transpose(2, 0, 1),
        species=population.species,
        fleets=real_data.fleet_names(model, population.fleets),
        indices=real_data.real_indices(model),
        compositions=real_data.real_compositions(model, plan),
        survey=settings.survey,
    )

    warnings = [*population.warnings, *model.notes]
    warnings += schedule_notes(monitored(model, future), future)
    if assessment and real and not real.converged and assessment is not model:
        warnings.append(f"The assessment, {assessment.name}, did not converge on the real data.")
    if refitted:
        wanted = {Source(*table_key(refitted, key)) for key in continuing_series(refitted)}
        if lacking := sorted(wanted - set(produced(model, future))):
            names = ", ".join(f"{each.series} ({each.kind})" for each in lacking)
            warnings.append(
                f"It does not simulate {names}, so the assessment gets no more of that."
            )
    for name, process in zip(population.species, recruitment.processes, strict=True):
        if not process.sd and future.recruitment.sd is None:
            cure = "Set sd under [future.recruitment]"
            warnings.append(f"The fit shows no variation in recruitment of {name} to copy. {cure}.")
    if future.conditioning != "point" and settings.replicates > 2 * population.size:
        warnings.append(
            f"Its {population.size} draws are shared among {settings.replicates} replicates, so "
            "Monte Carlo errors leave out some of the fit's uncertainty. Raise future.draws."
        )
    return Scenario(
        population=population,
        future=future,
        points=points,
        recruitment=recruitment,
        monitoring=plan,
        history=history,
        lags=settings.lags,
        shortcut=shortcut_start(population, np.asarray(points["ssb_msy"]), future.shortcut, real),
        real=real,
        warm_start=warm_start(refitted, settings.years - 1) if refitted else None,
        warnings=tuple(warnings),
    )
