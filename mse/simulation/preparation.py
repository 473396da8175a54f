"""From an operating model to a scenario."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from itertools import compress
from typing import TypeVar

import numpy as np

from mse.management.archive import History
from mse.operating.at_age.continuing import real_lag
from mse.operating.monitoring import Monitoring, monitoring
from mse.operating.neighbours import neighbour_notes
from mse.operating.population import Population, ReferencePoints
from mse.operating.productivity import simulated_points
from mse.operating.recruitment import RecruitmentProcess, recruitment_process
from mse.operating.series import schedule_notes, schedules
from mse.operating.sources.base import UNMIXED
from mse.operating.specification import Future
from mse.operating.world import World
from mse.simulation import real_data
from mse.simulation.assessors import assessor_of
from mse.simulation.assessors.base import Assessor
from mse.simulation.design import Design
from mse.simulation.estimators import estimator_of
from mse.simulation.experiment import Experiment
from mse.simulation.operating_model import OperatingModel
from mse.simulation.scenario import Scenario
from mse.simulation.specification import Settings

Part = TypeVar("Part")


def prepare(experiment: Experiment, operating_model: OperatingModel) -> Scenario:
    """Condition the model, and fit the assessment if a procedure needs it. Fits are cached."""
    design = experiment.design(operating_model)
    builder = _Builder(experiment.settings)
    parts = experiment.by_assessment(operating_model)
    scenarios = {k: _scenario(part, operating_model, design, builder) for k, part in parts.items()}
    warnings = [warning for each in scenarios.values() for warning in each.warnings]
    if pooled := [name for name, each in parts[None].procedures.items() if each.assessment]:
        warnings.append(f"It has one stock, so {', '.join(pooled)} refits the usual assessment.")
    usual = scenarios.pop(None)
    return replace(usual, others=scenarios, warnings=tuple(dict.fromkeys(warnings)))


def _scenario(
    experiment: Experiment, operating_model: OperatingModel, design: Design, builder: "_Builder"
) -> Scenario:
    settings, source = experiment.settings, operating_model.source
    estimators = {estimator_of(each) for each in experiment.procedures.values() if each.estimator}
    assessment = experiment.assessment_for(operating_model)
    assessor = assessor_of(assessment)
    refitted = assessor if any(each.refits for each in estimators) else None

    worlds = [builder.world(each, refitted) for each in design.models]
    population = worlds[0].population
    outside = set(compress(population.fleets, ~population.controlled_by("tac")))
    history = History(
        year=experiment.start_year,
        catch=population.tac_catch.transpose(2, 0, 1),
        species=population.species,
        fleets=tuple(names for fleet, names in source.fleets().items() if fleet not in outside),
        indices=real_data.real_indices(operating_model.model),
        compositions=real_data.real_compositions(operating_model.model, worlds[0].monitoring),
        survey=settings.survey,
    )
    real = None
    if estimators and (experiment.assessment or assessor.leads_shortcut):
        real = assessor.real_estimate(None, history.year, history.catch[-1].sum())

    warnings = [
        *operating_model.model.notes,
        *_series_warnings(experiment, operating_model, refitted),
        *_early_surveys(experiment, operating_model, history),
    ]
    if real and not real.converged and assessment is not operating_model.model:
        warnings.append(f"The assessment, {assessment.name}, did not converge on the real data.")
    warnings += _world_warnings(operating_model.name, worlds, design.fit_names, design.which)
    economics = settings.economics
    if economics and not economics.applies_to(operating_model):
        economics = None
    return Scenario(
        worlds=tuple(worlds),
        history=history,
        lags=settings.lags,
        which=design.which if operating_model.factors else None,
        real=real,
        starts={each: each.prepare(experiment, operating_model) for each in estimators},
        warnings=tuple(warnings),
        economics=economics,
        cpue_indices=tuple(economics.indices_in(operating_model)) if economics else (),
    )


class _Builder:
    """Makes worlds. A part that several of them have in common is made once, and is one object."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._parts: dict[Hashable, object] = {}

    def _once(self, key: Hashable, make: Callable[[], Part]) -> Part:
        if key not in self._parts:
            self._parts[key] = make()
        return self._parts[key]  # type: ignore[return-value]

    def world(self, variant: OperatingModel, refitted: Assessor | None) -> World:
        source, future, once = variant.source, variant.future, self._once
        fit = id(variant.model), source.drawing_keys(future)

        def key(*tables: str) -> Hashable:
            return fit, tables, future.model_dump_json(include=set(tables))

        population = once(fit, lambda: source.population(future))
        process = once(
            key("recruitment"), lambda: recruitment_process(population, future.recruitment)
        )
        plan = once(
            (key("observation"), refitted and id(refitted.model)),
            lambda: _monitoring(variant, population, refitted),
        )
        fitted = once((fit, "points"), population.reference_points)
        points = once(
            key("recruitment", "changes", "limits"),
            lambda: fitted | self._limits(population, process, future, fitted),
        )
        return World(population, future, process, plan, points)

    def _limits(
        self,
        population: Population,
        process: RecruitmentProcess,
        future: Future,
        fitted: ReferencePoints,
    ) -> ReferencePoints:
        """The limit on SSB that was asked for, and that of the simulated productivity."""
        limit = self._settings.limit
        simulated = simulated_points(population, process, future, self._settings.years)
        chosen = simulated if limit.productivity == "simulated" else fitted
        limits = {
            "ssb_limit": limit.fraction * chosen[limit.reference],
            "simulated_ssb_limit": limit.fraction * simulated[limit.reference],
        }
        for name, stated in future.limits.items():
            limits["ssb_limit"][population.species.index(name)] = stated
        return limits


def _monitoring(
    variant: OperatingModel, population: Population, refitted: Assessor | None
) -> Monitoring:
    if refitted:
        return refitted.monitoring(variant, population)
    groups = real_data.wanted_groups(variant.model, variant.future, None)
    return monitoring(variant.source, variant.future, population, groups)


def _series_warnings(
    experiment: Experiment, operating_model: OperatingModel, refitted: Assessor | None
) -> Iterator[str]:
    source, future = operating_model.source, operating_model.future
    yield from schedule_notes(source.monitored(future), future)
    if refitted:
        yield from refitted.warnings(experiment, operating_model)


def _early_surveys(
    experiment: Experiment, operating_model: OperatingModel, history: History
) -> Iterator[str]:
    """A survey that rules follow, and would get sooner than the real data suggest that they can."""
    series = operating_model.source.monitored(operating_model.future)
    real = schedules(series, Future())
    stated = experiment.settings.lags.survey
    followed = {
        name for rule in experiment.procedures.values() for name, _ in rule.surveys(history)
    }
    for each in series:
        name = each.source.series
        if each.source.kind == "index" and each.fleet is None and name in followed:
            lag = real_lag(real[each.source], each.last_year, history.year)
            if lag > stated:
                yield (
                    f"{name} ends in {each.last_year}, though another was due by {history.year}. "
                    f"If it always comes that late, set lags.survey = {lag}: rules now see it "
                    "sooner than a manager could."
                )


def _world_warnings(
    name: str, worlds: list[World], fit_names: list[str], which: np.ndarray
) -> Iterator[str]:
    """Each once, with the fits that it is about unless that is all of them.

    Of those that MCMC has not mixed, which differ in their figures, the first stands for all.
    """
    counts = np.bincount(which, minlength=len(worlds))
    by_kind: dict[str, dict[str, str]] = {}  # each fit's warning
    replicates: dict[int, int] = {}
    for world, count in zip(worlds, counts, strict=True):
        replicates[id(world.population)] = replicates.get(id(world.population), 0) + count
    used = [(worlds[at], fit_names[at]) for at in np.flatnonzero(counts)]
    for world, fit in used:
        for warning in _warnings(world, replicates[id(world.population)]):
            kind = UNMIXED if warning.startswith(UNMIXED) else warning
            by_kind.setdefault(kind, {}).setdefault(fit, warning)
    for own in by_kind.values():
        first, *others = own
        warning = own[first]
        which_fit = first.removeprefix(name).strip(" ()")
        if len(set(own.values())) > 1:
            more = f"Nor has it mixed in {len(others)} more of its fits: see screening.csv"
            yield f"{warning} That is of {which_fit}. {more}."
        elif len(own) == len({fit for _, fit in used}):
            yield warning
        else:
            more = f" and {len(others)} more of its fits" if others else ""
            yield f"{warning} That is of {which_fit}{more}."


def _warnings(world: World, replicates: int) -> Iterator[str]:
    population, future = world.population, world.future
    yield from population.warnings
    yield from neighbour_notes(future)
    for name, process in zip(population.species, world.recruitment.processes, strict=True):
        if not process.sd and future.recruitment.sd is None:
            cure = "Set sd under [future.recruitment]"
            yield f"The fit shows no variation in recruitment of {name} to copy. {cure}."
    method = population.diagnostics.get("method", future.conditioning)
    if method != "point" and replicates > 2 * population.size:
        all_used = method == "tables" and population.size < future.draws
        cure = "Give the tables more" if all_used else "Raise future.draws"
        yield (
            f"Its {population.size} draws are shared among {replicates} replicates, so "
            f"Monte Carlo errors leave out some of the fit's uncertainty. {cure}."
        )
