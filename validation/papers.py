"""The bundled models against the tables of their papers."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import mse
from mse.assessment import mcmc
from mse.assessment.aspm.fitting import compile_model, optimum_of
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.status import maximum_yield_in, schedule_in
from mse.assessment.diagnostics import tables
from mse.assessment.diagnostics.findings import SELF_TEST_LIMIT
from mse.assessment.models import case_names, read_source
from mse.assessment.reference_points import per_recruit
from validation.optima import jitter_row
from validation.rows import ROOT, Figure, Row

NAMIBIAN_HAKE = ROOT / "operating_models" / "namibian-hake-2004.toml"
HORSE_MACKEREL = ROOT / "operating_models" / "horse-mackerel.toml"
CAPE_HAKES = ROOT / "operating_models" / "cape-hakes.toml"
HORSE_MACKEREL_BASE = "q2_m0.3_h0.6"

_TWO_OPTIMA = "The paper has the other of two optima."
_HEALTHY_START = {"species": {"combined": {"k": {"start": 6000}, "steepness": {"start": 0.7}}}}
_CAPE_CAUSES = {
    ("i", "paradoxus"): "Rebuilt without its own paper; without offshore ages, M and K trade off.",
    ("vi", "capensis"): "M and h are weakly determined, and trade off.",
}


@cache
def _published(folder: str) -> pd.DataFrame:
    return pd.read_csv(ROOT / "data" / folder / "published.csv", dtype={"case": str})


def published(folder: str, case: str, species: str) -> dict[str, float]:
    table = _published(folder)
    rows = table[(table["case"] == case) & (table["species"] == species)]
    return dict(zip(rows["quantity"], rows["value"], strict=True))


def changed(path: Path, case: str, changes: dict) -> Model:
    """A case with changes, and with one start: a row says which optimum that start leads to."""
    source = read_source(path).with_case(case)
    model = replace(source, document=source.document.changed(changes, path)).load()
    assert isinstance(model, Model)
    return model.with_one_start()


def namibian_hake_row(case: str, *, healthy_start: bool = False) -> Row:
    fit = mse.fit(changed(NAMIBIAN_HAKE, case, _HEALTHY_START if healthy_start else {}))
    paper = published("namibian-hake-2004", case, "combined")
    ours = fit.isel(species=0, age=0).sel(year=2003)
    k, depletion, steepness, mortality = figures = [
        Figure("K", paper.get("k_spawning"), float(ours["k"]), ".0f"),
        Figure("SSB/K", paper.get("depletion"), float(ours["depletion"])),
        Figure("h", paper.get("h"), float(ours["steepness"])),
        Figure("M", paper.get("m"), float(ours["natural_mortality"])),
    ]
    if case == "1a":
        tolerances = (0.1 * paper["k_spawning"], 0.025, 0.04, 0.05)
        figures = [replace(f, tolerance=t) for f, t in zip(figures, tolerances, strict=True)]
    elif case[0] in "15":
        between = (0.0, 0.2) if case in ("1b", "1c", "1d") else (0.55, np.inf)
        figures = [k, replace(depletion, between=between), steepness, mortality]
    figures.append(Figure("MSY", paper.get("msy"), float(ours["msy"]), ".0f"))
    figures.append(Figure("objective", paper.get("nll_total"), float(fit["objective"]), ".1f"))
    cause = "Assumed masses and groups." if paper else "The paper's figures cannot be read."
    if case[0] == "5" and depletion.ours < 0.5:
        cause = _TWO_OPTIMA
    name = f"{case}, started from a healthy stock" if healthy_start else case
    return Row(name, figures, cause, bool(fit["converged"]))


def surplus_production_rows() -> Iterator[Row]:
    """The paper's equations 3 and 4."""
    paper = {
        "cpue_glm": (-0.101, 0.018, 46, 16, 77),
        "survey_summer": (0.017, 0.022, 143, 106, 181),
    }
    found = mse.surplus_production(NAMIBIAN_HAKE, biomass="survey_summer", years=(1990, 2003))
    labels = {
        "trend": "r",
        "trend_se": "s.e.",
        "production": "P",
        "lower": "lower",
        "upper": "upper",
    }
    for name, values in paper.items():
        ours = found.set_index("index").loc[name]
        figures = [
            Figure(label, value, ours[key], ".3f" if "trend" in key else ".0f")
            for (key, label), value in zip(labels.items(), values, strict=True)
        ]
        cause = "The paper's mean catch is 130, ours 132; our limits use Student's t."
        yield Row(name, figures, cause, table="production")


def self_test_row(case: str, model: Model) -> Row:
    """The median error of 200 refits to data simulated from the fit."""
    found = mse.diagnose(model, only="self-test")
    figures = [
        Figure(label, None, row.median_error, "+.1%", between=(-SELF_TEST_LIMIT, SELF_TEST_LIMIT))
        for row in tables.self_test(found).query("quantity in ('k', 'ssb')").itertuples()
        for name in [{"k": "K", "ssb": "last SSB"}[row.quantity]]
        for label in [f"{name} of {row.species}" if len(model.species) > 1 else name]
    ]
    figures.append(Figure("converged", None, float(found["self_test_converged"].mean()), ".1%"))
    return Row(case, figures)


def self_tests() -> Iterator[Row]:
    yield self_test_row("hake 2004 1a", changed(NAMIBIAN_HAKE, "1a", {}))
    yield self_test_row("horse mackerel", changed(HORSE_MACKEREL, HORSE_MACKEREL_BASE, {}))
    yield self_test_row("Cape hakes iv", changed(CAPE_HAKES, "iv", {}))


def namibian_hake() -> Iterator[Row]:
    yield from map(namibian_hake_row, case_names(NAMIBIAN_HAKE))
    yield from (namibian_hake_row(case, healthy_start=True) for case in ("5b", "5c"))
    yield from surplus_production_rows()
    yield jitter_row("1a", mse.load_model(NAMIBIAN_HAKE))


def horse_mackerel_to_2005(case: str) -> Model:
    """The paper reports the start of 2005, a year beyond the data. No catch then affects that."""
    nothing = {"fleet": "midwater", "catch": {"2005": 0}}
    changes = {"years": [1961, 2005], "extra_catch": {"last_year": nothing}}
    return changed(HORSE_MACKEREL, case, changes)


def midwater_part_of_msy(model: Model) -> float:
    """What the midwater fleet takes of the MSY of both fleets, fishing in their latest ratio."""
    stock = compile_model(model).evaluate(optimum_of(model).x[:, None]).stocks["horse_mackerel"]
    row = list(model.years).index(2004)
    both = schedule_in(stock, row)
    best = maximum_yield_in(stock, row)
    share = stock.selectivity[row, 0] * stock.fleet_harvest[row, 0] / stock.harvest_at_age[row]
    own = replace(both, catch_mass=both.catch_mass * share)
    part, whole = (per_recruit(each, best.intensity)[1] for each in (own, both))
    return (best.msy * part / whole).item()


def horse_mackerel_row(case: str) -> Row:
    model = horse_mackerel_to_2005(case)
    fit = mse.fit(model)
    paper = published("horse-mackerel-2004", case, "horse_mackerel")
    ours = fit.isel(species=0, year=-1).sel(fleet="midwater")
    base = case == HORSE_MACKEREL_BASE
    depletion, msy = (0.04, 0.15 * paper["msy"]) if base else (None, None)
    figures = [
        Figure("SSB/K", paper["depletion"], float(ours["depletion"]), ".3f", depletion),
        Figure("biomass", paper["b_2005"], float(ours["total_biomass"]), ".0f"),
        Figure("midwater's part of MSY", paper["msy"], midwater_part_of_msy(model), ".0f", msy),
        Figure("MSY", None, float(ours["msy"]), ".0f"),
        Figure("MSY of midwater alone", None, float(ours["fleet_msy"]), ".0f"),
    ]
    cause = "Assumed masses and σ_R."
    if (paper["depletion"] > 0.5) != (ours["depletion"] > 0.5):
        cause = _TWO_OPTIMA
    elif paper["msy"] < 200:
        cause = "The paper's MSY is under half that of its neighbouring cases."
    return Row(case, figures, cause, bool(fit["converged"]))


def horse_mackerel_posterior_row() -> Row:
    """The paper's Table 3: the median and 90% limits."""
    model = horse_mackerel_to_2005(HORSE_MACKEREL_BASE)
    species = "horse_mackerel"
    posterior = mcmc.sample(model)
    paper = published("horse-mackerel-2004", "mcmc", species)
    stock = compile_model(model).evaluate(posterior.draws).stocks[species]
    draws = {
        ("b_current", "biomass", ".0f"): (stock.numbers[-1] * stock.mass_start[-1]).sum(axis=0),
        ("depletion", "SSB/K", ".3f"): stock.ssb[-1] / stock.ssb[0],
    }
    figures = [
        Figure(label + limit, paper[key + suffix], np.quantile(values, share), form)
        for (key, label, form), values in draws.items()
        for limit, suffix, share in (
            ("", "", 0.5),
            (", 5%", "_lower_90", 0.05),
            (", 95%", "_upper_90", 0.95),
        )
    ]
    figures += [
        Figure("largest R-hat", None, posterior.r_hat.max()),
        Figure("divergent", None, posterior.divergences / posterior.draws.shape[1], ".1%"),
    ]
    return Row("base case, MCMC", figures, "Assumed masses and σ_R.", posterior.mixed, "mcmc")


def horse_mackerel() -> Iterator[Row]:
    yield from map(horse_mackerel_row, case_names(HORSE_MACKEREL))
    yield horse_mackerel_posterior_row()
    yield jitter_row("base case", horse_mackerel_to_2005(HORSE_MACKEREL_BASE))


def cape_hake_rows(case: str) -> Iterator[Row]:
    fit = mse.fit(CAPE_HAKES, case)
    for species in ("paradoxus", "capensis"):
        ours = fit.sel(species=species, year=2004, age=2)
        paper = published("south-african-hake-2005", case, species)
        k = None
        depletion = 0.03 if species == "paradoxus" and case != "i" else None
        if case == "iv":
            k = 0.15 * paper["k_spawning"]
            depletion = 0.02 if species == "paradoxus" else 0.06
        figures = [
            Figure("K", paper["k_spawning"], float(ours["k"]), ".0f", k),
            Figure("SSB/K", paper["depletion"], float(ours["depletion"]), ".3f", depletion),
            Figure("h", paper["h"], float(ours["steepness"]), ".2f"),
            Figure("M₂", paper["m_age_2"], float(ours["natural_mortality"]), ".2f"),
            Figure("MSY", paper["msy"], float(ours["msy"]), ".0f"),
        ]
        figures += [
            Figure(fleet, paper[f"msy_{fleet}"], float(ours["fleet_msy"].sel(fleet=fleet)), ".0f")
            for fleet in fit["fleet"].to_numpy()
            if f"msy_{fleet}" in paper
        ]
        cause = _CAPE_CAUSES.get((case, species), "Assumed masses and groups.")
        yield Row(f"{case}, *M. {species}*", figures, cause, bool(fit["converged"]))


def cape_hakes() -> Iterator[Row]:
    for case in sorted(case_names(CAPE_HAKES), key=lambda name: name.replace("ix", "x")):
        yield from cape_hake_rows(case)
    yield jitter_row("iv", mse.load_model(CAPE_HAKES))
