"""The settings of a study's rules, scaled to the stock until the agreed ones are put in."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.assessment.reference_points import per_recruit
from mse.assessment.tabled.model import TabledModel
from mse.importers.scaling import SPAWNING_LEFT, rounded
from mse.io.specifications import Content, document_of, merge
from mse.operating.checks import checked_future
from mse.operating.population import Population
from mse.operating.sources import source_of
from mse.operating.specification import Future

_RECENT_YEARS = 5
_LIMIT_OVER_K = 0.2
_FEWEST_SURVEYS = 5  # for a rule to follow


@dataclass(frozen=True)
class Placeholders:
    """SSB is in the model's unit, catch in thousand tonnes, and F that of the most selected age.

    `future` has the keys without which the model cannot be projected well, and `warnings` what it
    will then say of itself. The limit is `stated` where B_MSY is too poorly known to give one.
    """

    limit: float
    stated: bool
    trigger: float
    f_target: float
    harvest_rate: float
    catch: float
    survey: str | None
    future: Content
    warnings: tuple[str, ...]


def at_estimate(model: TabledModel) -> Future:
    """The study's future, without any draws."""
    keys = merge(_future_keys(model), {"conditioning": "point"})
    return checked_future(model, document_of({"future": keys}, Path(model.name)))


def placeholders_of(model: TabledModel, future: Future, population: Population) -> Placeholders:
    points = {name: float(values[0, 0]) for name, values in population.reference_points().items()}
    stated = model.specification.recruitment.curve in (None, "constant")
    limit = points["ssb_msy"] / 2
    if stated:
        limit = min(float(population.draws.ssb.min()), _LIMIT_OVER_K * points["k"])
    f_target = min(-np.log1p(-points["harvest_rate_msy"]), _f_40_percent(population))
    recent = population.tac_catch.sum(axis=(0, 1))[-future.implementation.recent_years :]
    return Placeholders(
        limit=rounded(limit),
        stated=stated,
        trigger=rounded(2 * limit),
        f_target=rounded(f_target, 2),
        harvest_rate=rounded(-np.expm1(-f_target), 2),
        catch=rounded(recent.mean()),
        survey=_survey(model, future),
        future=_future_keys(model),
        warnings=population.warnings,
    )


def _future_keys(model: TabledModel) -> Content:
    settings = model.specification
    recruitment: Content = {}
    implementation: Content = {}
    if not settings.recruitment.curve:
        recruitment["curve"] = "hockey-stick"
    elif settings.recruitment.sd and not settings.recruitment.years:
        recruitment |= {"sd": settings.recruitment.sd, "keep_mean": True}
    sharing = [not each.bycatch for each in settings.fleets.values()]
    since = int(model.catch[::-1, 0, sharing].any(axis=1).argmax()) + 1
    if since > _RECENT_YEARS:
        implementation["recent_years"] = since
    if sum(sharing) > 1:
        implementation["fleets"] = "effort"
    keys = {"recruitment": recruitment, "implementation": implementation}
    return {name: each for name, each in keys.items() if each}


def _f_40_percent(population: Population) -> float:
    """The F that leaves 40% of the unfished SSB per recruit, or else the highest that is tried."""
    f = np.r_[0, np.geomspace(0.003, 2.0, 200)]
    many = population.take(np.zeros(f.size, int))
    ssb = per_recruit(many.schedule(many.at_benchmark, 0), population.equation.intensity_at(f))[0]
    return float(np.interp(-SPAWNING_LEFT, -ssb / ssb[0], f))


def _survey(model: TabledModel, future: Future) -> str | None:
    """Of the indices that go on and have CVs: one of biomass, a survey, and the longest."""
    ranks = {}
    for each in source_of(model).monitored(future):
        name = each.source.series
        cvs = model.series_rows(name, each.source.species)["cv"]
        if len(cvs) >= _FEWEST_SURVEYS and (cvs > 0).all():
            weighed = model.specification.indices[name].counts != "numbers"
            ranks[name] = weighed, each.fleet is None, len(cvs)
    return max(ranks, key=ranks.__getitem__, default=None)
