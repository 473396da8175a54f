"""The smoother with a second survey."""

import numpy as np
import pandas as pd
import pytest

from mse.management.smoother import fit_smoother
from tests.management.test_smoother_reference import gaps


def test_a_cpue_survey_over_sums_of_strata_gives_remas_estimates_and_limits(reference):
    folder, regions = reference / "rema" / "ex_goa_sst_cpue", ("CGOA", "EGOA", "WGOA")
    fit = fit_smoother(
        folder / "input_biomass.csv",
        cpue=folder / "input_cpue.csv",
        cpue_strata={region: f"{region}*" for region in regions},
        process_error_groups=[f"{region}*" for region in regions],
        shared_q=True,
    )
    found = gaps(fit, folder)
    assert fit.converged
    assert "cpue" in found
    assert max(found.values()) < 1e-4, found


def surveys(biomass, cpue, cv=0.1):
    years = 2000 + np.arange(len(biomass))
    return {
        "survey": pd.DataFrame({"year": years, "biomass": biomass, "cv": cv}),
        "cpue": pd.DataFrame({"year": years, "cpue": cpue, "cv": cv}),
    }


@pytest.mark.slow
def test_a_steady_stock_has_its_process_error_on_the_bound_and_q_from_the_means():
    wobble = np.exp(0.01 * np.resize([1, -1], 12))
    fit = fit_smoother(**surveys(500 * wobble, 20 / wobble))
    assert fit.converged
    assert any("process error" in note and "on its bound" in note for note in fit.notes)
    assert fit.parameters["estimate"][1] == pytest.approx(20 / 500, rel=1e-6)
    # With q unknown, only the 12 biomass surveys tell the level.
    assert fit.biomass["log_sd"].to_numpy() == pytest.approx(np.sqrt(np.log(1.01) / 12), rel=1e-3)


@pytest.mark.slow
def test_an_extra_cv_recovers_the_noise_that_the_cpue_does_not_report():
    random = np.random.default_rng(1)
    truth = 500 * np.exp(np.cumsum(random.normal(0, 0.1, 300)))
    errors = [random.normal(0, np.sqrt(np.log1p(cv**2)), 300) for cv in (0.1, 0.4)]
    tables = surveys(truth * np.exp(errors[0]), 0.04 * truth * np.exp(errors[1]))
    fit = fit_smoother(**tables, extra_cpue_cv=True)
    found = fit.parameters
    assert found["parameter"].tolist() == ["process_error", "q", "extra_cpue_cv"]
    assert (abs(found["estimate"] - [0.1, 0.04, 0.3]) < 3 * found["se"]).all()
    assert (found["se"] < 0.15 * found["estimate"]).all()
