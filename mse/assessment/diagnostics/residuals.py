"""Runs tests of the residuals of any kind of model, from its stored fit."""

from collections.abc import Iterator
from math import comb

import numpy as np
import pandas as pd
import xarray as xr

SIGNIFICANCE = 0.05


def runs_probability(runs: int, above: int, below: int) -> float:
    """The exact chance of so few runs, or fewer, if the signs were in random order.

    Of the C(n₊ + n₋, n₊) orders, those with i runs of one sign and j of the other number
    C(n₊ − 1, i − 1) · C(n₋ − 1, j − 1), where |i − j| ≤ 1 (Wald and Wolfowitz 1940).
    """
    if not above or not below:
        return 1.0
    orders = sum(
        comb(above - 1, i - 1) * comb(below - 1, j - 1)
        for count in range(2, runs + 1)
        for i, j in ((count // 2, count - count // 2), (count - count // 2, count // 2))
    )
    return orders / comb(above + below, above)


def runs_test(residuals: np.ndarray) -> dict[str, float]:
    """The test of residuals in time order. Its p is NaN if no order of these signs could fail."""
    signs = np.sign(residuals[residuals != 0])
    above = int((signs > 0).sum())
    below = int((signs < 0).sum())
    runs = int((np.diff(signs) != 0).sum()) + bool(signs.size)
    p = np.nan
    if not above or not below:
        # Order says nothing, but one long run is the worst pattern of all: a sign test judges it.
        p = chance if (chance := 2 * 0.5**signs.size) < SIGNIFICANCE else np.nan
    elif runs_probability(2, above, below) < SIGNIFICANCE:
        p = runs_probability(runs, above, below)
    return {
        "observations": residuals.size,
        "count": runs,
        "expected": 1 + 2 * above * below / signs.size if signs.size else np.nan,
        "p": p,
        "mean": float(residuals.mean()),
        "rmse": float(np.sqrt(np.mean(residuals**2))),
    }


def is_ignored(fit: xr.Dataset, name: str, kind: str = "") -> bool:
    """Whether an index, or a composition of that kind, is in the model with a weight of zero."""
    components = list(fit["component"].to_numpy()) if "likelihood_unweighted" in fit else []
    for label in (f"{name}_{kind}", name):
        if label in components:
            at = components.index(label)
            return bool(fit["likelihood"][at] == 0 and fit["likelihood_unweighted"][at] != 0)
    return False


def fitted_indices(fit: xr.Dataset) -> Iterator[tuple[str, pd.Series]]:
    """The name of each index that has weight, and its observed / fitted by year."""
    indices = list(map(str, fit["index"].to_numpy())) if "index_observed" in fit else []
    for at, name in enumerate(indices):
        if not is_ignored(fit, name):
            ratios = fit["index_observed"][at] / fit["index_predicted"][at]
            yield name, ratios.to_series()


def fitted_compositions(fit: xr.Dataset) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Name, kind and cells (`year, bin, observed, predicted`) of each that has weight."""
    if "cell_composition" not in fit:
        return
    keys = ("composition", "year", "bin", "observed", "predicted")
    cells = pd.DataFrame({key: fit[f"cell_{key}"].to_numpy() for key in keys}).dropna()
    for name, rows in cells.groupby("composition", sort=False):
        kind = str(fit["composition_kind"].sel(composition=name).item())
        if not is_ignored(fit, name, kind):
            yield name, kind, rows


def _series(fit: xr.Dataset) -> Iterator[tuple[str, str, pd.Series]]:
    """Name, kind and observed / fitted by year: each fitted index, and mean age or length."""
    for name, ratios in fitted_indices(fit):
        yield name, "index", ratios
    for name, kind, rows in fitted_compositions(fit):
        amounts, years = rows[["observed", "predicted"]], rows["year"]
        means = amounts.mul(rows["bin"], axis=0).groupby(years).sum() / amounts.groupby(years).sum()
        words = "mean length" if kind == "lengths" else "mean age"
        yield name, words, means["observed"] / means["predicted"]


def residuals(fit: xr.Dataset) -> xr.Dataset:
    """The runs tests' part of `diagnostics.nc`."""
    rows, by_year = [], []
    for name, kind, ratios in _series(fit):
        logs = np.log(ratios[ratios > 0].sort_index())
        if logs.size:
            rows.append({"series": name, "kind": kind, **runs_test(logs.to_numpy())})
            by_year.append(logs.reindex(fit["year"].to_numpy()).to_numpy())
    if not rows:
        return xr.Dataset()
    tests = xr.Dataset({f"runs_{key}": ("test", [row[key] for row in rows]) for key in rows[0]})
    return tests.assign(runs_residual=(("test", "year"), np.array(by_year)))
