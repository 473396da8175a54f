from itertools import combinations

import numpy as np
import pytest
import xarray as xr

from mse.assessment.diagnostics.findings import findings
from mse.assessment.diagnostics.residuals import residuals, runs_probability, runs_test
from mse.assessment.diagnostics.retrospective import retrospective
from mse.assessment.diagnostics.tables import likelihood_limits, mohns_rho
from mse.report.diagnostics.page import diagnostics_page
from mse.report.kit.page import html


@pytest.mark.parametrize(("above", "below"), [(1, 4), (3, 3), (4, 7), (6, 5)])
def test_the_chance_of_few_runs_is_their_share_of_all_orders(above, below):
    places = range(above + below)
    orders = np.array([np.isin(places, chosen) for chosen in combinations(places, above)])
    runs = 1 + np.diff(orders).sum(axis=1)
    for count in range(2, above + below + 1):
        assert runs_probability(count, above, below) == pytest.approx((runs <= count).mean())


def test_a_trend_fails_the_runs_test_and_alternation_does_not():
    trend = runs_test(np.linspace(-1, 1, 12))
    assert (trend["count"], trend["expected"]) == (2, 7)
    assert trend["p"] == pytest.approx(2 / 924)  # 2 of the C(12, 6) orders
    assert runs_test(np.tile([1.0, -1.0], 6))["p"] == pytest.approx(1)


def test_residuals_all_of_one_sign_fail_unless_they_are_few():
    assert runs_test(np.ones(10))["p"] == pytest.approx(2 / 2**10)
    assert np.isnan(runs_test(np.ones(4))["p"])


def test_a_series_that_could_not_fail_is_not_said_to_pass():
    assert np.isnan(runs_test(np.array([1.0, 1, 1, -1, -1, -1]))["p"])


def test_an_index_with_no_weight_is_not_tested():
    fit = xr.Dataset(
        {
            "index_observed": (("index", "year"), np.exp([[1, np.nan, -1], [1, 1, 1]])),
            "index_predicted": (("index", "year"), np.ones((2, 3))),
            "likelihood": ("component", [4.0, 0.0]),
            "likelihood_unweighted": ("component", [4.0, 9.0]),
        },
        {"index": ["used", "idle"], "component": ["used", "idle"], "year": [1, 2, 3]},
    )
    found = residuals(fit)
    assert found["runs_series"].values.tolist() == ["used"]
    np.testing.assert_allclose(found["runs_residual"], [[1, np.nan, -1]])


def _fit(ssb, converged=1):
    return xr.Dataset(
        {"ssb": (("species", "year"), [ssb]), "mean_f": (("species", "year"), 1 / np.array([ssb]))},
        {"species": ["cod"], "year": 2000 + np.arange(len(ssb))},
    ).assign(converged=converged)


FULL = [100.0, 80.0, 50.0, 40.0]


def test_mohns_rho_is_the_mean_relative_error_of_the_last_years():
    found = retrospective([_fit(FULL), _fit([100.0, 85, 75]), _fit([90.0, 72])])
    rho = mohns_rho(found).set_index("quantity")["rho"]
    assert rho["ssb"] == pytest.approx((0.5 - 0.1) / 2)
    assert rho["mean_f"] == pytest.approx((50 / 75 + 80 / 72) / 2 - 1)


def test_a_peel_that_failed_is_left_out_of_rho_and_needs_attention():
    found = retrospective([_fit(FULL), _fit([100.0, 85, 55]), _fit([9.0, 7], converged=0)])
    assert mohns_rho(found).loc[0, ["rho", "peels"]].tolist() == pytest.approx([0.1, 1])
    _, finding = findings(_fit(FULL).assign(found.data_vars))
    assert finding.passed is False
    assert "1 more did not converge" in finding.text


def test_the_page_needs_nothing_of_the_production_model():
    found = _fit(FULL).assign(retrospective([_fit(FULL), _fit([100.0, 85, 75])]).data_vars)
    found.attrs = {
        "name": "other",
        "specification": '{"settings": {}}',
        "skipped": '{"MCMC": "it is not available for this kind of model"}',
    }
    page = html(diagnostics_page(found))
    assert "rho of SSB is +0.50" in page
    assert "Skipped: it is not available" in page


def test_the_limits_of_a_parabola_are_1_96_standard_errors_from_its_vertex():
    values = np.linspace(0, 10, 6)
    objective = 7 + ((values - 4.7) / 1.5) ** 2 / 2
    limits = likelihood_limits(values, objective)
    assert limits == pytest.approx(4.7 + 1.959964 * np.array([-1.5, 1.5]))


def test_a_profile_that_ends_too_soon_has_no_limit_on_that_side():
    lower, upper = likelihood_limits(np.arange(4.0), np.arange(4.0) ** 2 / 2)
    assert np.isnan(lower)
    assert upper == pytest.approx(1.959964)
