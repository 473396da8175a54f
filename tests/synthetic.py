"""Made-up results in the layout of `results.nc`, from a surplus-production model."""

import json
from dataclasses import asdict

import numpy as np
import xarray as xr

from mse.io.netcdf import provenance
from mse.simulation.factors import Factor, Level, assigned_levels

RUN = ("operating_model", "procedure", "replicate")
OBJECTIVES = [
    {"statistic": "risk_3", "species": "deep", "period": "11+", "at_most": 0.1},
    {"statistic": "aav", "at_most": 0.15, "label": "Keep catches steady"},
]


def synthetic_results(
    *, models=2, procedures=3, replicates=40, years=20, species=2, seed=1, pooled_models=0
):
    """The last `pooled_models` models have the one species `combined` in place of the others."""
    random = np.random.default_rng(seed)
    stocks = ["deep", "shallow"][:species] + ["combined"] * bool(pooled_models)
    present = np.ones((models, len(stocks)))
    if pooled_models:
        present[:-pooled_models, -1] = present[-pooled_models:, :-1] = np.nan
    shape = (models, replicates, len(stocks))
    k = 1000 * np.exp(0.1 * random.normal(size=shape[1:])) * present[:, None]
    growth = np.linspace(0.34, 0.24, models)[:, None, None]
    start = (
        k
        * np.array([0.25, 0.5, 0.35])[: len(stocks)]
        * np.exp(0.15 * random.normal(size=shape[1:]))
    )
    luck = np.exp(0.13 * random.normal(size=(years, *shape[1:])))
    error = 0.1 * random.normal(size=(years, replicates))
    for year in range(1, years):
        error[year] = 0.6 * error[year - 1] + 0.8 * error[year]
    rates = np.linspace(0.22, 0.04, procedures)[:, None, None]

    ssb, free, kept = np.broadcast_to(start, (procedures, *shape)), start, []
    for year in range(years):
        rate = rates * np.exp(error[year]) * np.ones((models, 1))
        catch = rate[..., None] * ssb
        status = np.nansum(ssb, -1) / np.nansum(k / 2, -1)
        kept.append((ssb, catch, rate[..., None] * present[:, None], status, free))
        ssb = (ssb + growth * ssb * (1 - ssb / k) - catch) * luck[year]
        free = (free + growth * free * (1 - free / k)) * luck[year]
    *by_run, unfished = (np.stack(each, axis=-1) for each in zip(*kept, strict=True))
    ssb, catch, rate, status = (each.swapaxes(0, 1) for each in by_run)
    tac = np.nansum(catch, axis=3)
    past = np.linspace(1, 0, 30) ** 1.5
    history = start[..., None] + (k - start)[..., None] * past
    yields = 0.2 * np.nansum(ssb, axis=3)

    by_species = {"ssb": ssb, "catch": catch, "harvest_rate": rate, "recruitment": ssb / 500}
    by_year = {
        "tac": tac,
        "shortfall": 0 * tac,
        "catch_rate": status / status[..., :1],
        "decided": 1 + 0 * tac,
        "fallback": 0 * tac,
        "converged": np.nan * tac,
        "true_status": status,
        "estimated_status": status * np.exp(0.05 + error.T),
        "true_replacement_yield": yields,
        "estimated_replacement_yield": yields * np.exp(-2 * error.T),
        "indicator": status / status[..., :1],
        "unconstrained_tac": tac,
    }
    points = {"k": k, "ssb_msy": k / 2, "msy": growth * k / 4, "ssb_limit": k / 4}
    points |= {"harvest_rate_msy": growth / 2 + 0 * k, "start_ssb": start}
    each = ("operating_model", "replicate", "species")
    names = [f"rule-{n + 1}" for n in range(procedures)]
    weights = np.arange(models, 0, -1.0)
    history_catch = 50 * present[..., None] * (1.2 - past + 0.3 * np.sin(np.arange(29, -1, -1) / 3))
    return xr.Dataset(
        {name: ((*RUN, "species", "year"), values) for name, values in by_species.items()}
        | {name: ((*RUN, "year"), values) for name, values in by_year.items()}
        | {name: (each, values) for name, values in points.items()}
        | {
            "unfished_ssb": ((*each, "year"), unfished),
            "history_ssb": ((*each, "history_year"), history),
            "history_recruitment": ((*each, "history_year"), history / 500),
            "history_harvest_rate": ((*each, "history_year"), history_catch[:, None] / history),
            "history_catch": (("operating_model", "species", "history_year"), history_catch),
            "weight": ("operating_model", weights / weights.sum()),
            "start_catch": ("operating_model", np.nansum(history_catch[..., -1], axis=1)),
            "estimator": ("procedure", ["shortcut"] * procedures),
        },
        coords={
            "operating_model": [f"model-{n + 1}" for n in range(models)],
            "procedure": names,
            "replicate": np.arange(replicates),
            "species": stocks,
            "year": 2031 + np.arange(years),
            "history_year": 2001 + np.arange(30),
        },
        attrs=provenance("results", "{}", {"made-up.toml": "0" * 64})
        | {
            "title": "A made-up fishery",
            "seed": seed,
            "warnings": "[]",
            "species_labels": json.dumps({name: f"{name.capitalize()} fish" for name in stocks}),
            "procedures": json.dumps(
                {n: {"rate": r} for n, r in zip(names, rates.ravel(), strict=True)}
            ),
            "objectives": json.dumps(OBJECTIVES),
            "limit": "0.5 B_MSY",
            "conditioning": json.dumps(
                {f"model-{n + 1}": {"method": "delta"} for n in range(models)}
            ),
        },
    )


FACTORS = (
    Factor("growth", "", (Level("usual", 0.7, "", {}), Level("poor", 0.3, "", {})), False),
    Factor("noise", "", tuple(Level(name, 1 / 3, "", {}) for name in "abc"), False),
)


def with_factors(results, seed=1):
    """Every model but the last has `growth`, which lowers SSB and catch; the first has `noise`."""
    drawn = assigned_levels(FACTORS, seed, results.sizes["replicate"]).T
    levels = np.tile(drawn, (results.sizes["operating_model"], 1, 1))
    levels[-1, :, 0] = levels[1:, :, 1] = -1
    results = results.assign(level=(("operating_model", "replicate", "factor"), levels))
    results = results.assign_coords(factor=[each.name for each in FACTORS])
    scale = xr.where(results["level"].sel(factor="growth", drop=True) == 1, 0.7, 1.0)
    results = results.assign({name: results[name] * scale for name in ("ssb", "catch", "tac")})
    return results.assign_attrs(factors=json.dumps(list(map(asdict, FACTORS))))
