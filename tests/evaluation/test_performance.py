"""Periods, species, the weighted set, paired differences and objectives."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.evaluation import measures
from mse.evaluation.futures import period_name
from mse.evaluation.objectives import check_objectives
from mse.evaluation.performance import KEYS
from mse.evaluation.summary import summary
from mse.simulation.specification import Objective
from tests.synthetic import synthetic_results


@pytest.fixture(scope="module")
def results():
    return synthetic_results(models=3, pooled_models=1)


@pytest.fixture(scope="module")
def table(results):
    return mse.performance(results).set_index(KEYS).sort_index()


def test_risk_1_is_at_most_risk_3_and_that_at_most_risk_2(table):
    risks = table["value"].unstack("statistic")
    for suffix in ("", "_k20"):
        one, two, three = risks[[f"risk_{n}{suffix}" for n in "123"]].dropna().to_numpy().T
        assert ((one <= three + 1e-12) & (three <= two + 1e-12)).all()
        assert ((one < three) & (three < two)).any()


@pytest.mark.parametrize(
    ("period", "first", "last"),
    [("1-5", 2031, 2035), ("years 6 to 10", 2036, 2040), ("11+", 2041, 2050), ("all", 2031, 2050)],
)
def test_a_period_covers_its_years(results, table, period, first, last):
    catch = results["catch"].sel(operating_model="model-2", procedure="rule-1").sum("species")
    years = slice(first, last)
    changes = abs(catch - catch.shift(year=1, fill_value=results["start_catch"][1].item()))
    found = (
        table["value"].xs(("model-2", "rule-1")).xs(("total", period_name(period)), level=(1, 2))
    )
    assert found["mean_catch"] == pytest.approx(catch.sel(year=years).mean())
    assert found["aav"] == pytest.approx(
        changes.sel(year=years).sum() / catch.sel(year=years).sum()
    )


def test_the_weighted_set_is_its_models_repeated_by_their_weights(results, table):
    """The weights are 3:2:1, so it is one model with six times the replicates."""
    repeated = results.sel(procedure="rule-1").isel(operating_model=[0, 0, 0, 1, 1, 2])
    ssb, limit, k = (repeated[name].sum("species") for name in ("ssb", "ssb_limit", "k"))
    final = (ssb / k).isel(year=-1)
    expected = {
        "risk_3": (ssb < limit).mean(["operating_model", "replicate"]).max(),
        "final_ssb_over_k": np.median(final),
        "final_ssb_over_k_p05": np.quantile(final, 0.05, method="averaged_inverted_cdf"),
        "lowest_catch": repeated["catch"].sum("species").min("year").mean(),
    }
    for name, value in expected.items():
        assert table["value"]["all", "rule-1", name, "total", "all"] == pytest.approx(float(value))


def test_a_species_that_a_model_lacks_is_missing_and_takes_no_weight(table):
    catch = table["value"].xs(("rule-1", "mean_catch", "all"), level=(1, 2, 4)).unstack()
    assert np.isnan([catch["deep"]["model-3"], catch["combined"]["model-1"]]).all()
    assert catch["deep"]["all"] == pytest.approx(catch["deep"][["model-1", "model-2"]] @ [0.6, 0.4])
    assert catch["total"]["model-3"] == catch["combined"]["model-3"] == catch["combined"]["all"]


def test_a_difference_has_the_error_of_a_paired_t_test(results, table):
    found = mse.differences(results, [("mean_catch", "total", "all")], against="rule-2")
    row = found.set_index(["operating_model", "procedure"]).loc["all", "rule-3"]
    each = (results["catch"].sum("species").mean("year") * results["weight"]).sum("operating_model")
    gaps = each.sel(procedure="rule-3") - each.sel(procedure="rule-2")
    assert row["difference"] == pytest.approx(gaps.mean())
    assert row["mc_se"] == pytest.approx(gaps.std(ddof=1) / np.sqrt(40))
    assert row["mc_se"] < table["mc_se"]["all", "rule-2", "mean_catch", "total", "all"]


def test_a_procedure_does_not_differ_from_its_twin(results):
    twins = results.isel(procedure=[0, 0]).assign_coords(procedure=["a", "b"])
    found = mse.differences(twins, ["risk_3", "aav", "final_ssb_over_k"], against="a")
    assert set(found["procedure"]) == {"b"}
    assert (found[["difference", "mc_se"]] == 0).all(axis=None)


def test_reading_in_slices_through_a_file_changes_nothing(results, table, monkeypatch):
    monkeypatch.setattr(measures, "_SLICE_YEARS", 400)
    monkeypatch.setattr(measures, "_IN_MEMORY", 1000)
    pd.testing.assert_frame_equal(mse.performance(results).set_index(KEYS).sort_index(), table)


def test_the_summary_shows_the_cells_that_the_objectives_bound(results, table):
    header, rows = summary(results, table.reset_index(), width=200)
    risk, error = table.loc["all", "rule-1", "risk_3", "deep", "years_11_on"]
    aav = table["value"]["all", "rule-1", "aav", "total", "all"]
    assert rows[0][header.index("risk 3\ndeep\nyears 11 on")] == f"{risk:.1%} ±{100 * error:.1f}"
    assert rows[0][-1] == f"{int(risk <= 0.1) + int(aav <= 0.15)} of 2"


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ({"statistic": "risk3", "at_most": 0.1}, "Did you mean 'risk_3'"),
        ({"statistic": "risk_3", "at_most": 5}, "0.05 for 5%"),
        ({"statistic": "risk_3", "at_most": 0.1, "species": "dep"}, "Did you mean 'deep'"),
        ({"statistic": "risk_3", "at_most": 0.1, "period": "11+"}, "a run of 10 years has no"),
        ({"statistic": "closures", "at_most": 0.1, "species": "deep"}, "all species together"),
        ({"statistic": "aav", "at_most": 0.1, "at_least": 0.2}, "nothing can meet it"),
    ],
)
def test_an_objective_that_cannot_be_judged_is_refused(objective, words):
    with pytest.raises(mse.InputError, match=rf"objectives\[1\].*{words}"):
        check_objectives([objective], ["deep"], 10, "experiment.toml")


def test_an_objective_needs_a_bound():
    with pytest.raises(ValueError, match="give at_most or at_least"):
        Objective(statistic="aav")
