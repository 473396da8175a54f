import itertools
import json

import numpy as np
import pytest

import mse
from mse.simulation.estimators.base import Estimator
from mse.simulation.factors import Factor, Level, assigned_levels
from mse.simulation.loop import Block, Loop, simulate
from mse.simulation.unused import unused_settings
from tests.loops import SHORTCUT, assert_same_results, demo, scenario_of, small, write_small

RULE = """
assessment = "small.toml"
future = { draws = 50, recruitment.sd = 0.3, shortcut.calibrate = false }
every_procedure = { gamma = 0, closure = 0 }
procedures = [{ name = "r", rule = "replacement-yield", estimator = "shortcut" }]
"""
FACTORS = """
[factors.steepness.levels]
usual = { weight = 3 }
steeper = { weight = 1, case = "steeper" }
[factors.recruits.levels]
usual = { weight = 0.65 }
poor = { weight = 0.35, future.recruitment.mean = -0.4 }
[factors.overcatch.levels]
none = {}
some = { future.implementation.ratio = 1.3 }
"""
# Between them, these set every number that may differ within a block.
EVERYTHING = [
    "recruitment = { mean = 'curve', transition = 4, sd = 0.5, external.paradoxus = 0.3 }",
    "recruitment = { resample = true, young_classes = 1 }",
    "implementation = { ratio = 1.2, sd = 0.2, autocorrelation = 0.5, reported = false }",
    "implementation = { split = 0.4, split_sd = 0.3, max_harvest_rate = 0.1 }",
    "implementation.split = 'fixed'",
    "observation = { noise = 0.5, hyperstability = 0.6, missed_surveys = 0.3 }",
    "observation = { misfit_half_life = 2, misfit_samples = 6, autocorrelation = 0.5 }",
    "changes.m = { what = 'natural_mortality', factor = 1.2, years = [2, 3] }",
    "changes.q = { what = 'catchability', species = 'capensis', yearly = 0.1 }",
    "shortcut.status = { bias = 0.2, sd = 0.3 }",
    "survival_sd = 0.1",
    "survival_sd = 0.2, future.start = { catch = 90, rebuild = true }",
    "selectivity_years = [1980, 1995], future.start.resample = true",
    "selectivity_years = [1984, 1986], future.biology_years = [2000, 2001]",
    "recruitment = { curve = 'ricker', resample = 'smoothed' }",
    "recruitment = { curve = 'hockey-stick', curve_years = [1986, 2000] }",
    "implementation = { max_f = 0.05, max_f_ages = [2, 4] }",
    "conditioning = 'point'",
]


def _factor(name, *weights):
    return Factor(name, "", tuple(Level("", w, "", {}) for w in weights), False)


def test_levels_have_their_weights_and_factors_are_independent():
    factors = _factor("a", 0.2, 0.5, 0.3), _factor("b", 0.25, 0.75)
    a, b = assigned_levels(factors, 1, 20_000)
    assert (np.sort(a.reshape(-1, 10)) == [0, 0, 1, 1, 1, 1, 1, 2, 2, 2]).all()
    assert b.mean() == pytest.approx(0.75, abs=0.004)
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.025


def test_more_replicates_or_factors_leave_the_earlier_levels():
    a, b = _factor("a", 0.3, 0.7), _factor("b", 0.5, 0.5)
    few, many = assigned_levels((a,), 1, 23), assigned_levels((b, a), 1, 90)
    np.testing.assert_array_equal(few[0], many[1, :23])


@pytest.mark.slow
def test_a_replicate_among_other_worlds_is_what_it_is_in_its_own_alone():
    levels = "".join(f"n{n} = {{ future.{line} }}\n" for n, line in enumerate(EVERYTHING))
    text = f"{SHORTCUT}replicates = 90\nfuture.draws = 60\n[factors.any.levels]\n{levels}"
    experiment = demo(text)
    scenario, (procedure,) = scenario_of(experiment), experiment.procedures.values()
    assert len(scenario.worlds) == 1 + len(EVERYTHING)
    together = _with_ages(scenario, procedure, range(90))
    for replicate in np.unique(scenario.which, return_index=True)[1]:
        alone = _with_ages(scenario, procedure, range(replicate, replicate + 1))
        for name, values in together.items():
            own = alone[name][..., 0]
            np.testing.assert_array_equal(values[..., replicate], own, err_msg=str(name))


def _with_ages(scenario, procedure, replicates):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Estimator, "refits", True)
        loop = Loop(scenario, procedure, Block(1, replicates, 6))
    record = loop.run()
    del record["errors"]
    for key, by_year in loop.archive.compositions.items():
        record |= {(key, year): values for year, (values, _) in by_year.items()}
    return record | simulate(scenario, None, Block(1, replicates, 6))


def _cross(replicates):
    """The same three factors, as eight weighted operating models."""
    entries = []
    for n, (steep, poor, over) in enumerate(itertools.product((0, 1), repeat=3)):
        entry = f'name = "m{n}", file = "small.toml", '
        entry += f"weight = {[3, 1][steep] * [0.65, 0.35][poor]}"
        entry += ', case = "steeper"' * steep + ", future.recruitment.mean = -0.4" * poor
        entries.append("{ " + entry + ", future.implementation.ratio = 1.3" * over + " }")
    return f"replicates = {replicates}\noperating_models = [{', '.join(entries)}]\n"


@pytest.fixture(scope="module")
def designed():
    return mse.run(small(RULE + FACTORS), replicates=2000, years=12)


@pytest.fixture(scope="module")
def crossed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cross")
    write_small(folder, "").write_text(f'survey = "survey"\n{_cross(2000)}{RULE}')
    return mse.run(folder / "experiment.toml", years=12)


def test_each_replicate_is_that_of_the_full_cross_at_its_levels(designed, crossed):
    model = designed["level"].to_numpy()[0] @ [4, 2, 1]
    for name in ("ssb", "catch", "simulated_index", "ssb_limit"):
        expected = crossed[name].isel(
            operating_model=("replicate", model), replicate=designed.replicate
        )
        np.testing.assert_allclose(designed[name][0], expected.transpose(*designed[name][0].dims))


def test_the_designs_statistics_agree_with_the_full_cross(designed, crossed):
    names = ["mean_catch", "aav", "risk_1", "risk_3", "final_ssb_over_ssb_msy"]
    one, other = (mse.performance(r, names, each_model=False) for r in (designed, crossed))
    assert ((one["value"] - other["value"]).abs() <= 3 * one["mc_se"] + 1e-9).all()


@pytest.mark.slow
def test_the_monte_carlo_error_is_the_spread_between_seeds():
    experiment = small(RULE.replace("draws = 50", "conditioning = 'point'") + FACTORS)
    runs = (mse.run(experiment, replicates=200, years=8, seed=seed) for seed in range(80))
    cell = [("mean_catch", "total", "all")]
    rows = [mse.performance(each, cell, each_model=False).iloc[0] for each in runs]
    spread, error = np.std([r["value"] for r in rows], ddof=1), np.mean([r["mc_se"] for r in rows])
    assert error == pytest.approx(spread, rel=0.25)


def test_a_stored_run_with_factors_runs_again_in_other_blocks(tmp_path, monkeypatch):
    with mse.run(small(RULE + FACTORS), tmp_path, replicates=25, years=4) as first:
        monkeypatch.setattr(Estimator, "block_size", lambda years: 7)
        assert_same_results(first, mse.run(tmp_path / "results.nc"))
        factors = json.loads(first.attrs["factors"])
    assert [level["weight"] for level in factors[0]["levels"]] == [0.75, 0.25]


def test_only_the_combinations_that_are_drawn_are_made():
    levels = "a = {}\nb = {{ future.changes.c{0} = {{ what = 'k', factor = 1.01 }} }}\n".replace(
        "{}", "{{}}"
    )
    factors = "".join(f"[factors.f{n}.levels]\n{levels.format(n)}" for n in range(30))
    assert len(scenario_of(small(f"replicates = 20\n{RULE}{factors}")).worlds) == 21


def test_a_factor_acts_on_the_models_that_it_names_and_a_weight_of_0_is_not_pooled(tmp_path):
    models = '{ name = "plain", file = "small.toml", weight = 0 }, "small.toml"'
    factor = "[factors.f]\noperating_models = ['small']\nlevels = { a = {}, b.future.draws = 9 }"
    write_small(tmp_path, "").write_text(f"operating_models = [{models}]\n{RULE}{factor}")
    results = mse.run(tmp_path / "experiment.toml", replicates=10, years=3)
    assert results["level"].sum("replicate").values.ravel().tolist() == [-10, 5]
    catch = mse.performance(results, [("mean_catch", "total", "all")])["value"]
    assert catch[0] != catch[1] == catch[2]
    alone = mse.run(tmp_path / "experiment.toml", replicates=2, operating_models=["plain"])
    assert alone["weight"] == 1


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        (
            "levels = { a = {}, b.future.recruitment.sdd = 1 }",
            r"levels.b.future.recruitment.sdd.*'sd'",
        ),
        ("levels = { a = {}, b.case = 'steep' }", "Did you mean 'steeper'"),
        ("levels = { a = {}, b.case = 'shorter' }", r"levels.b: .* changes the years"),
        ("levels = { a = {}, b.future.observation.continuing = ['trawl'] }", "series that go on"),
        ("levels = { a = {}, b.future.observation.schedule = 2 }", "years of sampling"),
        ("levels = { a = {} }", "at least 2"),
        ("levels = { a = {}, b = {} }\noperating_models = ['smal']", "Did you mean 'small'"),
    ],
)
def test_a_wrong_factor_is_refused(factor, message):
    with pytest.raises(mse.InputError, match=message):
        small(f"{RULE}[factors.f]\n{factor}")


@pytest.mark.parametrize(
    ("second", "said"),
    [
        ("b.future.recruitment.sd = 0.3", "it comes to the same as a"),
        ("b.future.draws = 9\n[factors.g.levels]\na = {}\nb.future.draws = 7", "g also sets draws"),
    ],
)
def test_a_level_that_is_overridden_is_named(second, said):
    (sentence,) = unused_settings(small(f"{RULE}[factors.f.levels]\na = {{}}\n{second}"))
    assert said in sentence


def test_a_level_that_can_do_nothing_is_named():
    factor = "[factors.f.levels]\na = {}\nb.future.observation.hyperstability = 0.5"
    (sentence,) = unused_settings(small(RULE + factor))
    assert "hyperstability` has no effect" in sentence
