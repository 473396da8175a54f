import numpy as np
import pytest

from mse.assessment.reference_points import replacement_yield
from mse.operating.true_state import TrueState
from mse.operating.truth import Truth
from tests.loops import NO_NOISE, SHORTCUT, demo, record_of, scenario_of, small


def test_the_true_replacement_yield_is_the_assessments_formula():
    rising = 'future.changes.m = { what = "natural_mortality", yearly = 0.05, years = [2, 3] }'
    scenario = scenario_of(demo(SHORTCUT + rising))
    truth = Truth(scenario.worlds_of(1, range(50)), 5)
    population = truth.population
    state, year = TrueState(truth), truth.start()
    for _ in range(5):
        for s, found in enumerate(state.replacement_yields(year)):
            schedule = population.schedule(year.conditions, s)
            numbers = year.numbers[s, : population.plus_row[s] + 1]
            np.testing.assert_allclose(
                found, replacement_yield(schedule, numbers, year.ssb[s]), atol=1e-9
            )
        year = truth.advance(year, np.full(50, 150.0))


def test_catching_the_replacement_yield_holds_ssb_level():
    rule = (
        'rule = "replacement-yield", estimator = "shortcut", basis = "next", delta = 1, lambda = 0'
    )
    text = f'procedures = [{{ name = "level", {rule}, gamma = 0, closure = 0 }}]\n{NO_NOISE}'
    record = record_of(small(text), range(1), 10)
    assert record["tac"].min() > 0
    np.testing.assert_allclose(record["ssb"], float(record["ssb"][0, 0, 0]), rtol=1e-9)


def test_the_shortcut_starts_from_the_real_assessment():
    experiment = demo()
    real, record = scenario_of(experiment).real, record_of(experiment)
    assert record["estimated_status"][0] == pytest.approx(real.status[0])
    assert record["estimated_replacement_yield"][0] == pytest.approx(real.replacement_yield[0])
    assert np.ptp(record["true_status"][0]) > 0.1
