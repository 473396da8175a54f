import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.assessment.aspm.fitting import compile_model, optimum_of
from mse.operating.fishing import Aim, Stock, survive, take_catch


def _aim(catchability, wanted, one_effort):
    replicates = wanted.shape[-1]
    caps = np.full(replicates, 0.95), np.full(replicates, np.inf), np.zeros((2, replicates), int)
    species, fleet, _ = np.indices(wanted.shape)
    if one_effort:
        return Aim(wanted, catchability, fleet, np.full(replicates, True), *caps)
    pool = species * wanted.shape[1] + fleet
    return Aim(wanted, np.ones_like(wanted), pool, np.full(replicates, False), *caps)


def _fishery(seed, biomass=1.0):
    """Two species, three fleets, six ages and five replicates."""
    random = np.random.default_rng(seed)
    numbers, mortality = (
        biomass * random.uniform(0.1, 2, (2, 6, 5)),
        random.uniform(0.1, 1, (2, 6, 5)),
    )
    selectivity = random.uniform(0, 1, (2, 3, 6, 5))
    selectivity /= selectivity.max(axis=2, keepdims=True)
    stock = numbers, mortality, np.exp(-mortality / 2)
    return (
        stock,
        random.uniform(50, 900, (2, 1, 6, 5)),
        selectivity,
        random.uniform(0.01, 1, (2, 3, 5)),
    )


@given(
    seed=st.integers(0, 1000),
    biomass=st.sampled_from([0.0, 1e-200, 1e-9, 1e-3, 1.0, 1e6]),
    tac=st.floats(0, 1e5),
    one_effort=st.booleans(),
    baranov=st.booleans(),
)
def test_catch_stays_within_the_tac_and_the_stock_at_any_biomass(
    seed, biomass, tac, one_effort, baranov
):
    stock, mass, selectivity, catchability = _fishery(seed, biomass)
    wanted = np.full((2, 3, 5), tac / 6)
    stock = Stock(*stock, mass, selectivity)
    intensity, catch = take_catch(stock, _aim(catchability, wanted, one_effort), baranov)
    middle, aged, peak = survive(stock, intensity, np.array([5, 5]), baranov)
    rate = 1 - np.exp(-peak) if baranov else peak
    for values in (intensity, catch, middle, aged):
        assert np.isfinite(values).all() and (values >= 0).all()
    assert (catch.sum(axis=0) <= wanted.sum(axis=0) * (1 + 1e-9) + 1e-290).all()
    assert (rate <= 0.95 + 1e-12).all()


@pytest.mark.parametrize("baranov", [False, True])
def test_fleets_solved_together_take_the_tac_with_one_effort_on_both_species(baranov):
    (numbers, mortality, half), mass, selectivity, catchability = stock = _fishery(1)
    wanted = np.full((2, 3, 5), 30.0)
    intensity, _ = take_catch(
        Stock(*stock[0], mass, selectivity), _aim(catchability, wanted, True), baranov
    )
    fishing = intensity[:, :, None] * selectivity
    total = mortality + fishing.sum(axis=1)
    exposed = (1 - np.exp(-total)) / total if baranov else half
    caught = (fishing * mass * (numbers * exposed)[:, None]).sum(axis=2)
    np.testing.assert_allclose(caught.sum(axis=0), 60.0, rtol=1e-10)
    np.testing.assert_allclose(*(intensity / catchability), rtol=1e-12)


def test_the_split_of_the_catch_follows_abundance():
    (numbers, *rest), mass, selectivity, catchability = _fishery(2)
    stock = Stock(numbers, *rest, mass, selectivity)
    fleets = _aim(catchability, np.full((2, 3, 5), 1.0), True), False
    before = take_catch(stock, *fleets)[1]
    after = take_catch(stock._replace(numbers=numbers * [[[2.0]], [[1.0]]]), *fleets)[1]
    np.testing.assert_allclose(after[0] / after[1], 2 * before[0] / before[1])


def test_each_species_has_its_own_plus_group():
    numbers = np.array([[1.0, 2, 4, 8], [1, 2, 4, 0]])[..., None]
    mortality = np.full(numbers.shape, np.log(2))
    stock = Stock(numbers, mortality, np.exp(-mortality / 2), *np.ones((2, 2, 1, 4, 1)))
    aged = survive(stock, np.zeros((2, 1, 1)), np.array([3, 2]), False)[1]
    np.testing.assert_allclose(aged[..., 0], [[0, 0.5, 1, 6], [0, 0.5, 3, 0]])


@pytest.mark.parametrize("one_effort", [False, True])
def test_the_projections_step_retraces_the_fitted_history_of_two_species(study, one_effort):
    model = mse.load_model(study / "operating_models" / "cape-hakes.toml")
    stocks = compile_model(model).evaluate(optimum_of(model).x[:, None]).stocks
    fleets, ages = (
        list(model.specification.fleets),
        max(s.numbers.shape[1] for s in stocks.values()),
    )
    shape = (model.years.size, 2, ages, 1)
    fitted, mass, spawning, mortality = (
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape),
        np.ones(shape[1:]),
    )
    selectivity, harvest = (
        np.zeros((shape[0], 2, len(fleets), ages, 1)),
        np.zeros((shape[0], 2, len(fleets), 1)),
    )
    for s, name in enumerate(model.species):
        stock, own = stocks[name], slice(stocks[name].numbers.shape[1])
        fitted[:, s, own], mass[:, s, own] = stock.numbers, stock.mass_middle
        spawning[:, s, own], mortality[s, own] = stock.spawning_mass, stock.mortality
        for f, fleet in enumerate(model.specification.fleet_curves(name)):
            selectivity[:, s, fleets.index(fleet), own] = stock.selectivity[:, f]
            harvest[:, s, fleets.index(fleet)] = stock.fleet_harvest[:, f]
    half, plus = (
        np.exp(-mortality / 2),
        np.array([stocks[s].numbers.shape[1] - 1 for s in model.species]),
    )
    # The recorded catches, but for a year in which the fit itself reaches the cap on harvest.
    taken = harvest * (selectivity * (fitted * mass * half)[:, :, None]).sum(axis=3)
    assert (np.abs(taken[..., 0] - model.catch).max(axis=(1, 2)) > 1e-9).sum() <= 1

    numbers = fitted[0].copy()
    for year in range(shape[0]):
        ssb = (numbers * spawning[year]).sum(axis=1)
        for s, name in enumerate(model.species):
            own = stocks[name]
            curve = own.alpha[year] * ssb[s] / (own.beta[year] + ssb[s])
            numbers[s, 0] = curve * np.exp(own.deviation[year])
        np.testing.assert_allclose(
            numbers, fitted[year], rtol=1e-10, err_msg=str(model.years[year])
        )
        stock = Stock(numbers, mortality, half, mass[year][:, None], selectivity[year])
        intensity, _ = take_catch(stock, _aim(harvest[year], taken[year], one_effort), False)
        numbers = survive(stock, intensity, plus, False)[1]
