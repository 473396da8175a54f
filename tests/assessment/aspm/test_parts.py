"""The parts that only the 2004 papers use, against their equations written out plainly."""

import numpy as np
import pytest
from scipy.stats import norm

import mse
from mse.assessment.aspm.fitting import compile_model
from validation.papers import HORSE_MACKEREL, NAMIBIAN_HAKE

AGES = np.arange(9)


def at_start(path, case=None, k=None):
    compiled = compile_model(mse.load_model(path, case))
    layout = compiled.design.layout
    start = np.where([name.endswith(".k") for name in layout.names], np.log(k), layout.start)
    return compiled.design, compiled.evaluate(start[:, None])


@pytest.fixture(scope="module")
def hake():
    """Linear growth (5 + 8·age cm, spread 0.15), K halved over 1970-1975, and the tied q."""
    return at_start(NAMIBIAN_HAKE, "2a+3+5c", k=20000)


def test_lengths_in_the_catch_are_its_ages_spread_normally_about_the_growth_line(hake):
    _, found = hake
    stock, year = found.stocks["combined"], 1997 - 1964
    at_age = stock.numbers[year, :, 0] * stock.selectivity[year, 0, :, 0]
    mean = 5.0 + 8 * AGES[:, None]
    key = np.diff(norm.cdf([-np.inf, *range(11, 76), np.inf], mean, 0.15 * mean), axis=1)
    predicted = found.compositions["commercial_lengths"].predicted[0, :, 0]
    assert predicted == pytest.approx(at_age @ key / at_age.sum(), abs=1e-12)


def test_mass_follows_the_growth_line(hake):
    middle = hake[1].stocks["combined"].mass_middle[0, :, 0]
    assert middle == pytest.approx(0.0051 * (9.0 + 8 * AGES) ** 3.08)


def test_the_unfished_equilibrium_falls_in_a_line_to_half_of_k_and_steepness_stays(hake):
    design, found = hake
    stock = found.stocks["combined"]
    alpha, beta = stock.alpha[:, 0], stock.beta[:, 0]
    k = alpha * stock.ssb[0, 0] / stock.numbers[0, 0, 0] - beta
    assert k == pytest.approx(np.interp(design.years, [1970, 1975], [20000, 10000]))
    assert 0.2 * (beta + k) / (beta + 0.2 * k) == pytest.approx(np.full(k.size, 0.5))


def test_the_two_vessels_qs_minimise_equations_a17_and_a19(hake):
    design, found = hake
    rows, fitted = design.model.index_rows("survey_summer"), found.indices["survey_summer"]
    new = rows.index.to_numpy() >= 2000
    residual = np.log(rows["value"].to_numpy() / fitted.predicted[:, 0])
    variance = rows["cv"].to_numpy() ** 2 + 0.1
    change = np.log(fitted.q_new[0] / fitted.q_old[0]) - 0.1
    term = (residual**2 / variance + np.log(variance)).sum() / 2 + change**2 / (2 * 0.032**2)
    assert found.terms["indices", "survey_summer"][0] == pytest.approx(term)
    slopes = [(residual / variance)[new].sum(), -(residual / variance)[~new].sum()]
    assert slopes == pytest.approx([change / 0.032**2] * 2)


def test_free_selectivity_and_ages_weighted_by_predicted_proportions_follow_a24_to_a26():
    design, found = at_start(HORSE_MACKEREL, k=10000)
    curve = np.array([0.5, 1, 1, *np.exp(-0.5 * np.arange(1, 6))])
    assert found.selectivity["survey", "horse_mackerel"][0, :, 0] == pytest.approx(curve, rel=2e-4)

    def pooled(at_age):
        return np.column_stack([at_age[:, :3], at_age[:, 3:].sum(1)]) / at_age.sum(1)[:, None]

    observed = pooled(design.model.composition_rows("survey_ages").proportions)
    predicted = pooled(found.stocks["horse_mackerel"].numbers[1994 - 1961 :, :, 0] * curve)
    squares = predicted * np.log(observed / predicted) ** 2
    sigma = np.sqrt(squares.mean())
    term = (np.log(sigma / np.sqrt(predicted)) + squares / (2 * sigma**2)).sum()
    assert found.terms["compositions", "survey_ages"][0] == pytest.approx(term)
