import json

import pytest

from mse.evaluation.performance import performance
from mse.report.run.warnings import run_warnings
from tests.synthetic import synthetic_results


def test_warnings_tell_of_failures_shortfalls_shortcuts_and_few_replicates():
    results = synthetic_results(models=1, procedures=2, replicates=10, years=5)
    results["converged"][:] = 1.0
    results["converged"][0, 1, 0] = 0.0
    results["shortfall"][0, 0, :2] = 50.0
    results.attrs["warnings"] = json.dumps(["A note.", "γ is untested."])
    table = performance(results, ["failed_fits", "shortfall_years"])
    gamma, failed, short, shortcut, few, note = run_warnings(results, table)
    assert (gamma, note) == ("γ is untested.", "A note.")
    assert failed == "Refits failed to converge under rule-2: in 10% of refits."
    assert short == "The fleets could not catch the TAC under rule-1: in 20% of years."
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
    first = run_warnings(results, performance(results, ["risk_3"]))[0]
    assert ("40.0% under rule-1 but 0.0% under rule-2" in first) == warned
    assert ("understates" in first) == warned


def test_a_sound_run_has_no_warnings():
    results = synthetic_results(models=1, procedures=1, replicates=100, years=5)
    results["estimator"] = ("procedure", ["none"])
    assert run_warnings(results, performance(results, ["failed_fits", "shortfall_years"])) == []
