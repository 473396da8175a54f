import numpy as np
import pandas as pd
import pytest

import mse
from mse.evaluation.influence import CATCH, COLUMNS, Influence
from mse.evaluation.information import value_of_knowing
from mse.evaluation.performance import Cell
from mse.report.run.outputs import write_run_outputs
from tests.loops import small

# Survey noise cannot reach these rules. Poor recruitment cannot bear the high catch.
STUDY = """
replicates = 400
years = 15
future = { draws = 200, recruitment.sd = 0.2 }
objectives = [
  { statistic = "risk_3", at_most = 0.1 },
  { statistic = "final_ssb_over_k", at_least = 0.01 },
]
procedures = [
  { name = "high", rule = "catch", catch = 95 },
  { name = "low", rule = "catch", catch = 40 },
  { name = "rate", rule = "harvest-rate", harvest_rate = 0.05 },
]
[factors.noise.levels]
usual = {}
double = { future.observation.noise = 2 }
[factors.recruits.levels]
usual = { weight = 7 }
poor = { weight = 3, future.changes.poor = { what = "recruitment", factor = 0.65 } }
"""
RISK = Cell("risk_3")


@pytest.fixture(scope="module")
def results():
    return mse.run(small(STUDY))


def test_the_ranking_finds_the_factor_that_matters_and_the_one_that_does_not(results):
    for procedure, cell in (("high", RISK), ("rate", CATCH)):
        first, second = Influence(results).swings(procedure, cell)
        assert (first.factor, second.factor) == ("recruits", "noise")
        assert first.size > 5 * first.error and second.size < 3 * second.error


def test_a_levels_statistics_are_those_of_its_futures_alone(results):
    table = Influence(results).table.query("level == 'poor'").set_index(["procedure", "statistic"])
    own = results.isel(replicate=results["level"].sel(factor="recruits").values[0] == 1)
    cells = [CATCH, RISK, Cell("aav"), Cell("final_ssb_over_k")]
    direct = mse.performance(own.drop_vars("level"), cells, each_model=False)
    direct = direct.set_index(["procedure", "statistic"])
    np.testing.assert_allclose(table.loc[direct.index, "value"], direct["value"], atol=1e-12)
    key = "rate", "mean_catch"
    assert table.loc[key, "mc_se"] == pytest.approx(direct.loc[key, "mc_se"], rel=0.3)


def test_knowing_the_factor_gains_the_catch_that_the_good_level_can_bear(results):
    among = ["high", "low"]
    chosen, factors = value_of_knowing(Influence(results), mse.performance(results), among)
    recruits, noise = factors
    assert (chosen, recruits.best) == ("low", {"usual": "high", "poor": "low"})
    assert recruits.gain == recruits.gain_over_safe == pytest.approx(0.7 * (95 - 40), abs=0.01)
    assert (noise.gain, set(noise.best.values())) == (0, {"low"})


@pytest.mark.slow
def test_a_run_writes_the_table_and_the_chart(results, tmp_path):
    write_run_outputs(results, tmp_path)
    table = pd.read_csv(tmp_path / "influence.csv")
    assert list(table) == COLUMNS
    assert (
        table.query("procedure == 'high' and statistic == 'risk_3'")["factor"].iloc[0] == "recruits"
    )
    assert "depends on recruits" in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "figures" / "influence_high.png").exists()
