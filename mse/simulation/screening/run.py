"""Screening every fit of an experiment, and the form in which that is stored."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.assessment.aspm.model import Model
from mse.assessment.models import AnyModel
from mse.io.errors import refuse, suggest
from mse.io.specifications import Content
from mse.simulation.experiment import Experiment
from mse.simulation.jobs import Job, Workers
from mse.simulation.scenario import Scenario
from mse.simulation.screening.checks import Check, Measure, checks_of
from mse.simulation.screening.continuity import continuity
from mse.simulation.screening.fit import Measured, measured


class _Fit(NamedTuple):
    name: str
    operating_model: str
    model: AnyModel
    scenario: Scenario
    worlds: np.ndarray  # of the replicates that have this fit


def check_surveys(experiment: Experiment) -> None:
    """Refuse a name in `absolute_surveys` that no production model has."""
    known = set()
    for each in experiment.operating_models:
        for model in (each.model, *(fit.model for fit in each.fits.values())):
            if isinstance(model, Model):
                for name, index in model.specification.indices.items():
                    known |= {name, index.series or name}
    for name in experiment.settings.screening.absolute_surveys or ():
        if name not in known:
            cause = f"no production model has an index '{name}'"
            cure = suggest(name, sorted(known))
            raise refuse(experiment.path, "screening.absolute_surveys", cause, cure)


def screen(experiment: Experiment, scenarios: Sequence[Scenario], workers: Workers) -> str:
    """The attribute `screening`, as JSON: the `checks`, and the `fits` with their results."""
    thresholds = experiment.settings.screening
    fits = list(_fits(experiment, scenarios))
    jobs = [
        Job(at, partial(continuity, worlds=fit.worlds), fit.scenario) for at, fit in enumerate(fits)
    ]
    simulated = dict(workers.results(jobs))
    models = dict.fromkeys(fit.model for fit in fits)
    real = {model: measured(model, thresholds) for model in models}
    checks = checks_of(thresholds)
    stored = []
    for at, fit in enumerate(fits):
        measures = [*real[fit.model].measures, *likelihood_gap(real[fit.model], [*real.values()])]
        populations = (fit.scenario.worlds[world].population for world in np.unique(fit.worlds))
        measures += mixing([population.diagnostics for population in populations])
        stored.append({
            "name": fit.name,
            "operating_model": fit.operating_model,
            "share": fit.worlds.size / experiment.settings.replicates,
            "results": [_judged(each, checks[each.check]) for each in measures + simulated[at]],
        })  # fmt: skip
    names = [each.name for each in experiment.operating_models]
    return json.dumps({
        "checks": {name: check._asdict() for name, check in checks.items()},
        "weights": dict(zip(names, experiment.weights.tolist(), strict=True)),
        "fits": stored,
    })  # fmt: skip


def _fits(experiment: Experiment, scenarios: Sequence[Scenario]) -> Iterator[_Fit]:
    for each, scenario in zip(experiment.operating_models, scenarios, strict=True):
        design = experiment.design(each)
        names = np.array(design.fit_names)[design.which]
        for name, variant in sorted(design.fits().items()):
            yield _Fit(name, each.name, variant.model, scenario, design.which[names == name])


def _judged(measure: Measure, check: Check) -> Content:
    value = float(measure.value) if np.isfinite(measure.value) else None
    return measure._asdict() | {"value": value, "passed": check.passes(measure.value)}


def likelihood_gap(own: Measured, every: Sequence[Measured]) -> Iterator[Measure]:
    """Nothing, unless some other fit has the same data."""
    rivals = {each.misfit for each in every if each.data == own.data and np.isfinite(each.misfit)}
    if rivals - {own.misfit}:
        yield Measure("likelihood", own.misfit - min(rivals))


def mixing(diagnostics: Sequence[Mapping[str, object]]) -> Iterator[Measure]:
    """The worst of a fit's samplers; nothing, if it was not sampled."""
    sampled = [each for each in diagnostics if "largest_r_hat" in each]
    if not sampled:
        return

    def column(key: str) -> np.ndarray:
        return np.array([each[key] for each in sampled], float)

    yield Measure("r_hat", column("largest_r_hat").max())
    yield Measure("effective_size", column("smallest_effective_size").min())
    yield Measure("divergences", (column("divergences") / column("draws")).max())
