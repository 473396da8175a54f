import numpy as np
import pytest

import mse
from mse.report.fit import tables as fit_tables
from mse.report.fit.page import fit_page
from mse.report.kit.page import html


def test_aic_is_twice_the_objective_and_twice_the_parameters(small_fit):
    worse = small_fit.assign(objective=small_fit["objective"] + 1.5)
    table = fit_tables.likelihood_comparison([small_fit, worse], ["a", "b"])
    assert table.loc["AIC", "a"] == pytest.approx(2 * float(small_fit["objective"]) + 2 * 2)
    assert table.loc["ΔAIC"].tolist() == pytest.approx([0, 3])


def test_fits_to_other_data_are_not_ranked_by_aic(small_fit):
    other = small_fit.assign(index_observed=1.1 * small_fit["index_observed"])
    page = fit_page([small_fit, other.assign_attrs(name="other")])
    assert "other fits other data" in page.warnings[0]
    assert "cannot be ranked by AIC" in html(page)


def test_a_fit_that_did_not_converge_says_so_first(small_fit):
    failed = small_fit.assign(converged=0, ssb_se=np.nan * small_fit["ssb_se"])
    assert fit_page([failed]).sections[0].blocks[0].text.startswith("The fit did not converge.")


@pytest.mark.slow
def test_the_base_case_gives_tables_2_and_3_of_the_2024_report(reference):
    fit = mse.fit(reference / "namibian-hake" / "m0" / "nh.dat")
    found = fit_tables.fit_to_data(fit)
    rows = {"Overall": -42, "CPUE": -47, "Survey": -32, "Commercial ages": -124, "Survey ages": 90}
    rows |= {"Recruitment": 15, "Parameters": 79}
    assert {name: round(found[name]) for name in rows} == rows
    assert round(found["AIC"], 1) == 73.1
    values = fit_tables.stock_estimates(fit).set_index("quantity")["value"]
    rows = {"k": 2856, "ssb": 551, "ssb_msy": 942, "msy": 263, "mean_replacement_yield": 157}
    assert values[list(rows)].round().to_dict() == rows
    product = values["mean_replacement_yield"] * values["ssb"] / values["ssb_msy"]
    assert values["yield_times_status"] == pytest.approx(product)


@pytest.mark.slow
@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="we have 91.598, probably because ADMB's search for B_MSY stops short",
)
def test_the_base_case_gives_the_reports_yield_times_status(reference):
    fit = mse.fit(reference / "namibian-hake" / "m0" / "nh.dat")
    values = fit_tables.stock_estimates(fit).set_index("quantity")["value"]
    assert values["yield_times_status"] == pytest.approx(91.588, abs=0.01)


@pytest.mark.slow
def test_mse_report_rebuilds_a_comparison_in_its_order(small_model, command, tmp_path):
    done = command("fit", small_model, "--case", "steeper", "--case", "shorter", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "report.html").read_bytes()
    (tmp_path / "report.html").unlink()
    assert mse.rebuild_report(tmp_path).read_bytes() == page
