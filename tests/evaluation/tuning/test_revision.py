"""A stored tuning under other choices, against simulating again under them."""

import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest

import mse
from mse.evaluation.choices import load_choices
from mse.evaluation.tuning.outcome import Outcome
from mse.evaluation.tuning.revision import Revision, tuning_with_choices
from mse.report.tuning.outputs import write_tuning_outputs
from tests.loops import ROOT
from tests.tunings import CELLS, GRID, SURFACE, experiment, tuned

pytestmark = pytest.mark.slow

WEIGHTS = {"weights": {"late": 3, "early": 2}}
LEVELS = {"levels": {"recruits": {"usual": 1, "poor": 1}, "noise": {"usual": 1, "more": 3}}}


def _under(found, choices):
    return Revision(Outcome(tuning_with_choices(found, load_choices(choices))))


def _simulated(revision, reading, choices, **size):
    settings = f", {revision.outcome.in_words(reading.settings)}"
    results = mse.run(experiment(settings=settings), workers=1, **size)
    table = mse.performance(mse.with_choices(results, choices), CELLS, each_model=False)
    return table["value"].to_numpy(), table["mc_se"].to_numpy()


@pytest.fixture(scope="module")
def grid():
    return tuned(GRID)


@pytest.fixture(scope="module")
def surface():
    return tuned(SURFACE)


def test_other_weights_give_what_tuning_with_them_gives(grid):
    revision, again = _under(grid, WEIGHTS), Outcome(tuned(GRID, late=3, early=2))
    trials = revision.evidence.trials_of("explore")
    readings = revision.of_trials(trials)
    value, error = (np.array([getattr(e, key) for e in readings]) for key in ("value", "error"))
    np.testing.assert_allclose(value, again.value[trials], rtol=1e-6)
    np.testing.assert_allclose(error[:, 0], again.error[trials, 0], rtol=1e-5)  # a mean of two
    np.testing.assert_allclose(error, again.error[trials], rtol=0.25)
    assert revision.best.settings.tolist() == again.points[again.chosen].tolist()
    assert not revision.is_checked(revision.best)
    # The models' worst years differ, so the mean of their risks would have been too high.
    by_model = grid["value"].to_numpy()[trials, 1, :2]
    assert (by_model @ [0.6, 0.4] - value[:, 1]).max() > 0.005


def test_other_weights_of_levels_give_what_a_run_gives_under_them(grid):
    revision = _under(grid, WEIGHTS | LEVELS)
    seed = int(grid.attrs["check_seed"])
    value, error = _simulated(revision, revision.checked, WEIGHTS | LEVELS, seed=seed)
    np.testing.assert_allclose(revision.checked.value, value, rtol=1e-6)
    np.testing.assert_allclose(revision.checked.error, error, rtol=0.3)


def test_a_bound_at_every_level_stays_with_its_level():
    found = tuned(GRID, more=', every_level_of = "recruits"')
    before = Revision(Outcome(found)).checked
    after = _under(found, {"levels": {"recruits": {"usual": 9, "poor": 1}}}).checked
    assert Outcome(found).models[after.scope[1]] == "recruits=poor"
    assert after.value[1] == before.value[1] and after.value[0] > before.value[0]


def test_the_surface_fitted_again_is_the_tunings_own(surface):
    revision = Revision(Outcome(surface))
    trials = revision.evidence.read_from_surface
    again = revision.on_surface(revision.outcome.points[trials])
    gaps = np.array([each.value for each in again]) - revision.outcome.value[trials]
    assert (np.abs(gaps) < 0.2 * revision.outcome.error[trials]).all()


def test_the_new_best_on_a_surface_does_as_it_says_on_fresh_futures(surface):
    choices = WEIGHTS | LEVELS
    revision = _under(surface, choices)
    value, error = _simulated(revision, revision.best, choices, seed=99, replicates=4000)
    assert not revision.is_checked(revision.best) and revision.best.met.all()
    assert (np.abs(revision.best.value - value) < 3 * np.hypot(error, revision.best.error)).all()


def test_easing_a_bound_that_does_not_bind_keeps_the_checked_settings(surface):
    revision = _under(surface, {"objectives": [{"statistic": "aav", "at_most": 0.9}]})
    assert revision.changed and revision.is_checked(revision.best)


def test_a_new_best_goes_to_a_file_of_its_own_and_leaves_with_the_choices(grid, tmp_path, caplog):
    grid.to_netcdf(tmp_path / "tuning.nc")
    write_tuning_outputs(grid, tmp_path, report=False)
    kept = {name: (tmp_path / name).read_bytes() for name in ("procedure.toml", "tuning.csv")}
    page = mse.rebuild_report(tmp_path, choices=WEIGHTS).read_text("utf-8")
    best = pd.read_csv(tmp_path / "revised.csv").iloc[0]
    assert kept == {name: (tmp_path / name).read_bytes() for name in kept}
    assert mse.load_procedure(tmp_path / "unchecked-best.toml").delta_above == best["delta_above"]
    assert "NO check" in (tmp_path / "unchecked-best.toml").read_text()
    assert "no fresh check" in caplog.text and "<li>These settings have had no fresh" in page
    record = tomllib.loads((tmp_path / "applied-choices.toml").read_text())
    assert record["weights"] == WEIGHTS["weights"]
    write_tuning_outputs(grid, tmp_path, report=False)
    assert not [*tmp_path.glob("unchecked*"), *tmp_path.glob("revised*")]


def test_what_the_release_stored_takes_other_bounds(tmp_path):
    shutil.copy(ROOT / "tests/stored/format-1/tuning.nc", tmp_path)
    choices = {"objectives": [{"statistic": "risk_3", "at_most": 0.1}], "settings": {"delta": 0.8}}
    mse.rebuild_report(tmp_path, choices=choices)
    table = pd.read_csv(tmp_path / "revised.csv").set_index("stage")
    assert table.loc["settings", "delta"] == 0.9  # the nearest that was tried


def test_without_yearly_risks_the_weights_are_refused_and_not_averaged(grid):
    old = grid.drop_dims(["group", "term", "factor"])
    with pytest.raises(mse.InputError, match="without what it takes to pool “Risk below"):
        _under(old, WEIGHTS)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"weights": {"lat": 1}}, "Did you mean 'late'"),
        ({"limit": {"reference": "k", "fraction": 0.2}}, "one limit only"),
        ({"period": "1-5"}, "only the periods"),
        ({"objectives": [{"statistic": "risk_1", "at_most": 0.1}]}, "no such constraint"),
        ({"objectives": [{"statistic": "risk_3", "at_most": 5}]}, "not between 0 and 1"),
        ({"settings": {"trigger": 9}}, "from 0.5 to 2"),
        ({"settings": {"cap": 9}}, "no tuned setting"),
        ({"run": "other"}, "made for the run other"),
    ],
)
def test_what_a_tuning_cannot_answer_is_refused(grid, choices, message):
    with pytest.raises(mse.InputError, match=message):
        _under(grid, choices)
