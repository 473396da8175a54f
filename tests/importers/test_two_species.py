"""The imported two-species model, on the data of 2026."""

import numpy as np
import pandas as pd
import pytest

import mse


@pytest.fixture(scope="module")
def models(reference, tmp_path_factory):
    files, out = reference / "namibian-hake", tmp_path_factory.mktemp("study")
    more = {"survey": files / "data/CapeHakes.csv", "by_species": files / "by-species"}
    mse.import_study(files / "m26/nh.dat", out=out, **more)
    return out / "operating_models"


@pytest.fixture(scope="module")
def fit(models):
    return mse.fit(models / "two-species.toml")


def test_each_species_is_half_mature_at_the_papers_age(models):
    species = mse.load_model(models / "two-species.toml").specification.species
    for name, age in (("capensis", 1.34), ("paradoxus", 2.8)):
        assert np.interp(age, range(9), species[name].maturity) == pytest.approx(0.5, abs=0.01)


def test_the_first_release_has_the_official_biology_and_curves_and_a_free_q(models):
    old = mse.load_model(models / "two-species.toml", "first-release").specification
    official = mse.load_model(models / "combined.toml").specification
    assert old.catch_split["hakes"].shares[1989] == 0.3
    assert old.selectivity["survey_capensis"] == official.selectivity["survey"]
    for name, species in old.species.items():
        assert species.maturity == official.species["combined"].maturity
        assert species.natural_mortality == official.species["combined"].natural_mortality
        assert old.selectivity[f"fishery_{name}"] == official.selectivity["fishery"]
        assert old.indices[f"survey_summer_{name}"].q is None


@pytest.mark.slow
def test_the_base_case_converges_inside_its_bounds_with_plausible_survey_q(fit):
    assert fit["converged"]
    assert not fit["on_bound"].any()
    surveys = fit.sel(index=["survey_summer_capensis", "survey_summer_paradoxus"])
    for q in (surveys["index_q"], surveys["index_q_before_change"]):
        assert ((q > 0.3) & (q < 1.5)).all()


@pytest.mark.slow
def test_the_base_case_fits_every_age_with_a_twentieth_of_the_last_ten_samples(fit):
    keys = ("composition", "year", "bin", "observed", "predicted")
    cells = pd.DataFrame({key: fit[f"cell_{key}"] for key in keys})
    recent = cells.groupby("composition")["year"].rank(method="dense", ascending=False) <= 10
    means = cells[recent].groupby(["composition", "bin"])[["observed", "predicted"]].mean()
    common = means[means["observed"] >= 0.05]
    assert len(common.index.unique("composition")) == 5
    assert (common["observed"] / common["predicted"]).between(0.7, 1.4).all()
