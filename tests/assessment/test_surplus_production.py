"""The estimate of production that needs no model."""

from dataclasses import replace

import numpy as np
import pytest

import mse

YEARS = (1990, 2003)


@pytest.fixture(scope="module")
def hake(study):
    return mse.load_model(study / "operating_models" / "namibian-hake-2004.toml")


def test_the_2004_papers_trends_and_production_come_back(hake):
    found = mse.surplus_production(hake, biomass="survey_summer", years=YEARS).set_index("index")
    cpue, survey = found.loc["cpue_glm"], found.loc["survey_summer"]
    assert [cpue["trend"], cpue["trend_se"], survey["trend_se"]] == pytest.approx(
        [-0.101, 0.018, 0.022], abs=5e-4
    )
    # These do not come back to rounding: the paper does not say which years its means cover.
    assert survey["trend"] == pytest.approx(0.017, abs=0.1 * 0.022)
    assert [cpue["production"], survey["production"]] == pytest.approx([46, 143], abs=4)


def test_steady_growth_seen_through_a_change_of_gear_gives_catch_plus_growth(hake):
    indices = hake.tables["indices"]
    true = 500 * np.exp(0.05 * (indices["year"] - 1990))
    tables = {
        **hake.tables,
        "indices": indices.assign(value=true * np.where(indices["year"] >= 2000, np.exp(0.1), 1)),
        "catch": hake.tables["catch"].assign(catch=80.0),
    }
    found = mse.surplus_production(
        replace(hake, tables=tables), biomass="survey_summer", trends=["survey_summer"], years=YEARS
    )
    expected = 80 + 0.05 * 500 * np.expm1(0.05 * 14) / np.expm1(0.05) / 14
    assert found.loc[0, ["lower", "production", "upper"]].tolist() == pytest.approx([expected] * 3)


def test_only_the_catch_and_indices_of_the_surveyed_species_count(study):
    path = study / "operating_models" / "cape-hakes.toml"
    found = mse.surplus_production(path, biomass="survey_west_summer_paradoxus", years=(2001, 2003))
    assert found["index"].tolist() == ["cpue_glm_paradoxus"]
    by_year = (83.835 + 29.809 + 2.793, 71.994 + 34.613 + 4.772, 63.616 + 35.280 + 4.668)
    assert found["mean_catch"][0] == pytest.approx(np.mean(by_year))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"biomass": "survey_sumer"}, "Did you mean 'survey_summer'"),
        ({"trends": ["cpue_icseaf_15"]}, "has 0 values in those years"),
        ({"years": (1990, 2010)}, "within 1964-2003"),
    ],
)
def test_a_request_that_the_data_cannot_meet_is_refused(hake, settings, message):
    with pytest.raises(mse.InputError, match=message):
        mse.surplus_production(hake, **{"biomass": "survey_summer", "years": YEARS, **settings})
