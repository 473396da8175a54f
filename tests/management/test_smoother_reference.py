"""The smoother against the results of the R package rema."""

import numpy as np
import pandas as pd
import pytest

from mse.management.smoother import fit_smoother

CASES = {
    "ex_bsai_shortraker_separatePE": {},
    "ex_ebsshelf_orox_zeros_default": {},
    "ex_ebsshelf_orox_zeros_small_constant": {"zeros": (0.01, 1.5)},
    "ex_goa_sst_biomass_extra_cv": {
        "process_error_groups": ["CGOA*", "EGOA*", "WGOA*"],
        "extra_cv": True,
    },
    "hake_both_separatePE_d2024_e2024": {},
    "hake_both_sharedPE_d2024_e2024": {"shared_process_error": True},
    "hake_paradoxus_d2024_e2024": {},
    "hake_paradoxus_d2024_e2025": {"end_year": 2025},
    "hake_paradoxus_d2025_e2025": {},
    "hake_paradoxus_d2026_e2026": {},
}


def gaps(fit, folder):
    """The largest difference from rema in each table: relative, except in the objective."""

    def gap(ours, file, columns):
        theirs = pd.read_csv(folder / file)
        for key in {"year", "strata"} & set(theirs):
            assert ours[key].tolist() == theirs[key].tolist()
        return np.abs(ours.iloc[:, 2:].to_numpy() / theirs[columns].to_numpy() - 1).max()

    series = ["pred", "pred_lci", "pred_uci", "sd_log_pred"]
    found = {
        "strata": gap(fit.biomass, "biomass_by_strata.csv", series),
        "total": gap(fit.total, "total.csv", series),
        "parameters": gap(fit.parameters.iloc[:, :4], "parameters.csv", ["estimate", "std_err"]),
        "objective": abs(fit.objective - pd.read_csv(folder / "fit.csv")["objective"][0]),
    }
    if fit.cpue is not None:
        found["cpue"] = gap(fit.cpue, "cpue_by_strata.csv", series)
    return found


@pytest.mark.parametrize("case", CASES)
def test_a_biomass_survey_gives_remas_estimates_and_limits(reference, case):
    folder = reference / "rema" / case
    fit = fit_smoother(folder / "input_biomass.csv", **CASES[case])
    assert fit.converged
    assert all(gap < 1e-4 for gap in gaps(fit, folder).values()), gaps(fit, folder)


def test_every_biomass_case_is_compared(reference):
    folders = (reference / "rema").iterdir()
    assert {each.name for each in folders if not (each / "input_cpue.csv").exists()} == set(CASES)
