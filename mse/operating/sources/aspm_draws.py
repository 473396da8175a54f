"""Conditioning on a production model, by its estimate, the delta method or MCMC."""

from typing import Any

import numpy as np

from mse.assessment import mcmc
from mse.assessment.aspm.design import Design
from mse.assessment.aspm.dynamics import Stock
from mse.assessment.aspm.fitting import compile_model, optima_of, optimum_of
from mse.assessment.aspm.likelihood import Evaluation
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.slopes import probes, square_root
from mse.assessment.aspm.status import replacement_yields, schedule_in
from mse.assessment.catch_equation import MAX_HARVEST_RATE
from mse.assessment.optimiser import Optimum
from mse.assessment.reference_points import REPLACEMENT_YEARS, Schedule, per_recruit
from mse.io.errors import refuse
from mse.operating.conditions import BIOLOGY, PARTS, SELECTIVITY, past_of, past_rows
from mse.operating.population import Draws, Population, by_species
from mse.operating.series import Monitored
from mse.operating.sources import delta
from mse.operating.sources.base import UNMIXED
from mse.operating.sources.curves import with_fitted_curve
from mse.operating.specification import Future
from mse.runtime.cache import Arrays

_BATCH = 256


def condition_aspm(
    model: Model, future: Future, series: list[Monitored], *, fits_curve: bool
) -> Population:
    compiled = compile_model(model)
    optimum = optimum_of(model)
    design = compiled.design
    verdict = optimum.verdict(design.layout.names)
    if future.conditioning != "point" and not optimum.positive_definite:
        cure = 'Mend the model with `mse fit`, or set conditioning = "point"'
        raise refuse(model.name, "future.conditioning", verdict, cure)

    def outputs_at(points: np.ndarray) -> Arrays:
        batches = [
            _outputs(design, compiled.evaluate(points[:, first : first + _BATCH]), series, future)
            for first in range(0, points.shape[1], _BATCH)
        ]
        return {key: np.concatenate([b[key] for b in batches], axis=-1) for key in batches[0]}

    diagnostics: dict[str, object] = {"fit": verdict}
    if model.starts.count > 1:
        diagnostics |= optima_of(model).summary()
    warnings = [] if optimum.converged else [verdict]
    if future.conditioning == "delta":
        root = square_root(optimum.covariance)
        x = optimum.x
        layout = design.layout
        normals = delta.bounded_normals(root, x - layout.lower, layout.upper - x, future.draws)
        drawn = _delta_draws(design, outputs_at(probes(x, root)), normals, future.largest_log_sd)
    elif future.conditioning == "mcmc":
        posterior = mcmc.sample(model, future.draws, max_gradients=future.max_gradients)
        drawn = outputs_at(posterior.thinned(future.draws))
        diagnostics |= posterior.summary()
        if not posterior.mixed:
            warnings.append(
                f"{UNMIXED}, and its budget of {future.max_gradients:,} gradients is "
                f"spent: {posterior.shortfall(design.layout.names)}. Raise future.max_gradients, "
                "or give such parameters a prior."
            )
    else:
        drawn = outputs_at(optimum.x[:, None])

    found = compiled.evaluate(optimum.x[:, None])
    terms = _deviation_terms(design, optimum)
    if fits_curve and future.conditioning != "point":
        estimate = outputs_at(optimum.x[:, None])
        drawn = {key: np.concatenate([estimate[key], each], axis=-1) for key, each in drawn.items()}
    in_past = tuple(f"{part}:" for part in PARTS)
    parts = {key: drawn.pop(key) for key in list(drawn) if key.startswith(in_past)}
    gears = {key: drawn.pop(key) for key in list(drawn) if "/" in key}
    drawn["survival_residual"] = drawn["survival_sd"] = np.zeros_like(drawn["numbers"])
    drawn["curve_form"] = np.zeros(drawn["alpha"].shape, int)
    population = Population(
        species=model.species,
        fleets=tuple(model.specification.fleets),
        years=model.years,
        plus_row=_plus_ages(design),
        catch=model.catch.transpose(1, 2, 0),
        fitted_deviation=_informed_deviations(design, found, terms, future.recruitment.informed),
        deviation_terms=terms,
        draws=Draws(**drawn, gears=gears),
        residuals=_residuals(design, found, series),
        past=past_of(parts, gears, drawn["numbers"]),
        diagnostics=diagnostics,
        warnings=tuple(warnings),
        converged=optimum.converged,
    )
    return with_fitted_curve(population, future, model.name) if fits_curve else population


def _plus_ages(design: Design) -> np.ndarray:
    return np.array([each.plus_age for each in design.model.specification.species.values()])


def _outputs(design: Design, found: Evaluation, series: list[Monitored], future: Future) -> Arrays:
    """The fields of `Draws`; its gears, whose keys hold a slash; and the parts of a past."""
    last = design.years.size - 1
    stocks = {name: found.stocks[name] for name in design.model.species}
    each_species = []
    for name, stock in stocks.items():
        recent = stock.fleet_harvest[-future.implementation.recent_years :].mean(axis=0)
        each_species.append({
            "numbers": stock.numbers[last],
            "mortality": stock.mortality,
            **_masses(design, name, stock, last),
            **_selectivities(design, name, stock, last),
            "catchability": _by_fleet(design, name, recent),
            "alpha": stock.alpha[last],
            "beta": stock.beta[last],
            "ssb": stock.ssb,
            "recruitment": stock.numbers[:, 0],
            "harvest_rate": stock.harvest_at_age.max(axis=1),
            "deviation": stock.deviation,
        })  # fmt: skip
    outputs = {
        key: by_species((each[key] for each in each_species), float(key == "mortality"))
        for key in each_species[0]
    }
    before = slice(last - REPLACEMENT_YEARS, last)
    yields = [replacement_yields(stock, last, before) for stock in stocks.values()]
    outputs["replacement_yield"] = np.sum(yields, axis=0)
    for each in series:
        outputs |= _gear(design, found, each)
    if future.biology_years or future.selectivity_years:
        outputs |= _past(design, found, series, future)
    return outputs


def _by_fleet(design: Design, name: str, values: np.ndarray) -> np.ndarray:
    """From [fleet that catches the species, ...] to [fleet, ...]."""
    specification = design.model.specification
    own = np.isin(list(specification.fleets), list(specification.fleet_curves(name)))
    found = np.zeros((own.size, *values.shape[1:]))
    found[own] = values
    return found


def _masses(design: Design, name: str, stock: Stock, row: int) -> Arrays:
    maturity = np.array([0.0, *design.model.specification.species[name].maturity[1:]])[:, None]
    return {
        "stock_mass": stock.mass_start[row],
        "spawning_mass": stock.mass_start[row] * maturity,
        "catch_mass": stock.mass_middle[row],
    }


def _selectivities(design: Design, name: str, stock: Stock, row: int) -> Arrays:
    """Those of that year, with the fleets mixed as they last fished."""
    always = np.broadcast_to(stock.selectivity[row], stock.selectivity.shape)
    joint = schedule_in(stock._replace(selectivity=always), design.years.size - 1).selectivity
    return {"selectivity": _by_fleet(design, name, always[0]), "joint_selectivity": joint}


def _past(design: Design, found: Evaluation, series: list[Monitored], future: Future) -> Arrays:
    """M and maturity are the same in every year, and a survey keeps its last selectivity."""

    def in_year(part: str, row: int) -> Arrays:
        of = _masses if part == BIOLOGY else _selectivities
        own = [of(design, name, found.stocks[name], row) for name in design.model.species]
        arrays = {key: by_species(each[key] for each in own) for key in own[0]}
        for each in series:
            if part == BIOLOGY and each.source.kind == "index":
                arrays[each.key] = _weighed(design, found, each, row)
            elif part == SELECTIVITY and (each.source.kind == "index" or each.fleet is not None):
                arrays[each.key] = _selected(design, found, each, -1 if each.fleet is None else row)
        return arrays

    parts: Arrays = {}
    for part, span in ((BIOLOGY, future.biology_years), (SELECTIVITY, future.selectivity_years)):
        years = [in_year(part, row) for row in past_rows(design.years, span)]
        parts |= {f"{part}:{key}": np.stack([y[key] for y in years], axis=-2) for key in years[0]}
    return parts


def _settings(design: Design, each: Monitored) -> Any:
    specification, is_index = design.model.specification, each.source.kind == "index"
    return (specification.indices if is_index else specification.compositions)[each.name]


def _selected(design: Design, found: Evaluation, each: Monitored, row: int) -> np.ndarray:
    """The share of each age [species, age, draw] that a series sees in that year."""
    specification = design.model.specification
    settings = _settings(design, each)
    curves = specification.series_curves(settings)
    weights = []
    for species in design.model.species:
        weight = np.zeros(found.stocks[species].numbers.shape[1:])
        if species in curves and (curve := curves[species]):
            weight += found.selectivity[curve, species][row]
            if each.source.kind == "index":
                weight[: settings.minimum_age] = 0.0
            elif (
                specification.slips.dropped_survey_ages
                and not settings.fleet
                and settings.kind == "ages"
            ):
                weight[int(design.groups[each.name][-1]) + 1 :] = 0.0
        elif species in curves:
            weight[0] = 1.0
        weights.append(weight)
    return by_species(weights)


def _weighed(design: Design, found: Evaluation, each: Monitored, row: int) -> np.ndarray:
    """What a fish [species, age, draw] counts for in an index: its mass, or 1 among recruits."""
    curves = design.model.specification.series_curves(_settings(design, each))
    masses = []
    for species in design.model.species:
        stock = found.stocks[species]
        mass = (stock.mass_start if each.timing == "start" else stock.mass_middle)[row]
        masses.append(mass if curves.get(species) else np.ones_like(mass))
    return by_species(masses)


def _gear(design: Design, found: Evaluation, each: Monitored) -> Arrays:
    selected = _selected(design, found, each, -1)
    if each.source.kind == "lengths":
        none = np.zeros((1, 1, 1))
        keys = [found.length_keys.get((each.name, name), none) for name in design.model.species]
        return {each.key: selected, f"{each.key}/lengths": by_species(keys)}
    if each.source.kind != "index":
        return {each.key: selected}
    fit = found.indices[each.name]
    log_observed = design.parts(design.data)["index", each.name][1]
    residual = log_observed[-1] - np.log(fit.predicted[-1])
    weights = selected * _weighed(design, found, each, -1)
    return {each.key: weights * fit.q_new, f"{each.key}/residual": residual}


def _delta_draws(design: Design, outputs: Arrays, normals: np.ndarray, widest: float) -> Arrays:
    """Draw the outputs, then restore the identities that hold between them."""

    def unfished_ssb_per_recruit(of: Arrays) -> np.ndarray:
        parts = ("mortality", "joint_selectivity", "spawning_mass", "catch_mass")
        schedules = [
            Schedule(*(of[part][s, : plus + 1] for part in parts))  # type: ignore[arg-type]
            for s, plus in enumerate(_plus_ages(design))
        ]
        return np.array([per_recruit(each, 0 * of["alpha"][0])[0] for each in schedules])

    def sums(of: Arrays) -> Arrays:
        """Start-year SSB and indices, which are better determined than their terms."""
        indices = [key for key in of if key.startswith("index/") and of[key].ndim == 3]
        totals = {key: (of[key] * of["numbers"]).sum(axis=(0, 1)) for key in indices}
        return totals | {"numbers": (of["spawning_mass"] * of["numbers"]).sum(axis=1)[:, None]}

    def rescale(of: Arrays, power: int) -> None:
        """Multiply numbers by a power of their unfished level, and gears by its inverse."""
        survivors = np.exp(of["mortality"] - of["mortality"].cumsum(axis=1))
        unfished = ((of["k"] / unfished_ssb_per_recruit(of))[:, None] * survivors) ** power
        of["numbers"] = of["numbers"] * unfished
        of["recruitment"] = of["recruitment"] * unfished[:, :1]
        for key in [key for key in of if "/" in key and of[key].ndim == 3]:
            of[key] = of[key] / unfished

    # K and β are drawn in place of α and β, so that every draw's K is positive.
    outputs["k"] = outputs["alpha"] * unfished_ssb_per_recruit(outputs) - outputs["beta"]
    outputs |= {f"sum:{key}": total for key, total in sums(outputs).items()}
    linear = ["deviation", "replacement_yield", *(k for k in outputs if k.endswith("/residual"))]
    # Where M is uncertain, so is the number of young fish, but not its ratio to the unfished one.
    rescale(outputs, -1)
    drawn = delta.draw(outputs, normals, linear, widest)
    rescale(drawn, 1)

    drawn["alpha"] = (drawn.pop("k") + drawn["beta"]) / unfished_ssb_per_recruit(drawn)
    drawn["numbers"] *= drawn.pop("sum:numbers") / sums(drawn)["numbers"]
    for key, total in sums(drawn).items():
        drawn[key] *= drawn.pop(f"sum:{key}", total) / total
    for key in ("selectivity", "joint_selectivity"):
        drawn[key] /= np.maximum(drawn[key].max(axis=-2, keepdims=True), 1e-300)
        if (past := drawn.get(f"{SELECTIVITY}:{key}")) is not None:
            past /= np.maximum(past.max(axis=-3, keepdims=True), 1e-300)
    for key in [key for key in drawn if key.endswith("/lengths")]:
        drawn[key] /= np.maximum(drawn[key].sum(axis=2, keepdims=True), 1e-300)
    drawn["harvest_rate"] = np.minimum(drawn["harvest_rate"], MAX_HARVEST_RATE)
    drawn["replacement_yield"] = np.maximum(drawn["replacement_yield"], 0.0)
    return drawn


def _deviation_terms(design: Design, optimum: Optimum) -> np.ndarray:
    errors = dict(zip(design.layout.names, np.sqrt(np.diag(optimum.covariance)), strict=True))
    terms = np.full((3, len(design.model.species), design.years.size), np.inf)
    for s, (name, species) in enumerate(design.model.specification.species.items()):
        if settings := species.recruitment:
            terms[0, s] = [
                errors.get(f"species.{name}.deviation.{y}", np.inf) for y in design.years
            ]
            terms[1, s] = -(settings.sigma**2) / 2 * settings.bias_correction
            terms[2, s] = settings.sigma
    return terms


def _informed_deviations(
    design: Design, found: Evaluation, terms: np.ndarray, informed_at: float
) -> np.ndarray:
    """Deviations [species, year] from the first estimated one to the last that data inform.

    That is the last whose standard error is under the share `informed_at` of σ_R.
    """
    deviations = np.full(terms.shape[1:], np.nan)
    for s, (name, species) in enumerate(design.model.specification.species.items()):
        informed = np.flatnonzero(~(terms[0, s] >= informed_at * terms[2, s]))
        if species.recruitment and informed.size:
            span = slice(max(species.recruitment.years[0] - design.years[0], 0), informed[-1] + 1)
            deviations[s, span] = found.stocks[name].deviation[span, 0]
    return deviations


def _residuals(design: Design, found: Evaluation, series: list[Monitored]) -> Arrays:
    parts = design.parts(design.data)
    residuals = {}
    for each in series:
        if each.source.kind == "index":
            seen, log_value, _ = parts["index", each.name][..., 0]
            fit, years = found.indices[each.name], design.years[design.spans["index", each.name]]
            columns = years, log_value - np.log(fit.predicted[:, 0]), fit.sd[:, 0]
            residuals[each.key] = np.array(columns)[:, seen > 0]
        else:
            predicted, sigma = found.compositions[each.name]
            observed = parts["proportions", each.name][..., 0]
            sampled = observed.any(axis=1)
            residuals[each.key] = np.array([observed[sampled], predicted[sampled, :, 0]])
            residuals[f"{each.key}/sigma"] = sigma
    return residuals
