"""A stock-recruit curve for each draw, fitted to its own SSB and recruits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mse.assessment.reference_points import unfished_per_recruit
from mse.assessment.stock_recruit import FITTED_FORMS, fit_curve, form_number
from mse.io.errors import refuse
from mse.operating.population import Draws, Population
from mse.operating.recruitment import RECENT_YEARS
from mse.operating.specification import Future, FutureRecruitment

FEWEST_YEAR_CLASSES = 3


def with_fitted_curve(population: Population, future: Future, model: str) -> Population:
    """The population with the future's curve, and deviations about that. Its first draw must be
    the estimate, which is left out of the result unless it is the only one."""
    settings, draws, usual = future.recruitment, population.draws, population.usual
    name = settings.curve if isinstance(settings.curve, str) else "beverton-holt"
    born = np.maximum(np.arange(population.years.size) - population.lag, 0)
    curves, deviations, capacities = [], [], []
    for s, species in enumerate(population.species):
        rows = _year_classes(population, s, settings)
        parents = draws.ssb[s, born]
        recruits = draws.recruitment[s]
        if rows.size < FEWEST_YEAR_CLASSES:
            cause = f"the data tell of only {rows.size} year classes of '{species}' in these years"
            raise refuse(model, "future.recruitment", cause, "Give more years")
        betas = np.zeros_like(parents[:1])
        if settings.curve:
            betas = FITTED_FORMS[name].betas(parents[rows], draws.ssb[s].max(axis=0))
        unfished = unfished_per_recruit(population.schedule(usual, s))
        curve = fit_curve(form_number(name), parents[rows], recruits[rows], betas, unfished)
        capacities.append(curve.equilibrium_ssb(unfished))
        if (doomed := capacities[-1] <= 0).any():
            cause = (
                f"on this curve, '{species}' would die out without fishing in {doomed.sum()} of "
                f"{doomed.size} draws"
            )
            cure = "Choose another curve, or other curve_years or biology_years"
            raise refuse(model, "future.recruitment.curve", cause, cure)
        curves.append(curve)
        deviations.append(np.log(curve.ratio(recruits, parents)))

    fitted = replace(
        draws,
        alpha=np.array([each.alpha for each in curves]),
        beta=np.array([each.beta for each in curves]),
        curve_form=np.full(draws.alpha.shape, form_number(name)),
        deviation=np.array(deviations),
    )
    estimate = fitted.deviation[..., 0]
    terms = population.deviation_terms.copy()
    if terms.size:  # the fit's prior was about its own curve
        terms[1] += estimate - draws.deviation[..., 0]
    said = _assumptions(population.species, fitted, np.array(capacities), future)
    found = replace(
        population,
        draws=fitted,
        fitted_deviation=np.where(np.isfinite(population.fitted_deviation), estimate, np.nan),
        deviation_terms=terms,
        diagnostics=population.diagnostics | {"curve": _summary(population, fitted, settings)},
        warnings=(*population.warnings, *said),
    )
    return found.take(np.arange(1, found.size)) if found.size > 1 else found


def _year_classes(population: Population, s: int, settings: FutureRecruitment) -> np.ndarray:
    """The rows to fit. Without a curve, the level is that of the years which the future copies."""
    rows = np.flatnonzero(np.isfinite(population.fitted_deviation[s]))
    span = settings.curve_years if settings.curve else settings.years
    if span:
        return rows[(population.years[rows] >= span[0]) & (population.years[rows] <= span[1])]
    return rows if settings.curve else rows[-RECENT_YEARS:]


def _summary(population: Population, draws: Draws, settings: FutureRecruitment) -> object:
    if not settings.curve:
        return "none"
    named: dict[str, object] = {"form": settings.curve} if isinstance(settings.curve, str) else {}
    if settings.curve_years:
        named["years"] = list(settings.curve_years)
    each_species = zip(population.species, draws.alpha[:, 0], draws.beta[:, 0], strict=True)
    return {
        name: named | {"alpha": float(f"{alpha:.4g}"), "beta": float(f"{beta:.4g}")}
        for name, alpha, beta in each_species
    }


def _assumptions(
    species: tuple[str, ...], draws: Draws, k: np.ndarray, future: Future
) -> Iterator[str]:
    if not future.recruitment.curve:
        yield (
            "Recruitment does not fall with SSB, however low that is, so results below the limit "
            "are optimistic. MSY and B_MSY are those of the greatest yield per recruit."
        )
    curve = draws.curve()
    largest = draws.ssb.max(axis=1)
    rising = (draws.beta > largest) & (curve.recruits(largest) < draws.alpha / 2)
    falling = curve.recruits(k) < curve.recruits(k / 2) / 2
    for name, beyond, past_peak in zip(species, rising.mean(1), falling.mean(1), strict=True):
        who = f"{name}: " if len(species) > 1 else ""
        if past_peak > 0.1:
            yield (
                f"{who}In {past_peak:.0%} of draws the {future.recruitment.curve} curve falls so "
                "steeply toward K that a lightly fished stock may cycle about it."
            )
        if beyond > 0.1:
            on_limit = "" if name in future.limits else " Give a limit in future.limits."
            yield (
                f"{who}In {beyond:.0%} of draws the recruitment curve is not half-way to its "
                "ceiling at the largest SSB on record, so K, MSY and B_MSY lie far beyond the "
                f"data, and a lightly fished stock outgrows anything on record.{on_limit}"
            )
