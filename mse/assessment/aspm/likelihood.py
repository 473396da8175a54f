"""The negative log-likelihood of the production model. Replicates are the last axis."""

from typing import Generic, NamedTuple, cast

import numpy as np

from mse.assessment.aspm import biology
from mse.assessment.aspm.biology import Array, Values
from mse.assessment.aspm.design import Design, Key
from mse.assessment.aspm.dynamics import Stock, history
from mse.assessment.aspm.specification import Composition, Index
from mse.runtime.jax_setup import AnyArray, jax, jnp

_TINY = 1e-12  # keeps logarithms and quotients finite in years without catch or data
_EXCESS_PENALTY = 100.0


class IndexFit(NamedTuple, Generic[AnyArray]):
    """An index over the years of its span; q is before and after any change of gear."""

    predicted: AnyArray
    sd: AnyArray
    q_old: AnyArray
    q_new: AnyArray


class CompositionFit(NamedTuple, Generic[AnyArray]):
    predicted: AnyArray  # [year, group, replicate]
    sigma: AnyArray


class Evaluation(NamedTuple, Generic[AnyArray]):
    """Everything that one set of parameters implies."""

    stocks: dict[str, Stock[AnyArray]]
    selectivity: dict[Key, AnyArray]  # by (curve, species): [year, age, replicate]
    length_keys: dict[Key, AnyArray]  # by (composition, species): [age, group, replicate]
    indices: dict[str, IndexFit[AnyArray]]
    compositions: dict[str, CompositionFit[AnyArray]]
    terms: dict[Key, AnyArray]  # by (kind, name): the term before its weight


def term_weight(design: Design, key: Key) -> float:
    kind, name = key
    if kind in ("indices", "compositions"):
        return float(getattr(design.model.specification, kind)[name].weight)
    return 1.0


def objective(design: Design, x: Array, data: Array) -> Array:
    """The objective [replicate] at parameters x [parameter, replicate]."""
    weighted = [
        weight * term
        for key, term in evaluate(design, x, data).terms.items()
        if (weight := term_weight(design, key))
    ]
    return sum(weighted, jnp.zeros(x.shape[1]))


def evaluate(design: Design, x: Array, data: Array) -> Evaluation:
    specification = design.model.specification
    parts = design.parts(data)
    natural, values = biology.parameter_values(design.layout, x)
    curves = {key: biology.selectivity(design, *key, values) for key in specification.used_curves()}
    found = Evaluation({}, curves, length_keys={}, indices={}, compositions={}, terms={})
    for name in specification.species:
        gears = [curves[curve, name] for curve in specification.fleet_curves(name).values()]
        selectivity = jnp.stack(jnp.broadcast_arrays(*gears), axis=1)
        found.stocks[name] = history(design, name, values, selectivity, parts)
    for name, index in specification.used_indices.items():
        biomass = _index_biomass(design, name, index, found, values, parts)
        fitted = _index_term(design, name, index, biomass, values, parts["index", name])
        found.terms["indices", name], found.indices[name] = fitted
    for name, composition in specification.used_compositions.items():
        predicted = _predicted_proportions(design, name, composition, found, values)
        term, sigma = _composition_term(name, composition, predicted, parts)
        found.terms["compositions", name] = term
        found.compositions[name] = CompositionFit(predicted, sigma)
    found.terms.update(_penalties(design, found, natural, values))
    return found


def _fleet_position(design: Design, species: str, fleet: str | None) -> int:
    return list(design.model.specification.fleet_curves(species)).index(fleet or "")


def _index_biomass(
    design: Design, name: str, index: Index, found: Evaluation, values: Values, parts: dict
) -> Array:
    """What an index follows [year, replicate], summed over its species.

    - start: Σ mass·S·N
    - before-catch: Σ mid-year mass·S·N·exp(−M/2)
    - middle: that × (1 − harvest/2)
    """
    specification = design.model.specification
    span = design.spans["index", name]
    biomass = {}
    catch = {}
    for species, curve in specification.series_curves(index).items():
        stock = found.stocks[species]
        if curve is None:
            biomass[species] = stock.numbers[span, 0]
            continue
        at_age = stock.numbers[span] * found.selectivity[curve, species][span]
        if index.timing == "start":
            at_age *= stock.mass_start[span]
        else:
            at_age *= stock.mass_middle[span] * jnp.exp(-stock.mortality / 2)
        if index.timing == "middle" and index.fleet and specification.slips.unselective_depletion:
            at_age *= 1 - stock.fleet_harvest[span].sum(axis=1, keepdims=True) / 2
        elif index.timing == "middle":
            at_age *= 1 - stock.harvest_at_age[span] / 2
        biomass[species] = at_age[:, index.minimum_age :].sum(axis=1)
        if index.zones:
            fleet = _fleet_position(design, species, index.fleet)
            catch[species] = parts["catch", species][span, fleet] + _TINY
    if not index.zones:
        return sum(biomass.values(), jnp.zeros(()))
    # The other species' catch gives the effort in the shared zone. What is left of the first
    # species' catch gives the effort where it lives alone, kept positive by a smooth maximum.
    first = index.zones.species
    (other,) = set(biomass) - {first}
    q_alone = values(f"indices.{name}.zones.q_alone")
    q_shared = values(f"indices.{name}.zones.q_shared")
    shared_effort = catch[other] / biomass[other]
    left = 1 - q_shared * biomass[first] * shared_effort / catch[first]
    alone_effort = 0.02 * jax.nn.softplus(left / 0.02) * catch[first] / (q_alone * biomass[first])
    return (catch[first] + catch[other]) / (alone_effort + shared_effort)


def _index_term(
    design: Design, name: str, index: Index, biomass: Array, values: Values, data: Array
) -> tuple[Array, IndexFit]:
    """Σ ln σ + ε²/(2σ²), where ε = ln index − ln(q·biomass), plus the prior on a change in q."""
    specification = design.model.specification
    key = f"indices.{name}"
    observed, log_index, cv = data
    log_ratio = log_index - jnp.log(biomass)

    sd: Array | float
    if not isinstance(index.sigma, str):
        sd = index.sigma
    elif index.sigma == "estimated":
        sd = 1.0
    else:
        cv = jnp.where(observed > 0, cv, 1.0)
        sd = cv if index.sigma == "cv" else jnp.sqrt(jnp.log1p(cv**2))
    if index.additional_sd:
        sd += values(f"{key}.additional_sd")
    variance = sd**2 + (values(f"{key}.additional_variance") if index.additional_variance else 0.0)
    precision = observed if index.q_unweighted else observed / variance

    change = index.q_change
    years = design.years[design.spans["index", name], None]
    after = years >= change.year if change and change.estimate else np.zeros_like(years, bool)
    weight_old = (precision * ~after).sum(0)
    sum_old = (precision * log_ratio * ~after).sum(0)
    if change and change.estimate:
        # Weighted least squares for ln q of both gears, with the prior on their difference.
        weight_new = (precision * after).sum(0)
        sum_new = (precision * log_ratio * after).sum(0)
        prior = change.sd**-2
        passed_on = prior / (prior + weight_new)
        weight_old += passed_on * weight_new
        sum_old += passed_on * (sum_new - weight_new * change.mean)
    log_q_old = jnp.log(values(f"{key}.q")[0]) if index.q else sum_old / (weight_old + _TINY)
    log_q_new = log_q_old
    if change and change.estimate:
        log_q_new = (sum_new + prior * (log_q_old + change.mean)) / (weight_new + prior)
    log_q = jnp.where(after, log_q_new, log_q_old)

    squares = observed * (log_ratio - log_q) ** 2
    if index.sigma == "estimated":
        mean_square = squares.sum(0) / jnp.maximum(observed.sum(0), 1)
        variance = jnp.maximum(mean_square, index.sigma_floor**2)
    term = (observed * jnp.log(variance) + squares / variance).sum(0) / 2
    if change:
        prior_variance = change.sd**2
        if specification.slips.pooled_prior_variance:
            changes = [each.q_change for each in specification.indices.values() if each.q_change]
            prior_variance = sum(each.sd**2 for each in changes)
        term += (log_q_new - log_q_old - change.mean) ** 2 / (2 * prior_variance)
    sd = jnp.broadcast_to(jnp.sqrt(variance), log_ratio.shape)
    return term, IndexFit(jnp.exp(log_q) * biomass, sd, jnp.exp(log_q_old), jnp.exp(log_q_new))


def _predicted_proportions(
    design: Design, name: str, composition: Composition, found: Evaluation, values: Values
) -> Array:
    """Proportions [year, group, replicate] in a fleet's catch, or in a survey."""
    specification = design.model.specification
    span = design.spans["proportions", name]
    groups = design.groups[name]
    curves = specification.series_curves(composition)
    total = cast(Array, 0.0)
    for species, curve in curves.items():
        stock = found.stocks[species]
        at_age = stock.numbers[span] * found.selectivity[curve or "", species][span]
        if composition.timing != "start":
            at_age *= jnp.exp(-stock.mortality / 2)
        if composition.fleet and len(curves) > 1:
            fleet = _fleet_position(design, species, composition.fleet)
            at_age *= stock.fleet_harvest[:, fleet][span, None] + _TINY
        elif not composition.fleet and composition.timing == "middle":
            at_age *= 1 - stock.harvest_at_age[span] / 2
        if composition.kind == "lengths":
            time = 0.0 if composition.timing == "start" else 0.5
            time = time if composition.grown is None else composition.grown
            key = biology.length_given_age(design, species, values, time, groups)
            found.length_keys[name, species] = key
            total += (at_age[:, :, None] * key).sum(axis=1)
            continue
        minus, plus = groups[[0, -1]].astype(int)
        if specification.slips.dropped_survey_ages and not composition.fleet:
            at_age = at_age[:, : plus + 1]
        youngest = at_age[:, : minus + 1].sum(1, keepdims=True)
        oldest = at_age[:, plus:].sum(1, keepdims=True)
        total += jnp.concatenate([youngest, at_age[:, minus + 1 : plus], oldest], axis=1)
    return total * (1 / total.sum(axis=1, keepdims=True))


def _composition_term(
    name: str, composition: Composition, predicted: Array, parts: dict
) -> tuple[Array, Array]:
    """The term and its σ. Empty cells are left out.

    Adjusted lognormal: Σ ln(σ/√w) + w·(ln p − ln p̂)²/(2σ²), with w = p or p̂ and σ at its optimum.
    Multinomial: Σ n·p·(ln p − ln p̂), whose σ is given as 1/√(mean n).
    """
    proportions = parts["proportions", name]
    log_observed = parts["log_proportions", name]
    observed = proportions > 0
    log_predicted = jnp.log(predicted + _TINY)
    residual = log_observed - log_predicted
    if composition.likelihood == "multinomial":
        size = parts["sample_size", name]
        sampled = observed.any(axis=1)
        mean_size = (size * sampled).sum(0) / jnp.maximum(sampled.sum(0), 1)
        return _total(size[:, None] * proportions * residual), mean_size**-0.5
    by_predicted = composition.likelihood == "predicted"
    weight = observed * predicted if by_predicted else proportions
    log_weight = observed * log_predicted if by_predicted else log_observed
    cells = _total(observed * 1.0)
    squares = _total(weight * residual**2)
    variance = jnp.maximum(squares / jnp.maximum(cells, 1), composition.sigma_floor**2)
    term = cells * jnp.log(variance) + squares / variance - _total(log_weight)
    return term / 2, jnp.sqrt(variance)


def _total(cells: Array) -> Array:
    return cells.sum(axis=(0, 1))


def _penalties(
    design: Design, found: Evaluation, natural: Array, values: Values
) -> dict[Key, Array]:
    specification = design.model.specification
    terms = {}
    for name, species in specification.species.items():
        if settings := species.recruitment:
            # An AR(1) series with s.d. σ: the first deviation, then the scaled innovations.
            deviations = values(f"species.{name}.deviation")
            rho = settings.rho
            innovations = (deviations[1:] - rho * deviations[:-1]) / np.sqrt(1 - rho**2)
            squares = deviations[0] ** 2 + (innovations**2).sum(axis=0)
            terms["recruitment", name] = squares / (2 * settings.sigma**2)
    excess = sum((stock.excess**2).sum(axis=0) for stock in found.stocks.values())
    terms["penalties", "harvest_cap"] = _EXCESS_PENALTY * excess
    if priors := design.layout.priors:
        mean, precision, logged = np.zeros((3, natural.shape[0], 1))
        for position, prior in priors.items():
            mean[position] = prior.mean
            precision[position] = prior.sd**-2
            logged[position] = prior.log
        if logged.any():
            natural = jnp.where(logged, jnp.log(jnp.where(logged, natural, 1.0)), natural)
        terms["penalties", "priors"] = (precision * (natural - mean) ** 2).sum(axis=0) / 2
    if specification.slips.selectivity_penalty:
        latest = [stock.selectivity[-1] + _TINY**2 for stock in found.stocks.values()]
        terms["penalties", "selectivity"] = 12.5 * sum(
            _total(jnp.log(curves - jnp.log(curves)) ** 2) for curves in latest
        )
    return terms
