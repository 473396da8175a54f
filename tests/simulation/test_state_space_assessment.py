"""A state-space model refitted in the loop, on a simulated stock."""

import json

import numpy as np
import pytest

import mse
from mse.assessment.chain_refits import PlainRefits
from mse.simulation.calibrating import calibrates
from mse.simulation.loop import Block, Loop, simulate
from mse.simulation.unused import unused_settings
from tests.assessment.state_space import simulated
from tests.loops import scenario_of
from tests.small_stock import write_small_stock

# As ICES's data stand in spring: the last year has only its first survey.
TABLE = simulated.simulate(30).table.query("series == 'spring' or year < 2020")
RULE = 'rule = "hockey-stick"\nf_target = 0.3\nssb_trigger = 100\nages = [2, 4]\n'
REFIT = 'estimator = "assessment"\n'
NAMED = 'assessment = "model.toml"\n'


def experiment_of(folder, text=NAMED, settings=REFIT, models='["model.toml"]'):
    simulated.write_tables(folder, TABLE)
    (folder / "rule.toml").write_text(RULE + settings)
    head = f'operating_models = {models}\nprocedures = ["rule.toml"]\nreplicates = 16\nyears = 5\n'
    (folder / "run.toml").write_text(head + text)
    return mse.load_experiment(folder / "run.toml")


def loop_of(experiment, replicates=range(2)):
    return Loop(scenario_of(experiment), experiment.procedures["rule"], Block(1, replicates, 5))


@pytest.mark.parametrize(
    ("lags", "latest"),
    [
        ("", (2022, 2023, 2022)),
        ("lags = { survey_ages = 1, fishery_ages = 2 }", (2021, 2022, 2022)),
    ],
)
def test_each_series_comes_as_late_as_it_really_does_or_as_is_stated(tmp_path, lags, latest):
    experiment = experiment_of(tmp_path, lags, f"{REFIT}first_tacs = [40, 40, 40, 40]")
    loop = loop_of(experiment)
    for _ in range(4):
        loop.step()
    held = [list(loop.archive.numbers[name, "combined"]) for name in ("catch", "spring", "autumn")]
    assert loop.archive.year == 2023
    firsts = (2020, 2021, 2020)
    assert held == [list(range(a, b + 1)) for a, b in zip(firsts, latest, strict=True)]
    assert not [each for each in unused_settings(experiment) if "lags" in each]


@pytest.mark.parametrize("keys", ["", 'forecast = { this_year = "tac", recruitment_years = 20 }'])
def test_the_advice_is_the_first_tac_of_every_replicate(tmp_path, keys):
    experiment = experiment_of(tmp_path, settings=f"{REFIT}max_decrease = 0.9\n{keys}")
    loop = loop_of(experiment)
    loop.step()
    advice = mse.advise(tmp_path / "model.toml", procedure=tmp_path / "rule.toml")
    np.testing.assert_allclose(loop.archive.tacs[-1], float(advice["tac"]), rtol=1e-12)
    assert float(advice["ssb"]) == pytest.approx(mse.fit(tmp_path / "model.toml")["ssb"][0, -1])
    assert any("no catch data for 2020" in each for each in json.loads(advice.attrs["warnings"]))
    advice.to_netcdf(tmp_path / "advice.nc")
    assert float(mse.advise(tmp_path / "advice.nc")["tac"]) == float(advice["tac"])


def test_advice_from_a_state_space_model_asks_for_a_procedure(tmp_path):
    with pytest.raises(mse.InputError, match="--procedure"):
        mse.advise(simulated.write_tables(tmp_path, TABLE))


@pytest.mark.parametrize(
    ("text", "settings", "models", "words"),
    [
        (NAMED, "forecast.recruitment_years = [2021, 2030]", "model", "from 1991 to 2020"),
        (NAMED, "forecast.mean_biology = [2020, 2020]", "model", "from 1991 to 2019"),
        (NAMED, "forecast.biology_years = [2020, 2010]", "model", "number of recent years"),
        (NAMED, "", "small", r"within \[0, 5\]"),
        ('assessment = "small.toml"', "", "model", "Name a state-space"),
        ('assessment = { file = "model.toml", changes.years = [1991, 2016] }', "", "model", "2016"),
    ],
)
def test_what_cannot_be_refitted_is_refused(tmp_path, text, settings, models, words):
    write_small_stock(tmp_path)
    with pytest.raises(mse.InputError, match=words):
        experiment_of(tmp_path, text, REFIT + settings, f'["{models}.toml"]')


@pytest.mark.parametrize(
    ("settings", "model", "why"),
    [("", "model", "refits no assessment"), (REFIT, "small", "not a state-space model")],
)
def test_a_forecast_that_is_not_made_is_named(tmp_path, settings, model, why):
    write_small_stock(tmp_path)
    experiment = experiment_of(tmp_path, "", f"{settings}forecast.draws = 8", f'["{model}.toml"]')
    assert any("`forecast`" in each and why in each for each in unused_settings(experiment))


@pytest.mark.parametrize(("text", "copies"), [(NAMED, True), ("", False)])
def test_the_shortcut_copies_a_state_space_model_only_if_it_is_named(tmp_path, text, copies):
    experiment = experiment_of(tmp_path, text, settings="forecast.draws = 8")
    assert any("`forecast`" in each for each in unused_settings(experiment)) != copies
    (model,) = experiment.operating_models
    assert calibrates(experiment, model, experiment.procedures["rule"]) == copies
    assert (scenario_of(experiment).real is not None) == copies


@pytest.mark.slow
def test_a_replicate_does_not_depend_on_its_block(tmp_path):
    levels = "usual = {}, shared.changes.surveys.spring.q_groups = [[3, 5]]"
    experiment = experiment_of(tmp_path, f"{NAMED}factors.q.levels = {{ {levels} }}")
    scenario, rule = scenario_of(experiment), experiment.procedures["rule"]
    whole = simulate(scenario, rule, Block(1, range(16), 5))
    assert (whole["converged"] == 1).all()
    for part in (range(3, 4), range(5, 16)):
        alone = simulate(scenario, rule, Block(1, part, 5))
        for name in ("tac", "estimated_status", "estimated_replacement_yield"):
            np.testing.assert_array_equal(alone[name], whole[name][:, part])


@pytest.mark.slow
def test_a_failed_refit_is_counted_and_the_fallback_sets_the_tac(tmp_path, monkeypatch):
    refit = PlainRefits.refit

    def but_the_first(self, data, chosen):
        return refit(self, data, chosen & (np.arange(chosen.size) > 0))

    monkeypatch.setattr(PlainRefits, "refit", but_the_first)
    results = mse.run(experiment_of(tmp_path, settings=f"{REFIT}fallback = 0.9"))
    tacs = results["tac"].squeeze().to_numpy()
    np.testing.assert_allclose(tacs[0], tacs[0, 0] * 0.9 ** np.arange(5))
    assert (results["converged"] == 0).sum() == results["fallback"].sum() == 4


@pytest.mark.slow
def test_an_assessment_that_ends_early_catches_up_with_the_truth(tmp_path):
    early = 'assessment = { file = "model.toml", changes.years = [1991, 2018] }'
    results = mse.run(experiment_of(tmp_path, early, f"{REFIT}interval = 2"))
    assert "end in 2018" in results.attrs["warnings"]
    assert not results["fallback"].fillna(0).any()


@pytest.mark.slow
def test_a_tuning_screens_with_a_shortcut_that_copies_the_refits(tmp_path):
    tuning = """[tuning]
        screen = "shortcut"
        confirm = 1
        settings.f_target = [0.05, 0.3]
        constraints = [{ statistic = "aav", at_most = 0.9 }]
    """
    tuned = mse.tune(experiment_of(tmp_path, NAMED + tuning), workers=1)
    assert tuned["setting_value"][tuned["chosen"] == 1].item() == 0.3
    assert "calibrated" in tuned.attrs["conditioning"]
