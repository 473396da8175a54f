"""Conditioning on a state-space fit: states and parameters from their joint normal distribution.

The future has the last year's masses, maturity, M and pattern of F at age.
"""

from dataclasses import dataclass

import numpy as np

from mse.assessment.catch_equation import BARANOV
from mse.assessment.reference_points import (
    REPLACEMENT_YEARS,
    Schedule,
    per_recruit,
    replacement_yield,
)
from mse.assessment.state_space.fitting import Fitted, fitted_species
from mse.assessment.state_space.model import StateSpaceModel
from mse.assessment.state_space.outputs import fit_warnings, verdict_of, yearly_quantities
from mse.io.errors import refuse
from mse.operating.population import Draws, Population, by_species
from mse.operating.recruitment import RECENT_YEARS
from mse.operating.series import Monitored
from mse.operating.specification import Future
from mse.runtime.cache import Arrays

# The values of β that are tried, as multiples of the largest SSB. The last is all but a line.
_BETAS = np.geomspace(1e-3, 10.0, 400)
_LEAST_MORTALITY = 1e-6  # a plus group that nothing kills has no equilibrium
_LARGE_SURVIVAL_SD = 0.3


@dataclass(frozen=True)
class _Sample:
    """One species' θ and yearly quantities. The last axis is the estimate, and then the draws."""

    fitted: Fitted
    theta: np.ndarray
    yearly: Arrays

    @property
    def survival_sd(self) -> float:
        """The estimate, as the root of the ages' mean variance."""
        log_sd = self.theta[list(self.fitted.design.structure.log_sd_n[1:]), 0]
        return float(np.sqrt(np.exp(2 * log_sd).mean()))

    @property
    def schedule(self) -> Schedule:
        """Spawning mass takes in the deaths before spawning, at the last year's F."""
        stock, data = self.fitted.stock, self.fitted.design.data
        f, grams = self.yearly["fishing_mortality"][-1], stock.settings.grams_per_unit
        spawning = data.spawner_mass[-1, :, None] * np.exp(-data.f_before_spawning[-1, :, None] * f)
        spawning[stock.ages == 0] = 0.0  # recruits cannot be their own parents
        return Schedule(
            np.maximum(data.mortality[-1, :, None], _LEAST_MORTALITY) * np.ones_like(f),
            f / f.max(axis=0),
            spawning * grams,
            stock.biology["catch_mass"][-1, :, None] * grams * np.ones_like(f),
            equation=BARANOV,
        )


def condition_state_space(
    model: StateSpaceModel, future: Future, surveys: list[Monitored]
) -> Population:
    fits = fitted_species(model)
    samples = {
        name: _sample(fitted, future, position, model.name)
        for position, (name, fitted) in enumerate(fits.items())
    }
    each_species = [_outputs(sample, future) for sample in samples.values()]
    outputs = {
        key: by_species((each[key] for each in each_species), float(key == "mortality"))
        for key in each_species[0]
    }
    outputs["replacement_yield"] = outputs["replacement_yield"].sum(axis=0)
    gears, residuals = {}, {}
    for series in surveys:
        own = series.source.species if len(fits) > 1 else model.species[0]
        weights, residual, residuals[series.key] = _survey(samples[own], series)
        gears[series.key] = np.zeros_like(outputs["numbers"])
        gears[series.key][model.species.index(own), : len(weights)] = weights
        gears[f"{series.key}/residual"] = residual
    estimate, point = Draws(**outputs, gears=gears), future.conditioning == "point"

    recorded = np.array([each.stock.catch for each in fits.values()])
    fitted_catch = np.array([each.yearly["fitted_catch"][:, 0] for each in samples.values()])
    informed = np.array([each.stock.informed for each in fits.values()])
    curves = {
        name: {"alpha": float(f"{alpha:.4g}"), "beta": float(f"{beta:.4g}")}
        for name, alpha, beta in zip(fits, estimate.alpha[:, 0], estimate.beta[:, 0], strict=True)
    }
    return Population(
        species=model.species,
        fleets=("all",),
        years=model.years,
        plus_row=np.array([each.stock.ages.size - 1 for each in fits.values()]),
        catch=np.where(np.isnan(recorded), fitted_catch, recorded)[:, None],
        fitted_deviation=np.where(informed, estimate.deviation[..., 0], np.nan),
        draws=estimate.take(np.array([0]) if point else 1 + np.arange(future.draws)),
        equation=BARANOV,
        recruitment_age=int(fits[model.species[0]].stock.ages[0]),
        survival_sd=tuple(each.survival_sd for each in samples.values()),
        residuals=residuals,
        diagnostics={
            "fit": " ".join(verdict_of(each) for each in fits.values()),
            "curve": curves if future.recruitment.curve else "none",
        },
        warnings=(*fit_warnings(fits), *_assumptions(samples, estimate, future)),
        converged=all(each.optimum.converged for each in fits.values()),
    )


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
        theta, states = np.vstack([theta, drawn[0]]), np.vstack([states, drawn[1]])
    yearly = {k: np.moveaxis(v, 0, -1) for k, v in yearly_quantities(fitted, states).items()}
    return _Sample(fitted, theta.T, yearly)


def fit_curve(
    parents: np.ndarray, recruits: np.ndarray, betas: np.ndarray, ssb_per_recruit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """α and β [draw] of R = α·SSB / (β + SSB), from [year, draw], by least squares on the logs.

    β is the best of `betas` [candidate, draw] that lets an unfished stock replace itself. α is
    raised from the median to the mean, so that the curve gives expected recruitment.
    """
    least, alpha, beta = np.full((3, parents.shape[1]), np.inf)
    for tried in betas:
        ceilings = recruits * (tried + parents) / parents
        squares, mean = np.log(ceilings).var(axis=0), ceilings.mean(axis=0)
        better = np.isinf(least) | ((squares < least) & (mean * ssb_per_recruit > tried))
        least[better], alpha[better], beta[better] = squares[better], mean[better], tried[better]
    return alpha, beta


def _outputs(sample: _Sample, future: Future) -> Arrays:
    """One species' part of each field of `Draws`."""
    yearly, schedule, stock = sample.yearly, sample.schedule, sample.fitted.stock
    numbers, recruits, settings = yearly["numbers"], yearly["recruitment"], future.recruitment
    at_last_masses = (numbers * schedule.spawning_mass).sum(axis=1)
    ssb = np.vstack([yearly["ssb"][:-1], at_last_masses[-1:]])
    parents = ssb[np.maximum(np.arange(len(ssb)) - stock.ages[0], 0)]

    rows, betas = np.flatnonzero(stock.informed), np.zeros_like(ssb[:1])
    if settings.curve:
        betas = _BETAS[:, None] * ssb.max(axis=0)
    else:  # the level is that of the years which the future copies
        first, last = settings.years or (stock.years[rows[-RECENT_YEARS:][0]], stock.years[-1])
        rows = rows[(stock.years[rows] >= first) & (stock.years[rows] <= last)]
    unfished = per_recruit(schedule, 0 * ssb[0])[0]
    alpha, beta = fit_curve(parents[rows], recruits[rows], betas, unfished)

    recent = yearly["fishing_mortality"][-future.implementation.recent_years :]
    before = np.maximum(np.arange(-REPLACEMENT_YEARS, 0) + len(ssb) - 1, 0)
    yields = [replacement_yield(schedule, numbers[row], at_last_masses[row]) for row in before]
    return {
        "numbers": numbers[-1],
        "mortality": schedule.mortality,
        "spawning_mass": schedule.spawning_mass,
        "catch_mass": schedule.catch_mass,
        "selectivity": schedule.selectivity[None],
        "joint_selectivity": schedule.selectivity,
        "catchability": recent.max(axis=1).mean(axis=0)[None],
        "alpha": alpha,
        "beta": beta,
        "ssb": ssb,
        "recruitment": recruits,
        "harvest_rate": yearly["harvest_rate"],
        "deviation": np.log(recruits * (beta + parents) / (alpha * parents)),
        "replacement_yield": np.array(yields),
    }


def _survey(sample: _Sample, series: Monitored) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A survey's total biomass: its weights [age, draw], last residual, and the fit's residuals.

    A sum of lognormal values lies above the sum of their medians, so each draw's weights are scaled
    to leave its recent residuals a mean of 0.
    """
    stock, design = sample.fitted.stock, sample.fitted.design
    fleet = design.structure.fleets[list(stock.series).index(series.source.series)]
    q, numbers = np.exp(sample.theta[list(fleet.log_q)]), sample.yearly["numbers"]
    if fleet.kind == "ssb":
        weights, predicted = q * sample.schedule.spawning_mass, q * sample.yearly["ssb"]
    else:
        rows = np.arange(stock.ages.size)
        counted_as = np.minimum(rows, fleet.stop - 1) if fleet.plus_group else rows
        sampled = np.isfinite(stock.series[series.source.series].values).any(axis=0)
        q_at_age = np.zeros(numbers.shape[1:])
        q_at_age[fleet.first : fleet.stop] = q * sampled[:, None]
        mass = stock.biology["stock_mass"][:, counted_as, None] * stock.settings.grams_per_unit
        total = sample.yearly["fishing_mortality"] + design.data.mortality[..., None]
        seen = q_at_age[counted_as] * mass
        predicted, weights = (seen * numbers * np.exp(-total * fleet.timing)).sum(axis=1), seen[-1]
    observed = stock.survey_biomass(series.source.series)
    known = np.isfinite(observed)
    residuals = np.log(observed[known, None] / predicted[known])
    level = residuals[-RECENT_YEARS:].mean(axis=0)
    residuals -= level
    cv = np.full(known.sum(), stock.settings.surveys[series.source.series].cv)
    return (
        weights * np.exp(level),
        residuals[-1],
        np.array([stock.years[known], residuals[:, 0], cv]),
    )


def _assumptions(samples: dict[str, _Sample], draws: Draws, future: Future) -> list[str]:
    """What the projection has to assume, where a reader might not expect it."""
    said = []
    if not future.recruitment.curve:
        said.append(
            "Recruitment does not fall with SSB, however low that is, so results below the limit "
            "are optimistic. MSY and B_MSY are those of the greatest yield per recruit."
        )
    for s, (name, sample) in enumerate(samples.items()):
        stock, who = sample.fitted.stock, f"{name}: " * (len(samples) > 1)
        if np.isnan(stock.catch[-1]):
            said.append(
                f"{who}There are no catch data for {stock.years[-1]}. The fit's "
                f"{sample.yearly['fitted_catch'][-1, 0]:.3g} thousand tonnes stands for that catch."
            )
        if stock.biology["f_before_spawning"][-1].any():
            said.append(
                f"{who}Projected SSB allows for fishing before spawning at the last year's F."
            )
        if stock.ages[0] == 0 and stock.biology["maturity"][-1, 0]:
            said.append(f"{who}Projected SSB leaves out mature fish of age 0.")
        if len(set(sample.fitted.design.structure.log_sd_n[1:])) > 1:
            said.append(f"{who}Projected survival has one s.d., from the ages' mean variance.")
        if (sd := sample.survival_sd) > _LARGE_SURVIVAL_SD:
            said.append(
                f"{who}Survival has noise of s.d. {sd:.2g}, which adds {np.expm1(sd**2 / 2):.0%} a "
                "year to a year class on average. MSY and the forecast leave that out, and "
                "projected catches may be far too high. Try a fit with survival.sd.upper lower."
            )
        beyond = (draws.beta[s] > draws.ssb[s].max(axis=0)).mean()
        if beyond > 0.1:
            on_limit = "" if name in future.limits else " Give a limit in future.limits."
            said.append(
                f"{who}In {beyond:.0%} of draws the recruitment curve is not half-way to its "
                "ceiling at the largest SSB on record, so K, MSY and B_MSY lie far beyond the "
                f"data, and a lightly fished stock outgrows anything on record.{on_limit}"
            )
    return said
