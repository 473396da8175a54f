"""The tables of one fitted assessment, or of several side by side."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mse.assessment.estimates import likelihood
from mse.evaluation.futures import names
from mse.evaluation.summary import species_labels

# Label and format; a quantity by year is taken in the last year.
QUANTITIES = {
    "k": ("Unfished SSB, K", ",.0f"),
    "k_exploitable": ("Unfished exploitable biomass", ",.0f"),
    "steepness": ("Steepness", ".3f"),
    "ssb": ("Current SSB", ",.1f"),
    "ssb_msy": ("B_MSY", ",.1f"),
    "depletion": ("Current SSB / K", ".3f"),
    "ssb_over_ssb_msy": ("Current SSB / B_MSY", ".3f"),
    "msy": ("MSY", ",.1f"),
    "mean_replacement_yield": ("Replacement yield, mean of 5 years", ",.1f"),
    "yield_times_status": ("That yield × SSB / B_MSY", ",.1f"),
    "harvest_rate": ("Current harvest rate", ".3f"),
    "harvest_rate_msy": ("Harvest rate at MSY", ".3f"),
    "mean_f": ("Current mean F", ".3f"),
}
_IGNORED = " (weight 0, not counted)"
_NOT_DATA = ("Recruitment", "Penalties", "Process")


def aic(fit: xr.Dataset) -> float:
    """2 · (the negative log likelihood with its penalties) + 2 · parameters."""
    return 2 * float(fit["objective"]) + 2 * fit.sizes.get("parameter", 0)


def stock_estimates(fit: xr.Dataset) -> pd.DataFrame:
    """Rows of `species, quantity, value, se` for the quantities that the fit has."""
    rows = []
    labels = species_labels(fit)
    for species in names(fit, "species"):
        last = fit.sel(species=species).isel(year=-1)
        if "mean_replacement_yield" in last and "ssb_over_ssb_msy" in last:
            last["yield_times_status"] = last["mean_replacement_yield"] * last["ssb_over_ssb_msy"]
        rows += [
            (labels[species], name, float(last[name]), float(last.get(f"{name}_se", np.nan)))
            for name in QUANTITIES
            if name in last
        ]
    return pd.DataFrame(rows, columns=["species", "quantity", "value", "se"]).dropna(subset="value")


def fit_to_data(fit: xr.Dataset) -> dict[str, float]:
    """The negative log likelihood overall and by group, the number of parameters and the AIC."""
    groups = pd.Series()
    ignored = pd.Series()
    if "likelihood" in fit:
        terms = likelihood(fit)
        unused = (terms["value"] == 0) & (terms["unweighted"] != 0)
        groups = terms[~unused].groupby("group", sort=False)["value"].sum()
        ignored = terms[unused].groupby("group", sort=False)["unweighted"].sum()
        ignored = ignored.add_suffix(_IGNORED)
    other = groups.index.isin(_NOT_DATA)
    subtotal = {"Data, sub-total": groups[~other].sum()} if other.any() else {}
    counts = {"Parameters": fit.sizes.get("parameter", 0), "AIC": aic(fit)}
    overall = {"Overall": float(fit["objective"])}
    return {**overall, **groups[~other], **subtotal, **groups[other], **counts, **ignored}


def _observations(fit: xr.Dataset) -> np.ndarray:
    """Every fitted observation, in an order that does not depend on the names of the series."""
    parts = [np.ravel(fit[name]) for name in ("index_observed", "cell_observed") if name in fit]
    values = np.concatenate([np.empty(0), *parts])
    return np.sort(values[np.isfinite(values)])


def _weights(fit: xr.Dataset) -> dict[str, float]:
    if "likelihood_unweighted" not in fit:
        return {}
    terms = likelihood(fit).query("unweighted != 0")
    return dict(zip(terms["component"], terms["value"] / terms["unweighted"], strict=True))


def why_not_comparable(fit: xr.Dataset, base: xr.Dataset) -> str:
    """Why a fit's AIC cannot be set against the base's; empty if nothing stored says so."""
    if fit.attrs.get("model") != base.attrs.get("model"):
        return "is another kind of model"
    ours = _observations(fit)
    theirs = _observations(base)
    if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-9, atol=0):
        return "fits other data"
    own = _weights(fit)
    other = _weights(base)
    if any(not np.isclose(own[name], other[name]) for name in own.keys() & other.keys()):
        return "weights the data differently"
    if not fit["converged"]:
        return "did not converge"
    return "" if base["converged"] else "is set against a fit that did not converge"


def likelihood_comparison(fits: Sequence[xr.Dataset], labels: Sequence[str]) -> pd.DataFrame:
    """Components down and fits across. ΔAIC is from the first fit, where comparable."""
    columns = [fit_to_data(fit) for fit in fits]
    closing = ["Data, sub-total", *_NOT_DATA, "Parameters", "AIC"]
    rows = list(dict.fromkeys(row for column in columns for row in column))
    rows.sort(key=lambda row: closing.index(row) if row in closing else -1)
    table = pd.DataFrame(columns, index=list(labels), columns=rows, dtype=float).T
    if len(fits) > 1:
        table.loc["ΔAIC"] = [
            np.nan if why_not_comparable(fit, fits[0]) else aic(fit) - aic(fits[0]) for fit in fits
        ]
    return table.sort_index(key=lambda names: names.str.endswith(_IGNORED), kind="stable")


def estimate_comparison(
    fits: Sequence[xr.Dataset], labels: Sequence[str], column: str = "value"
) -> pd.DataFrame:
    """(species, quantity) down and fits across, of `value` or `se`."""
    each = [stock_estimates(fit).set_index(["species", "quantity"])[column] for fit in fits]
    table = pd.concat(each, axis=1, keys=list(labels), sort=False)
    stocks = list(dict.fromkeys(table.index.get_level_values(0)))
    order = list(QUANTITIES)
    rows = sorted(table.index, key=lambda row: (stocks.index(row[0]), order.index(row[1])))
    return table.loc[rows]


def parameters(fit: xr.Dataset) -> pd.DataFrame:
    table = pd.DataFrame({"Parameter": names(fit, "parameter")})
    table["Estimate"] = fit["estimate"].to_numpy()
    if "estimate_se" in fit:
        table["Standard error"] = fit["estimate_se"].to_numpy()
    if "on_bound" in fit:
        table["On a bound"] = np.where(fit["on_bound"], "yes", "")
    return table
