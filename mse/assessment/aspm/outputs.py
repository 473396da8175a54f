"""A fit as a dataset, in the layout of `fit.nc`, with standard errors by the delta method."""

from collections.abc import Callable, Iterable

import numpy as np
import xarray as xr

from mse.assessment.aspm.compiled import Compiled
from mse.assessment.aspm.design import Design
from mse.assessment.aspm.dynamics import Stock
from mse.assessment.aspm.fitting import compile_model, optima_of
from mse.assessment.aspm.likelihood import Evaluation, term_weight
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.optima import SAME_OPTIMUM, Optima
from mse.assessment.aspm.slopes import probes, slopes, square_root
from mse.assessment.aspm.status import maximum_yield_in, replacement_yields, schedule_in
from mse.assessment.estimates import completed
from mse.assessment.reference_points import REPLACEMENT_YEARS

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]

_STATUS = ("ssb", "depletion", "ssb_over_ssb_msy")
_RIVAL = 2.0  # the data hardly choose between optima whose objectives are closer than this


def fit_aspm(model: Model) -> xr.Dataset:
    compiled = compile_model(model)
    optima = optima_of(model)
    optimum = optima.kept.optimum
    design, layout = compiled.design, compiled.design.layout
    points = probes(optimum.x, square_root(optimum.covariance))
    found = compiled.evaluate(points)

    variables: Variables = {}
    known = 1.0 if optimum.positive_definite else np.nan
    with np.errstate(all="ignore"):
        quantities = estimated_quantities(compiled, points, found.stocks)
    for name, (dimensions, values) in quantities.items():
        variables[name] = dimensions, values[..., 0]
        variables[f"{name}_se"] = dimensions, known * np.linalg.norm(slopes(values), axis=-1)
    variables |= _stock_variables(design, found) | _index_variables(design, found)
    variables |= _composition_variables(design, found) | _likelihood_variables(design, found)
    variables |= _along("parameter", optimum=optimum.x, on_bound=optimum.on_bound.astype(np.int8))
    variables |= _search_variables(compiled, optima)
    dataset = xr.Dataset(variables).assign_coords(
        species=list(model.species),
        year=design.years,
        fleet=list(model.specification.fleets),
        age=np.arange(variables["numbers"][1].shape[-1]),
        parameter=list(layout.names),
    )
    failure = [] if optimum.converged else [optimum.verdict(layout.names)]
    warnings = failure + _cap_warnings(design, found.stocks) + _search_warnings(optima)
    return completed(dataset, model, optimum, warnings)


def _search_variables(compiled: Compiled, optima: Optima) -> Variables:
    """Each optimum found, the lowest first, with its last year's status. None for a lone start."""
    if optima.starts == 1:
        return {}
    found = sorted(optima.found, key=lambda each: each.optimum.objective)
    points = np.array([each.optimum.x for each in found]).T
    with np.errstate(all="ignore"):
        quantities = estimated_quantities(compiled, points, compiled.evaluate(points).stocks)
    status = {f"found_{name}": quantities[name][1][:, -1].T for name in _STATUS}
    return (
        _along(starts=np.array(optima.starts))
        | _along("found", "species", **status)
        | _along("found", "parameter", found_estimate=quantities["estimate"][1].T)
        | _along(
            "found",
            found_objective=[each.optimum.objective for each in found],
            found_converged=[np.int8(each.optimum.converged) for each in found],
            found_kept=[np.int8(each is optima.kept) for each in found],
            found_starts=[each.starts for each in found],
            found_from=[each.origin for each in found],
        )
    )


def _search_warnings(optima: Optima) -> list[str]:
    summary = optima.summary()
    warnings = []
    if (gain := summary["gain_over_own_start"]) > SAME_OPTIMUM:
        warnings.append(
            f"The specification's own start leads to an objective worse by {gain:.2f}. Advice and "
            "the assessment in the loop keep to that start, as does a fit with search.starts = 1."
        )
    if 0 < (gap := summary["gap_to_next_optimum"]) < _RIVAL:
        warnings.append(f"Another optimum fits almost as well: its objective is {gap:.2f} higher.")
    lowest = min(each.optimum.objective for each in optima.found)
    if (lead := optima.kept.optimum.objective - lowest) > SAME_OPTIMUM:
        warnings.append(f"A search that did not converge reached an objective lower by {lead:.2f}.")
    return warnings


def _along(*dimensions: str, **arrays: np.ndarray | list) -> Variables:
    return {name: (dimensions, np.asarray(values)) for name, values in arrays.items()}


def _cap_warnings(design: Design, stocks: dict[str, Stock]) -> list[str]:
    capped = {name: design.years[stock.excess[:, 0] > 1e-6] for name, stock in stocks.items()}
    return [
        f"The harvest rate of {name} reaches its cap in {', '.join(map(str, years))}, so the model "
        "takes less than the recorded catch there."
        for name, years in capped.items()
        if years.size
    ]


def _padded(arrays: Iterable[np.ndarray]) -> np.ndarray:
    """Stack arrays of different sizes, with NaN beyond the end of the shorter ones."""
    arrays = list(arrays)
    stacked = np.full((len(arrays), *np.max([array.shape for array in arrays], axis=0)), np.nan)
    for row, array in zip(stacked, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return stacked


def _by_fleet(design: Design, species: str, value: Callable[[int], np.ndarray]) -> np.ndarray:
    """A value for each of the model's fleets, NaN for those that do not catch the species."""
    own = list(design.model.specification.fleet_curves(species))
    values = {fleet: value(position) for position, fleet in enumerate(own)}
    absent = np.full_like(values[own[0]], np.nan)
    return np.array([values.get(fleet, absent) for fleet in design.model.specification.fleets])


def estimated_quantities(
    compiled: Compiled, points: np.ndarray, stocks: dict[str, Stock]
) -> Variables:
    """The quantities that have standard errors, each with the points as its last axis."""
    design = compiled.design
    natural = design.layout.natural(points.T).T
    by_species = [
        _species_quantities(design, name, stocks[name], natural) for name in design.model.species
    ]
    quantities: Variables = {
        name: (("species", *dimensions), _padded(each[name][1] for each in by_species))
        for name, (dimensions, _) in by_species[0].items()
    }
    return quantities | {"estimate": (("parameter",), natural)}


def _species_quantities(design: Design, name: str, stock: Stock, natural: np.ndarray) -> Variables:
    def parameter(key: str) -> np.ndarray:
        matrix, offset = design.layout.blocks[f"species.{name}.{key}"]
        return matrix[0] @ natural + offset[0]

    last = design.years.size - 1
    top = maximum_yield_in(stock, last)
    yields = replacement_yields(stock, last, slice(None))
    alone = [maximum_yield_in(stock, last, fleet) for fleet in range(stock.selectivity.shape[1])]
    unfished = stock.numbers[0] * stock.mass_middle[0] * np.exp(-stock.mortality / 2)
    by_year = {
        "ssb": stock.ssb,
        "recruitment": stock.numbers[:, 0],
        "harvest_rate": stock.harvest_at_age.max(axis=1),
        "depletion": stock.ssb / parameter("k"),
        "ssb_over_ssb_msy": stock.ssb / top.ssb,
        "replacement_yield": yields,
        "total_biomass": (stock.numbers * stock.mass_start).sum(axis=1),
        "recruitment_deviation": stock.deviation,
    }
    single = {
        "k": parameter("k"),
        "steepness": parameter("steepness"),
        "msy": top.msy,
        "ssb_msy": top.ssb,
        "harvest_rate_msy": top.intensity,
        "mean_replacement_yield": yields[last - REPLACEMENT_YEARS : last].mean(axis=0),
        "k_exploitable": (unfished * schedule_in(stock, last).selectivity).sum(axis=0),
    }
    by_fleet = {
        "fleet_msy": _by_fleet(design, name, lambda fleet: alone[fleet].msy),
        "fleet_ssb_msy": _by_fleet(design, name, lambda fleet: alone[fleet].ssb),
        "fleet_harvest_rate_msy": _by_fleet(design, name, lambda fleet: alone[fleet].intensity),
    }
    by_age = _along("age", natural_mortality=stock.mortality)
    return _along("year", **by_year) | _along(**single) | _along("fleet", **by_fleet) | by_age


def _stock_variables(design: Design, found: Evaluation) -> Variables:
    stocks = {name: found.stocks[name] for name in design.model.species}
    curves = [curve for curve, _ in found.selectivity]
    rates = [
        _by_fleet(design, name, stock.fleet_harvest[..., 0].T.__getitem__)
        for name, stock in stocks.items()
    ]
    numbers = _padded(stock.numbers[..., 0] for stock in stocks.values())
    selectivity = _padded(curve[..., 0] for curve in found.selectivity.values())
    labels = [c if curves.count(c) == 1 else f"{c}/{s}" for c, s in found.selectivity]
    return {
        **_along("species", "year", catch=design.model.catch.sum(axis=2).T),
        **_along("species", "year", "age", numbers=numbers),
        **_along("species", "fleet", "year", fleet_harvest_rate=rates),
        **_along("species", recruitment_alpha=[stock.alpha[-1, 0] for stock in stocks.values()]),
        **_along("species", recruitment_beta=[stock.beta[-1, 0] for stock in stocks.values()]),
        **_along("curve", "year", "age", selectivity=selectivity),
        **_along("curve", curve=labels),
    }


def _index_variables(design: Design, found: Evaluation) -> Variables:
    specification = design.model.specification
    parts = design.parts(design.data)
    indices = specification.used_indices
    observed, predicted, sd = np.full((3, len(indices), design.years.size), np.nan)
    for row, name in enumerate(indices):
        span, (seen, log_value, _) = design.spans["index", name], parts["index", name][..., 0]
        observed[row, span] = np.where(seen, np.exp(log_value), np.nan)
        predicted[row, span] = found.indices[name].predicted[:, 0]
        sd[row, span] = np.where(seen, found.indices[name].sd[:, 0], np.nan)
    by_index: dict[str, list] = {
        "index": list(indices),
        "index_q": [found.indices[name].q_new[0] for name in indices],
        "index_q_before_change": [found.indices[name].q_old[0] for name in indices],
        "index_series": [index.series or name for name, index in indices.items()],
        "index_species": [specification.species_label(index) for index in indices.values()],
    }
    by_year = {"index_observed": observed, "index_predicted": predicted, "index_sd": sd}
    return _along("index", **by_index) | _along("index", "year", **by_year)


def _composition_variables(design: Design, found: Evaluation) -> Variables:
    compositions = design.model.specification.used_compositions
    parts = design.parts(design.data)
    if not compositions:
        return {}
    cells = []
    for name, composition in compositions.items():
        observed = parts["proportions", name][..., 0]
        predicted, sigma = (values[..., 0] for values in found.compositions[name])
        rows, groups = np.nonzero(observed.any(axis=1, keepdims=True) & (predicted >= 0))
        p, expected = observed[rows, groups], predicted[rows, groups]
        with np.errstate(all="ignore"):
            weight = expected if composition.likelihood == "predicted" else p
            residual = np.where(p > 0, np.sqrt(weight) * np.log(p / expected) / sigma, np.nan)
            if composition.likelihood == "multinomial":
                size = parts["sample_size", name][rows, 0]
                residual = (p - expected) * np.sqrt(size / (expected * (1 - expected)))
        years = design.years[design.spans["proportions", name]][rows]
        bins = design.groups[name][groups]
        cells.append((np.full(p.size, name), years, bins, p, expected, residual))
    keys = ("composition", "year", "bin", "observed", "predicted", "residual")
    columns = {f"cell_{k}": np.concatenate([c[at] for c in cells]) for at, k in enumerate(keys)}
    return _along("cell", **columns) | _along(
        "composition",
        composition=list(compositions),
        composition_sigma=[found.compositions[name].sigma[0] for name in compositions],
        composition_kind=[each.kind for each in compositions.values()],
    )


def component_names(design: Design, key: tuple[str, str]) -> tuple[str, str]:
    """The name of a term of the likelihood, and of the group in which tables show it."""
    specification, (kind, name) = design.model.specification, key
    if kind == "indices":
        index = specification.indices[name]
        return name, index.group or ("CPUE" if index.fleet else "Survey")
    if kind == "compositions":
        each = specification.compositions[name]
        label = f"{name}_{each.kind}" if name in specification.indices else name
        return label, each.group or f"{'Commercial' if each.fleet else 'Survey'} {each.kind}"
    return (f"recruitment_{name}", "Recruitment") if kind == "recruitment" else (name, "Penalties")


def _likelihood_variables(design: Design, found: Evaluation) -> Variables:
    order = ("indices", "compositions", "recruitment", "penalties")
    keys = sorted(found.terms, key=lambda key: order.index(key[0]))
    names, groups = zip(*(component_names(design, key) for key in keys), strict=True)
    terms = np.array([found.terms[key][0] for key in keys])
    return _along(
        "component",
        component=list(names),
        likelihood=terms * [term_weight(design, key) for key in keys] + 0.0,
        likelihood_unweighted=terms,
        likelihood_group=list(groups),
    )
