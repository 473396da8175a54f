"""The state-space model against the R package stockassessment, on North Sea cod."""

import numpy as np
import pandas as pd
import pytest

from mse.assessment.models import fit, load_model
from mse.assessment.state_space.design import design_of
from mse.assessment.state_space.likelihood import chain_of


@pytest.fixture(scope="module")
def folder(reference):
    return reference / "sam" / "nscod"


@pytest.fixture(scope="module")
def cod(folder):
    return fit(folder / "input").squeeze("species")


def their_parameters(folder):
    """In our order: the processes, the catch, and then each survey's q and s.d."""
    order = [10, 11, 9, 15, 12, *range(5), 13, *range(5, 9), 14]
    return pd.read_csv(folder / "fixed_effects.csv").iloc[order]


def test_the_joint_likelihood_at_their_estimates_is_theirs(folder):
    design = design_of(load_model(folder / "input").stocks["stock"])
    log_n = pd.read_csv(folder / "logN.csv").pivot(index="year", columns="age", values="logN")
    log_f = pd.read_csv(folder / "logF.csv").groupby(["year", "state"])["logF"].first().unstack()
    theta = their_parameters(folder)["estimate"].to_numpy()
    joint = chain_of(design.structure).joint(theta, np.hstack([log_n, log_f]), design.data)
    assert joint == pytest.approx(pd.read_csv(folder / "fit.csv")["joint_nll_at_mode"][0], abs=1e-8)


def test_the_objective_and_the_parameters_are_theirs(cod, folder):
    assert cod["converged"]
    objective = pd.read_csv(folder / "fit.csv")["objective"][0]
    assert [cod["objective"], cod["likelihood"].sum()] == pytest.approx([objective] * 2, abs=1e-6)
    theirs = their_parameters(folder)
    assert cod["estimate"].to_numpy() == pytest.approx(theirs["natural"].to_numpy(), rel=1e-6)
    assert np.sqrt(np.diag(cod["covariance"])) == pytest.approx(theirs["std_err"], rel=1e-4)


@pytest.mark.parametrize(
    ("ours", "theirs", "unit"),
    [("ssb", "ssb", 1e3), ("mean_f", "fbar", 1), ("recruitment", "r", 1e6)],
)
def test_a_series_and_its_standard_errors_are_theirs(cod, folder, ours, theirs, unit):
    summary = pd.read_csv(folder / "summary.csv")
    rows = summary[summary["quantity"].str.lower().str.startswith(theirs)]
    assert cod["year"].to_numpy().tolist() == rows["year"].tolist()
    assert cod[ours].to_numpy() * unit == pytest.approx(rows["estimate"].to_numpy(), rel=1e-6)
    log_sd = (cod[f"{ours}_se"] / cod[ours]).to_numpy()
    assert log_sd == pytest.approx(rows["sd_log"].to_numpy(), rel=1e-4)


def test_the_fitted_observations_are_theirs(cod, folder):
    theirs = pd.read_csv(folder / "observations.csv").sort_values(["fleet", "year", "age"])
    assert np.log(cod["cell_observed"].to_numpy()) == pytest.approx(theirs["log_obs"].to_numpy())
    assert np.log(cod["cell_predicted"].to_numpy()) == pytest.approx(theirs["log_pred"].to_numpy())
