"""From an operating model to a scenario."""

from mse.assessment.estimator import continuing_series, real_estimate, table_key
from mse.management.archive import History
from mse.operating.monitoring import monitoring
from mse.operating.recruitment import recruitment_process
from mse.operating.series import Source, schedule_notes
from mse.simulation import real_data
from mse.simulation.estimators import estimator_of
from mse.simulation.experiment import Experiment, OperatingModel
from mse.simulation.scenario import Scenario


def prepare(experiment: Experiment, operating_model: OperatingModel) -> Scenario:
    """Condition the model, and fit the assessment if a procedure needs it. Fits are cached."""
    model, future, settings = operating_model.model, operating_model.future, experiment.settings
    source = operating_model.source
    own = source.assessment()
    estimators = {estimator_of(each) for each in experiment.procedures.values() if each.estimator}
    assessment = experiment.assessment_for(operating_model)
    refitted = assessment if any(each.refits for each in estimators) else None
    real = real_estimate(assessment) if assessment and estimators else None

    population = source.population(future)
    points = population.reference_points()
    points["ssb_limit"] = settings.limit.fraction * points[settings.limit.reference]
    for name, limit in future.limits.items():
        points["ssb_limit"][population.species.index(name)] = limit
    recruitment = recruitment_process(population, future.recruitment)
    plan = monitoring(source, future, population, real_data.wanted_groups(model, future, refitted))
    history = History(
        year=experiment.start_year,
        catch=population.catch.transpose(2, 0, 1),
        species=population.species,
        fleets=tuple(source.fleets().values()),
        indices=real_data.real_indices(model),
        compositions=real_data.real_compositions(own, plan) if own else {},
        survey=settings.survey,
    )

    warnings = [*population.warnings, *model.notes]
    warnings += schedule_notes(source.monitored(future), future)
    if assessment and real and not real.converged and assessment is not model:
        warnings.append(f"The assessment, {assessment.name}, did not converge on the real data.")
    if refitted:
        wanted = {Source(*table_key(refitted, key)) for key in continuing_series(refitted)}
        if lacking := sorted(wanted - set(source.produced(future))):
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
        real=real,
        starts={each: each.prepare(experiment, operating_model) for each in estimators},
        warnings=tuple(warnings),
    )
