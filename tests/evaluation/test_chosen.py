"""Results under choices, against futures that are repeated, dropped or simulated anew."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.evaluation.choices import applied_choices, load_choices
from mse.evaluation.influence import Influence
from mse.evaluation.measures import sizes_of
from mse.evaluation.monte_carlo import Quantile, resample_counts
from mse.evaluation.objectives import objectives_of
from mse.evaluation.performance import KEYS
from mse.evaluation.screening import Screening
from mse.evaluation.weights import effective_futures, shares_of
from tests.loops import small
from tests.synthetic import synthetic_results, with_factors

STORED = Path(__file__).parents[1] / "stored"
POOR = {"levels": {"growth": {"usual": 7, "poor": 9}}}  # a poor future counts three times
NAMES = ["mean_catch", "aav", "risk_1", "risk_2", "risk_3", "final_ssb_over_k", "status_spread"]
NAMES += ["lowest_ssb_over_k_p05", "rebuilding_year"]


@pytest.fixture(scope="module")
def results():
    return with_factors(synthetic_results(procedures=2, replicates=200, years=12))


def table_of(results, statistics=NAMES):
    return mse.performance(results, statistics, periods=["all"]).set_index(KEYS)


def test_choices_that_repeat_the_experiments_change_no_bit(results):
    same = {
        "weights": {"model-1": 200 / 3, "model-2": 100 / 3},
        "levels": {"growth": {"usual": 70, "poor": 30}, "noise": dict.fromkeys("abc", 0.1)},
        "limit": {"fraction": 0.5},
    }
    for choices in ({}, same):
        chosen = mse.with_choices(results, choices)
        pd.testing.assert_frame_equal(table_of(chosen), table_of(results), check_exact=True)


def test_the_results_that_were_given_stay_as_they_were(results):
    before = results.copy(deep=True)
    mse.with_choices(results, POOR | {"weights": {"model-1": 0}, "limit": {"fraction": 0.9}})
    assert results.identical(before)


def test_reweighed_levels_give_the_values_of_futures_repeated_by_their_weights(results):
    poor = results["level"].to_numpy()[0, :, 0] == 1
    repeated = results.isel(replicate=np.repeat(np.arange(200), np.where(poor, 3, 1)))
    chosen = mse.with_choices(results, POOR)
    found, expected = (table_of(each)["value"]["model-1"] for each in (chosen, repeated))
    pd.testing.assert_series_equal(found, expected, rtol=1e-10)
    found, expected = (
        mse.trajectories(each).query("operating_model == 'model-1'") for each in (chosen, repeated)
    )
    pd.testing.assert_frame_equal(found, expected)


def test_a_model_without_the_factor_counts_whole_and_no_models_weight_drifts(results):
    chosen = mse.with_choices(results, {"levels": {"growth": {"usual": 0}}})
    table = table_of(chosen)
    pd.testing.assert_frame_equal(
        table.loc["model-2"], table_of(results).loc["model-2"], check_exact=True
    )
    own = results.sel(procedure="rule-1", species="deep")
    below = (own["ssb"] < own["ssb_limit"]).to_numpy()
    poor = results["level"].to_numpy()[0, :, 0] == 1
    yearly = 2 / 3 * below[0, poor].mean(axis=0) + 1 / 3 * below[1].mean(axis=0)
    assert table["value"]["all", "rule-1", "risk_3", "deep", "all"] == pytest.approx(yearly.max())
    assert effective_futures(chosen, "model-1") == pytest.approx(60)
    assert effective_futures(chosen) == pytest.approx(1 / (2 / 3 / 60 + 1 / 3 / 200))


def test_the_error_of_a_reweighed_difference_is_that_of_leaving_out_each_ten(results):
    chosen = mse.with_choices(results, POOR | {"weights": {"model-1": 1, "model-2": 3}})
    catch = results["catch"].sum("species").mean("year").to_numpy()
    gaps, shares = catch[:, 0] - catch[:, 1], shares_of(chosen)
    without = [
        np.average(gaps[:, kept], 1, shares[:, kept]) @ [0.25, 0.75]
        for kept in np.arange(200) // 10 != np.arange(20)[:, None]
    ]
    found = mse.differences(chosen, [("mean_catch", "total", "all")], each_model=False).iloc[0]
    assert found["difference"] == pytest.approx(np.average(gaps, 1, shares) @ [0.25, 0.75])
    assert found["mc_se"] == pytest.approx(np.sqrt(19) * np.std(without))


@pytest.mark.parametrize("probability", [0.05, 0.5, 0.95])
def test_a_quantile_of_unequal_futures_has_the_error_of_a_plain_bootstrap(results, probability):
    random, sizes = np.random.default_rng(3), sizes_of(results)
    values, shares = random.lognormal(size=(2, 200)), random.exponential(size=(2, 200))
    shares[0, ::3] = 0
    shares /= shares.mean(axis=1, keepdims=True)
    weights, plain = np.array([0.6, 0.4]), []
    for counts in np.repeat(resample_counts(sizes.size), sizes, axis=0).T:
        own = weights[:, None] * shares * counts / (shares @ counts)[:, None]
        plain.append(np.quantile(values, probability, weights=own, method="inverted_cdf"))
    found = Quantile(probability).of_unequal(values[None], weights, sizes, shares[None])
    assert found.value[0] == plain[0]
    assert found.error[0] == pytest.approx(np.std(plain[1:], ddof=1))


@pytest.mark.slow
def test_reweighed_errors_match_the_scatter_of_repeated_runs():
    choices = {"levels": POOR["levels"] | {"noise": {"a": 4, "b": 1, "c": 0}}}
    cells = [(name, "deep", "all") for name in ("mean_catch", "aav", "risk_3", "final_ssb_over_k")]
    tables = []
    for seed in range(150):
        run = synthetic_results(procedures=1, replicates=400, years=8, seed=seed)
        chosen = mse.with_choices(with_factors(run, seed), choices)
        tables.append(mse.performance(chosen, cells))
    runs = pd.concat(tables).groupby(["operating_model", "statistic"])
    ratios = runs["mc_se"].mean() / runs["value"].std()
    assert ratios.between(0.8, 1.25).all(), ratios


def test_a_level_in_the_influence_table_is_that_level_given_all_the_weight(results):
    influence = Influence(mse.with_choices(results, POOR)).table.query("level == 'b'")
    alone = mse.with_choices(results, {"levels": POOR["levels"] | {"noise": {"a": 0, "c": 0}}})
    table = mse.performance(alone, ["mean_catch", "aav", "risk_3"], each_model=False)
    both = influence.merge(table, on=KEYS[1:])
    assert len(both) == len(influence) > 0
    np.testing.assert_allclose(both[["value_x", "mc_se_x"]], both[["value_y", "mc_se_y"]], 1e-9)


def test_few_futures_and_a_level_that_none_has_are_warned_of(results):
    few = mse.with_choices(results, {"levels": {"growth": {"usual": 0}}})
    assert "the 200 of model-1 are worth 60" in json.loads(few.attrs["warnings"])[0]
    assert mse.with_choices(results, POOR).attrs["warnings"] == "[]"
    lacking = results.assign(level=results["level"].clip(max=1))
    chosen = mse.with_choices(lacking, {"levels": {"noise": {"a": 1, "b": 1, "c": 5}}})
    assert "has the level c of noise" in chosen.attrs["warnings"]
    with pytest.raises(mse.InputError, match="model-1 has no future with the levels"):
        mse.with_choices(lacking, {"levels": {"noise": {"a": 0, "b": 0}}})


def test_a_quantile_may_be_bounded_though_the_first_future_has_no_weight(results):
    first = ("usual", "poor")[results["level"][0, 0, 0].item()]
    aims = [{"statistic": "final_ssb_over_k", "at_least": 0.2}]
    chosen = mse.with_choices(results, {"levels": {"growth": {first: 0}}, "objectives": aims})
    assert [each.statistic for each in objectives_of(chosen)] == ["final_ssb_over_k"]


def test_a_stated_limit_takes_the_place_of_the_fraction_for_its_species(results):
    chosen = mse.with_choices(results, {"limit": {"fraction": 0.8}, "limits": {"deep": 222}})
    assert (chosen["ssb_limit"].sel(species="deep") == 222).all()
    shallow = chosen.sel(species="shallow")
    assert (shallow["ssb_limit"] == 0.8 * shallow["ssb_msy"]).all()
    assert chosen.attrs["limit"] == "222 thousand tonnes for deep; otherwise 0.8 B_MSY"


STUDY = """
replicates = 40
years = 8
future = {{ draws = 40, changes.poor = {{ what = "recruitment", factor = 0.8 }} }}
procedures = [{{ name = "high", rule = "catch", catch = 110 }}]
limit = {{ {} }}
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "limit",
    [
        {"fraction": 1.5},
        {"reference": "k", "fraction": 0.45},
        {"fraction": 1.7, "productivity": "simulated"},
    ],
)
def test_a_chosen_limit_gives_the_risks_of_a_run_with_that_limit(limit):
    keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in limit.items())
    usual, direct = (mse.run(small(STUDY.format(each))) for each in ("", keys))
    chosen = mse.with_choices(usual, {"limit": limit})
    risks = ["risk_1", "risk_3", *([] if "reference" in limit else ["risk_2_simulated"])]
    pd.testing.assert_frame_equal(table_of(chosen, risks), table_of(direct, risks))
    assert not table_of(chosen, risks).equals(table_of(usual, risks))
    assert chosen.attrs["limit"] == direct.attrs["limit"]


def test_a_screened_fit_has_the_weight_of_its_futures(results):
    fits = [
        {"name": f"model-1 (growth={level})", "operating_model": "model-1", "results": []}
        for level in ("usual", "poor")
    ]
    screened = results.assign_attrs(screening=json.dumps({"fits": fits}))
    choices = POOR | {"weights": {"model-1": 1, "model-2": 1}}
    screening = Screening(mse.with_choices(screened, choices))
    assert list(map(screening.weight, screening.fits)) == pytest.approx([7 / 32, 9 / 32])


def test_a_model_that_is_not_named_keeps_the_weight_that_the_experiment_wrote(results):
    written = [{"name": f"model-{n}", "weight": w, "future": {}} for n, w in ((1, 6), (2, 3))]
    run = results.assign_attrs(specification=json.dumps({"operating_models": written}))
    chosen = mse.with_choices(run, {"weights": {"model-1": 9}})
    assert chosen["weight"].to_numpy().tolist() == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("weights = { model-3 = 1 }", "weights: there is no operating model 'model-3'. Did you"),
        ("weights = { model-1 = 0, model-2 = 0 }", "weights: every operating model has a weight"),
        ("weights = { model-1 = -1 }", "weights.model-1: -1 cannot be used"),
        ("weights = { model-1 = nan }", "weights.model-1: nan cannot be used"),
        ("wieghts = {}", "wieghts: this key is unknown. Did you mean 'weights'"),
        ("levels.grwth.poor = 0", "levels: there is no factor 'grwth'"),
        ("levels.growth.por = 0", "levels.growth: there is no level 'por'"),
        ("levels.growth.poor = 2", "levels.growth: weights are relative, and there is none for"),
        ("levels.growth = { usual = 0, poor = 0 }", "levels.growth: every level has a weight"),
        ("limit.fraction = 0", "limit.fraction: 0 cannot be used"),
        ('limit.productivity = "simulated"', "limit: these results lack the simulated"),
        ("limits.dep = 5", "limits: there is no species 'dep'"),
        ('period = "2-3"', "period: there is no period '2-3'"),
        ('procedures = ["rule-9"]', "procedures: there is no procedure 'rule-9'"),
        ("procedures = []", "procedures: [] cannot be used"),
        ('objectives = [{ statistic = "aav", at_most = 5 }]', "objectives[1].at_most: 5 is not"),
        ('objectives = [{ statistic = "risk_3_simulated", at_most = 0.1 }]', "objectives[1].stat"),
        ('objectives = [{ statistic = "jobs", at_least = 5 }]', "objectives[1].statistic"),
        ("settings.delta = 0.5", "settings: a run's procedures"),
        ('run = "0123456789ab"', "run: these choices were made for the run 0123456789ab"),
        ("format_version = 99\nnew = 1", "format_version: it has format 99"),
    ],
)
def test_bad_choices_are_refused_with_file_place_and_cure(results, tmp_path, text, said):
    path = tmp_path / "agreed.toml"
    path.write_text(text)
    with pytest.raises(mse.InputError) as caught:
        mse.with_choices(results, path)
    assert str(caught.value).startswith(f"{path}, {said}")
    assert caught.value.problems[0].cure


@pytest.mark.parametrize("folder", ["format-1", "format-2"])
def test_stored_choices_apply_to_the_results_of_every_format(folder):
    choices = load_choices(STORED / "format-2" / "choices.toml")
    assert mse.check(choices.file).startswith("sound choices")
    with mse.open_stored(STORED / folder / "results.nc") as stored:
        chosen = mse.with_choices(stored, choices)
        assert (chosen["ssb_limit"] == 0.3 * stored["k"]).all()
        assert [each.at_most for each in objectives_of(chosen)] == [0.1]
        assert applied_choices(chosen).period == "years_1_5"
