"""The state-space assessment that `mse import --by-species` writes."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessment.models import case_names


@pytest.fixture(scope="module")
def official(reference):
    return reference / "namibian-hake"


@pytest.fixture(scope="module")
def path(official, tmp_path_factory):
    files = {"survey": official / "data/CapeHakes.csv", "by_species": official / "by-species"}
    out = tmp_path_factory.mktemp("study")
    mse.import_study(official / "m26/nh.dat", out=out, **files)
    return out / "operating_models/state-space.toml"


def test_each_stock_and_period_is_a_case(path):
    for stock in ("capensis", "paradoxus", "combined"):
        assert {f"{stock}_1998-2012", f"{stock}_all-years"} <= set(case_names(path))
        model = mse.load_model(path, f"{stock}_1998-2012")
        assert model.species == (stock,)
        assert (model.years[[0, -1]] == [1998, 2012]).all()
        assert model.stocks[stock].ages.tolist() == list(range(9))


def test_the_numbers_weigh_as_much_as_the_landings_and_the_survey(path, official):
    stocks = {
        s: mse.load_model(path, f"{s}_1998-2012").stocks[s] for s in ("paradoxus", "combined")
    }
    combined, years = mse.load_model(official / "m26/nh.dat"), np.arange(1998, 2013)
    landings = combined.catch[np.isin(combined.years, years), 0, 0]
    share = pd.read_csv(official / "by-species/catch_share.csv", index_col="year").squeeze()
    np.testing.assert_allclose(stocks["combined"].catch, landings, rtol=1e-7)
    np.testing.assert_allclose(stocks["paradoxus"].catch, landings * share[years], rtol=1e-7)
    rows = pd.read_csv(path.parents[1] / "data/indices.csv").query("species == 'paradoxus'")
    survey = stocks["paradoxus"].survey_biomass("survey_summer")
    np.testing.assert_allclose(survey, rows.set_index("year")["value"][years], rtol=1e-7)


@pytest.mark.slow
def test_both_hakes_together_are_within_two_standard_errors_of_the_papers_table_1(path):
    found = mse.fit(path, "combined_1998-2012")
    assert found.attrs["verdict"].endswith("positive definite. On a bound: survival.sd.")
    logs = {"fishing": (-0.05, 0.18), "recruitment": (-1.65, 0.41), "catch": (-1.21, 0.21)}
    for name, (value, se) in (logs | {"surveys.survey_summer": (0.12, 0.06)}).items():
        assert abs(np.log(found["estimate"].sel(parameter=f"{name}.sd")) - value) < 2 * se
    assert abs(found["estimate"].sel(parameter="fishing.rho") - 0.84) < 2 * 0.06
    assert "another optimum" in found.attrs["warnings"]
