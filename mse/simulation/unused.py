"""Settings and data that can have no effect on a run. They are named, and the run goes on."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from mse.io.specifications import Content, Idle
from mse.management.rules.base import Procedure
from mse.operating.series import lag_key
from mse.operating.specification import EVERY_SERIES
from mse.simulation.assessors import assessor_of
from mse.simulation.assessors.base import Assessor
from mse.simulation.calibrating import calibrates
from mse.simulation.estimators import estimator_of
from mse.simulation.experiment import Experiment
from mse.simulation.factors import Factor
from mse.simulation.operating_model import OperatingModel
from mse.simulation.real_data import real_indices


def unused_settings(experiment: Experiment) -> Iterator[str]:
    """A sentence for each. What holds for several models or procedures is said once."""
    owners: dict[str, list[str]] = {}
    for each in experiment.operating_models:
        idle = [_sentence(key, why) for key, why in _of_model(experiment, each)]
        for sentence in (*each.model.unused, *idle):
            owners.setdefault(sentence, []).append(each.name)
    for sentence in experiment.assessment.unused if experiment.assessment else ():
        owners.setdefault(sentence, []).append("the assessment")
    for name, procedure in experiment.procedures.items():
        for key, why in _of_procedure(experiment, procedure):
            owners.setdefault(_sentence(key, why), []).append(name)
    for sentence, names in owners.items():
        yield f"{', '.join(names)}: {sentence}"
    for key, why in _of_experiment(experiment):
        yield _sentence(key, why)
    yield from _of_economics(experiment)


def _of_economics(experiment: Experiment) -> Iterator[str]:
    economics, models = experiment.settings.economics, experiment.operating_models
    if economics is None:
        return
    lacking = [each.name for each in models if not economics.applies_to(each)]
    if len(lacking) == len(models):
        yield _sentence("economics", f"no model simulates '{economics.cpue}' for all its species")
    elif lacking:
        yield (
            f"{', '.join(lacking)}: '{economics.cpue}' is not simulated for all its species, so "
            "profit, jobs and vessels are those of the other models."
        )


def _sentence(key: str, why: str) -> str:
    return f"`{key}` has no effect, since {why}."


def _of_model(experiment: Experiment, model: OperatingModel) -> Iterator[Idle]:
    """With factors: what is idle in every combination that has it."""
    yield from _of_levels(experiment, model)
    design = experiment.design(model)
    idle: dict[str, str] = {}
    working: set[str] = set()
    for at in np.unique(design.which):
        own = dict(_of_future(experiment, design.models[at]))
        given = _dotted(design.models[at].future.model_dump(exclude_defaults=True))
        idle |= own
        working |= set(given) - own.keys()
    yield from ((f"future.{key}", why) for key, why in idle.items() if key not in working)


def _of_levels(experiment: Experiment, model: OperatingModel) -> Iterator[Idle]:
    """Levels that another's setting, or the model's own, leaves the same as an earlier level."""
    for position, factor in enumerate(model.factors):
        seen: dict[tuple[int, str], str] = {}
        for at, level in enumerate(factor.levels):
            combination = tuple(at if n == position else 0 for n in range(len(model.factors)))
            variant = model.at(combination, experiment.path)
            same = seen.setdefault((id(variant.model), repr(variant.future)), level.name)
            if same != level.name:
                yield (
                    f"factors.{factor.name}.levels.{level.name}",
                    f"it comes to the same as {same}",
                )
    for first, later in combinations(model.factors, 2):
        shared = set.intersection(*({*_leaves(each)} for each in (first, later)))
        for key in sorted(shared):
            yield f"factors.{first.name}", f"{later.name} also sets {key}, wherever both levels do"


def _leaves(factor: Factor) -> Iterator[str]:
    for level in factor.levels:
        keys = list(_dotted(level.future))
        yield from (key for key in keys if not any(each.startswith(f"{key}.") for each in keys))


def _dotted(table: Content) -> Iterator[str]:
    for key, value in table.items():
        yield key
        if isinstance(value, dict):
            yield from (f"{key}.{inner}" for inner in _dotted(value))


def _of_future(experiment: Experiment, operating_model: OperatingModel) -> Iterator[Idle]:
    model, future = operating_model.model, operating_model.future
    recruitment, implementation = future.recruitment, future.implementation
    estimators = {each.estimator for each in experiment.procedures.values()}
    yield from _of_observation(experiment, operating_model)
    yield from operating_model.source.idle(future)
    if not (future.biology_years or future.selectivity_years):
        why = "neither `biology_years` nor `selectivity_years` is stated"
        yield from future.start.if_changed("resample", why, "start.")
    if implementation.max_f is None:
        yield from implementation.if_changed(
            "max_f_ages", "no `max_f` is stated", "implementation."
        )
    elif implementation.max_f >= -np.log1p(-implementation.max_harvest_rate):
        yield "implementation.max_f", "`max_harvest_rate` keeps F lower"
    if future.conditioning == "point":
        yield from future.if_changed("draws", 'conditioning is "point"')
    if "shortcut" not in estimators and not experiment.settings.tuning.get("screen"):
        why = "no procedure uses the shortcut"
        yield from future.shortcut.if_changed("status replacement_yield", why, "shortcut.")
    if len(model.species) == 1:
        yield from recruitment.if_changed("correlation", "there is one species", "recruitment.")
        yield from implementation.if_changed(
            "split split_sd", "there is one species", "implementation."
        )
    if len(operating_model.source.fleets()) == 1:
        yield from implementation.if_changed("fleets", "there is one fleet", "implementation.")
    if recruitment.mean == "fitted":
        yield from recruitment.if_changed("transition", 'the mean is "fitted"', "recruitment.")
    if recruitment.sd is None:
        yield from recruitment.if_changed("keep_mean", "no `sd` is stated", "recruitment.")
    if not recruitment.curve:
        keys = "external curve_years"
        yield from recruitment.if_changed(keys, "there is no curve", "recruitment.")
    if not implementation.sd:
        yield from implementation.if_changed("autocorrelation", "`sd` is 0", "implementation.")
        if implementation.ratio <= 1:
            why = "the catch never passes the TAC"
            yield from implementation.if_changed("reported", why, "implementation.")


def _of_observation(experiment: Experiment, operating_model: OperatingModel) -> Iterator[Idle]:
    future, years = operating_model.future, experiment.settings.years
    series = operating_model.source.monitored(future)
    observation = future.observation
    indices = [each for each in series if each.source.kind == "index"]
    seen = {
        "cpue": {each.source.species for each in indices if each.fleet is not None},
        "survey": {each.source.species for each in indices if each.fleet is None},
    }
    if not seen["cpue"]:
        yield from observation.if_changed("hyperstability", "no CPUE goes on", "observation.")
    if all(each.fleet is not None for each in series):
        yield from observation.if_changed("missed_surveys", "no survey goes on", "observation.")
    if len(indices) == len(series):
        keys = "misfit_half_life misfit_samples misfit_limit"
        yield from observation.if_changed(keys, "no ages or lengths go on", "observation.")
    going_on = {EVERY_SERIES, *(each.source.series for each in series)}
    for name, stated in observation.schedule.items():
        if name not in going_on:
            yield f"observation.schedule.{name}", "that series does not go on"
        elif isinstance(stated, list) and stated and min(stated) > experiment.start_year + years:
            yield f"observation.schedule.{name}", "its years come after the run's last"
    for name, change in future.changes.items():
        others = set(operating_model.model.species) - {change.species} if change.species else set()
        if change.years and change.years[0] > years:
            yield f"changes.{name}", f"the run has only {years} years"
        elif change.what in seen and not seen[change.what] - others:
            kind = "CPUE" if change.what == "cpue" else "survey"
            yield f"changes.{name}", f"no {kind} that it could act on goes on"


def _assessors(
    experiment: Experiment, procedure: Procedure
) -> Iterator[tuple[Assessor, OperatingModel]]:
    """What the procedure refits in each operating model."""
    for model in experiment.operating_models:
        for part in experiment.by_assessment(model).values():
            if procedure in part.procedures.values():
                yield assessor_of(part.assessment_for(model)), model


def _of_forecast(experiment: Experiment, procedure: Procedure) -> Iterator[Idle]:
    """It also acts through the refits that a shortcut copies."""
    idle_in = [
        set(assessor.idle(procedure))
        for assessor, model in _assessors(experiment, procedure)
        if estimator_of(procedure).refits
        or (procedure.estimator and calibrates(experiment, model, procedure))
    ]
    if idle_in:
        yield from sorted(set.intersection(*idle_in))
    else:
        yield from procedure.if_changed("forecast", "it refits no assessment")


def _of_procedure(experiment: Experiment, procedure: Procedure) -> Iterator[Idle]:
    start, years = experiment.start_year, experiment.settings.years
    unskipped = procedure.model_copy(update={"skip_years": []})
    due = [year for year in range(start + 1, start + years + 1) if unskipped.decides(year, start)]
    if idle := [str(year) for year in procedure.skip_years if year not in due]:
        yield "skip_years", f"the run has no decision to skip for {', '.join(idle)}"
    if not set(due) - set(procedure.skip_years):
        yield "rule", "the TAC of every year is fixed or carried over"
    if procedure.estimator is None:
        yield from procedure.if_changed("assessment", "it uses no estimate")
    if procedure.forecast:
        yield from _of_forecast(experiment, procedure)
    yield from procedure.idle()


def _of_experiment(experiment: Experiment) -> Iterator[Idle]:
    settings, models = experiment.settings, experiment.operating_models
    procedures = experiment.procedures.values()
    if experiment.assessment and not any(each.estimator for each in procedures):
        yield "assessment", "no procedure uses an estimate"
    if all(each.future.limits.keys() >= set(each.model.species) for each in models):
        yield from settings.if_changed("limit", "`future.limits` gives every species its own")
    known = {series for each in models for series, _ in real_indices(each.model)}
    if settings.survey and settings.survey not in known:
        yield "survey", f"no model has a series '{settings.survey}'"
    series = [series for each in models for series in each.source.monitored(each.future)]
    lagged = {lag_key(each.source, each.fleet is not None) for each in series}
    for procedure in (each for each in procedures if estimator_of(each).refits):
        for assessor, model in _assessors(experiment, procedure):
            lagged |= assessor.lag_keys(model)
    for key in ("survey", "survey_ages", "cpue", "fishery_ages"):
        if key not in lagged:
            yield from settings.lags.if_changed(key, "no such series goes on", "lags.")
    if not any(estimator_of(each).refits or each.needs().all_data for each in procedures):
        why = "no procedure refits the assessment or reads these data"
        unread = [key for key in ("survey_ages", "fishery_ages") if key in lagged]
        yield from settings.lags.if_changed(" ".join([*unread, "catch"]), why, "lags.")
