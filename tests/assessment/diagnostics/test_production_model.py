import json

import numpy as np
import pytest

import mse
from mse.assessment.aspm.fitting import compile_model
from mse.assessment.aspm.optima import scattered
from mse.assessment.diagnostics import run, tables
from mse.assessment.diagnostics.findings import findings
from mse.assessment.diagnostics.self_test import simulate
from tests.small_stock import LAST, K


def test_a_profile_of_k_gives_the_limits_that_its_standard_error_does(diagnosed):
    row = tables.profile_limits(diagnosed).iloc[0]
    se = diagnosed["k_se"].item()
    assert row["upper"] - row["lower"] == pytest.approx(2 * 1.96 * se, rel=0.02)
    assert row["lower"] < K < row["upper"]
    assert (row["best"], row["failed"]) == (pytest.approx(diagnosed["k"].item()), 0)


def test_the_components_of_a_profile_sum_to_its_objective(diagnosed):
    total = diagnosed["profile_likelihood"].sum("component")
    np.testing.assert_allclose(total, diagnosed["profile_objective"], atol=1e-8)


def test_jittered_starts_return_to_the_only_optimum(diagnosed):
    assert set(tables.jitter(diagnosed)["outcome"]) == {"same"}


def test_jitter_exposes_a_fit_that_is_not_the_best(diagnosed):
    local = diagnosed.assign(objective=diagnosed["objective"] + 3)
    found = {each.check: each for each in findings(local)}
    assert not found["Jittered starts"].passed
    assert "5 found a better point, by up to 3.00" in found["Jittered starts"].text
    assert not found["Likelihood profiles"].passed


def test_starts_move_by_their_shift_and_stay_within_bounds(small):
    layout = compile_model(mse.load_model(small)).design.layout
    assert layout.names == ("species.combined.k", "selectivity.trawl.a50")
    x = np.array([7.0, 2.0])
    starts = scattered(layout, x, np.array([[0.1, 0.1], [0, -1.5]]))
    np.testing.assert_allclose(starts, [[7.1, 2.2], [7.0, 1.0]])  # −1 is reflected at 0


def test_simulated_indices_have_the_fitted_mean_and_spread(small, diagnosed):
    compiled = compile_model(mse.load_model(small))
    data = simulate(compiled, diagnosed["optimum"].to_numpy(), 0, range(400))
    logs = compiled.design.parts(data)["index", "survey"][1]
    errors = logs - np.log(diagnosed["index_predicted"].to_numpy().T)
    standard = errors / diagnosed["index_sd"].to_numpy().T
    assert abs(standard.mean()) < 3 / np.sqrt(standard.size)
    assert abs(standard.std() - 1) < 3 / np.sqrt(2 * standard.size)


def test_a_simulated_data_set_does_not_depend_on_its_batch(small, diagnosed):
    compiled, x = compile_model(mse.load_model(small)), diagnosed["optimum"].to_numpy()
    alone, among = simulate(compiled, x, 5, range(2, 3)), simulate(compiled, x, 5, range(4))
    np.testing.assert_allclose(alone[:, 0], among[:, 2], rtol=1e-12)


def test_the_self_test_is_unbiased_and_scatters_as_the_standard_errors_say(diagnosed):
    assert diagnosed["self_test_converged"].all()
    for name in ("k", "ssb"):
        errors = diagnosed["self_test_error"].sel(quantity=name)
        cv = (diagnosed[f"{name}_se"] / diagnosed[name]).to_numpy().ravel()[-1]
        assert abs(errors.median()) < 0.01
        assert float(errors.std()) == pytest.approx(cv, rel=0.2)


def test_a_biased_self_test_needs_attention(diagnosed):
    biased = diagnosed.assign(self_test_error=diagnosed["self_test_error"] + 0.07)
    passed = [
        {f.check: f.passed for f in findings(each)}["Self-test"] for each in (diagnosed, biased)
    ]
    assert passed == [True, False]


def test_parts_that_a_model_lacks_are_skipped_with_a_note(small, monkeypatch):
    monkeypatch.setattr(run, "parts_of", lambda model: {})
    found = mse.diagnose(small, only=["residuals", "jitter"])
    assert list(json.loads(found.attrs["skipped"])) == ["Jittered starts"]
    assert list(tables.diagnostic_tables(found)) == ["runs_tests"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"only": "retro"}, "no part 'retro'"),
        ({"only": "mcmc", "skip": "mcmc"}, "no part is left"),
        ({"peels": 0}, "out of range"),
        ({"peels": 28}, "Use at most 27"),
        ({"jitter": float("nan")}, "out of range"),
        ({"profile": "stepness"}, "Did you mean 'steepness'"),
        ({"profile": "k=9:1"}, "no usable range"),
        ({"profile": "k=-5:10"}, "passes its bounds"),
        ({"profile": "steepness=0.1:0.9"}, "0.1 is out of range"),
        ({"profile": "k", "only": "jitter"}, "not among the parts"),
    ],
)
def test_bad_options_are_refused_before_fitting(small, monkeypatch, options, words):
    monkeypatch.setattr(run, "fit", lambda model: pytest.fail("it began to fit"))
    with pytest.raises(mse.InputError, match=words):
        mse.diagnose(small, **options)


@pytest.mark.slow
def test_a_peel_is_the_fit_of_the_shorter_model(small, diagnosed):
    shorter = mse.fit(small, "shorter")
    peel = diagnosed["retrospective"].sel(peel=3)
    for name in ("ssb", "harvest_rate", "ssb_over_ssb_msy"):
        own = peel.sel(retrospective_quantity=name)
        np.testing.assert_allclose(own.sel(year=slice(LAST - 3)), shorter[name], rtol=1e-4)
        assert own.sel(year=slice(LAST - 2, None)).isnull().all()


@pytest.mark.slow
def test_a_profile_over_a_fixed_parameter_passes_through_the_fit_with_that_value(small):
    found = mse.diagnose(small, only="profile", profile="steepness=0.6:0.8", points=3)
    np.testing.assert_allclose(found["profile_value"], [[0.6, 0.7, 0.8]])
    expected = [found["objective"], mse.fit(small, "steeper")["objective"]]
    np.testing.assert_allclose(found["profile_objective"][0, 1:], expected, atol=1e-6)


@pytest.mark.slow
def test_the_posterior_of_a_well_determined_model_is_the_normal_approximation(small):
    found = mse.diagnose(small, only="mcmc")
    row = tables.mcmc(found).set_index("quantity").loc["k"]
    assert abs(row["median"] - row["estimate"]) < 0.3 * row["se"]
    assert row["q975"] - row["q025"] == pytest.approx(2 * 1.96 * row["se"], rel=0.15)


@pytest.mark.slow
def test_the_command_writes_what_mse_report_rebuilds(small, command, tmp_path):
    options = ["--skip", "mcmc", "--starts", 2, "--replicates", 20, "--out", tmp_path]
    done = command("diagnose", small, *options)
    assert done.returncode == 0, done.stderr
    assert "Mohn's rho of SSB" in done.stdout
    made = {p: p.read_bytes() for p in [*tmp_path.glob("*.csv"), tmp_path / "report.html"]}
    assert len(made) == 10
    for path in made:
        path.unlink()
    assert command("report", tmp_path).returncode == 0
    assert {path: path.read_bytes() for path in made} == made

    again = ["diagnose", small, "--only", "residuals", "--out", tmp_path]
    assert command(*again).returncode == 2
    assert command(*again, "--overwrite").returncode == 0
    left = {path.stem for path in [*tmp_path.glob("*.csv"), *tmp_path.glob("figures/*")]}
    assert left == {"findings", "runs_tests"}
