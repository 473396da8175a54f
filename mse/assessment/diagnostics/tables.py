"""The diagnostics as tidy tables. A dataset gives the tables of the parts that it holds."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import binom, chi2

from mse.assessment.diagnostics.residuals import SIGNIFICANCE

SAME_OPTIMUM = 0.01  # objectives closer than this count as one
PROFILE_RISE = float(chi2.ppf(0.95, 1)) / 2


def _tidy(**columns: xr.DataArray) -> pd.DataFrame:
    """A row for each cell of the first array, with its coordinates before the columns."""
    order = list(next(iter(columns.values())).dims)
    table = xr.Dataset(columns).to_dataframe(order).reset_index()
    return table.rename(columns={"retrospective_quantity": "quantity", "profiled": "parameter"})


def _headline(found: xr.Dataset, name: str) -> dict[str, xr.DataArray]:
    quantities = map(str, found["quantity"].values)
    return {each: found[name].sel(quantity=each, drop=True) for each in quantities}


def runs_tests(found: xr.Dataset) -> pd.DataFrame:
    keys = ("series", "kind", "observations", "count", "expected", "p", "mean", "rmse")
    table = pd.DataFrame({key: found[f"runs_{key}"].to_numpy() for key in keys})
    cases = [table["p"].isna(), table["p"] < SIGNIFICANCE]
    table["result"] = np.select(cases, ["too short", "fail"], "pass")
    return table.rename(columns={"count": "runs", "expected": "expected_runs"})


def retrospective(found: xr.Dataset) -> pd.DataFrame:
    table = _tidy(value=found["retrospective"], converged=found["peel_converged"])
    return table.dropna(subset="value")


def mohns_rho(found: xr.Dataset) -> pd.DataFrame:
    counted = found["retrospective_error"].where(found["peel_converged"] == 1)[1:]
    return _tidy(rho=found["mohns_rho"], peels=counted.count("peel"))


def profile(found: xr.Dataset) -> pd.DataFrame:
    """A row for each point and species. `change` is the objective less that of the fit."""
    figures = _headline(found, "profile")
    table = _tidy(
        value=found["profile_value"].broadcast_like(figures["k"]),
        objective=found["profile_objective"],
        change=found["profile_objective"] - found["objective"],
        converged=found["profile_converged"],
        **figures,
    )
    return table.drop(columns="point")


def profile_components(found: xr.Dataset) -> pd.DataFrame:
    terms = found["profile_likelihood"]
    table = _tidy(
        likelihood=terms,
        change=terms - found["likelihood"],
        value=found["profile_value"],
        group=found["likelihood_group"],
        converged=found["profile_converged"],
    )
    return table[["parameter", "value", "component", "group", "likelihood", "change", "converged"]]


def likelihood_limits(values: np.ndarray, objective: np.ndarray) -> tuple[float, float]:
    """Where a profile last passes 1.92 above its least, on each side; NaN if it ends below that.

    The square root of the rise is interpolated, since it is a straight line for a parabola.
    """
    if not values.size:
        return np.nan, np.nan
    if 0 < (low := int(objective.argmin())) < values.size - 1:
        # The least lies between points, at the vertex of the parabola through the lowest three.
        near = np.s_[low - 1 : low + 2]
        a, b, c = np.polyfit(values[near] - values[low], objective[near], 2)
        if a > 0 and b**2 / (4 * a) > 1e-9:
            at = np.searchsorted(values, vertex := values[low] - b / (2 * a))
            values = np.insert(values, at, vertex)
            objective = np.insert(objective, at, c - b**2 / (4 * a))
    root = np.sqrt(objective - objective.min())
    level = np.sqrt(PROFILE_RISE)
    inside = np.flatnonzero(root <= level)
    lower, upper = (
        float(np.interp(level, root[[last, beyond]], values[[last, beyond]]))
        if 0 <= beyond < values.size
        else np.nan
        for last, beyond in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1))
    )
    return lower, upper


def profile_limits(found: xr.Dataset) -> pd.DataFrame:
    """For each parameter: its value in the fit, the profile's best and its 95% limits."""
    rows = []
    for name in found["profiled"].to_numpy():
        own = found.sel(profiled=name)
        good = own["profile_converged"].to_numpy() == 1
        values = own["profile_value"].to_numpy()[good]
        objective = own["profile_objective"].to_numpy()[good]
        lower, upper = likelihood_limits(values, objective)
        rows.append(
            {
                "parameter": name,
                "estimated": int(own["profile_estimated"]),
                "fitted": float(own["profile_fitted"]),
                "best": values[objective.argmin()] if good.any() else np.nan,
                "lower": lower,
                "upper": upper,
                "gain": max(float(found["objective"]) - objective.min(initial=np.inf), 0.0),
                "failed": int((~good).sum()),
            }
        )
    return pd.DataFrame(rows)


def jitter_outcomes(found: xr.Dataset) -> xr.DataArray:
    """For each start: `better` or `same` by its objective alone, else `worse` or `failed`."""
    change = found["jitter_objective"] - found["objective"]
    cases = [change < -SAME_OPTIMUM, change <= SAME_OPTIMUM, found["jitter_converged"] == 1]
    return change.copy(data=np.select(cases, ["better", "same", "worse"], "failed"))


def jitter(found: xr.Dataset) -> pd.DataFrame:
    figures = _headline(found, "jitter")
    return _tidy(
        objective=found["jitter_objective"].broadcast_like(figures["k"]),
        change=found["jitter_objective"] - found["objective"],
        outcome=jitter_outcomes(found),
        **figures,
    )


def _fitted(found: xr.Dataset, quantity: str, species: str, suffix: str = "") -> float:
    """A headline figure of the fit, in the last year if it has years."""
    return float(found[quantity + suffix].sel(species=species).to_numpy().ravel()[-1])


def self_test(found: xr.Dataset) -> pd.DataFrame:
    """Relative errors. The median's 95% limits are order statistics, from the binomial."""
    rows = []
    for quantity, errors in _headline(found, "self_test_error").items():
        for species in found["species"].to_numpy():
            own = errors.sel(species=species).to_series().dropna().sort_values()
            if own.size and not own.any():
                continue  # a fixed parameter
            rank = int(binom.ppf(0.025, own.size, 0.5)) if own.size else 0
            rows.append(
                {
                    "quantity": quantity,
                    "species": species,
                    "truth": _fitted(found, quantity, species),
                    "median_error": own.median(),
                    "median_lower": own.iloc[rank - 1] if rank else np.nan,
                    "median_upper": own.iloc[-rank] if rank else np.nan,
                    "median_absolute_error": own.abs().median(),
                    "q05": own.quantile(0.05),
                    "q95": own.quantile(0.95),
                    "refits": own.size,
                }
            )
    return pd.DataFrame(rows)


def _quantiles(draws: xr.DataArray) -> dict[str, xr.DataArray]:
    levels = {"q025": 0.025, "q05": 0.05, "median": 0.5, "q95": 0.95, "q975": 0.975}
    return {name: draws.quantile(at, "draw").drop_vars("quantile") for name, at in levels.items()}


def mcmc(found: xr.Dataset) -> pd.DataFrame:
    """The headline figures: the fit's estimate and standard error, and posterior quantiles."""
    table = _tidy(**_quantiles(found["mcmc"]))
    pairs = list(zip(table["quantity"], table["species"], strict=True))
    table.insert(2, "estimate", [_fitted(found, *pair) for pair in pairs])
    table.insert(3, "se", [_fitted(found, *pair, "_se") for pair in pairs])
    return table


def mcmc_parameters(found: xr.Dataset) -> pd.DataFrame:
    return _tidy(
        estimate=found["estimate"],
        se=found["estimate_se"],
        **_quantiles(found["mcmc_estimate"]),
        r_hat=found["mcmc_r_hat"],
        effective_size=found["mcmc_effective_size"],
    )


# Each table, with a variable that shows that its part was run.
TABLES = {
    runs_tests: "runs_p",
    mohns_rho: "mohns_rho",
    retrospective: "retrospective",
    profile_limits: "profile",
    profile: "profile",
    profile_components: "profile",
    jitter: "jitter",
    self_test: "self_test_error",
    mcmc: "mcmc",
    mcmc_parameters: "mcmc",
}


def diagnostic_tables(found: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Every table that the diagnostics hold, by the stem of its CSV file."""
    return {make.__name__: make(found) for make, needed in TABLES.items() if needed in found}
