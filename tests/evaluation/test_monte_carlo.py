"""Monte Carlo errors against formulae, plain resampling, and the scatter of repeated runs."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.evaluation import monte_carlo
from mse.evaluation.monte_carlo import Quantile, batch_means, batch_sizes, mean
from tests.synthetic import synthetic_results

ONE = np.ones(1)
CELLS = [
    ("mean_catch", "total", "all"),
    ("aav", "total", "all"),
    ("status_spread", "total", "all"),
    *((name, "deep", "all") for name in ("risk_1", "risk_2", "risk_3", "final_ssb_over_k")),
    ("lowest_ssb_over_k_p05", "deep", "all"),
]


def test_the_error_of_a_mean_is_s_over_root_n():
    values = np.random.default_rng(1).normal(size=50)
    found = mean(values[None, None], ONE)
    assert found.error[0] == pytest.approx(values.std(ddof=1) / np.sqrt(50))


def test_one_replicate_has_no_error_and_equal_replicates_an_error_of_zero():
    assert np.isnan(mean(np.full((1, 1, 1), 0.1), ONE).error[0])
    assert mean(np.full((1, 1, 7), 0.1), ONE).error[0] == 0


def test_batches_of_unequal_size_keep_the_mean_and_its_error():
    values, sizes = np.random.default_rng(1).normal(size=(1, 2501)), batch_sizes(2501)
    found = mean(batch_means(values, sizes)[None], ONE, sizes)
    assert (sizes.sum(), set(sizes)) == (2501, {3, 2})
    assert found.value[0] == pytest.approx(values.mean())
    assert found.error[0] == pytest.approx(2501**-0.5, rel=0.1)


@pytest.mark.parametrize("replicates", [7, 200, 2501])
@pytest.mark.parametrize("probability", [0.05, 0.5, 0.95])
def test_a_quantile_and_its_error_are_those_of_a_plain_bootstrap(replicates, probability):
    values = np.random.default_rng(2).lognormal(size=(2, replicates)).round(2)
    sizes = batch_sizes(replicates)
    drawn = np.repeat(monte_carlo.resample_counts(sizes.size), sizes, axis=0).T
    plain = [
        np.quantile(
            np.repeat(values[[0, 0, 1]], counts, axis=1),
            probability,
            method="averaged_inverted_cdf",
        )
        for counts in drawn
    ]
    found = Quantile(probability)(values[None], np.array([2 / 3, 1 / 3]), sizes)
    assert found.value[0] == pytest.approx(plain[0])
    assert found.error[0] == pytest.approx(np.std(plain[1:], ddof=1))


@pytest.mark.parametrize(
    ("column", "count"), [("value", 100), pytest.param("difference", 500, marks=pytest.mark.slow)]
)
def test_errors_match_the_scatter_of_repeated_runs(column, count):
    """The s.d. of 100 runs is itself uncertain by 7%. That is too coarse for a difference in
    risk 3, whose bootstrap error runs a fifth too wide.
    """
    tables = []
    for seed in range(count):
        results = synthetic_results(procedures=3, replicates=200, years=10, seed=seed)
        compute = mse.performance if column == "value" else mse.differences
        options = {} if column == "value" else {"against": "rule-2"}
        tables.append(compute(results.isel(procedure=[0, 1]), CELLS, each_model=False, **options))
    rows = pd.concat(tables).query("procedure == 'rule-1'")
    if column == "difference":  # both rules have the same error of estimation
        rows = rows.query("statistic != 'status_spread'")
    runs = rows.groupby("statistic")
    ratios = runs["mc_se"].mean() / runs[column].std()
    assert len(ratios) >= 7
    assert ratios.between(0.8, 1.25).all(), ratios
