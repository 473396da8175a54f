import numpy as np
import pytest
import xarray as xr

import mse
from mse.simulation.screening.checks import Thresholds, checks_of
from mse.simulation.screening.fit import Measured, age_misfit, index_residuals, measured
from mse.simulation.screening.run import likelihood_gap, mixing
from tests.small_stock import INDEX_SD, write_small_stock

YEARS = np.arange(2001, 2021)


def _values(measures):
    return {(each.check, each.subject): each.value for each in measures}


def test_residuals_are_judged_against_a_stated_sd_and_runs_allow_for_the_number_of_series():
    logs = np.array([np.repeat([0.3, -0.3], 10), np.tile([0.6, -0.6], 10)])
    by_year = {"observed": np.exp(logs), "predicted": 1 + 0 * logs, "sd": 0.15 + 0 * logs}
    fit = xr.Dataset(
        {f"index_{key}": (("index", "year"), each) for key, each in by_year.items()},
        {"index": ["a", "b"], "year": YEARS},
    )
    assert _values(index_residuals(fit, {"a"})) == pytest.approx({
        ("residual_size", "a"): 2,
        ("residual_sd", "b"): 0.6,
        ("residual_runs", "a"): 2 * 2 / 184_756,  # 2 series × 2 of the C(20, 10) orders
        ("residual_runs", "b"): 1,
    })  # fmt: skip


def _ages(years):
    """Numbers at four ages, which fit exactly until the last ten samples."""
    predicted = np.tile([500.0, 400, 80, 20], (20, 1))
    observed = np.vstack([predicted[:10], np.tile([1200.0, 720, 40, 40], (10, 1))])
    cells = {
        "composition": np.full(80, "s"),
        "year": years.repeat(4),
        "bin": np.tile([1, 2, 3, 4], 20),
        "observed": observed.ravel(),
        "predicted": predicted.ravel(),
    }
    variables = {f"cell_{key}": ("cell", each) for key, each in cells.items()}
    variables["composition_kind"] = "composition", ["numbers"]
    return xr.Dataset(variables, {"composition": ["s"], "year": YEARS})


def test_age_misfit_is_of_the_last_samples_at_the_ages_that_hold_enough_fish():
    found = [each.value for each in age_misfit(_ages(YEARS), Thresholds())]
    assert found == pytest.approx([1.2, 0.9, 0.25])
    wider = Thresholds(age_samples=20, age_share=0.01)
    found = [each.value for each in age_misfit(_ages(YEARS), wider)]
    assert found == pytest.approx([1.1, 0.95, 0.625, 1])
    assert not list(age_misfit(_ages(YEARS - 10), Thresholds()))


def test_a_fit_to_a_known_stock_gives_back_its_q_and_noise(tmp_path):
    model = mse.load_model(write_small_stock(tmp_path))
    unnamed = _values(measured(model, Thresholds()).measures)
    assert ("survey_q", "survey") not in unnamed  # it has no CVs
    measures = measured(model, Thresholds(absolute_surveys=["survey"])).measures
    assert _values(measures)["survey_q", "survey"] == pytest.approx(0.5, rel=0.15)
    assert _values(measures)["residual_sd", "survey"] == pytest.approx(INDEX_SD, rel=0.25)
    assert all(checks_of(Thresholds())[each.check].passes(each.value) for each in measures)


@pytest.mark.slow
def test_a_stock_held_too_small_for_its_catch_is_on_a_bound_and_at_the_cap(tmp_path):
    path = write_small_stock(tmp_path)
    usual = measured(mse.load_model(path), Thresholds())
    assert measured(mse.load_model(path, "shorter"), Thresholds()).data != usual.data
    path.write_text(path.read_text().replace("start = 1500", "start = 500, upper = 600"))
    held = measured(mse.load_model(path), Thresholds())
    found = {each.check: each for each in held.measures}
    assert "species.combined.k" in found["parameters_on_bounds"].detail
    assert found["harvest_at_cap"].value > 0
    assert held.data == usual.data
    assert held.misfit > usual.misfit + 10


def test_likelihoods_are_compared_only_on_the_same_data():
    fits = [Measured([], *each) for each in (("a", 12.0), ("a", 5.0), ("b", -90.0))]
    gaps = [[each.value for each in likelihood_gap(fit, fits)] for fit in fits]
    assert gaps == [[7], [0], []]


def test_only_a_sampled_fit_is_judged_on_mixing():
    assert not list(mixing([{"fit": "Converged"}]))
    sampler = {"largest_r_hat": 1.15, "smallest_effective_size": 19, "divergences": 10}
    found = list(mixing([sampler | {"draws": 2000}]))
    assert [each.value for each in found] == [1.15, 19, 0.005]
    checks = checks_of(Thresholds())
    assert [checks[each.check].passes(each.value) for each in found] == [False, False, True]
    assert not checks["r_hat"].passes(np.nan)
