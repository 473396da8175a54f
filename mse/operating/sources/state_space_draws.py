"""Conditioning on a state-space fit: states and parameters from their joint normal distribution."""

from dataclasses import dataclass

import numpy as np

from mse.assessment.catch_equation import BARANOV, LEAST_MORTALITY
from mse.assessment.reference_points import REPLACEMENT_YEARS, Schedule, replacement_yield
from mse.assessment.state_space.fitting import Fitted, fitted_species
from mse.assessment.state_space.model import StateSpaceModel
from mse.assessment.state_space.observations import index_mass, log_expected
from mse.assessment.state_space.outputs import (
    fit_warnings,
    scaled_catch,
    verdict_of,
    yearly_quantities,
)
from mse.assessment.state_space.structure import NONE, Fleet, Year
from mse.io.errors import refuse
from mse.operating.conditions import BIOLOGY, SELECTIVITY, past_of, past_rows
from mse.operating.population import Draws, Population, by_species
from mse.operating.recruitment import RECENT_YEARS
from mse.operating.series import Monitored
from mse.operating.sources.curves import with_fitted_curve
from mse.operating.specification import Future
from mse.runtime.cache import Arrays

_LARGE_SURVIVAL_SD = 0.3


@dataclass(frozen=True)
class _Sample:
    """One species' θ and yearly quantities. The last axis is the estimate, and then the draws."""

    fitted: Fitted
    theta: np.ndarray
    yearly: Arrays

    @property
    def survival_sds(self) -> np.ndarray:
        """Of each age [age, draw]; the recruits have none."""
        sds = np.exp(self.theta[list(self.fitted.design.structure.log_sd_n)])
        sds[0] = 0.0
        return sds

    @property
    def survival_sd(self) -> float:
        """The estimate, as the root of the ages' mean variance."""
        log_sd = self.theta[list(self.fitted.design.structure.log_sd_n[1:]), 0]
        return float(np.sqrt(np.exp(2 * log_sd).mean()))

    @property
    def survival_residual(self) -> np.ndarray:
        """ln(the last year's numbers / the year before's survivors); 0 for the recruits."""
        numbers = self.yearly["numbers"]
        mortality = self.fitted.design.data.mortality[-2, :, None]
        left = numbers[-2] * np.exp(-self.yearly["fishing_mortality"][-2] - mortality)
        survivors = np.vstack([numbers[-1, :1], left[:-1]])
        survivors[-1] += left[-1]
        return np.log(numbers[-1] / survivors)

    def biology(self, row: int) -> Arrays:
        """Spawning mass takes in the deaths before spawning, at the last year's F."""
        stock, data = self.fitted.stock, self.fitted.design.data
        f, grams = self.yearly["fishing_mortality"][-1], stock.settings.grams_per_unit
        unfished = np.exp(-data.f_before_spawning[row, :, None] * f)
        spawning = data.spawner_mass[row, :, None] * unfished
        spawning[stock.ages == 0] = 0.0  # recruits cannot be their own parents
        every_draw = np.ones_like(f)
        return {
            "mortality": np.maximum(data.mortality[row, :, None], LEAST_MORTALITY) * every_draw,
            "stock_mass": stock.biology["stock_mass"][row, :, None] * grams * every_draw,
            "spawning_mass": spawning * grams,
            "catch_mass": stock.biology["catch_mass"][row, :, None] * grams * every_draw,
        }

    def year(self, row: int) -> Year:
        return Year(*(each[row] for each in self.fitted.design.data))

    def selectivity(self, row: int) -> Arrays:
        f = self.yearly["fishing_mortality"][row]
        pattern = f / f.max(axis=0)
        return {"selectivity": pattern[None], "joint_selectivity": pattern}


def condition_state_space(
    model: StateSpaceModel, future: Future, surveys: list[Monitored]
) -> Population:
    fits = fitted_species(model)
    samples = {
        name: _sample(fitted, future, position, model.name)
        for position, (name, fitted) in enumerate(fits.items())
    }
    outputs = _stacked([_outputs(sample, future) for sample in samples.values()])
    outputs["replacement_yield"] = outputs["replacement_yield"].sum(axis=0)
    gears, residuals = {}, {}
    for series in surveys:
        level, residual, residuals[series.key] = _survey(samples[_seen(samples, series)], series)
        gears[series.key] = _gear(samples, series, -1) * level
        gears[f"{series.key}/residual"] = residual

    recorded = np.array([scaled_catch(each) for each in fits.values()])
    fitted_catch = np.array([each.yearly["fitted_catch"][:, 0] for each in samples.values()])
    informed = np.array([each.stock.informed for each in fits.values()])
    population = Population(
        species=model.species,
        fleets=("all",),
        years=model.years,
        plus_row=np.array([each.stock.ages.size - 1 for each in fits.values()]),
        catch=np.where(np.isnan(recorded), fitted_catch, recorded)[:, None],
        fitted_deviation=np.where(informed, 0.0, np.nan),
        draws=Draws(**outputs, gears=gears),
        equation=BARANOV,
        recruitment_age=int(fits[model.species[0]].stock.ages[0]),
        survival_sd=tuple(each.survival_sd for each in samples.values()),
        residuals=residuals,
        past=past_of(_past(samples, surveys, model.years, future), gears, outputs["numbers"]),
        parameters={name: each.theta for name, each in samples.items()},
        diagnostics={"fit": " ".join(verdict_of(each) for each in fits.values())},
        warnings=(*fit_warnings(fits), *_assumptions(samples, future)),
        converged=all(each.optimum.converged for each in fits.values()),
    )
    return with_fitted_curve(population, future, model.name)


def _stacked(each_species: list[Arrays]) -> Arrays:
    return {
        key: by_species((each[key] for each in each_species), float(key == "mortality"))
        for key in each_species[0]
    }


def _sample(fitted: Fitted, future: Future, seed: int, name: str) -> _Sample:
    optimum, mode = fitted.optimum, fitted.mode
    theta, states = mode.theta[None], mode.states[None]
    if not np.isfinite(states).all():
        raise refuse(name, "", verdict_of(fitted), "Mend the model with `mse fit`")
    if future.conditioning != "point" and not optimum.positive_definite:
        cure = 'Mend the model with `mse fit`, or set conditioning = "point"'
        raise refuse(name, "future.conditioning", verdict_of(fitted), cure)
    if future.conditioning != "point":
        drawn = mode.draw(optimum.covariance, future.draws, np.random.default_rng(seed))
        theta = np.vstack([theta, drawn[0]])
        states = np.vstack([states, drawn[1]])
    yearly = {k: np.moveaxis(v, 0, -1) for k, v in yearly_quantities(fitted, states).items()}
    return _Sample(fitted, theta.T, yearly)


def _outputs(sample: _Sample, future: Future) -> Arrays:
    """One species' part of each field of `Draws`. The curve is yet to be fitted."""
    yearly = sample.yearly
    last = sample.biology(-1) | sample.selectivity(-1)
    parts = "mortality", "joint_selectivity", "spawning_mass", "catch_mass"
    mortality, selectivity, spawning_mass, catch_mass = (last[part] for part in parts)
    schedule = Schedule(mortality, selectivity, spawning_mass, catch_mass, BARANOV)
    numbers = yearly["numbers"]
    at_last_masses = (numbers * spawning_mass).sum(axis=1)
    ssb = np.vstack([yearly["ssb"][:-1], at_last_masses[-1:]])

    recent = yearly["fishing_mortality"][-future.implementation.recent_years :]
    before = np.maximum(np.arange(-REPLACEMENT_YEARS, 0) + len(ssb) - 1, 0)
    yields = [replacement_yield(schedule, numbers[row], at_last_masses[row]) for row in before]
    return {
        **last,
        **dict.fromkeys(("curve_form", "alpha", "beta"), np.zeros_like(ssb[0])),
        "numbers": numbers[-1],
        "survival_residual": sample.survival_residual,
        "survival_sd": sample.survival_sds,
        "catchability": recent.max(axis=1).mean(axis=0)[None],
        "ssb": ssb,
        "recruitment": yearly["recruitment"],
        "harvest_rate": yearly["harvest_rate"],
        "deviation": np.zeros_like(ssb),
        "replacement_yield": np.array(yields),
    }


def _past(
    samples: dict[str, _Sample], surveys: list[Monitored], years: np.ndarray, future: Future
) -> Arrays:
    if not (future.biology_years or future.selectivity_years):
        return {}
    by_year = {
        BIOLOGY: [
            _stacked([each.biology(row) for each in samples.values()])
            | {series.key: _gear(samples, series, row) for series in surveys}
            for row in past_rows(years, future.biology_years)
        ],
        SELECTIVITY: [
            _stacked([each.selectivity(row) for each in samples.values()])
            for row in past_rows(years, future.selectivity_years)
        ],
    }
    return {
        f"{part}:{key}": np.stack([each[key] for each in own], axis=-2)
        for part, own in by_year.items()
        for key in own[0]
    }


def _seen(samples: dict[str, _Sample], series: Monitored) -> str:
    return series.source.species if len(samples) > 1 else next(iter(samples))


def _gear(samples: dict[str, _Sample], series: Monitored, row: int) -> np.ndarray:
    """A survey's `_weights` as [species, age, draw]."""
    return by_species(
        _weights(each, series, row) if name == _seen(samples, series) else 0 * each.survival_sds
        for name, each in samples.items()
    )


def _fleet(sample: _Sample, series: Monitored) -> Fleet:
    position = list(sample.fitted.stock.series).index(series.source.series)
    return sample.fitted.design.structure.fleets[position]


def _catchability(sample: _Sample, fleet: Fleet, row: int) -> np.ndarray:
    """q [age, draw]. With a power, it is the index over the stock as that was in the given year."""
    q = np.exp(sample.theta[list(fleet.log_q)])
    if max(fleet.log_power) == NONE:
        return q
    log_n = np.log(sample.yearly["numbers"][row].T / sample.fitted.stock.billions)
    state = log_n, sample.yearly["fishing_mortality"][row].T, sample.theta.T, sample.year(row)
    proportional = fleet._replace(log_power=(NONE,))
    return q * np.exp(log_expected(fleet, *state, np) - log_expected(proportional, *state, np)).T


def _weights(sample: _Sample, series: Monitored, row: int, fished: int = -1) -> np.ndarray:
    """What a fish [age, draw] counts for in a survey's total biomass, at that year's masses.

    Numbers and F, where they matter, are those of the year `fished`.
    """
    stock = sample.fitted.stock
    fleet = _fleet(sample, series)
    q = _catchability(sample, fleet, fished)
    if fleet.kind == "ssb":
        return q * sample.biology(row)["spawning_mass"]
    if not fleet.at_age:
        f = sample.yearly["fishing_mortality"][fished].T
        return q * np.broadcast_to(index_mass(fleet, f, sample.year(row)), f.shape).T
    rows = np.arange(stock.ages.size)
    counted_as = np.minimum(rows, fleet.stop - 1) if fleet.plus_group else rows
    sampled = np.isfinite(stock.series[series.source.series].values).any(axis=0)
    q_at_age = np.zeros(sample.yearly["numbers"].shape[1:])
    q_at_age[fleet.first : fleet.stop] = q * sampled[:, None]
    mass = stock.biology["stock_mass"][row, counted_as, None] * stock.settings.grams_per_unit
    return q_at_age[counted_as] * mass


def _survey(sample: _Sample, series: Monitored) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A survey's total biomass: its level [draw], last residual, and the fit's residuals.

    A sum of lognormal values lies above the sum of their medians, so the level scales each draw's
    weights to leave its recent residuals a mean of 0.
    """
    stock = sample.fitted.stock
    fleet = _fleet(sample, series)
    rows = range(stock.years.size)
    if fleet.kind == "ssb":
        predicted = np.vstack([_catchability(sample, fleet, row) for row in rows])
        predicted = predicted * sample.yearly["ssb"]
    else:
        seen = np.array([_weights(sample, series, row, row) for row in rows])
        total = sample.yearly["fishing_mortality"] + sample.fitted.design.data.mortality[..., None]
        predicted = (seen * sample.yearly["numbers"] * np.exp(-total * fleet.timing)).sum(axis=1)
    observed = stock.survey_biomass(series.source.series)
    known = np.isfinite(observed)
    residuals = np.log(observed[known, None] / predicted[known])
    level = residuals[-RECENT_YEARS:].mean(axis=0)
    residuals -= level
    cv = np.full(known.sum(), stock.settings.surveys[series.source.series].cv)
    return np.exp(level), residuals[-1], np.array([stock.years[known], residuals[:, 0], cv])


def _assumptions(samples: dict[str, _Sample], future: Future) -> list[str]:
    """What the projection has to assume, where a reader might not expect it."""
    said = []
    for name, sample in samples.items():
        stock = sample.fitted.stock
        who = f"{name}: " if len(samples) > 1 else ""
        if np.isnan(stock.catch[-1]) and future.start.catch is None:
            said.append(
                f"{who}There are no catch data for {stock.years[-1]}. The fit's "
                f"{sample.yearly['fitted_catch'][-1, 0]:.3g} thousand tonnes stands for that catch."
            )
        fleets = sample.fitted.design.structure.fleets
        if fleets[0].scales:
            said.append(
                f"{who}Past catches are scaled by the fit's factors. Future ones are all reported."
            )
        simplified = [
            survey
            for survey, fleet in zip(stock.surveys, fleets[1:], strict=True)
            if max(fleet.log_power) != NONE or fleet.kind == "exploitable"
        ]
        if simplified:
            said.append(
                f"{who}A rule that follows {', '.join(simplified)} sees the last year's q and "
                "pattern of F, with no power. A refitted state-space model gets the fit's equation."
            )
        if stock.biology["f_before_spawning"][-1].any():
            said.append(
                f"{who}Projected SSB allows for fishing before spawning at the last year's F."
            )
        if stock.ages[0] == 0 and stock.biology["maturity"][-1, 0]:
            said.append(f"{who}Projected SSB leaves out mature fish of age 0.")
        by_age = len(set(sample.fitted.design.structure.log_sd_n[1:])) > 1
        if by_age and future.survival_sd is None:
            said.append(f"{who}Projected survival has one s.d., from the ages' mean variance.")
        sd = future.survival_sd if isinstance(future.survival_sd, float) else sample.survival_sd
        if sd > _LARGE_SURVIVAL_SD:
            said.append(
                f"{who}Survival has noise of s.d. {sd:.2g}, which adds {np.expm1(sd**2 / 2):.0%} a "
                "year to a year class on average. MSY and the forecast leave that out, and "
                "projected catches may be far too high. Try a fit with survival.sd.upper lower."
            )
    return said
