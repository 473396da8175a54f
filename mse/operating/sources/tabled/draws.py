"""Conditioning on an assessment's tables."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mse.assessment.reference_points import (
    REPLACEMENT_YEARS,
    replacement_yield,
    unfished_per_recruit,
)
from mse.assessment.stock_recruit import Curve, form_number, stated_curve, survival_steepness
from mse.assessment.tabled import history
from mse.assessment.tabled.model import TabledModel
from mse.assessment.tabled.tables import Schedules, Tables
from mse.io.errors import refuse
from mse.operating.conditions import BIOLOGY, SELECTIVITY, past_rows
from mse.operating.population import Control, Draws, Population
from mse.operating.series import Monitored
from mse.operating.sources.curves import with_fitted_curve
from mse.operating.sources.tabled.conditions import PARTS, as_rows, conditions_of
from mse.operating.sources.tabled.indices import gear_factors, refitted
from mse.operating.sources.tabled.sample import Sample
from mse.operating.sources.tabled.survival import survival_of
from mse.operating.specification import Future
from mse.runtime.cache import Arrays

_ROUNDING = 1e-3  # deviations that are all under this are those of recruits on the curve
_LEAST_DRAWN_SD = 0.1  # a deviation that varies less among the draws was fixed, not estimated


def informed_years(tables: Tables) -> np.ndarray:
    """Whether the data tell of each year's recruits, and the history has their parents."""
    years = tables.years[tables.history]
    first, last = tables.settings.recruitment.years or (years[0], years[-1])
    born = tables.numbers[tables.history, :, 0].any(axis=1)
    return born & (years >= max(first, years[0] + tables.lag)) & (years <= last)


def condition_tabled(
    model: TabledModel, future: Future, series: list[Monitored], *, fit_curve: bool
) -> Population:
    tables, settings = model.tables, model.specification
    sample = Sample(tables, 0 if future.conditioning == "point" else future.draws)
    survival = survival_of(sample)
    qs, last_residuals, residuals = refitted(model, sample, series)

    def gears(own: Schedules) -> Arrays:
        factors = {each.key: gear_factors(tables, each, own, sample.rows[-1]) for each in series}
        return {key: qs[key] * seen * counted for key, (seen, counted) in factors.items()}

    last = tables.yearly.at([sample.rows[-1]])
    draws = Draws(
        **conditions_of(sample),
        **_history(sample, future),
        gears=gears(last) | {f"{key}/residual": each for key, each in last_residuals.items()},
        survival_residual=as_rows(tables, survival.last),
        survival_sd=as_rows(tables, survival.sd_by_age),
    )
    landed = future.implementation.tac_on == "landed"
    controls: list[Control] = ["f" if each.bycatch else "tac" for each in settings.fleets.values()]
    population = Population(
        species=model.species,
        fleets=tables.fleets,
        years=model.years,
        plus_row=np.array([tables.ages.size - settings.plus_group]),
        catch=_catch(tables, landed=landed).T[None] * settings.units.thousand_tonnes,
        fitted_deviation=np.where(informed_years(tables), 0.0, np.nan)[None],
        draws=draws,
        equation=history.equation_of(tables),
        recruitment_age=int(tables.ages[0]),
        recruitment_lag=tables.lag,
        survival_sd=(survival.sd,),
        residuals=residuals,
        past=_past(sample, future, series, qs),
        future=conditions_of(sample, tables.future) | gears(tables.future) if tables.future else {},
        benchmark=conditions_of(sample, tables.benchmark) if tables.benchmark else {},
        controls=tuple(controls),
        landed=landed,
        diagnostics={"method": "tables" if sample.size > 1 else "point"},
        warnings=(
            *_assumptions(sample, future),
            *(survival.assumptions() if not isinstance(future.survival_sd, float) else ()),
        ),
    )
    population = _with_last_years(population, sample)
    if fit_curve:
        population = with_fitted_curve(population, future, model.name)
    else:
        population = _with_own_curve(population, sample, model.name)
    return _with_young_classes(population, sample)


def _with_young_classes(population: Population, sample: Sample) -> Population:
    """After the last that data tell of, those that the draws do not vary are drawn anew."""
    informed = np.flatnonzero(informed_years(sample.tables))
    last = sample.rows[-1]
    row = int(informed[-1]) if informed.size else last
    if sample.size > 1 and sample.tables.drawn.numbers is not None:
        row = last
    while row < last and population.draws.deviation[0, row + 1].std() > _LEAST_DRAWN_SD:
        row += 1
    said = f"Year classes from {population.years[row] + 1} on are drawn anew, as future ones are."
    warnings = (*population.warnings, said) if row < last else population.warnings
    return replace(population, last_drawn_row=row, warnings=warnings)


def _catch(tables: Tables, *, landed: bool) -> np.ndarray:
    """[year, fleet]. The last year's is fished for again, so it must kill what was recorded."""
    dead, landings = (each[tables.history] for each in history.recorded_catches(tables))
    if not landed:
        return dead
    our_dead, our_landings = (each[tables.history][-1] for each in history.catches(tables))
    return np.vstack([landings[:-1], dead[-1] * our_landings / (our_dead + 1e-300)])


def _history(sample: Sample, future: Future) -> Arrays:
    """The fields of `Draws` that are not conditions. The curve and the yields are yet to come."""
    tables, units = sample.tables, sample.tables.settings.units
    recent = tables.yearly.f[tables.history][-future.implementation.recent_years :]
    ssb = sample.ssb.T[None] * units.ssb_scale
    numbers = sample.every(sample.numbers(sample.rows[-1]))
    return {
        **{name: np.zeros((1, sample.size)) for name in ("alpha", "beta", "steepness", "power")},
        "curve_form": np.zeros((1, sample.size), int),
        "numbers": as_rows(tables, numbers * units.billions),
        "catchability": recent.max(axis=(2, 3)).mean(axis=0)[None, :, None],
        "ssb": ssb,
        "recruitment": sample.recruits.T[None] * units.billions,
        "harvest_rate": history.equation_of(tables).harvest_rate(sample.peak_fishing.T[None]),
        "deviation": np.zeros_like(ssb),
        "replacement_yield": np.zeros((REPLACEMENT_YEARS, sample.size)),
    }


def _with_last_years(population: Population, sample: Sample) -> Population:
    """With the replacement yields, and the last SSB as the projection counts it."""
    draws, tables = population.draws, sample.tables
    spawning = population.without_newborn({"spawning_mass": draws.spawning_mass})["spawning_mass"]
    schedule = population.schedule(draws, 0)
    yields = []
    for row in np.maximum(np.arange(-REPLACEMENT_YEARS, 0) + sample.rows[-1], 0):
        numbers = sample.every(sample.numbers(row)) * tables.settings.units.billions
        numbers = as_rows(tables, numbers)[0]
        yields.append(replacement_yield(schedule, numbers, (numbers * spawning[0]).sum(axis=0)))
    ssb = draws.ssb.copy()
    ssb[:, -1] = (draws.numbers * spawning).sum(axis=1)
    return replace(population, draws=replace(draws, ssb=ssb, replacement_yield=np.array(yields)))


def curve_of(sample: Sample, *, benchmark: bool = False) -> Curve:
    """The assessment's own, for the estimate and each draw, in billions and our unit of SSB.

    That of the `benchmark` may have an anchor of its own, which each draw follows in proportion.
    """
    settings = sample.tables.settings
    given = sample.parameters()
    if benchmark and settings.reported.r0_unfished:
        anchor = {"r0": settings.reported.r0_unfished, "ssb0": settings.reported.ssb_unfished}
        given |= {k: given[k] * v / given[k][0] for k, v in anchor.items() if v and k in given}
    name, units = settings.recruitment.curve or "", settings.units
    if "alpha" in given:
        alpha, beta = given["alpha"] * units.billions, given["beta"] * units.ssb_scale
        return Curve(alpha, beta, form_number(name))
    ssb0, steepness, power = (given.get(key, np.nan) for key in ("ssb0", "steepness", "shape"))
    if "z_fraction" in given:
        steepness = survival_steepness(given["z_fraction"], power, ssb0 / given["r0"])
    r0 = given["r0"] * units.billions
    return stated_curve(name, r0, ssb0 * units.ssb_scale, steepness, power)


def _with_own_curve(population: Population, sample: Sample, model: str) -> Population:
    """Deviations are ln(recruits / curve), so they hold any bias adjustment or regime."""
    draws = population.draws
    curve = curve_of(sample)
    each = np.ones((1, sample.size))
    parents = draws.ssb[0, np.maximum(np.arange(population.years.size) - population.lag, 0)]
    with np.errstate(all="ignore"):
        deviation = np.log(curve.ratio(draws.recruitment[0], parents))[None]
        k = curve.equilibrium_ssb(unfished_per_recruit(population.schedule(population.usual, 0)))
    sound = np.isfinite(deviation[0]).all(axis=0) & (k > 0) & (curve.beta >= 0)
    sound &= ~np.less_equal(curve.steepness, 0.2)
    if not sound[0]:
        cause = "on this curve the stock would die out without fishing"
        raise refuse(model, "recruitment", cause, "Check its parameters and their units")
    if not sound.all():
        cause = f"in {(~sound).sum()} draws they give no curve on which the stock can last"
        raise refuse(model, "draw_parameters", cause, "Leave those draws out of every table")
    informed = np.isfinite(population.fitted_deviation)
    estimate = deviation[..., 0]
    if not informed.any() or np.ptp(estimate[informed]) < _ROUNDING:
        estimate = np.zeros_like(estimate)

    def fields_of(own: Curve) -> Arrays:
        return {key: getattr(own, key) * each for key in ("alpha", "beta", "steepness", "power")}

    forms = np.full(each.shape, curve.form)
    draws = replace(draws.overlaid(fields_of(curve)), curve_form=forms, deviation=deviation)
    benchmark = population.benchmark
    if sample.tables.settings.reported.r0_unfished:
        benchmark = benchmark | fields_of(curve_of(sample, benchmark=True))
    stated = sample.tables.settings.recruitment
    found = replace(
        population,
        draws=draws,
        benchmark=benchmark,
        fitted_deviation=np.where(informed, estimate, np.nan),
        diagnostics=population.diagnostics | {"curve": {"form": stated.curve, **stated.parameters}},
    )
    return found.take(np.arange(1, found.size)) if found.size > 1 else found


def _past(sample: Sample, future: Future, series: list[Monitored], qs: Arrays) -> Arrays:
    """Only the parts that are asked for, so that the others stay the tables' own future."""
    tables, last = sample.tables, sample.rows[-1]
    spans = {BIOLOGY: future.biology_years, SELECTIVITY: future.selectivity_years}
    usual = tables.future or tables.yearly.at([last])
    past = {}
    for part, span in spans.items():
        if span is None:
            continue
        yearly = []
        for row in past_rows(tables.years[tables.history], span)[:-1]:
            own = conditions_of(sample, row=row)
            yearly.append({name: own[name] for name in PARTS[part] if name in own})
            for each in series:
                seen, counted = gear_factors(tables, each, tables.yearly.at([row]), row)
                usually_seen, usually_counted = gear_factors(tables, each, usual, last)
                # A gear is the product of its parts.
                if part == BIOLOGY:
                    gear = qs[each.key] * counted * (1 if spans[SELECTIVITY] else usually_seen)
                else:
                    gear = seen * (1 if spans[BIOLOGY] else qs[each.key] * usually_counted)
                yearly[-1][each.key] = gear
        for name in yearly[0]:
            stacked = np.broadcast_arrays(*(each[name] for each in yearly))
            past[f"{part}:{name}"] = np.stack(stacked, axis=-2)
    return past


def _assumptions(sample: Sample, future: Future) -> Iterator[str]:
    """What the projection has to assume, where a reader might not expect it."""
    tables, settings, drawn = sample.tables, sample.tables.settings, sample.tables.drawn
    if not drawn.count:
        yield (
            "The assessment gives no uncertainty, so every replicate starts from its estimate. "
            "Risks leave out that it may be wrong, and are too low."
        )
    elif sample.size > 1:
        fixed = {
            "growth": True,
            "selectivity": drawn.f is None,
            "natural mortality": drawn.m_factor is None,
            "the recruitment curve": settings.recruitment.curve and not drawn.parameters,
            "the stock's size": all(x is None for x in (drawn.ssb, drawn.recruits, drawn.numbers)),
        }
        source = settings.draws or f"the tables' {drawn.count} draws"
        names = ", ".join(name for name, holds in fixed.items() if holds)
        yield f"Uncertainty comes from {source}. The same in every draw: {names}."
    if not settings.recruitment.curve and future.recruitment.curve:
        name = future.recruitment.curve
        name = name if isinstance(name, str) else "beverton-holt"
        yield f"The assessment has no recruitment curve, so a {name} curve is fitted here."
    last = tables.future or tables.yearly.at([sample.rows[-1]])
    if last.f_before_spawning.any():
        yield "Projected SSB allows for fishing before spawning at the last year's F."
    if not tables.lag and history.spawns(tables)[0] and last.fecundity[..., 0].any():
        yield f"Projected SSB leaves out mature fish of age {tables.ages[0]}."
