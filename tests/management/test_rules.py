import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.assessment.forecast import Estimate, Forecast
from mse.assessment.reference_points import Schedule
from mse.management.archive import Archive, History, Index
from mse.management.manager import Manager
from mse.management.rules.hockey_stick import HockeyStickRule
from mse.management.rules.replacement_yield import ReplacementYieldRule

YEARS = np.arange(2001, 2021)
FALLING = np.geomspace(400, 100, YEARS.size)

# Table 4 of the 2024 report: each model's inputs, and the TACs of each option (λ, γ).
YIELDS, STATUS = [157, 166, 158, 170, 154], [0.585, 0.832, 1.769, 0.674, 0.59]
TABLE_4 = {
    (1.5, 0.25): [123.37, 130.45, 124.16, 133.59, 121.02],
    (2.0, 0.25): [123.37, 130.45, 124.16, 133.59, 121.02],
    (2.0, 0.1): [124.71, 131.85, 125.5, 135.03, 122.32],
    (2.0, 1.0): [116.93, 123.64, 117.68, 126.62, 114.7],
}


def _rule(**settings):
    return ReplacementYieldRule(rule="replacement-yield", indicator_species="paradoxus", **settings)


def _tacs(rule, basis, status, indicator):
    factor = rule.indicator_factor(np.array(indicator))
    return rule.formula(np.array(basis), np.array(status), factor)["unconstrained_tac"]


def _decide(status=0.7, survey=FALLING, last_tac=100.0, converged=None, **settings):
    """A decision with a replacement yield of 100, and surveys too exact to be smoothed."""
    surveys = {"paradoxus": survey, "capensis": np.geomspace(100, 300, YEARS.size)}
    indices = {
        ("s", name): Index(YEARS, each[:, None], np.full((YEARS.size, 1), 1e-5))
        for name, each in surveys.items()
    }
    archive = Archive(History(2020, np.ones((1, 1, 1)), indices=indices, survey="s"), 1)
    archive.tacs[0][:] = last_tac
    estimate = Estimate(np.array([status]), np.array([100.0]), np.array([1.0]), converged)
    return {
        k: float(np.ravel(v)[0])
        for k, v in Manager(_rule(**settings), archive).decide(estimate).items()
    }


@pytest.mark.parametrize(("option", "tacs"), TABLE_4.items())
def test_the_rule_returns_the_tacs_of_table_4(option, tacs):
    rule = _rule(**{"lambda": option[0]}, gamma=option[1], delta_above=0.8)
    found = _tacs(rule, YIELDS, STATUS, 0.931)
    assert found.round(2).tolist() == tacs


@given(
    status=st.lists(st.floats(0, 5), min_size=2, max_size=20),
    power=st.floats(0, 4),
    trigger=st.floats(0.1, 2),
    delta=st.floats(0, 1),
)
def test_the_tac_rises_with_status_and_with_the_indicator(status, power, trigger, delta):
    rule, rising = (
        _rule(**{"lambda": power}, gamma=power, trigger=trigger, delta=delta),
        np.sort(status),
    )
    for inputs in ((rising, 0.8), (0.7, rising)):
        tacs = _tacs(rule, 100.0, *inputs)
        assert (np.diff(tacs) >= -1e-12).all() and tacs.max() <= 100


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, 0.5),  # the geometric mean of 400 … 100 is 200
        ({"mean": "arithmetic"}, 100 / FALLING.mean()),
        ({"baseline_years": [2001, 2002]}, 100 / np.sqrt(FALLING[0] * FALLING[1])),
    ],
)
def test_the_indicator_is_the_last_survey_over_its_baseline(settings, expected):
    assert _decide(**settings)["indicator"] == pytest.approx(expected, rel=1e-6)


def test_the_share_is_of_both_smoothed_species():
    share = FALLING / (FALLING + np.geomspace(100, 300, YEARS.size))
    expected = share[-1] / np.exp(np.log(share).mean())
    assert _decide(indicator="share")["indicator"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("status", "factor"), [(0.25, 0.8 * 0.5**1.5), (0.5, 0.8), (0.99, 0.8), (1.0, 1.0), (3.0, 1.0)]
)
def test_the_tac_is_the_product_of_its_terms(status, factor):
    assert _decide(status)["tac"] == pytest.approx(100 * factor * 0.5**0.25, rel=1e-6)


@pytest.mark.parametrize(
    ("settings", "tac"),
    [
        ({"max_decrease": 0.1}, 90),
        ({"max_increase": 0.1, "last_tac": 50.0}, 55),
        ({"max_increase": 0.1, "last_tac": 0.0}, 80),  # reopening
        ({"cap": 60}, 60),
        ({"floor": 95}, 95),
        ({"closure": 0.6, "floor": 95, "max_decrease": 0.1}, 0),
        ({"converged": np.array([False]), "fallback": 0.9}, 90),
        ({"converged": np.array([False]), "closure": 0.6}, 0),
        ({"status": np.nan, "last_tac": 70.0}, 70),
    ],
)
def test_limits_closure_and_fallback(settings, tac):
    assert _decide(gamma=0, **settings)["tac"] == pytest.approx(tac)


@pytest.mark.parametrize(
    ("ssb", "limits_below_trigger", "tac"),
    [(200, False, 80.0), (100, False, 80.0), (50, True, 80.0), (50, False, 50 * 0.1)],
)
def test_a_hockey_stick_may_lift_its_limits_below_the_trigger(ssb, limits_below_trigger, tac):
    """One age, all mature, that only fishing kills: half the target F takes a tenth of it."""
    one = np.ones((1, 1))
    forecast = Forecast((ssb * one,), (Schedule(0 * one, one, one, one),))
    rule = HockeyStickRule(
        rule="hockey-stick",
        f_target=-2 * np.log(0.9),
        ssb_trigger=100,
        max_decrease=0.2,
        limits_below_trigger=limits_below_trigger,
    )
    manager = Manager(rule, Archive(History(2020, np.full((1, 1, 1), 100.0)), 1))
    terms = manager.decide(Estimate(one[0], one[0], one[0], forecast=forecast))
    assert terms["tac"].item() == pytest.approx(tac)
