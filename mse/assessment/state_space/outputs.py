"""A state-space fit as a dataset, in the layout of `fit.nc`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

from mse.assessment.estimates import completed
from mse.assessment.laplace import over_years, pairs_of
from mse.assessment.optimiser import Optimum
from mse.assessment.state_space.fitting import Fitted, fitted_species
from mse.assessment.state_space.likelihood import PROCESSES, log_numbers_and_f, yearly_terms
from mse.assessment.state_space.model import StateSpaceModel
from mse.assessment.state_space.observations import caught_share, log_catch_scale, spawning_biomass
from mse.io.lowestoft import CATCH

Columns = dict[str, np.ndarray]

_IMAGINARY_STEP = 1e-30  # Im f(x + ih) / h is the derivative, with no rounding from a difference


def yearly_quantities(fitted: Fitted, states: np.ndarray) -> dict[str, np.ndarray]:
    """What states [..., year, state] imply, in thousand tonnes and billions of fish."""
    stock, data = fitted.stock, fitted.design.data
    log_n, f = log_numbers_and_f(fitted.design.structure, states, np)
    numbers = np.exp(log_n)
    (young, old) = stock.mean_f_ages
    caught = caught_share(f, data.mortality + 1e-300, np)  # an age may have neither F nor M
    biomass = {
        "ssb": spawning_biomass(log_n, f, data, np),
        "total_biomass": (numbers * stock.biology["stock_mass"]).sum(axis=-1),
        "fitted_catch": (numbers * caught * stock.biology["catch_mass"]).sum(axis=-1),
    }
    return {name: value * stock.thousand_tonnes for name, value in biomass.items()} | {
        "recruitment": numbers[..., 0] * stock.billions,
        "mean_f": f[..., (stock.ages >= young) & (stock.ages <= old)].mean(axis=-1),
        "harvest_rate": caught.max(axis=-1),
        "numbers": numbers * stock.billions,
        "fishing_mortality": f,
    }


def with_standard_errors(fitted: Fitted) -> dict[str, np.ndarray]:
    """`yearly_quantities` at the mode, each with its `_se` from the states and the parameters."""
    states = fitted.mode.states
    covariance = fitted.mode.total_covariance(fitted.optimum.covariance)
    nudged = states + 1j * _IMAGINARY_STEP * np.eye(states.shape[1])[:, None]
    found: dict[str, np.ndarray] = {}
    with np.errstate(all="ignore"):
        for name, values in yearly_quantities(fitted, nudged).items():
            slopes = values.imag / _IMAGINARY_STEP
            variance = np.einsum("iy...,yij,jy...->y...", slopes, covariance, slopes)
            found |= {name: values[0].real, f"{name}_se": np.sqrt(variance)}
    return found


def scaled_catch(fitted: Fitted) -> np.ndarray:
    """The recorded catch by year, in thousand tonnes, times any factors that the fit estimates."""
    stock, fleet = fitted.stock, fitted.design.structure.fleets[0]
    if not fleet.scales:
        return stock.catch
    catch = stock.series[CATCH]
    factors = np.exp(log_catch_scale(fleet, fitted.mode.theta, fitted.design.data))
    series = stock.series | {CATCH: replace(catch, values=catch.values * factors)}
    return replace(stock, series=series).catch


def fit_state_space(model: StateSpaceModel) -> xr.Dataset:
    fits = fitted_species(model)

    def naming(form: str, species: str) -> Callable[[str], str]:
        return lambda name: form.format(name, species) if len(fits) > 1 else name

    dataset = xr.concat([_by_year(each) for each in fits.values()], "species", join="outer")
    selectivity = dataset["fishing_mortality"] / dataset["fishing_mortality"].max("age")
    dataset["selectivity"] = selectivity.rename(species="curve")
    if not any(each.design.structure.fleets[0].scales for each in fits.values()):
        dataset = dataset.drop_vars("scaled_catch")
    parts = [
        _observations(each, name, naming("{}/{}", name))
        | _parameters(each, naming("species.{1}.{0}", name))
        for name, each in fits.items()
    ]
    for dimension in parts[0]:
        for key in parts[0][dimension]:
            values = np.concatenate([part[dimension][key] for part in parts])
            if len(values):
                dataset[key] = (dimension, "year")[: values.ndim], values

    curves = [naming("{}/{}", name)("fishery") for name in fits]
    dataset = dataset.assign_coords(species=list(fits), curve=curves)
    spans = dict.fromkeys("{}-{}".format(*each.stock.mean_f_ages) for each in fits.values())
    dataset["mean_f"].attrs["ages"] = " and ".join(spans)
    return completed(dataset, model, _joined(list(fits.values())), fit_warnings(fits))


def _estimated(fitted: Fitted) -> np.ndarray:
    """Which parameters are not fixed."""
    return fitted.design.lower < fitted.design.upper


def _joined(fits: list[Fitted]) -> Optimum:
    """The species' optima as one, without the fixed parameters."""
    kept = np.concatenate([_estimated(each) for each in fits])
    x, gradient, on_bound = (
        np.concatenate([getattr(each.optimum, key) for each in fits])[kept]
        for key in ("x", "gradient", "on_bound")
    )
    hessian = block_diag(*(each.optimum.hessian for each in fits))[np.ix_(kept, kept)]
    return Optimum(x, sum(each.optimum.objective for each in fits), gradient, hessian, on_bound)


def verdict_of(fitted: Fitted) -> str:
    """A sentence on one species' convergence."""
    return _joined([fitted]).verdict(list(np.array(fitted.design.names)[_estimated(fitted)]))


def fit_warnings(fits: dict[str, Fitted]) -> list[str]:
    """Sentences on a failed fit, on each parameter that is on a bound, and on other optima."""
    warnings = []
    for species, fitted in fits.items():
        design, optimum = fitted.design, fitted.optimum
        who = f"{species}: " if len(fits) > 1 else ""
        names = np.array(design.names)
        estimate = design.natural(optimum.x)
        if not optimum.converged:
            warnings.append(who + verdict_of(fitted))
        digits = np.where(abs(estimate - 1) < 1e-3, 6, 3)  # a correlation must not read as 1
        warnings += [
            f"{who}{names[at]} is on its bound, {estimate[at]:.{digits[at]}g}. "
            "The standard errors take it as known."
            for at in np.flatnonzero(optimum.on_bound & _estimated(fitted))
        ]
        for rival in fitted.rivals:
            gap = rival[0] - optimum.objective
            other = design.natural(rival[1:])
            moved = np.argsort(-np.abs(rival[1:] - optimum.x))[:3]
            values = ", ".join(f"{names[i]} {other[i]:.2g} (here {estimate[i]:.2g})" for i in moved)
            warnings.append(
                f"{who}The likelihood has another optimum, {gap:.1f} worse, with {values}. "
                "The standard errors do not allow for it."
            )
    return warnings


def _by_year(fitted: Fitted) -> xr.Dataset:
    arrays = with_standard_errors(fitted)
    arrays |= {"catch": fitted.stock.catch, "scaled_catch": scaled_catch(fitted)}
    variables = {name: (("year", "age")[: each.ndim], each) for name, each in arrays.items()}
    return xr.Dataset(variables, {"year": fitted.stock.years, "age": fitted.stock.ages})


def _parameters(fitted: Fitted, named: Callable[[str], str]) -> dict[str, Columns]:
    design, optimum = fitted.design, fitted.optimum
    nudged = design.natural(optimum.x + 1j * _IMAGINARY_STEP * np.eye(optimum.x.size))
    slopes = nudged.imag / _IMAGINARY_STEP
    columns = {
        "parameter": np.array([named(name) for name in design.names]),
        "estimate": nudged[0].real,
        "estimate_se": np.sqrt(np.einsum("ik,ij,jk->k", slopes, optimum.covariance, slopes)),
        "optimum": optimum.x,
        "on_bound": optimum.on_bound.astype(np.int8),
    }
    return {"parameter": {key: values[_estimated(fitted)] for key, values in columns.items()}}


def _observations(fitted: Fitted, species: str, named: Callable[[str], str]) -> dict[str, Columns]:
    """The variables about the data and the likelihood, by their first dimension.

    Each survey at age also stands as an index: its sum over the ages observed in that year.
    """
    stock, design, mode = fitted.stock, fitted.design, fitted.mode
    found = over_years(
        yearly_terms(design.structure), mode.theta, pairs_of(mode.states), design.data
    )
    cells, compositions, indices, components = [], [], [], []
    for (name, series), fleet, own in zip(
        stock.series.items(), design.structure.fleets, design.structure.columns, strict=True
    ):
        label = named(name)
        seen = np.isfinite(series.values)
        terms = found.observation[:, own]
        predicted = np.exp(found.log_predicted[:, own])
        sd = np.exp(found.log_sd[:, own])
        components.append((label, terms.sum(), "Catch" if name == CATCH else "Survey"))
        if fleet.at_age:
            places = np.array(label), stock.years[:, None], series.ages
            grid = np.broadcast_arrays(*places, series.values, predicted, found.residual[:, own])
            cells.append([each[seen] for each in grid])
            compositions.append((label, np.sqrt((sd[seen] ** 2).mean()), "numbers"))
        if name != CATCH:
            known = np.where(seen.any(axis=1), 1.0, np.nan)
            counted = predicted * (seen | np.isnan(known)[:, None])
            total = counted.sum(axis=1)
            errors = counted * sd
            correlation = fleet.correlation_matrix(mode.theta, np)
            spread = np.sqrt((errors @ correlation * errors).sum(axis=1)) / total
            observed = known * np.nansum(series.values, axis=1)
            indices.append((label, name, species, observed, total, known * spread))
    for name, each in zip(PROCESSES, found.process, strict=True):
        components.append((named(name), each.sum(), "Process"))
    laplace = mode.objective - mode.joint + found.imputation.sum()
    components.append((named("laplace"), laplace, "Process"))

    def columns(rows: list, keys: str, join: Callable[[list], np.ndarray] = np.array) -> Columns:
        return {key: join([row[at] for row in rows]) for at, key in enumerate(keys.split())}

    by_component = columns(components, "component likelihood likelihood_group")
    in_cell = "cell_composition cell_year cell_bin cell_observed cell_predicted cell_residual"
    in_index = "index index_series index_species index_observed index_predicted index_sd"
    return {
        "cell": columns(cells, in_cell, np.concatenate),
        "composition": columns(compositions, "composition composition_sigma composition_kind"),
        "index": columns(indices, in_index),
        "component": by_component | {"likelihood_unweighted": by_component["likelihood"]},
    }
