import numpy as np
import pandas as pd
import pytest

import mse
from mse.evaluation.advice_request import read_request
from mse.evaluation.circumstances import exceptional_circumstances, predictions_of
from mse.io.netcdf import store
from mse.management.archive import Index
from mse.report import figures
from tests.loops import PROCEDURES, ROOT, demo

POOLED = ROOT / "operating_models" / "cape-hakes-pooled.toml"
SERIES = "survey_west_summer"


@pytest.fixture(scope="module")
def survey():
    rows = pd.read_csv(ROOT / "data/south-african-hake-2005/indices.csv").query("series == @SERIES")
    return rows.rename(columns={"species": "strata", "value": "biomass"})[
        ["strata", "year", "biomass", "cv"]
    ]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    out = tmp_path_factory.mktemp("simulated")
    mse.run(demo(), out, replicates=200, years=3).close()
    return out


def test_the_advice_is_the_rule_applied_to_the_fit_and_the_smoothed_survey(survey):
    advice, fit = mse.advise(POOLED, survey), mse.fit(POOLED).squeeze("species")
    smoothed = mse.smooth(survey, strata="paradoxus")["biomass"].to_numpy()
    p, status = smoothed[-1] / np.exp(np.log(smoothed).mean()), float(fit["ssb_over_ssb_msy"][-1])
    tac = 0.8 * float(fit["mean_replacement_yield"]) * min(1, status / 0.5) ** 1.5
    assert float(advice["indicator"]) == pytest.approx(p, rel=1e-5)
    assert float(advice["tac"]) == pytest.approx(tac * min(1, p) ** 0.25, rel=1e-5)
    assert float(advice["option_tac"].sel(option="Option 4")) == pytest.approx(
        tac * min(1, p), rel=1e-5
    )


def test_a_species_may_be_written_with_its_genus(survey):
    named = survey.assign(strata="M. " + survey["strata"].str.capitalize())
    assert mse.advise(POOLED, named)["tac"] == mse.advise(POOLED, series=SERIES)["tac"]


def test_a_survey_newer_than_the_assessment_is_used_only_on_request(survey):
    newer = pd.concat([survey, survey.query("year == 2004").assign(year=2005, biomass=150.0)])
    advice = mse.advise(POOLED, newer)
    assert advice["tac"] == mse.advise(POOLED, survey)["tac"]
    assert "--end-year 2005" in advice.attrs["warnings"]
    assert mse.advise(POOLED, newer, end_year=2005)["indicator"] < advice["indicator"]


def test_a_limit_on_change_is_from_the_tac_given(survey):
    rule = mse.load_procedure(f"{PROCEDURES}/namibian.toml", max_decrease=0.1)
    assert float(mse.advise(POOLED, survey, rule, last_tac=200)["tac"]) == pytest.approx(180)


def test_an_anchored_survey_rule_follows_the_survey_from_its_anchor(survey):
    first = mse.advise(POOLED, survey, f"{PROCEDURES}/survey-only.toml")
    assert "first year" in first.attrs["warnings"]
    anchors = {
        "start_tac": float(first["last_tac"]),
        "start_survey": float(first["smoothed_total"]),
    }
    rule = mse.load_procedure(f"{PROCEDURES}/survey-only.toml", **anchors)
    halved = mse.advise(POOLED, survey.assign(biomass=survey["biomass"] / 2), rule)
    assert float(halved["tac"]) == pytest.approx(float(first["tac"]) / 2, rel=1e-5)


def test_stored_advice_is_worked_out_again_from_itself_alone(survey, tmp_path):
    advice = mse.advise(POOLED, survey, f"{PROCEDURES}/survey-only.toml", last_tac=100)
    store(advice, tmp_path / "advice.nc")
    assert mse.advise(tmp_path / "advice.nc").identical(advice)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: None, "Give --survey FILE, or --series NAME"),
        (lambda table: table.query("strata == 'capensis'"), "no values for 'paradoxus'"),
        (lambda table: table.query("year > 2002"), "at least 3 years"),
    ],
)
def test_a_survey_that_cannot_serve_the_rule_is_refused(survey, change, message):
    with pytest.raises(mse.InputError, match=message):
        read_request(POOLED, change(survey))


def test_new_values_are_checked_against_the_simulated_90_percent_limits(simulated):
    predictions, key = predictions_of(simulated, None, "namibian"), (SERIES, "paradoxus")
    with mse.open_stored(simulated / "results.nc") as results:
        values = results["simulated_index"].sel(
            series="/".join(key), observation_year=[2005, 2006, 2007]
        )
        ordered = np.sort(values.squeeze().to_numpy(), axis=0)
    past, new = predictions.past[key], [ordered[5, 0], ordered[12, 1], ordered[195, 2]]
    for scale in (1.0, 3.0):  # a series that was standardised anew is put back on its old scale
        now = Index(
            np.r_[past.years, 2005, 2006, 2007],
            scale * np.r_[past.values[:, 0], new][:, None],
            None,
        )
        found = exceptional_circumstances(predictions, {key: now}, {})
        assert (int(found["values_checked"]), int(found["values_outside"])) == (3, 2)
    none = exceptional_circumstances(predictions, predictions.past, {})
    assert int(none["values_checked"]) == 0


@pytest.fixture(scope="module")
def advised(survey, simulated, command, tmp_path_factory):
    out = tmp_path_factory.mktemp("advice")
    latest = survey.query("year == 2004")
    pd.concat([survey, latest.assign(year=2005, biomass=latest["biomass"] * [1, 0.2])]).to_csv(
        out / "s.csv", index=False
    )
    done = command(
        "advise",
        POOLED,
        "--survey",
        out / "s.csv",
        "--end-year",
        2005,
        "--against",
        simulated,
        "--out",
        out,
    )
    assert done.returncode == 0, done.stderr
    return out


def test_the_command_writes_the_tac_and_flags_a_collapsed_survey(advised):
    terms = pd.read_csv(advised / "advice.csv").set_index("quantity")["value"]
    factors = ["mean_replacement_yield", "delta_factor", "rebuilding_factor", "indicator_factor"]
    assert terms["unconstrained_tac"] == pytest.approx(terms[factors].prod())
    checked = pd.read_csv(advised / "circumstances.csv").set_index("series")
    assert checked.loc[f"{SERIES}/paradoxus", "outside"]
    assert "Possible exceptional circumstances" in (advised / "report.html").read_text("utf-8")
    with mse.open_stored(advised / "advice.nc") as advice:
        assert len(figures.advice_survey(advice).axes) == 2
        assert len(figures.circumstances(advice).axes) == len(checked)


@pytest.mark.slow
def test_the_page_shows_the_tac_and_nothing_overlaps(advised, open_report, layout_faults):
    tac = pd.read_csv(advised / "advice.csv").set_index("quantity")["value"]["tac"]
    for width in (1280, 375):
        page = open_report(advised / "report.html", width)
        assert f"TAC of {tac:.1f} thousand tonnes" in page.inner_text(".answer")
        assert layout_faults(page) == []


@pytest.mark.slow
def test_the_2026_advice_is_114_3_and_a_slips_effect_is_that_of_a_cold_fit(reference):
    files = reference / "namibian-hake"
    advice = mse.advise(files / "m26/nh.dat", files / "data/CapeHakes.csv")
    assert float(advice["tac"]) == pytest.approx(114.3, abs=0.05)
    assert float(advice["indicator"]) == pytest.approx(0.86783, abs=1e-5)
    corrected = mse.advise(files / "m26/nh.dat", files / "data/CapeHakes.csv", corrected=True)
    assert float(advice["slip_tac"].sel(slip="all")) == pytest.approx(
        float(corrected["tac"]), rel=1e-6
    )
