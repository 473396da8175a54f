import json
from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.operating.specification import Neighbour
from mse.operating.truth import Truth
from mse.simulation.loop import Block, baseline
from tests.grouped_stock import BYCATCH_F, grouped, one, scenario_with
from tests.loops import NO_NOISE, demo, record_of, scenario_of, small, write_small

CONSTANT = 'procedures = [{ name = "constant", rule = "catch", catch = 60 }]\n'


def shared(keys, species="combined"):
    return f"future.neighbours.{species} = {{ {keys} }}\n"


@pytest.mark.parametrize("mixing", [0, 0.3, 1])
def test_a_neighbour_that_fishes_as_hard_leaves_our_area_as_it_was_fitted(mixing):
    text = CONSTANT + "future.survival_sd = 0.1\nfuture.draws = 50\n"
    alone = record_of(small(text))
    both = record_of(small(text + shared(f"share = 0.75, mixing = {mixing}, catch = 180")))
    for name in ("ssb", "recruitment", "catch", "harvest_rate", "survey/combined", "true_status"):
        np.testing.assert_allclose(both[name], alone[name], rtol=1e-10, err_msg=name)
    np.testing.assert_allclose(both["neighbour_ssb"], 3 * alone["ssb"], rtol=1e-10)
    np.testing.assert_allclose(both["neighbour_catch"], 180)


@pytest.mark.parametrize("lag", [0, 2])
def test_so_it_does_with_groups_baranovs_equation_and_a_lag_in_recruitment(lag):
    population = grouped(recruitment_lag=lag)
    draws = population.draws.overlaid({"catchability": one([0.0, 0.0, BYCATCH_F])})
    scenario, found = scenario_with(replace(population, draws=draws)), []
    for neighbours in ({}, {"combined": Neighbour(share=0.75, mixing=0.4)}):
        (world,) = scenario.worlds
        world = replace(world, future=world.future.model_copy(update={"neighbours": neighbours}))
        truth = Truth(replace(scenario, worlds=(world,)).worlds_of(1, range(1)), 8)
        year = truth.start()
        for _ in range(8):
            year = truth.advance(year, np.zeros(1))
        found.append(year)
    alone, both = found
    np.testing.assert_allclose(both.numbers, alone.numbers, rtol=1e-10)
    np.testing.assert_allclose(both.abroad.catch, 3 * alone.catch.sum(axis=1), rtol=1e-10)


def test_two_areas_follow_their_equations():
    share, mixing, effort = 0.6, 0.3, 2.0
    keys = f"share = {share}, mixing = {mixing}, effort = {effort}"
    experiment = small(CONSTANT + NO_NOISE + shared(keys))
    record, scenario = record_of(experiment, range(1), 12), scenario_of(experiment)
    draws = scenario.population.draws
    selected, mass = draws.selectivity[0, 0, :, 0], draws.catch_mass[0, :, 0]
    spawning, half = draws.spawning_mass[0, :, 0], np.exp(-0.2)
    alpha, beta = np.array([draws.alpha.item(), draws.beta.item()]) / (1 - share)
    parts = np.array([[1 - share], [share]])
    numbers = Truth(scenario.worlds_of(1, range(1)), 1).start().aged[0, :, 0] * parts / (1 - share)
    for year in range(12):
        ssb = numbers @ spawning
        numbers[:, :1] = parts * alpha * ssb.sum() / (beta + ssb.sum())
        biomass = numbers @ (selected * mass) * half
        rates = np.array([60 / biomass[0], effort * draws.catchability.item()])
        found = [record[name][year].item() for name in ("ssb", "neighbour_ssb", "neighbour_catch")]
        assert found == pytest.approx([*ssb, rates[1] * biomass[1]], rel=1e-10)
        left = numbers * half**2 * (1 - np.outer(rates, selected))
        numbers = np.c_[np.zeros(2), left[:, :-2], left[:, -2:].sum(axis=1)]
        numbers = (1 - mixing) * numbers + mixing * parts * numbers.sum(axis=0)


def test_the_future_without_fishing_has_none_by_the_neighbour():
    block, texts = Block(1, range(2), 10), ("", shared("share = 0.5, mixing = 0.5, effort = 3"))
    alone, both = (baseline(scenario_of(small(CONSTANT + NO_NOISE + t)), block) for t in texts)
    for name in ("unfished_ssb", "ssb_limit"):
        np.testing.assert_allclose(both[name], alone[name], rtol=1e-10)


@pytest.mark.parametrize("fishing", ["effort = 100", "catch = 1e6"])
def test_a_neighbour_takes_no_more_than_the_cap_on_any_age(fishing):
    experiment = small(CONSTANT + NO_NOISE + shared(f"share = 0.5, mixing = 0, {fishing}"))
    truth = Truth(scenario_of(experiment).worlds_of(1, range(1)), 1)
    first = truth.start()
    before, after = first.abroad.aged[0], truth.advance(first, np.zeros(1)).abroad.aged[0]
    left = before[4:] * np.exp(-0.4) * (1 - 0.95 * truth.draws.selectivity[0, 0, 4:])
    assert after[5] == pytest.approx(left.sum())


def test_a_species_that_is_not_shared_is_untouched():
    text = CONSTANT + NO_NOISE + 'future.implementation.split = "fixed"\n'
    alone = record_of(demo(text), range(1))
    both = record_of(demo(text + shared("share = 0.5, mixing = 0.5", "paradoxus")), range(1))
    np.testing.assert_allclose(both["ssb"][:, 0], alone["ssb"][:, 0], rtol=1e-12)
    assert np.isnan(both["neighbour_ssb"][:, 0]).all()
    assert both["ssb"][-1, 1] < alone["ssb"][-1, 1]


def test_a_level_may_have_a_neighbour_and_the_run_says_what_is_assumed(tmp_path):
    text = f"{CONSTANT}{NO_NOISE}[factors.areas.levels]\none = {{}}\n"
    text += "two.future.neighbours.combined = { share = 0.5, mixing = 0.2, catch = 70 }\n"
    results = mse.run(write_small(tmp_path, text), replicates=10, years=3).squeeze()
    two = results["level"].to_numpy() == 1
    np.testing.assert_allclose(results["neighbour_catch"][two], 70)
    assert results["neighbour_catch"][~two].isnull().all()
    np.testing.assert_allclose(results["catch"], 60)
    assert any("takes 70 thousand" in each for each in json.loads(results.attrs["warnings"]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (shared("share = 0.5, mixing = 0.2", "cod"), "has no species 'cod'"),
        (shared("share = 1, mixing = 0.2"), "share"),
        (shared("share = 0.5"), "mixing"),
        (shared("share = 0.5, mixing = 0.2, effort = 2, catch = 9"), "an effort or a catch"),
    ],
)
def test_a_wrong_neighbour_is_refused(text, message):
    with pytest.raises(mse.InputError, match=message):
        small(CONSTANT + text)
