import json

import pytest

import mse
from mse.evaluation.tuning.specification import tuning_of
from mse.simulation.unused import unused_settings
from tests.loops import ROOT, small

CATCH = 'procedures = [{{ name = "c", rule = "catch", catch = 50{} }}]\nyears = 8\n'


@pytest.mark.parametrize(
    "line",
    [
        "future.observation.hyperstability = 0.5",
        'future.changes.creep = { what = "cpue", factor = 2 }',
        'future.changes.late = { what = "k", factor = 2, years = [9, 12] }',
        "future.implementation.autocorrelation = 0.5",
        "future.implementation.reported = false",
        'future.implementation.split = "fixed"',
        "future.recruitment.correlation = 0.5",
        "future.shortcut.status = { sd = 0.3 }",
        "future.observation.schedule.survey = [2050]",
        "lags.cpue = 2",
        "lags.catch = 2",
        'assessment = "small.toml"',
    ],
)
def test_a_setting_that_can_do_nothing_is_named(line):
    (sentence,) = unused_settings(small(CATCH.format("") + line))
    assert f"`{line.split()[0]}` has no effect" in sentence


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ("skip_years = [2]", "skip_years"),
        ("interval = 2, skip_years = [2022]", "skip_years"),
        (f"first_tacs = {[1] * 8}", "rule"),
        ("fallback = 0.5", "fallback"),
    ],
)
def test_so_is_a_procedures(settings, key):
    (sentence,) = unused_settings(small(CATCH.format(f", {settings}")))
    assert sentence.startswith(f"c: `{key}` has no effect")


def test_they_are_among_a_runs_warnings():
    text = "future = { draws = 50, observation.hyperstability = 0.5 }"
    results = mse.run(small(CATCH.format("") + text), replicates=2)
    assert any("hyperstability` has no" in each for each in json.loads(results.attrs["warnings"]))


@pytest.mark.parametrize("name", ["cape-hakes", "cape-hakes-tuning", "horse-mackerel-rebuilding"])
def test_the_bundled_experiments_have_none(name):
    found = unused_settings(mse.load_experiment(ROOT / "experiments" / f"{name}.toml"))
    assert [each for each in found if "has no effect" in each] == []


@pytest.mark.parametrize("key", ["candidates", "confirm"])
def test_so_is_a_tunings(key):
    text = f"tuning = {{ settings.catch = [1, 2], {key} = 20 }}"
    (note,) = tuning_of(small(CATCH.format("") + text)).notes
    assert f"`tuning.{key}` has no effect" in note
