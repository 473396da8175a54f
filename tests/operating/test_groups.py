"""A truth with groups, movement, discards and fleets outside the TAC, against algebra."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.assessment.catch_equation import BARANOV, PULSE
from mse.assessment.reference_points import equilibrium_at, yield_at_ssb
from mse.assessment.stock_recruit import FORMS
from mse.management.rules.harvest_rate import HarvestRateRule
from mse.operating.at_age.series import Pooling
from mse.operating.observation import Observer
from mse.operating.population import Population
from mse.operating.sources.base import ModelSource
from mse.operating.true_state import TrueState, true_forecast
from mse.operating.truth import Truth
from mse.simulation.loop import Block, simulate
from tests import grouped_stock as stock
from tests.grouped_stock import grouped, rows, scenario_with, truth_with
from tests.loops import SHORTCUT, demo, scenario_of, small

EQUATIONS = pytest.mark.parametrize("equation", [PULSE, BARANOV], ids=["pope", "baranov"])
_BY_ROW = {
    "mortality", "stock_mass", "spawning_mass", "catch_mass", "selectivity", "joint_selectivity",
    "survival_residual", "survival_sd",
}  # fmt: skip


def in_two(population):
    """The same stock as two groups that differ only in size, and between which fish move."""
    draws, species = population.draws, len(population.species)

    def twice(values, axis=-2):
        return np.concatenate([values, values], axis)

    arrays = {name: twice(draws.named(name)) for name in _BY_ROW}
    arrays |= {key: twice(each, 1) for key, each in draws.gears.items() if each.ndim > 2}
    movement = np.array([[0.9, 0.1], [0.4, 0.6]])[..., None, None]
    arrays |= {
        "numbers": np.concatenate([0.2 * draws.numbers, 0.8 * draws.numbers], axis=1),
        "recruit_share": np.tile([[0.3], [0.7]], (species, 1, 1)),
        "movement": movement * np.ones((species, 2, 2, draws.ages, 1)),
    }
    return replace(population, draws=draws.overlaid(arrays))


def tac(amount):
    return np.array([float(amount)])


def by_group(values):
    return values[0, :, 0].reshape(4, -1)


@pytest.mark.parametrize(
    "text",
    [
        SHORTCUT + "future.survival_sd = 0.1\nfuture.start.rebuild = true",
        'procedures = [{ name = "f", rule = "hockey-stick", f_target = 0.9, ssb_trigger = 300, '
        "ages = [2, 5] }]\nfuture.implementation = { max_f = 0.4, max_f_ages = [3, 4] }",
    ],
    ids=["replacement yield", "forecast and caps"],
)
def test_two_identical_groups_are_one_group(text):
    experiment = demo(text)
    plain, (procedure,) = scenario_of(experiment), experiment.procedures.values()
    split = replace(plain, worlds=(replace(plain.worlds[0], population=in_two(plain.population)),))
    expected, found = (simulate(each, procedure, Block(1, range(4), 8)) for each in (plain, split))
    assert found.keys() == expected.keys()
    for name in expected.keys() - {"errors"}:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-8, atol=1e-9, err_msg=name)

    for name, values in split.population.take(np.arange(5)).reference_points().items():
        np.testing.assert_allclose(values, plain.worlds[0].points[name][:, :5], rtol=1e-6)

    def observed(scenario):
        truth = Truth(scenario.worlds_of(1, range(4)), 1)
        year = truth.advance(truth.start(), np.full(4, 100.0))
        return Observer(truth, compositions=True).observe(year)

    expected, found = observed(plain), observed(split)
    assert any(source.kind == "ages" for source in expected)
    for source, each in expected.items():
        np.testing.assert_allclose(found[source].values, each.values, rtol=1e-8)


def test_fish_move_after_they_age_and_none_is_lost_on_the_way():
    truth = truth_with(grouped())
    year = truth.start()
    survival = np.exp(-stock.MORTALITY - by_group(year.fishing))
    np.testing.assert_allclose(by_group(year.aged), stock.a_year_later(stock.unfished(), survival))
    assert year.aged.sum() == pytest.approx((stock.unfished() * survival).sum(), rel=1e-14)


@EQUATIONS
@pytest.mark.parametrize("landed", [False, True])
def test_the_tac_is_taken_as_dead_or_landed_catch_and_bycatch_keeps_its_f(equation, landed):
    truth = truth_with(grouped(equation=equation, landed=landed))
    year = truth.advance(truth.start(), tac(8))
    f = year.intensity[0, :, :, None] * stock.SELECTIVITY
    z = stock.MORTALITY + f.sum(axis=0)
    exposed = (1 - np.exp(-z)) / z if equation is BARANOV else np.exp(-stock.MORTALITY / 2)
    killed = f * by_group(year.numbers) * exposed
    dead, kept = ((killed * mass).sum(axis=(1, 2)) for mass in (stock.DEAD, stock.LANDED))
    np.testing.assert_allclose(year.dead.ravel(), dead)
    np.testing.assert_allclose(year.landed.ravel(), kept)
    np.testing.assert_allclose((kept if landed else dead)[:2], [6, 2])
    np.testing.assert_allclose(year.reported.ravel(), [6, 2])
    assert (year.intensity[0, 2, 0], year.shortfall[0]) == (stock.BYCATCH_F, 0)


@EQUATIONS
def test_a_bycatch_fleet_keeps_its_f_whether_the_fishery_is_closed_or_empties_the_sea(equation):
    truth = truth_with(grouped(equation=equation))
    start = truth.start()
    closed, emptied = (truth.advance(start, tac(amount)) for amount in (0, 1e4))
    assert not closed.catch[0, :2].any()
    assert closed.intensity[0, 2, 0] == stock.BYCATCH_F
    assert emptied.harvest_rate.item() == pytest.approx(0.95)
    assert emptied.intensity[0, 2, 0] == stock.BYCATCH_F
    assert emptied.shortfall.item() == pytest.approx(1e4 - emptied.catch[0, :2].sum())


@pytest.mark.parametrize("curve", FORMS)
def test_with_no_fishing_of_any_kind_the_stock_stays_at_k(curve):
    population = grouped(curve)
    ssb0 = (stock.unfished() * stock.FECUNDITY).sum()
    assert population.reference_points()["k"].item() == pytest.approx(ssb0)
    draws, future = population.draws, {"outside": population.draws.outside}
    draws = replace(draws, outside=0 * draws.outside)  # nor is there any in the last year
    untouched = replace(population, draws=draws, future=future, catch=population.catch.copy())
    untouched.catch[..., -1] = 0.0
    found = simulate(scenario_with(untouched), None, Block(1, range(1), 20))
    np.testing.assert_allclose(found["unfished_ssb"], ssb0)


@pytest.mark.parametrize("curve", FORMS)
@pytest.mark.parametrize(("equation", "landed"), [(PULSE, False), (BARANOV, True)])
def test_a_long_run_at_f_msy_settles_at_msy_and_its_ssb(curve, equation, landed):
    population = grouped(curve, equation, landed=landed)
    scenario = scenario_with(population, fleets="effort")
    points = {name: values.item() for name, values in scenario.worlds[0].points.items()}
    rule = HarvestRateRule(rule="harvest-rate", harvest_rate=points["harvest_rate_msy"])
    record = simulate(scenario, rule, Block(1, range(1), 80))
    assert record["ssb"][-1].item() == pytest.approx(points["ssb_msy"])
    assert record["catch"][-1].item() == pytest.approx(points["msy"])
    assert record["true_status"][-1].item() == pytest.approx(1)

    schedule, own = population.schedule(population.draws, 0), population.draws.curve(0)
    assert yield_at_ssb(schedule, own, points["ssb_msy"])[0].item() == pytest.approx(points["msy"])
    tried = equilibrium_at(schedule, own, np.linspace(0, equation.most, 500))[1]
    assert tried.max() <= points["msy"] * (1 + 1e-9)


def test_no_yield_is_given_for_an_ssb_that_fishing_cannot_bring():
    population = grouped()
    schedule, curve = population.schedule(population.draws, 0), population.draws.curve(0)
    k = population.reference_points()["k"][0]  # which the bycatch alone keeps the stock under
    assert np.isnan(yield_at_ssb(schedule, curve, k)).all()


@EQUATIONS
def test_the_replacement_yield_holds_ssb_level(equation):
    population = grouped(equation=equation, landed=True)
    truth = truth_with(population, 6, fleets="effort")
    last = truth.start()
    for _ in range(3):
        last = truth.advance(last, tac(14))
    foreseen = true_forecast(truth, last).replacement_yield()
    year = truth.advance(last, foreseen)
    assert foreseen.item() > 1
    assert TrueState(truth).replacement_yields(year).item() == pytest.approx(foreseen.item())
    assert truth.advance(year, tac(0)).ssb.item() == pytest.approx(year.ssb.item())


def test_the_last_year_the_future_and_the_benchmark_each_have_their_own_biology():
    fecundity = rows(stock.FECUNDITY)
    population = grouped(
        "constant",
        future={"spawning_mass": 2 * fecundity, "mortality": rows(stock.MORTALITY + 0.1)},
        benchmark={"mortality": rows(stock.MORTALITY)},
    )
    population = Population.from_arrays(population.to_arrays())
    truth, ssb0 = truth_with(population), (stock.unfished() * stock.FECUNDITY).sum()
    start = truth.start()
    year = truth.advance(start, tac(1))
    assert start.ssb.item() == pytest.approx(ssb0)
    np.testing.assert_allclose(by_group(start.mortality), stock.MORTALITY)
    np.testing.assert_allclose(by_group(year.mortality), stock.MORTALITY + 0.1)
    assert year.ssb.item() == pytest.approx(2 * (by_group(year.numbers) * stock.FECUNDITY).sum())
    assert true_forecast(truth, start).ssb.item() == pytest.approx(year.ssb.item())
    assert population.reference_points()["k"].item() == pytest.approx(2 * ssb0)


def test_mature_fish_of_age_0_count_in_equilibria_and_not_in_a_years_ssb():
    plain = grouped("constant")
    early = rows(stock.FECUNDITY + 0.01 * (stock.AGES == 0))
    mature = replace(plain, draws=replace(plain.draws, spawning_mass=early))
    k, ssb = [], []
    for population in (plain, mature, replace(plain, future={"spawning_mass": early})):
        truth = truth_with(population)
        k.append(population.reference_points()["k"].item())
        ssb.append(truth.advance(truth.start(), tac(1)).ssb.item())
    assert k == pytest.approx([k[0], k[0] + 1, k[0] + 1])
    assert ssb == [ssb[0]] * 3


def test_an_assessment_counts_all_groups_at_age_and_only_the_tacs_catch():
    population = grouped()
    year = truth_with(population).start()
    counted = year.fishing_by(population.tac_fleets) / (year.fishing + 1e-300)
    pooling = Pooling([0], range(stock.AGES.size), 1.0, 1.0, BARANOV, groups=4)
    view = pooling.view(year.numbers, year.mortality, year.fishing, year.conditions, counted)
    numbers, z = np.exp(view.log_n[0]), (view.f + view.year.mortality)[0]
    caught = year.intensity[0, :2, :, None] * stock.SELECTIVITY[:2] * by_group(year.middle)
    np.testing.assert_allclose(numbers, stock.unfished().sum(axis=0))
    np.testing.assert_allclose(numbers * view.f[0] / z * -np.expm1(-z), caught.sum(axis=(0, 1)))


def test_results_say_which_catch_they_report_and_keep_the_other(monkeypatch):
    fitted = ModelSource.population

    def landing_three_quarters(source, future):
        population = in_two(fitted(source, future))
        draws = population.draws
        more = {"landed_mass": 0.75 * draws.catch_mass[:, None], "relative_f": draws.catchability}
        return replace(population, draws=draws.overlaid(more))

    economics = (
        "economics = { cpue = 1000, fleets.all = { days_a_year = 1, hours_a_day = 1, crew = 1, "
        "vessel_cost_a_year = 0, price_per_tonne = 1000 } }\n"
    )
    rule = 'procedures = [{ name = "c", rule = "catch", catch = 20 }]\n'
    experiment = small(f'{rule}{economics}replicates = 2\nyears = 3\nfuture.conditioning = "point"')
    monkeypatch.setattr(ModelSource, "population", landing_three_quarters)
    results = mse.run(experiment, workers=1)
    for name, amount in {"catch": 20, "dead_catch": 20, "landed_catch": 15, "profit": 15}.items():
        np.testing.assert_allclose(results[name], amount, err_msg=name)
    assert "outside_catch" not in results
    assert results.attrs["catch_means"] == "Catch, TAC and MSY include the discards that die."
