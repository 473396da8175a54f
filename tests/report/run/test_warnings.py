import json

import pytest

from mse.evaluation.performance import performance
from mse.report.run.comparison import Comparison
from mse.report.run.warnings import is_decisive, run_warnings
from tests.synthetic import synthetic_results


def _texts(results, table):
    return [each.text for each in run_warnings(Comparison(results, table))]


def test_warnings_tell_of_failures_shortfalls_shortcuts_and_few_replicates():
    results = synthetic_results(models=1, procedures=2, replicates=10, years=5)
    results["converged"][:] = 1.0
    results["converged"][0, 1, 0] = 0.0
    results["shortfall"][0, 0, :2] = 50.0
    results.attrs["warnings"] = json.dumps(["A note.", "γ is untested: why."])
    table = performance(results, ["failed_fits", "shortfall_years"])
    gamma, failed, short, shortcut, few, note = _texts(results, table)
    assert (gamma, note) == ("γ is untested: why.", "A note.")
    assert failed == "Refits failed to converge under “rule-2”: in 10% of refits."
    assert short == "The fleets could not catch the TAC under “rule-1”: in 20% of years."
    assert "shortcut" in shortcut
    assert "±14 percentage points" in few  # 1.96 · √(0.05 · 0.95 / 10)


@pytest.mark.parametrize(
    ("delta", "below", "warned"), [(0.8, 40, True), (0.8, 2, False), (0.7, 40, False)]
)
def test_a_shortcut_that_understates_the_same_rules_risk_is_the_first_warning(delta, below, warned):
    results = synthetic_results(models=1, procedures=2, replicates=100, species=1)
    results["ssb"][:] = 2 * results["ssb_limit"].max()
    results["ssb"][0, 0, :below] = 1e-3
    real, short = {"estimator": "assessment", "delta": 0.8}, {"estimator": "shortcut"}
    results.attrs["procedures"] = json.dumps({"rule-1": real, "rule-2": short | {"delta": delta}})
    first = _texts(results, performance(results, ["risk_3"]))[0]
    assert ("40.0% with the real assessment, but under\u00a03.0% with" in first) == warned
    assert ("understates" in first) == warned


def test_placeholder_settings_could_turn_any_verdict_and_another_note_none():
    results = synthetic_results(models=1, procedures=1, replicates=100, years=5)
    results["estimator"] = ("procedure", ["none"])
    results.attrs["warnings"] = json.dumps(["The limit and the rule are placeholders.", "A note."])
    run = Comparison(results, performance(results, ["failed_fits", "shortfall_years"]))
    assert [is_decisive(run, each) for each in run_warnings(run)] == [True, False]


def test_a_sound_run_has_no_warnings():
    results = synthetic_results(models=1, procedures=1, replicates=100, years=5)
    results["estimator"] = ("procedure", ["none"])
    assert _texts(results, performance(results, ["failed_fits", "shortfall_years"])) == []


@pytest.mark.parametrize(
    ("below", "failed", "decisive"), [(2, 2, False), (2, 4, True), (25, 19, False), (25, 21, True)]
)
def test_a_warning_is_decisive_if_its_futures_could_turn_a_verdict(below, failed, decisive):
    """A risk of 2% is 3 points inside its bound, and one of 25% is 20 outside."""
    results = synthetic_results(models=1, procedures=1, replicates=100, years=5, species=1)
    results["estimator"] = ("procedure", ["assessment"])
    results["ssb"][:] = 2 * results["ssb_limit"].max()
    results["ssb"][0, 0, :below] = 1e-3
    results["converged"][:] = 1.0
    results["converged"][0, 0, :failed] = 0.0
    results.attrs["objectives"] = json.dumps([{"statistic": "risk_3", "at_most": 0.05}])
    results.attrs["warnings"] = json.dumps(["A note."])
    run = Comparison(results, performance(results, ["risk_3", "mean_catch", "failed_fits"]))
    assert [is_decisive(run, each) for each in run_warnings(run)] == [decisive, False]


@pytest.mark.parametrize(("weights", "decisive"), [([1.0, 0.0], False), ([0.5, 0.5], True)])
def test_a_model_that_did_not_converge_is_decisive_only_with_weight(weights, decisive):
    results = synthetic_results(procedures=1, replicates=100, years=5)
    results["weight"][:] = weights
    results.attrs |= {"objectives": "[]", "warnings": '["model-2: The fit did not converge."]'}
    run = Comparison(results, performance(results, ["mean_catch"]))
    (warning,) = (each for each in run_warnings(run) if "converge" in each.text)
    assert is_decisive(run, warning) == decisive
