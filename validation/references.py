"""Comparisons with other programs. Their files are read in place; only gaps are reported."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import mse
from mse.assessment import mcmc
from mse.assessment.aspm.fitting import compile_model, optimum_of, search
from mse.assessment.aspm.model import Model
from mse.assessment.optimiser import Optimum, minimise
from mse.management.smoother import fit_smoother
from validation.optima import jittered
from validation.rows import GAP, Figure, Row, relative_gap

ADMB_MODELS = ("m0", "m1", "m2", "m3", "m4", "m5", "m6", "m26")

# Table 2 of Kathena and Ianelli (2024): the objective, and then its components.
COMPONENTS = ("CPUE", "Survey", "Commercial ages", "Survey ages", "Recruit index", "Recruitment")
TABLE_2 = {
    "m0": (-42, -47, -32, -124, 90, 68, 15),
    "m1": (-25, -49, -21, -116, 95, 69, 14),
    "m2": (30, -46, -18, -68, 113, 73, 9),
    "m3": (-36, -45, -31, -126, 86, 69, 16),
    "m4": (-44, -44, -30, -133, 91, 67, 17),
    "m5": (-50, -47, -32, -124, 90, 68, 7),
}

SAM_STOCKS = (
    *("winter-flounder", "yellowtail", "blue-whiting", "saithe", "arctic-haddock"),
    *("codIN3Ben", "celtic-herring", "turbot"),
)

_REGIONS = ["CGOA*", "EGOA*", "WGOA*"]
_REMA_SETTINGS: dict[str, dict[str, Any]] = {
    "ex_ebsshelf_orox_zeros_small_constant": {"zeros": (0.01, 1.5)},
    "ex_goa_sst_biomass_extra_cv": {"process_error_groups": _REGIONS, "extra_cv": True},
    "ex_goa_sst_cpue": {
        "process_error_groups": _REGIONS,
        "cpue_strata": {region.rstrip("*"): region for region in _REGIONS},
        "shared_q": True,
    },
    "hake_both_sharedPE_d2024_e2024": {"shared_process_error": True},
    "hake_paradoxus_d2024_e2025": {"end_year": 2025},
}


def admb_results(folder: Path) -> pd.DataFrame:
    """`value`, `ymin` and `ymax`, by variable and year."""
    results = pd.read_csv(folder / "nh_out.csv", skipinitialspace=True)
    return results.set_index(["Variable", "Year"]).sort_index()


def admb_gaps(fit: xr.Dataset, folder: Path) -> list[Figure]:
    ours = fit.isel(species=0)
    theirs = admb_results(folder)
    ssb = theirs.loc["SSB"]
    # The limits are value · exp(±2·√ln(1 + cv²)).
    cv = np.sqrt(np.expm1((np.log(ssb["ymax"] / ssb["ymin"]) / 4) ** 2))
    yields = np.abs(ours["replacement_yield"].to_numpy() - theirs.loc["RY", "value"]).max()
    return [
        relative_gap("SSB", ours["ssb"], ssb["value"], 1e-4),
        relative_gap("recruitment", ours["recruitment"], theirs.loc["R", "value"], 1e-4),
        relative_gap("s.e. of SSB", ours["ssb_se"], cv * ssb["value"], 0.01),
        Figure("RY (absolute)", None, yields, GAP, between=(0, 0.01)),
        relative_gap("SSB/B_MSY", ours["ssb_over_ssb_msy"], theirs.loc["B_Bmsy", "value"]),
    ]


def table_2(fit: xr.Dataset, name: str) -> list[Figure]:
    """The report gives the recruit index before its weight of 0, and the rest after theirs."""
    groups = fit["likelihood_group"]
    terms = fit["likelihood"].where(groups != "Recruit index", fit["likelihood_unweighted"])
    ours = [fit["objective"], *(terms.where(groups == group).sum() for group in COMPONENTS)]
    labels = ("total", *COMPONENTS)
    return [
        Figure(label, published, float(value), ".1f", 0.5)
        for label, published, value in zip(labels, TABLE_2[name], ours, strict=True)
    ]


def official_optimum_of_m4(model: Model) -> Optimum:
    """Our search, led into the valley in which the official run of m4 ended, and let go there."""
    compiled = compile_model(model)
    layout = compiled.design.layout
    lower = compiled.design.layout.lower.copy()
    lower[layout.names.index("selectivity.fishery.decline.1998")] = 0.09
    start = np.maximum(optimum_of(model).x, lower)
    return search(compiled, start=minimise(compiled.objective(), start, lower, layout.upper).x)


def ssb_at(model: Model, points: np.ndarray) -> np.ndarray:
    """The first species' SSB [year, point]."""
    return compile_model(model).evaluate(points).stocks[model.species[0]].ssb


def admb(reference: Path) -> Iterator[Row]:
    for name in ADMB_MODELS:
        folder = reference / "namibian-hake" / name
        model = mse.load_model(folder / "nh.dat")
        fit = mse.fit(model)
        cause = "ADMB stops short of B_MSY." if name != "m4" else "A different local optimum."
        gaps = admb_gaps(fit, folder)
        if name == "m4":  # its one target is 0.5% in SSB
            gaps = [
                replace(gap, between=(0, 0.005) if gap.label == "SSB" else None) for gap in gaps
            ]
        yield Row(name, gaps, cause, bool(fit["converged"]))
        if name in TABLE_2:
            cause = "The report rounds." if name != "m4" else cause
            yield Row(name, table_2(fit, name), cause, table="likelihood")
        if name == "m0":
            posterior = mcmc.sample(model)
            median = np.median(ssb_at(model, posterior.draws)[-1])
            figures = [
                Figure("median last SSB", None, median, ".0f", between=(0.95 * 565, 1.05 * 565)),
                Figure("largest R-hat", None, posterior.r_hat.max(), between=(0, 1.01)),
            ]
            yield Row("m0, MCMC", figures, "", posterior.mixed, "searches")
        if name == "m4":
            local = official_optimum_of_m4(model)
            theirs = admb_results(folder).loc["SSB", "value"]
            figures = [
                relative_gap("SSB", ssb_at(model, local.x[:, None])[:, 0], theirs, 0.005),
                Figure("objective", None, local.objective, ".2f"),
            ]
            cause = "The optimum is shallow, and ADMB's parameters stop short of their bounds."
            yield Row("m4, started near ADMB's result", figures, cause, local.converged, "searches")
            best = min(each.objective for each in jittered(model, 10) if each.converged)
            figures = [
                Figure("usual start", None, float(fit["objective"]), ".2f"),
                Figure("best of 10 jittered", None, best, ".2f"),
            ]
            yield Row(
                "m4, objective", figures, "The likelihood has several optima.", table="searches"
            )


def rema(reference: Path) -> Iterator[Row]:
    for folder in sorted((reference / "rema").iterdir()):
        settings = _REMA_SETTINGS.get(folder.name, {})
        if (folder / "input_cpue.csv").exists():
            settings = {**settings, "cpue": folder / "input_cpue.csv"}
        fit = fit_smoother(folder / "input_biomass.csv", **settings)
        theirs = pd.read_csv(folder / "biomass_by_strata.csv")
        objective = abs(fit.objective - pd.read_csv(folder / "fit.csv")["objective"][0])
        figures = [
            relative_gap("biomass", fit.biomass["biomass"], theirs["pred"], 1e-4),
            relative_gap(
                "limits", fit.biomass[["lower", "upper"]], theirs[["pred_lci", "pred_uci"]], 1e-4
            ),
            Figure("objective (absolute)", None, objective, GAP),
        ]
        yield Row(folder.name, figures, "The optimisers' tolerances.", fit.converged)


def sam(reference: Path) -> Iterator[Row]:
    folder = reference / "sam" / "nscod"
    fit = mse.fit(folder / "input").isel(species=0)
    theirs = pd.read_csv(folder / "summary.csv").set_index("quantity")
    ssb = theirs.loc["ssb"]
    objective = abs(float(fit["objective"]) - pd.read_csv(folder / "fit.csv")["objective"][0])
    figures = [
        relative_gap("SSB", 1e3 * fit["ssb"], ssb["estimate"], 1e-3),
        relative_gap(
            "recruitment", 1e6 * fit["recruitment"], theirs.loc["recruitment", "estimate"], 1e-3
        ),
        relative_gap("mean F", fit["mean_f"], theirs.loc["fbar", "estimate"], 1e-3),
        relative_gap("CV of SSB", fit["ssb_se"] / fit["ssb"], ssb["sd_log"], 0.01),
        Figure("objective (absolute)", None, objective, GAP, between=(0, 1e-3)),
    ]
    yield Row("North Sea cod", figures, "The optimisers' tolerances.", bool(fit["converged"]))


def sam_stock(reference: Path, name: str) -> Row:
    """A stock's files as published, with its configuration if it has one."""
    folder = reference / "sam" / "stocks" / name
    fit = mse.fit(folder, config=next(folder.glob("*.cfg"), None)).isel(species=0)
    listed = (folder.parent / "README.md").read_text(encoding="utf-8").splitlines()
    theirs = float(next(line for line in listed if line.startswith(f"| `{name}`")).split("|")[4])
    figures = [Figure("objective", theirs, float(fit["objective"]), ".4f", 1e-3)]
    if (ssb := folder / "expected_ssb.csv").exists():
        figures.append(relative_gap("SSB", 1e3 * fit["ssb"], pd.read_csv(ssb)["Estimate"], 1e-3))
    return Row(name, figures, "", bool(fit["converged"]))


def sam_stocks(reference: Path) -> Iterator[Row]:
    for name in SAM_STOCKS:
        yield sam_stock(reference, name)
