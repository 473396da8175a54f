"""Where each series of a state-space assessment gets its q and its errors.

A series that the truth has fitted too has the draw's own. Any other has the assessment's errors,
and the q that makes each draw's history give the recent real values on average. A catch has no q:
it keeps its recent misfit at age instead, so that its ages do not jump where history ends.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mse.assessment.groups import by_group
from mse.assessment.state_space.fitting import Fitted, fitted_species
from mse.assessment.state_space.model import StateSpaceModel
from mse.assessment.state_space.observations import log_expected
from mse.assessment.state_space.outputs import yearly_quantities
from mse.assessment.state_space.stock import Stock
from mse.assessment.state_space.structure import Fleet
from mse.io.lowestoft import CATCH
from mse.operating.at_age.continuing import continuing, real_lag
from mse.operating.at_age.series import Counted, Pooling, Sampler
from mse.operating.population import Population, by_species
from mse.operating.schedule import Schedule
from mse.operating.series import Source, schedules
from mse.operating.sources.base import ModelSource
from mse.operating.specification import Future
from mse.operating.step import move, settle

_RECENT_SAMPLES = 10  # at each age, to which q is scaled


class _Past(NamedTuple):
    """The truth's history [year, species, age, draw or 1]."""

    numbers: np.ndarray
    fishing: np.ndarray


def counted(
    origin: ModelSource,
    future: Future,
    population: Population,
    assessment: StateSpaceModel,
    fits: dict[str, Fitted],
) -> Iterator[Counted]:
    """`fits` are the assessment's. A survey of the truth keeps one schedule in all its forms."""
    own_fits = fitted_species(origin.model) if isinstance(origin.model, StateSpaceModel) else {}
    series = continuing(origin, future, assessment)
    past = _fitted_past(own_fits) if own_fits else _retraced_past(population)
    real = schedules(series, Future())
    stated = {source.series: each for source, each in schedules(series, future).items()}
    stated |= {s.series: each for s, each in schedules(origin.monitored(future), future).items()}
    stated[CATCH] = Schedule(0)
    for each in series:
        name, fitted = each.name, fits[each.source.species]
        pooling = _pooling(population, fitted.stock, each.source, apart=len(fits) > 1)
        species = population.species[pooling.species[0]]
        own = own_fits.get(species) if len(pooling.species) == 1 else None
        if own and _counts_alike(own.stock, fitted.stock, name):
            sampler = Sampler(_fleet(own, name), population.parameters[species].T)
        else:
            sampler = _borrowed(fitted, name, pooling, population, past)
        lag = real_lag(real[each.source], each.last_year, int(assessment.years[-1]))
        sampled = np.isfinite(fitted.stock.series[name].values).any(axis=0)
        yield Counted(each, stated[name], lag, pooling, sampler, sampled)


def _pooling(population: Population, stock: Stock, source: Source, *, apart: bool) -> Pooling:
    names = population.species
    species = [names.index(source.species)] if apart else list(range(len(names)))
    first = int(stock.ages[0]) - population.recruitment_age
    rows = range(first, first + stock.ages.size)
    units = stock.billions, stock.settings.grams_per_unit
    return Pooling(species, rows, *units, population.equation, population.draws.groups)


def _counts_alike(one: Stock, other: Stock, name: str) -> bool:
    """Whether both have the series, of the same ages and in the same units."""

    def layout(stock: Stock) -> list[object]:
        series = stock.series[name]
        sampled = series.ages[np.isfinite(series.values).any(axis=0)]
        return [stock.ages.tolist(), sampled.tolist(), stock.billions, stock.thousand_tonnes]

    return name in one.series and layout(one) == layout(other)


def _fleet(fitted: Fitted, name: str) -> Fleet:
    """Factors on past catches do not last."""
    return fitted.design.structure.fleets[list(fitted.stock.series).index(name)]._replace(scales=())


def _borrowed(
    fitted: Fitted, name: str, pooling: Pooling, population: Population, past: _Past
) -> Sampler:
    """The assessment's fleet and θ. A survey gets a further parameter for each age's ln q."""
    fleet = _fleet(fitted, name)
    estimate = fitted.mode.theta
    values, draws = fitted.stock.series[name].values, population.draws
    theta = np.tile(np.r_[estimate, np.zeros(values.shape[1])], (population.size, 1))
    if name != CATCH:
        fleet = fleet._replace(log_q=tuple(range(estimate.size, theta.shape[1])))
    gaps = np.zeros((population.size, values.shape[1]))
    samples = np.zeros(values.shape[1])
    for year, seen in zip(fitted.stock.years[::-1], values[::-1], strict=True):
        wanted = np.isfinite(seen) & (samples < _RECENT_SAMPLES)
        if wanted.any() and year >= population.years[0]:
            row = year - population.years[0]
            view = pooling.view(past.numbers[row], draws.mortality, past.fishing[row], draws)
            with np.errstate(all="ignore"):
                gap = np.log(seen) - log_expected(fleet, view.log_n, view.f, theta, view.year, np)
            wanted &= np.isfinite(gap).all(axis=0)  # the truth may catch none of an age
            gaps[:, wanted] += gap[:, wanted]
            samples += wanted
    gaps /= np.maximum(samples, 1)
    if name == CATCH:
        return Sampler(fleet, theta, log_misfit=gaps)
    theta[:, estimate.size :] = gaps
    return Sampler(fleet, theta)


def _fitted_past(fits: dict[str, Fitted]) -> _Past:
    """A state-space truth's estimates."""
    yearly = [yearly_quantities(each, each.mode.states) for each in fits.values()]
    numbers, f = (
        by_species(each[key] for each in yearly) for key in ("numbers", "fishing_mortality")
    )
    return _Past(numbers.swapaxes(0, 1)[..., None], f.swapaxes(0, 1)[..., None])


def _retraced_past(population: Population) -> _Past:
    """From each draw's recruits and harvest rates.

    The last selectivity serves for all years, so only the recent ones are close.
    """
    draws, equation = population.draws, population.equation
    intensity = equation.intensity_at(-np.log1p(-np.minimum(draws.harvest_rate, 1 - 1e-9)))
    fishing = intensity.swapaxes(0, 1)[:, :, None] * draws.joint_selectivity
    numbers = np.zeros_like(draws.numbers)
    past = []
    settling = [0] * draws.ages  # the first year, until every age has fish
    for row in [*settling, *range(len(fishing))]:
        settle(numbers, draws.recruitment[:, row], draws)
        past.append(numbers)
        left = numbers * equation.fates(draws.mortality, fishing[row])[0]
        numbers = np.zeros_like(left)
        for s, plus in enumerate(population.plus_row):
            older = by_group(numbers[s], draws.groups)
            survivors = by_group(left[s], draws.groups)
            older[:, 1 : plus + 1] = survivors[:, :plus]
            older[:, plus] += survivors[:, plus]
        move(numbers, draws.movement)
    return _Past(np.array(past[len(settling) :]), fishing)
