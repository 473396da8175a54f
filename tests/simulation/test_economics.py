import tomllib

import numpy as np
import pytest

import mse
from mse.evaluation.tuning.specification import tuning_of
from mse.simulation.economics import ACCOUNTS, Economics
from mse.simulation.unused import unused_settings
from tests.loops import record_of, small, write_small
from validation.economics import official_economics, worked_example

FLEET = """
[economics.fleets.boats]
days_a_year = 100
hours_a_day = 10
crew = 5
factory_jobs_per_thousand_tonnes = 2
vessel_cost_a_year = 1e6
price_per_tonne = 3000
"""
CATCHES = 'procedures = [{ name = "fixed", rule = "catch", catch = [40, 0, 60] }]\n'
SMALL = f'{CATCHES}replicates = 4\nyears = 3\nfuture.conditioning = "point"\n'


def table(keys="cpue = 500"):
    return f"[economics]\n{keys}\n{FLEET}"


def economics(keys="cpue = 500"):
    return Economics.model_validate(tomllib.loads(table(keys))["economics"])


def accounts(of, catch, cpue, elapsed=0):
    found = of.accounts(np.array([catch]), np.array([cpue]), np.array([elapsed]))
    return {name: values.item() for name, values in found.items()}


def test_with_the_slip_the_accounts_are_the_official_programs(reference):
    (row,) = worked_example(reference)
    assert [figure.ours < 1e-9 for figure in row.figures] == [True] * 4


def test_without_the_slip_a_wetfish_vessel_costs_its_whole_year(reference):
    on, off = (accounts(official_economics(reference, slip=s), 100, 1000) for s in (True, False))
    wetfish_vessels = 70_000 / (178 * 13)
    assert on["profit"] - off["profit"] == pytest.approx(wetfish_vessels * 15 * (1 - 178 / 202))
    assert (on["jobs"], on["vessels"]) == (off["jobs"], off["vessels"])


def test_the_accounts_follow_their_equations():
    # 10,000 t at half a tonne an hour take 20,000 hours, which are 20 vessels' years.
    found = accounts(economics("cpue = 1\ngrowth = 0.1\ndiscount_rate = 0.21"), 10, 500, 2)
    expected = {"vessels": 20, "jobs": 120, "profit": 12.1, "discounted_profit": 10 / 1.21}
    assert found == pytest.approx(expected | {"cpue": 500})


def test_a_catch_rate_of_zero_costs_nothing_without_a_catch_and_is_a_finite_loss_with_one():
    assert set(accounts(economics(), 0, 0).values()) == {0}
    assert -np.inf < accounts(economics(), 1, 0)["profit"] < 0


def test_the_prices_are_told_with_their_age():
    dated = economics('cpue = 1\ncurrency = "kr"\nprice_year = 2008\nprice_source = "A census"')
    assert "kr, at prices and costs of 2008, 12 years before the data end. A census." in (
        dated.prices_in_words(2020)
    )
    assert "unknown year" in economics().prices_in_words(2020)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table('cpue = "survy"'), "economics.cpue.*no operating model simulates.*one of: survey"),
        (table("cpue = 0"), "economics.cpue.*name of an index, or a catch rate above 0"),
        (table("cpue = 1\ngrowth = 5"), "economics.growth"),
        (table() + "share = 0.9", "shares sum to 0.9"),
        (table() + "crow = 1", "crow.*crew"),
        ('objectives = [{ statistic = "jobs", at_least = 1 }]', "'jobs' needs economics"),
    ],
)
def test_bad_economics_are_refused_on_loading(text, message):
    with pytest.raises(mse.InputError, match=message):
        small(CATCHES + text)


@pytest.mark.parametrize(
    "aim",
    ['maximise = { statistic = "profit" }', 'constraints = [{ statistic = "jobs", at_least = 1 }]'],
)
def test_a_tuning_cannot_aim_at_economics_that_it_lacks(aim):
    with pytest.raises(mse.InputError, match="needs economics"):
        tuning_of(small(f"{CATCHES}[tuning]\nsettings.max_increase = [0.1, 0.2]\n{aim}"))


def test_inherited_economics_give_way_to_models_without_their_cpue_or_can_be_removed(tmp_path):
    write_small(tmp_path, CATCHES + table('cpue = "survey"'))
    blind = '{ name = "blind", file = "small.toml", future.observation.continuing = ["trawl"] }'

    def load(text):
        (tmp_path / "child.toml").write_text(f'extends = "experiment.toml"\n{text}')
        return mse.load_experiment(tmp_path / "child.toml")

    none, some = (load(f"operating_models = [{more}{blind}]") for more in ("", '"small.toml", '))
    assert none.economics is None
    assert any("`economics` has no effect" in each for each in unused_settings(none))
    assert any("blind: 'survey' is not simulated" in each for each in unused_settings(some))
    assert load("economics = { replace = true }").settings.economics is None


@pytest.mark.slow
def test_economics_add_to_results_and_change_nothing_else(tmp_path):
    plain = mse.run(small(SMALL))
    with mse.run(
        small(SMALL + table("cpue = 0.5\ncpue_unit = 1000\ngrowth = 0.1")), tmp_path
    ) as run:
        assert set(run.data_vars) - set(plain.data_vars) == set(ACCOUNTS)
        for name in plain.data_vars:
            np.testing.assert_array_equal(run[name], plain[name])
        np.testing.assert_allclose(run["cpue"], 500 * plain["catch_rate"])
        vessels = np.array([40, 0, 60]) * 1000 / run["cpue"].to_numpy()
        profit = (3 * np.array([40, 0, 60]) - vessels) * [1.1, 1.21, 1.331]
        found = mse.performance(run, ["profit"], periods=["all"], each_model=False)
    assert found["value"].item() == pytest.approx(profit.mean())
    assert mse.load_experiment(tmp_path / "results.nc").economics.growth == 0.1


@pytest.mark.slow
def test_the_catch_is_valued_and_not_the_tac():
    record = record_of(small(SMALL.replace("40, 0, 60", "5000") + table()), years=2)
    assert (record["shortfall"] > 1000).all()
    np.testing.assert_allclose(record["vessels"], record["catch"][:, 0] * 1000 / record["cpue"])


@pytest.mark.slow
def test_a_named_cpue_is_its_index_without_error():
    noisy, exact = (
        record_of(small(f"{SMALL}future.observation.noise = {noise}\n" + table('cpue = "survey"')))
        for noise in (1, 0)
    )
    np.testing.assert_array_equal(noisy["cpue"], exact["survey/combined"][1:])
    assert (noisy["cpue"] != noisy["survey/combined"][1:]).all()


@pytest.mark.slow
def test_a_tuning_for_profit_stops_short_of_the_largest_catch():
    # Below 333 kg an hour a vessel costs more than it lands.
    text = """
        procedures = [{ name = "rate", rule = "harvest-rate", harvest_rate = 0.1 }]
        replicates = 10
        every_procedure.estimator = "shortcut"
        future.conditioning = "point"
        tuning.settings.harvest_rate = [0.1, 0.3]
        tuning.maximise.statistic = "{}"
    """
    chosen = {}
    for name in ("profit", "mean_catch"):
        tuning = mse.tune(small(text.replace("{}", name) + table("cpue = 450")))
        chosen[name] = tomllib.loads(tuning.attrs["procedure_toml"])["harvest_rate"]
    assert chosen == {"profit": 0.1, "mean_catch": 0.3}
