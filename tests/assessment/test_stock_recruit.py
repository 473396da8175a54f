"""Stock-recruit curves, against their formulas and against plain projection."""

import numpy as np
import pytest

from mse.assessment.catch_equation import BARANOV, PULSE
from mse.assessment.reference_points import maximum_yield_on
from mse.assessment.stock_recruit import (
    FITTED_FORMS,
    FORMS,
    Curve,
    fit_curve,
    form_number,
    stated_curve,
    survival_steepness,
)
from tests.assessment.test_reference_points import M, aged, growing, identical_adults

FORMULAS = {
    "beverton-holt": lambda a, b, ssb: a * ssb / (b + ssb),
    "ricker": lambda a, b, ssb: a * np.e / b * ssb * np.exp(-ssb / b),
    "hockey-stick": lambda a, b, ssb: np.where(ssb < b, a * ssb / b, a),
}
PARENTS = np.linspace(10, 300, 20)[:, None]


def curve_of(name, alpha, beta):
    return Curve(np.array([alpha], float), np.array([beta], float), form_number(name))


def fitted(name, recruits, ssb_per_recruit=100.0):
    betas = FITTED_FORMS[name].betas(PARENTS, PARENTS.max(axis=0))
    return fit_curve(form_number(name), PARENTS, recruits, betas, np.array([ssb_per_recruit]))


@pytest.mark.parametrize("name", FITTED_FORMS)
def test_a_curve_is_recovered_from_recruits_that_lie_on_it(name):
    found = fitted(name, FORMULAS[name](5, 80, PARENTS))
    assert [found.alpha.item(), found.beta.item()] == pytest.approx([5, 80], rel=0.012)


def test_the_ricker_fit_is_the_regression_of_log_recruits_per_spawner():
    noise = np.exp(0.4 * np.random.default_rng(0).normal(size=PARENTS.shape))
    recruits = FORMULAS["ricker"](5, 120, PARENTS) * noise
    slope = np.polyfit(PARENTS[:, 0], np.log(recruits / PARENTS)[:, 0], 1)[0]
    found = fitted("ricker", recruits)
    assert found.beta.item() == pytest.approx(-1 / slope, rel=0.008)
    assert found.ratio(recruits, PARENTS).mean() == pytest.approx(1)


def test_a_hockey_stick_does_not_break_below_the_lowest_ssb_seen():
    assert fitted("hockey-stick", 5 + 1 / PARENTS).beta.item() == pytest.approx(10)


@pytest.mark.parametrize("name", FITTED_FORMS)
def test_a_fitted_curve_lets_an_unfished_stock_replace_itself(name):
    found = fitted(name, FORMULAS[name](5, 250, PARENTS), ssb_per_recruit=16.0)
    assert 16 * found.recruits(np.array([1e-9])).item() > 1e-9


@pytest.mark.parametrize("name", FITTED_FORMS)
@pytest.mark.parametrize("equation", [PULSE, BARANOV])
def test_a_stock_fished_at_the_msy_rate_settles_at_msy_and_other_rates_give_less(name, equation):
    schedule = growing(equation)
    top = maximum_yield_on(schedule, curve_of(name, 10, 0.5 if name == "hockey-stick" else 4))
    rates, older = top.intensity * [0.98, 1, 1.02], np.ones((8, 3))
    for _ in range(1500):
        ssb = (older * schedule.spawning_mass[1:]).sum(axis=0)
        recruits = FORMULAS[name](10, 0.5 if name == "hockey-stick" else 4, ssb)
        older, catch = aged(schedule, np.vstack([recruits, older]), rates)
    assert [ssb[1], catch[1]] == pytest.approx([top.ssb[0], top.msy[0]], rel=1e-8)
    assert catch.argmax() == 1


def test_without_growth_a_hockey_sticks_msy_is_at_its_break():
    # SSB = α·s / (1 − s + s·u) is β at this harvest rate, beyond which the stock dies out.
    s, top = np.exp(-M), maximum_yield_on(identical_adults(), curve_of("hockey-stick", 2, 3))
    assert top.intensity.item() == pytest.approx((2 * s / 3 - 1 + s) / s, rel=1e-8)
    assert top.ssb.item() == pytest.approx(3, rel=1e-8)


def test_each_replicate_among_other_forms_has_its_own():
    mixed = Curve(np.full(4, 5.0), np.array([80.0, 80, 80, 0]), np.array([0, 1, 2, 0]))
    wanted = [float(formula(5, 80, 50.0)) for formula in FORMULAS.values()]
    assert mixed.recruits(np.full(4, 50.0)) == pytest.approx([*wanted, 5])


@pytest.mark.parametrize("name", FITTED_FORMS)
def test_a_change_in_capacity_scales_every_equilibrium(name):
    curve, levels = curve_of(name, 5, 80), np.array([20.0, 60.0])
    scaled = curve.scaled(np.array([0.6])).equilibrium_ssb(levels)
    assert scaled == pytest.approx(0.6 * curve.equilibrium_ssb(levels))


@pytest.mark.parametrize("name", [name for name in FORMS if name != "constant"])
def test_a_stated_curve_gives_r0_at_ssb0_and_its_steepness_at_a_fifth(name):
    curve = stated_curve(name, np.array([50.0]), 400.0, steepness=0.7, power=1.8)
    np.testing.assert_allclose(curve.recruits(np.array([400.0, 80.0, 0.0])), [50, 35, 0])


@pytest.mark.parametrize("name", FORMS)
def test_an_equilibrium_lies_on_its_curve(name):
    curve = stated_curve(name, np.array([50.0]), 400.0, steepness=0.7, power=1.8)
    ssb_per_recruit = np.array([3.0, 5.0, 8.0, 11.0])
    ssb = curve.equilibrium_ssb(ssb_per_recruit)
    assert (ssb > 0).all()
    np.testing.assert_allclose(curve.recruits(ssb) * ssb_per_recruit, ssb)


@pytest.mark.parametrize("name", ["constant", "flat-topped", "ricker-power"])
def test_a_flat_curve_gives_r0_above_ssb0(name):
    curve = stated_curve(name, np.array([50.0]), 400.0, steepness=0.7, power=1.8)
    np.testing.assert_allclose(curve.recruits(np.array([500.0, 5000.0])), 50)


def test_the_survival_curve_takes_a_share_off_the_mortality_of_the_young():
    r0, pups, z_fraction, power = 50.0, 400.0, 0.4, 2.5
    steepness = survival_steepness(z_fraction, power, pups / r0)
    mortality = np.log(pups / r0) * (1 - z_fraction * (1 - (2 * PARENTS / pups) ** power))
    curve = stated_curve("survival", np.array([r0]), pups, steepness, power)
    np.testing.assert_allclose(curve.recruits(2 * PARENTS), 2 * PARENTS * np.exp(-mortality))
