"""MSY and replacement yield, against algebra and against plain projection."""

import numpy as np
import pytest

from mse.assessment.catch_equation import BARANOV, PULSE
from mse.assessment.reference_points import (
    Schedule,
    maximum_yield_on,
    per_recruit,
    replacement_yield,
)
from mse.assessment.stock_recruit import Curve

M, AGES = 0.3, np.arange(9.0)[:, None]


def identical_adults(equation=PULSE):
    """From age 1 every fish weighs 1, spawns and is fully selected, so sums are geometric."""
    adult = (AGES > 0) * 1.0
    return Schedule(np.full_like(AGES, M), adult, adult, adult, equation)


def growing(equation):
    mass = (1 - np.exp(-0.25 * (AGES + 0.5))) ** 3
    selectivity = np.minimum(AGES / 4, 1)
    return Schedule(0.2 + 0.3 / (AGES + 1), selectivity, mass * (AGES > 2), 1.1 * mass, equation)


def aged(schedule, numbers, intensity):
    """Next year's numbers from age 1, and this year's catch, written out plainly."""
    fishing, mortality = schedule.selectivity * intensity, schedule.mortality
    if schedule.equation == BARANOV:
        left = numbers * np.exp(-mortality - fishing)
        caught = (numbers - left) * fishing / (mortality + fishing)
    else:
        caught = numbers * np.exp(-mortality / 2) * fishing
        left = (numbers * np.exp(-mortality / 2) - caught) * np.exp(-mortality / 2)
    older = np.vstack([left[:-2], left[-2] + left[-1]])
    return older, (caught * schedule.catch_mass).sum(axis=0)


def test_ssb_and_yield_per_recruit_are_geometric_sums():
    ssb, catch = per_recruit(identical_adults(), np.array([0.2]))
    adults = np.exp(-M) / (1 - 0.8 * np.exp(-M))
    assert ssb == pytest.approx(adults, rel=1e-12)
    assert catch == pytest.approx(adults * np.exp(-M / 2) * 0.2, rel=1e-12)


def test_msy_is_the_top_of_the_closed_form_yield_curve():
    # SSB = α·s / d − β with d = 1 − s + s·u, so yield √s·u·SSB is greatest at d² = α·s·(1 − s)/β.
    alpha, beta, s = np.array([2.0, 5.0]), np.array([1.5, 3.0]), np.exp(-M)
    dying = np.sqrt(alpha * s * (1 - s) / beta)
    rate, ssb = (dying - 1 + s) / s, alpha * s / dying - beta
    top = maximum_yield_on(identical_adults(), Curve(alpha, beta))
    assert top.intensity == pytest.approx(rate, rel=1e-7)
    assert top.ssb == pytest.approx(ssb, rel=1e-7)
    assert top.msy == pytest.approx(np.sqrt(s) * rate * ssb, rel=1e-10)


def test_with_constant_recruitment_and_no_growth_msy_is_at_the_cap_on_harvest():
    top = maximum_yield_on(identical_adults(), Curve(np.array([1.0]), np.array([0.0])))
    assert top.intensity == pytest.approx(0.95)


@pytest.mark.parametrize("equation", [PULSE, BARANOV])
def test_a_stock_fished_at_the_msy_rate_settles_at_msy_and_any_other_rate_gives_less(equation):
    schedule, alpha, beta = growing(equation), np.array([10.0]), np.array([1.0])
    top = maximum_yield_on(schedule, Curve(alpha, beta))
    rates, older = top.intensity * [0.98, 1, 1.02], np.ones((8, 3))
    for _ in range(1500):
        ssb = (older * schedule.spawning_mass[1:]).sum(axis=0)
        older, catch = aged(schedule, np.vstack([alpha * ssb / (beta + ssb), older]), rates)
    assert [ssb[1], catch[1]] == pytest.approx([top.ssb[0], top.msy[0]], rel=1e-9)
    assert catch.argmax() == 1


@pytest.mark.parametrize("equation", [PULSE, BARANOV])
def test_the_replacement_yield_of_a_stock_in_equilibrium_is_its_catch(equation):
    schedule, older = growing(equation), np.ones((8, 2))
    for _ in range(300):
        numbers = np.vstack([[3.0, 3.0], older])
        older, catch = aged(schedule, numbers, np.array([0.05, 0.4]))
    ssb = (numbers * schedule.spawning_mass).sum(axis=0)
    assert replacement_yield(schedule, numbers, ssb) == pytest.approx(catch, rel=1e-9)


@pytest.mark.parametrize("equation", [PULSE, BARANOV])
def test_a_stock_that_shrinks_unfished_has_no_replacement_yield(equation):
    numbers = (AGES > 0) * 1.0
    assert replacement_yield(identical_adults(equation), numbers, np.array([8.0])) == 0
