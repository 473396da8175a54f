"""Each definition against algebra on two futures of four years."""

import numpy as np
import pytest
import xarray as xr

import mse
from mse.evaluation.objectives import evaluate_objectives
from mse.evaluation.statistics import STATISTICS

RUN = ("operating_model", "procedure", "replicate")
ERRORS = np.array([[0.1, 0.2, 0.4, 0.3], [-0.1, 0.0, np.nan, 0.1]])


def two_futures(**changes):
    """K is 200, B_MSY 100 and the limit 50. The last real SSB was 80, and the last catch 10."""
    by_species = {
        "ssb": [[30, 45, 100, 120], [90, 60, 80, 20]],
        "catch": [[10, 8, 0, 6], [12, 12, 11, 5]],
        "harvest_rate": [[0.1, 0.1, 0.2, 0.3], [0.1, 0.1, 0.1, 0.1]],
    }
    by_year = {
        "tac": [[10, 8.5, 0, 6], [12, 12, 11.1, 9]],
        "shortfall": [[0, 0.5, 0, 0], [0, 0, 0.1, 4]],
        "catch_rate": [[1, 1, 2, 2], [1, 0.5, 0.25, 0.25]],
        "profit": [[4, 2, 0, -2], [8, 8, 4, 0]],
        "discounted_profit": [[2, 0.5, 0, -0.125], [4, 2, 0.5, 0]],
        "jobs": [[50, 40, 0, 30], [60, 60, 55, 25]],
        "vessels": [[5, 4, 0, 3], [6, 7, 8, 7]],
        "decided": [[1, 1, 1, 1], [1, 1, 0, 1]],
        "converged": [[1, 0, 1, 1], [0, 1, np.nan, 1]],
        "fallback": [[0, 1, 0, 0], [0, 0, 0, 0]],
        "true_status": np.full((2, 4), 0.5),
        "estimated_status": 0.5 * np.exp(ERRORS),
        "true_replacement_yield": np.full((2, 4), 9),
        "estimated_replacement_yield": 9 * np.exp(-2 * ERRORS),
    }
    points = {"k": 200, "ssb_msy": 100, "ssb_limit": 50, "start_ssb": 80, "harvest_rate_msy": 0.2}
    points["simulated_ssb_limit"] = 25
    each = ("operating_model", "replicate", "species")

    def shaped(name, values, *shape):
        return np.reshape(changes.get(name, values), shape).astype(float)

    return xr.Dataset(
        {n: ((*RUN, "species", "year"), shaped(n, v, 1, 1, 2, 1, 4)) for n, v in by_species.items()}
        | {n: ((*RUN, "year"), shaped(n, v, 1, 1, 2, 4)) for n, v in by_year.items()}
        | {n: (each, np.full((1, 2, 1), float(v))) for n, v in points.items()}
        | {
            "unfished_ssb": ((*each, "year"), np.tile([100.0, 150, 200, 250], (1, 2, 1, 1))),
            "history_catch": (("operating_model", "species", "history_year"), [[[99.0, 10]]]),
            "start_catch": ("operating_model", [10.0]),
            "weight": ("operating_model", [1.0]),
        },
        {
            "operating_model": ["model"],
            "procedure": ["rule"],
            "species": ["hake"],
            "year": [2031, 2032, 2033, 2034],
        },
    )


def expected_values():
    known = ERRORS[np.isfinite(ERRORS)]
    correlation = np.corrcoef([0.1, 0.2, 0.4, -0.1], [0.2, 0.4, 0.3, 0.0])[0, 1]
    values = {
        "risk_1": 3 / 8,
        "risk_2": 1,
        "risk_3": 1 / 2,
        "risk_1_simulated": 1 / 8,
        "risk_2_simulated": 1 / 2,
        "risk_3_simulated": 1 / 2,
        "risk_1_k20": 2 / 8,
        "risk_2_k20": 1,
        "risk_3_k20": 1 / 2,
        "kobe_green": 1 / 8,  # on both thresholds, which counts
        "above_ssb_msy": 2 / 8,
        "rebuilding_year": 2033,
        "mean_catch": 64 / 8,
        "lowest_catch": (0 + 5) / 2,
        "aav": (0 + 2 + 8 + 6 + 2 + 0 + 1 + 6) / 64,
        "mean_tac": 68.6 / 8,
        "shortfall": 4.6 / 8,
        "shortfall_years": 2 / 8,  # 0.1 of 11.1 is under 1%
        "closures": 1 / 8,
        "large_cuts": 2 / 8,  # from 10 to 8.5 is not more than 15%
        "catch_rate": 1,
        "profit": 24 / 8,
        "present_value": (2.375 + 6.5) / 2,
        "jobs": 320 / 8,
        "vessels": 40 / 8,
        "status_bias": known.mean(),
        "status_spread": known.std(),
        "status_autocorrelation": correlation,
        "replacement_yield_bias": -2 * known.mean(),
        "replacement_yield_spread": 2 * known.std(),
        "replacement_yield_autocorrelation": correlation,
        "failed_fits": 2 / 7,
        "fallbacks": 1 / 7,
    }
    pairs = {"final_ssb_over_unfished": (0.08, 0.48), "lowest_ssb_over_unfished": (0.08, 0.3)}
    for name, reference in (("ssb_msy", 100), ("k", 200), ("start", 80)):
        pairs[f"final_ssb_over_{name}"] = 20 / reference, 120 / reference
        pairs[f"lowest_ssb_over_{name}"] = 20 / reference, 30 / reference
    for name, (low, high) in pairs.items():
        values |= {name: (low + high) / 2, f"{name}_p05": low, f"{name}_p95": high}
    return values


@pytest.fixture(scope="module")
def table():
    return mse.performance(two_futures())


@pytest.mark.parametrize("name", STATISTICS)
def test_a_statistic_has_the_value_that_its_definition_gives(table, name):
    values = table.query("statistic == @name and period == 'all'")["value"].tolist()
    rows = 4 if STATISTICS[name].by_species else 2  # the model and the set; the species and total
    assert values == pytest.approx([expected_values()[name]] * rows)


def test_the_chance_of_rebuilding_is_given_for_each_year(table):
    rows = table.query("statistic == 'above_ssb_msy' and species == 'hake'")
    found = rows.groupby("period")["value"].first()
    assert found[["2031", "2032", "2033", "2034"]].tolist() == [0, 0, 0.5, 0.5]


def test_a_rebuilding_that_never_comes_has_no_year_and_misses_its_objective():
    table = mse.performance(two_futures(ssb=np.full((2, 4), 99)), ["rebuilding_year"])
    judged = evaluate_objectives(table, [{"statistic": "rebuilding_year", "at_most": 2100}])
    assert judged["value"].isna().all()
    assert judged["met"].tolist() == [False, False]


def test_no_catch_at_all_has_an_aav_of_zero_and_meets_its_objective():
    table = mse.performance(two_futures(catch=np.zeros((2, 4))), ["aav"])
    assert table[["value", "mc_se"]].to_numpy().tolist() == [[0, 0]] * 8
    judged = evaluate_objectives(table, [{"statistic": "aav", "at_most": 0.15}])
    assert judged["met"].tolist() == [True, True]


def test_a_procedure_that_fits_nothing_has_no_share_of_failed_fits():
    assert mse.performance(two_futures(converged=np.full((2, 4), np.nan)), ["failed_fits"]).empty


@pytest.mark.parametrize(
    ("bounds", "margin", "met", "close"),
    [
        ({"at_least": 8}, 0, True, True),
        ({"at_least": 4}, 4, True, False),
        ({"at_least": 1, "at_most": 7}, -1, False, True),
    ],
)
def test_an_objective_is_close_within_1_96_errors_of_its_nearer_bound(
    table, bounds, margin, met, close
):
    row = evaluate_objectives(table, [{"statistic": "mean_catch", **bounds}]).iloc[0]
    assert row["mc_se"] == pytest.approx(2)  # the futures' means are 6 and 10
    assert (row["margin"], row["met"], row["close"]) == (margin, met, close)


def test_a_risk_that_was_never_seen_reads_as_its_upper_limit():
    risk = STATISTICS["risk_3"]
    # 0.985 ** 200 is just under 5%, and 0.986 ** 200 is over it.
    assert risk.format(0.0, 0.0, 200) == "under\u00a01.5%"
    assert risk.format(0.0003, 0.0003, 1000) == "under\u00a00.4%"
    assert risk.format(0.005, 0.005, 200) == "0.5% ±0.5"
    assert STATISTICS["closures"].format(0.0, 0.0, 200) == "0.0% ±0.0"
