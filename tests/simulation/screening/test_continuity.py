import numpy as np
import pytest

from mse.management.archive import Composition
from mse.simulation.screening.continuity import age_step, index_pattern, index_step


def test_an_index_step_is_in_sds_of_the_real_steps_and_skips_missed_surveys():
    real = np.resize([0.0, 0.2], 11)  # steps of ±0.2, ending at 0
    future = np.ma.masked_invalid([[0.5, 0.6, 0.7, np.nan]])
    (step,) = index_step("s", real, future)
    assert step.value == pytest.approx(3)
    assert not list(index_step("s", real[:4], future))


def test_the_p_of_a_pattern_is_uniform_for_like_series_and_small_for_unlike_ones():
    random = np.random.default_rng(1)
    future = np.ma.array(random.normal(size=(10, 500)))
    like = [
        each.value
        for _ in range(100)
        for each in index_pattern("s", random.normal(size=10), future)
    ]
    assert np.mean(like) == pytest.approx(0.5, abs=0.06)
    assert max(each.value for each in index_pattern("s", np.arange(10.0), future)) < 0.01


def test_an_age_step_is_in_sds_of_the_real_mean_age():
    proportions = np.tile([[0.6, 0.4], [0.4, 0.6]], (5, 1))[..., None]  # mean age 1.5 ± 0.1
    real = Composition(np.arange(10), np.array([1, 2]), proportions, np.ones(10))
    (step,) = age_step("s", real, np.ma.array(np.tile([[0.9], [0.1]], (3, 1, 5))))
    assert step.value == pytest.approx((np.mean([1.6, 1.4, 1.6]) - 1.1) / 0.1)
