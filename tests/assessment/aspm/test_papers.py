"""The bundled models against their papers. `python -m validation` fits every case."""

import numpy as np
import pytest

import mse
from mse.assessment.aspm.fitting import optimum_of
from validation import papers
from validation.optima import SAME_OPTIMUM, jittered
from validation.papers import CAPE_HAKES, HORSE_MACKEREL_BASE, NAMIBIAN_HAKE


def test_case_iv_has_the_papers_k_and_depletion():
    fit = mse.fit(CAPE_HAKES).sel(species=["paradoxus", "capensis"], year=2004)
    assert fit["converged"]
    assert fit["k"].to_numpy() == pytest.approx([1069, 447], rel=0.15)
    assert (np.abs(fit["depletion"] - [0.067, 0.619]) < [0.02, 0.06]).all()
    assert fit["fleet_msy"].sel(species="paradoxus", fleet=["inshore", "handline"]).isnull().all()


@pytest.mark.slow
def test_case_vi_has_the_papers_depletion_of_paradoxus():
    fit = mse.fit(CAPE_HAKES, "vi").sel(species="paradoxus", year=2004)
    assert fit["converged"]
    assert float(fit["depletion"]) == pytest.approx(0.152, abs=0.03)


@pytest.mark.slow
def test_so_has_case_ix_at_its_optimum_or_at_a_lower_point_on_the_harvest_cap():
    """Rounding decides which the search reaches. The optimum's objective is −207.446."""
    fit = mse.fit(CAPE_HAKES, "ix").sel(species="paradoxus", year=2004)
    assert fit["converged"] or (fit["objective"] < -207.446 and "its cap" in fit.attrs["warnings"])
    assert float(fit["depletion"]) == pytest.approx(0.051, abs=0.03)


@pytest.mark.slow
def test_namibian_1a_has_the_papers_k_depletion_steepness_and_mortality():
    fit = mse.fit(NAMIBIAN_HAKE).isel(species=0, year=-1, age=0)
    assert fit["converged"]
    assert float(fit["k"]) == pytest.approx(4508, rel=0.1)
    assert float(fit["depletion"]) == pytest.approx(0.058, abs=0.025)
    assert float(fit["steepness"]) == pytest.approx(0.294, abs=0.04)
    assert float(fit["natural_mortality"]) == pytest.approx(0.635, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "low", "high"), [("1d", 0, 0.2), ("5a", 0.55, 1)])
def test_a_namibian_case_is_depleted_or_healthy_as_published(case, low, high):
    fit = mse.fit(NAMIBIAN_HAKE, case)
    assert fit["converged"]
    assert low < fit["depletion"][0, -1] < high


@pytest.mark.slow
def test_5c_has_the_papers_healthy_optimum_and_a_better_depleted_one():
    best, healthy = (
        {each.label: each.ours for each in papers.namibian_hake_row("5c", healthy_start=h).figures}
        for h in (False, True)
    )
    assert healthy["SSB/K"] == pytest.approx(0.689, abs=0.025)
    assert best["objective"] < healthy["objective"] and best["SSB/K"] < 0.2


@pytest.mark.slow
def test_horse_mackerel_has_the_papers_depletion_and_msy():
    fit = mse.fit(papers.horse_mackerel_to_2005(HORSE_MACKEREL_BASE)).isel(species=0, year=-1)
    assert fit["converged"]
    assert float(fit["depletion"]) == pytest.approx(0.16, abs=0.04)
    assert float(fit["msy"]) == pytest.approx(331, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hake", "horse mackerel", "cape hakes"])
def test_jittered_starts_find_a_reference_cases_optimum_and_none_better(name):
    if name == "horse mackerel":
        model = papers.horse_mackerel_to_2005(HORSE_MACKEREL_BASE)
    else:
        model = mse.load_model(NAMIBIAN_HAKE if name == "hake" else CAPE_HAKES)
    starts = 10 if name == "hake" else 3  # half of the hake's end at other optima
    best = np.nanmin([each.objective for each in jittered(model, starts)])
    assert best == pytest.approx(optimum_of(model).objective, abs=SAME_OPTIMUM)
