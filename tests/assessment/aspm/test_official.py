"""The official Namibian assessment against ADMB's results and the 2024 report."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessment import mcmc
from mse.assessment.aspm.fitting import optimum_of
from validation import references
from validation.references import admb_gaps, admb_results, ssb_at, table_2

SLIPS = (
    "selectivity_penalty",
    "dropped_survey_ages",
    "unselective_depletion",
    "pooled_prior_variance",
    "age_0_spawns_in_msy",
)


@pytest.fixture(scope="module")
def folder(reference):
    return reference / "namibian-hake"


def slow(*names):
    return [pytest.param(name, marks=pytest.mark.slow) for name in names]


@pytest.mark.parametrize("name", ["m0", "m26", *slow("m1", "m2", "m3", "m5", "m6")])
def test_a_control_file_gives_admbs_history_yields_errors_and_likelihood(folder, name):
    fit = mse.fit(folder / name / "nh.dat")
    assert fit["converged"]
    gaps = {figure.label: figure.ours for figure in admb_gaps(fit, folder / name)}
    assert gaps["SSB"] < 1e-4
    assert gaps["recruitment"] < 1e-4
    assert gaps["RY (absolute)"] < 0.01
    assert gaps["s.e. of SSB"] < 0.01
    if name in references.TABLE_2:
        figures = table_2(fit, name)
        assert [round(each.ours) for each in figures] == [each.published for each in figures]


def test_the_command_writes_the_official_figures(folder, command, tmp_path):
    result = command("fit", folder / "m0" / "nh.dat", "--out", tmp_path, "--no-report")
    assert result.returncode == 0, result.stderr
    assert "Converged" in result.stderr
    assert "2019 survey" in result.stderr
    table = pd.read_csv(tmp_path / "estimates.csv").set_index("quantity")["value"]
    theirs = admb_results(folder / "m0")["value"]
    assert table["ssb"].to_numpy() == pytest.approx(theirs["SSB"].to_numpy(), rel=1e-4)
    assert table["mean_replacement_yield"] == pytest.approx(theirs["aveRY_last5"].iloc[0], abs=0.01)


def test_the_official_status_counts_spawners_of_age_0_in_msy(folder):
    """Without them it is 0.8% higher, and on the other side of the rule's trigger."""
    fit, theirs = mse.fit(folder / "m26" / "nh.dat"), admb_results(folder / "m26")
    status = theirs.loc["B_Bmsy", "value"].iloc[-1]
    assert float(fit["ssb_over_ssb_msy"][0, -1]) == pytest.approx(status, rel=0.003)


@pytest.mark.slow
def test_the_official_m4_is_a_local_optimum_and_the_usual_start_finds_a_better_one(folder):
    model = mse.load_model(folder / "m4" / "nh.dat")
    local, usual = references.official_optimum_of_m4(model), optimum_of(model)
    theirs = admb_results(folder / "m4").loc["SSB", "value"].to_numpy()
    assert local.converged
    assert ssb_at(model, local.x[:, None])[:, 0] == pytest.approx(theirs, rel=0.005)
    assert usual.converged
    assert usual.objective < local.objective
    assert any("several optima" in note for note in model.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mended", "ssb", "mean_yield"),
    [
        (SLIPS[:1], 563.8, 169.0),
        (SLIPS[1:2], 538.0, 156.6),
        (SLIPS[2:3], 558.7, 156.3),
        (SLIPS[3:4], 547.8, 156.2),
        (SLIPS, 557.2, 168.1),
    ],
)
def test_mending_a_slip_moves_m0_as_it_does_in_a_separate_program(folder, mended, ssb, mean_yield):
    model = mse.load_model(folder / "m0" / "nh.dat", corrected=mended == SLIPS)
    if mended != SLIPS:
        model = model.with_slips(**{slip: slip not in mended for slip in SLIPS})
    fit = mse.fit(model).isel(species=0, year=-1)
    assert fit["converged"]
    found = [float(fit["ssb"]), float(fit["mean_replacement_yield"])]
    assert found == pytest.approx([ssb, mean_yield], abs=0.051)


@pytest.mark.slow
def test_the_chains_of_m0_mix_and_have_their_median_ssb_near_565(folder):
    model = mse.load_model(folder / "m0" / "nh.dat")
    posterior = mcmc.sample(model)
    assert posterior.r_hat.max() < 1.01
    assert posterior.mixed
    assert np.median(ssb_at(model, posterior.draws)[-1]) == pytest.approx(565, rel=0.05)
