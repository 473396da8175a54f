"""What screening measures in a fit to the real data."""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse.assessment.aspm.model import Model
from mse.assessment.diagnostics.residuals import fitted_compositions, fitted_indices, runs_test
from mse.assessment.models import AnyModel, fit
from mse.assessment.tabled.model import TabledModel
from mse.runtime.cache import Arrays, cached, code_version, digest
from mse.simulation.screening.checks import FEWEST_SAMPLES, Measure, Thresholds, adjusted

_CODE = ("runtime/jax_setup.py", "assessment", "simulation/screening")
_RECENT_YEARS = 10  # samples that ended before these say nothing of the misfit today


class Measured(NamedTuple):
    """Fits with the same `data` can be compared by `misfit`, the data's negative log-likelihood."""

    measures: list[Measure]
    data: str
    misfit: float


def measured(model: AnyModel, thresholds: Thresholds) -> Measured:
    """Through the cache. It needs only what conditioning has fitted and compiled."""
    if isinstance(model, TabledModel):  # which was fitted elsewhere
        return Measured([], "", np.nan)

    def compute() -> Arrays:
        fitted = fit(model)
        measures = list(fit_measures(fitted, model, thresholds))
        return {"json": np.array(json.dumps([measures, *_likelihood(fitted, model)]))}

    choices = thresholds.model_dump_json(include={"absolute_surveys", "age_samples", "age_share"})
    key = digest(model.to_json(), choices, code_version(*_CODE))
    measures, data, misfit = json.loads(str(cached("screening", key, compute)["json"]))
    return Measured([Measure(*each) for each in measures], data, misfit)


def fit_measures(fitted: xr.Dataset, model: AnyModel, thresholds: Thresholds) -> Iterator[Measure]:
    yield Measure("convergence", float(fitted["converged"]))
    bound = fitted["parameter"].to_numpy()[fitted["on_bound"].to_numpy() == 1]
    yield Measure("parameters_on_bounds", bound.size, detail=", ".join(bound))
    stated = set()
    if isinstance(model, Model):
        yield from _capped_years(fitted, model)
        yield from _survey_q(fitted, model, thresholds.absolute_surveys)
        indices = model.specification.used_indices
        stated = {name for name, index in indices.items() if index.sigma != "estimated"}
    yield from index_residuals(fitted, stated)
    yield from age_misfit(fitted, thresholds)


def _capped_years(fitted: xr.Dataset, model: Model) -> Iterator[Measure]:
    from mse.assessment.aspm.fitting import compile_model  # loads JAX

    stocks = compile_model(model).evaluate(fitted["optimum"].to_numpy()[:, None]).stocks
    for species in model.species:
        years = model.years[stocks[species].excess[:, 0] > 1e-6]
        yield Measure("harvest_at_cap", years.size, species, ", ".join(map(str, years)))


def _survey_q(fitted: xr.Dataset, model: Model, named: list[str] | None) -> Iterator[Measure]:
    """Unless they are named, surveys of biomass with sampling CVs are taken to be absolute."""
    for name, _ in fitted_indices(fitted):
        index = model.specification.indices[name]
        if named is None:
            absolute = index.selectivity is not None and index.sigma in ("cv", "cv-lognormal")
        else:
            absolute = name in named or index.series in named
        if absolute and (index.q is None or index.q.value is None):
            yield Measure("survey_q", float(fitted["index_q"].sel(index=name)), name)


def index_residuals(fitted: xr.Dataset, stated: set[str]) -> Iterator[Measure]:
    """Only the indices in `stated` have an s.d. that does not just follow their residuals."""
    runs = []
    for name, ratios in fitted_indices(fitted):
        logs = np.log(ratios[ratios > 0])
        if logs.size < FEWEST_SAMPLES:
            continue
        test = runs_test(logs.to_numpy())
        if name in stated:
            standard = logs / fitted["index_sd"].sel(index=name).to_pandas()
            yield Measure("residual_size", float(np.sqrt((standard**2).mean())), name)
        else:
            yield Measure("residual_sd", test["rmse"], name)
        if np.isfinite(test["p"]):
            runs.append(Measure("residual_runs", test["p"], name))
    yield from adjusted(runs)


def age_misfit(fitted: xr.Dataset, thresholds: Thresholds) -> Iterator[Measure]:
    """Σ observed / Σ predicted proportions, over the last samples of each recent composition."""
    for name, _, cells in fitted_compositions(fitted):
        years = np.unique(cells["year"])[-thresholds.age_samples :]
        ended = years[-1] <= int(fitted["year"][-1]) - _RECENT_YEARS
        if ended or years.size < min(FEWEST_SAMPLES, thresholds.age_samples):
            continue
        cells = cells[cells["year"].isin(years)]
        amounts = cells[["observed", "predicted"]]
        shares = amounts / amounts.groupby(cells["year"]).transform("sum")
        means = shares.groupby(cells["bin"]).sum() / years.size
        means = means[means.max(axis=1) >= thresholds.age_share]
        for group, ratio in (means["observed"] / means["predicted"]).items():
            yield Measure("age_misfit", float(ratio), f"{name}/{group:g}")


def _likelihood(fitted: xr.Dataset, model: AnyModel) -> tuple[str, float]:
    """A hash of the observations and of how they are weighed, and their negative log-likelihood.

    A production model's priors and penalties are left out, since they lack their constants.
    """

    def described(values: pd.Series, *settings: object) -> str:
        return repr(([f"{value:.8g}" for value in values.dropna()], settings))

    indices = {
        name: fitted["index_observed"].sel(index=name).to_series()
        for name, _ in fitted_indices(fitted)
    }
    samples = {name: cells["observed"] for name, _, cells in fitted_compositions(fitted)}
    if not isinstance(model, Model):
        parts = [described(values) for values in (*indices.values(), *samples.values())]
        return digest("state-space", *sorted(parts)), float(fitted["objective"])
    specification = model.specification
    parts = [described(v, specification.indices[name].weight) for name, v in indices.items()]
    for name, values in samples.items():
        each = specification.compositions[name]
        parts.append(described(values, each.weight, each.likelihood, each.sample_size))
    # The terms of the data come first.
    count = len(specification.used_indices) + len(specification.used_compositions)
    return digest(*sorted(parts)), float(fitted["likelihood"].to_numpy()[:count].sum())
