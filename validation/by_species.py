"""The hakes apart and together, beside Kathena et al. (2016) and the production models."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from mse.assessment.models import fit
from mse.importers import import_study
from mse.importers.namibian.state_space import PAPER_YEARS, SPECIFICATION
from mse.io.nh_dat import SURVEY
from validation.rows import Figure, Row

Fits = dict[str, xr.Dataset]  # by stock

_STOCKS = {"combined": "both together", "capensis": "*M. capensis*", "paradoxus": "*M. paradoxus*"}
_SPECIES = ("capensis", "paradoxus")
_PERIOD = "{}-{}".format(*PAPER_YEARS)
_PARAMETERS = {
    "fishing.sd": "ln σ_F",
    "recruitment.sd": "ln σ_R",
    "survival.sd": "ln σ_S",
    "catch.sd": "ln σ_catch",
    f"surveys.{SURVEY}.sd": "ln σ_survey",
    "fishing.rho": "ρ",
}
# The paper's Table 1, in the order of _PARAMETERS. On a bound there is no standard error.
_ESTIMATES = {
    "combined": (-0.05, -1.65, -4.00, -1.21, 0.12, 0.84),
    "capensis": (-0.59, -1.72, -4.00, -0.47, 0.34, 0.80),
    "paradoxus": (-0.52, -1.36, -4.00, -0.36, -0.01, 0.94),
}
_ERRORS = {
    "combined": (0.18, 0.41, None, 0.21, 0.06, 0.06),
    "capensis": (0.26, 0.54, None, 0.11, 0.06, 0.10),
    "paradoxus": (0.28, 0.41, None, 0.10, 0.07, 0.05),
}


def _converged(*fits: xr.Dataset) -> bool:
    return all(each["converged"] for each in fits)


def parameter_rows(case: str, stock: str, found: xr.Dataset) -> Iterator[Row]:
    """The estimates, and then their standard errors."""
    estimates, errors = [], []
    for at, (name, label) in enumerate(_PARAMETERS.items()):
        own = found.sel(parameter=name)
        value = float(own["estimate"])
        error = np.nan if own["on_bound"] else float(own["estimate_se"])
        if name.endswith(".sd"):
            error /= value
            value = np.log(value)
        estimates.append(Figure(label, _ESTIMATES[stock][at], value, ".2f"))
        errors.append(Figure(label, _ERRORS[stock][at], error, ".2f"))
    estimates.append(Figure("objective", None, float(found["objective"]), ".1f"))
    yield Row(case, estimates, converged=_converged(found), table="parameters")
    yield Row(case, errors, converged=_converged(found), table="errors")


def stock_row(case: str, *fits: xr.Dataset) -> Row:
    """SSB, its CV and its trend, of one fit or of the sum of independent ones; and mean F."""
    ssb = np.sum([each["ssb"].to_numpy()[0] for each in fits], axis=0)
    error = np.sqrt(sum(float(each["ssb_se"][0, -1]) ** 2 for each in fits))
    figures = [
        Figure("first SSB", None, ssb[0], ".0f"),
        Figure("last SSB", None, ssb[-1], ".0f"),
        Figure("CV of last SSB", None, error / ssb[-1], ".2f"),
        Figure("last SSB over 5 years before", None, ssb[-1] / ssb[-6], ".2f"),
    ]
    if len(fits) == 1:
        f = fits[0]["mean_f"].to_numpy()[0]
        figures += [
            Figure("mean F", None, f.mean(), ".2f"),
            Figure("last F", None, f[-1], ".2f"),
            Figure("CV of last F", None, float(fits[0]["mean_f_se"][0, -1]) / f[-1], ".2f"),
        ]
    return Row(case, figures, converged=_converged(*fits), table="stocks")


def paper_rows(best: Fits, steady: Fits) -> Iterator[Row]:
    """The paper's years. A steady fit is listed where it is not the best."""
    for stock, label in _STOCKS.items():
        shown = {label: best[stock]}
        if steady[stock]["objective"] - best[stock]["objective"] > 1e-3:
            shown[f"{label}, steady"] = steady[stock]
        for case, found in shown.items():
            yield from parameter_rows(case, stock, found)
            yield stock_row(case, found)
    yield stock_row("sum of the two", *(best[stock] for stock in _SPECIES))
    yield stock_row("sum of the two, steady", *(steady[stock] for stock in _SPECIES))


def status_row(case: str, found: xr.Dataset) -> Row:
    ssb = found["ssb"].to_numpy()
    first, last = found["year"].to_numpy()[[0, -1]]
    rate = float(found["harvest_rate"][-5:].mean())
    figures = [
        Figure(f"SSB in {last}", None, ssb[-1], ".0f"),
        Figure(f"over {first}", None, ssb[-1] / ssb[0], ".2f"),
        Figure("harvest rate, last 5 years", None, rate, ".2f"),
    ]
    for key, label in (("depletion", "SSB/K"), ("ssb_over_ssb_msy", "SSB/B_MSY")):
        if key in found:
            figures.append(Figure(label, None, float(found[key][-1]), ".2f"))
    return Row(case, figures, converged=_converged(found), table="status")


def status_rows(all_years: Fits, study: Path) -> Iterator[Row]:
    for file in ("combined.toml", "two-species.toml"):
        production = fit(study / "operating_models" / file)
        for stock in production["species"].to_numpy():
            ours = all_years[stock].sel(species=stock)
            theirs = production.sel(species=stock, year=ours["year"])
            yield status_row(f"{_STOCKS[stock]}, state-space", ours)
            yield status_row(f"{_STOCKS[stock]}, ASPM", theirs)


def comparison(reference: Path) -> Iterator[Row]:
    """Import the 2026 files, and fit every model."""
    files = reference / "namibian-hake"
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch)
        import_study(
            files / "m26/nh.dat",
            survey=files / "data/CapeHakes.csv",
            by_species=files / "by-species",
            out=study,
        )

        def fits(case: str) -> Fits:
            return {stock: fit(study / SPECIFICATION, f"{stock}_{case}") for stock in _STOCKS}

        yield from paper_rows(fits(_PERIOD), fits(f"{_PERIOD}+steady"))
        yield from status_rows(fits("all-years"), study)
