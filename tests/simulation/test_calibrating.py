import numpy as np
import pytest

import mse
from mse.simulation import calibrating
from mse.simulation.error_paths import Copy, ErrorPaths
from tests.loops import PROCEDURES, demo, small

TWINS = f'procedures = ["{PROCEDURES}/namibian.toml", "{PROCEDURES}/namibian-shortcut.toml"]\n'
ON = "future.shortcut.calibrate = true\n"
RULE = """
years = 4
every_procedure = { rule = "replacement-yield", gamma = 0, closure = 0 }
procedures = [{ name = "short", estimator = "shortcut" }]
future.draws = 50
future.recruitment.sd = 0.3
"""


def test_the_copy_has_the_path_of_the_bias_its_spread_and_its_persistence():
    random, ramp = np.random.default_rng(0), np.array([0, 0.1, 0.2, 0.3, 0.3, 0.1, 0, -0.1])
    shape = (ramp.size, 3, 4000)
    true = 100 * np.exp(0.05 * random.normal(size=shape).cumsum(axis=0))
    errors = np.zeros(shape)
    for year in range(1, ramp.size):
        errors[year] = 0.6 * errors[year - 1] + 0.08 * random.normal(size=shape[1:])
    estimated = true * np.exp(errors + ramp[:, None, None])
    copy = Copy(ErrorPaths.fitted(true, estimated), true[0], estimated[0])
    copied = np.log([copy.next(each, random.normal(size=shape[1:])) / each for each in true[1:]])
    np.testing.assert_allclose(copied.mean(axis=2), ramp[1:, None] + np.zeros(3), atol=0.01)
    np.testing.assert_allclose(copied.std(axis=2), errors[1:].std(axis=2), rtol=0.08)
    assert np.corrcoef(copied[-1, 0], copied[-2, 0])[0, 1] == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize(
    ("setting", "due"), [(ON, True), ("", False), (f"{ON}future.shortcut.status.sd = 0.3", False)]
)
def test_it_calibrates_unless_it_is_told_not_to_or_has_stated_errors(setting, due):
    experiment = small(RULE + setting)
    (model,), procedure = experiment.operating_models, next(iter(experiment.procedures.values()))
    assert calibrating.calibrates(experiment, model, procedure) == due


@pytest.mark.slow
def test_one_cached_calibration_serves_other_sizes_and_seeds(monkeypatch):
    experiment = small(RULE + ON)
    few = mse.run(experiment, replicates=3)
    monkeypatch.setattr(calibrating, "simulate", None)
    np.testing.assert_array_equal(mse.run(experiment, replicates=9)["tac"][:, :, :3], few["tac"])
    assert "calibrated" in mse.run(experiment, replicates=3, seed=2).attrs["conditioning"]


def _assert_catches_agree(experiment, **options):
    results = mse.run(experiment, procedures=["namibian", "namibian-shortcut"], **options)
    catch = results["catch"].sum("species").mean(["replicate", "year"])
    np.testing.assert_allclose(*catch.transpose("procedure", ...)[::-1], rtol=0.03)


@pytest.mark.slow
def test_the_demos_shortcut_catches_within_3_percent_of_the_refits():
    _assert_catches_agree(demo(TWINS + ON))


@pytest.mark.slow
def test_so_do_the_namibian_base_cases(imported):
    bases = ["combined", "two-species"]
    _assert_catches_agree(imported(""), operating_models=bases, replicates=200)


@pytest.mark.slow
def test_a_shortcut_gets_no_tick_and_no_headline_where_a_refit_was_possible(tmp_path):
    fixed = '{ name = "short", estimator = "shortcut" }, { name = "less", delta_above = 0.5 }'
    text = RULE.replace('{ name = "short", estimator = "shortcut" }', fixed)
    mse.run(small(text + 'objectives = [{ statistic = "aav", at_most = 1 }]'), tmp_path).close()
    page = mse.rebuild_report(tmp_path).read_text("utf-8")
    assert "“80% to 50% of replacement yield, less when the stock is low” meets the" in page
    assert "Not judged, since a shortcut" in page
