import numpy as np
import pytest
from scipy.special import expit

import mse
from mse.evaluation.tuning.outcome import Outcome
from mse.evaluation.tuning.specification import tuning_of
from mse.evaluation.tuning.surface import first_kernel, fit_chances
from tests.loops import small

RULE = """
years = 15
future = {{ draws = 2000, recruitment.sd = 0.5 }}
limit = {{ reference = "k", fraction = 0.3 }}
every_procedure = {{ gamma = 0, closure = 0 }}
procedures = [{{ name = "r", rule = "replacement-yield", estimator = "{}" }}]
"""
SHORTCUT = RULE.format("shortcut")
RISK = 'statistic = "risk_3", period = "11+", at_most = 0.1'
CELLS = [("mean_catch", "total", "all"), ("risk_3", "total", "11+")]
THREE = """
settings.delta_above = { from = 0.8, to = 2.4 }
settings.trigger = { from = 1, to = 3 }
settings.lambda = { from = 0, to = 3 }
"""


def _tuned(text, rule=SHORTCUT, constraint=RISK, **options):
    experiment = small(f"{rule}[tuning]\nconstraints = [{{ {constraint} }}]\n{text}")
    return Outcome(mse.tune(experiment, **options))


def _afresh(outcome, rule, replicates):
    """Catch and risk of the choice, on futures that no tuning has met."""
    chosen = rule.replace("closure = 0", f"closure = 0, {outcome.values_of(outcome.chosen)}")
    results = mse.run(small(chosen), replicates=replicates, seed=999)
    return mse.performance(results, CELLS, each_model=False)["value"].to_numpy(), results


def test_a_surface_recovers_small_chances_from_a_few_trials_at_each_point():
    random = np.random.default_rng(1)
    points, probes = random.random((150, 2)), random.random((200, 2))

    def truth(x):
        return expit(-6 + 6 * x[:, 0] + np.sin(3 * x[:, 1]))

    seen = random.binomial(50, truth(points)) / 50
    surface = fit_chances(points, seen, 50, first_kernel(2), adapt=True)
    (value, upper), lower = surface.at(probes, 2), surface.at(probes, -2)[1]
    near = (truth(probes) > 0.03) & (truth(probes) < 0.1)
    one_point = np.sqrt(0.05 * 0.95 / 50)
    assert np.sqrt(np.mean((value - truth(probes))[near] ** 2)) < one_point / 3
    assert ((lower < truth(probes)) & (truth(probes) < upper)).mean() > 0.85


@pytest.mark.slow
def test_it_comes_within_1_percent_of_a_full_grid_on_a_fifth_of_its_refits():
    rule, size = RULE.format("assessment"), {"replicates": 200}
    grid = _tuned(THREE, rule, **size)  # 125 candidates × 200
    surface = _tuned(f'method = "surface"\ncandidates = 100\n{THREE}', rule, **size)  # 100 × 50
    (grids, _), (catch, risk) = (_afresh(each, rule, 3000)[0] for each in (grid, surface))
    assert catch > 0.99 * grids
    assert risk < 0.1 + 0.025


@pytest.mark.slow
def test_with_90_percent_confidence_the_choice_holds_for_at_least_8_of_10_seeds():
    keys = f'method = "surface"\ncandidates = 60\nconfidence = 0.9\n{THREE}'
    risks = [_afresh(_tuned(keys, seed=seed), SHORTCUT, 20_000)[0][1] for seed in range(10)]
    assert sum(risk <= 0.1 for risk in risks) >= 8
    assert np.median(risks) > 0.06  # and it is not met by mere timidity


@pytest.fixture(scope="module")
def with_idle_setting():
    settings = "delta_above = { from = 0.2, to = 0.4 }, fallback = { from = 0, to = 1 }"
    return _tuned(
        f'method = "surface"\ncandidates = 60\nreplicates_each = 400\nsettings = {{ {settings} }}',
        replicates=400,
    )


@pytest.mark.slow
def test_it_says_which_setting_is_on_its_edge_and_which_makes_no_difference(with_idle_setting):
    said = " ".join(with_idle_setting.warnings())
    assert "end of the range of delta_above: a better" in said
    assert "no difference what fallback is" in said


FACTOR = """
[factors.recruits.levels]
usual = { weight = 4 }
poor = { future.changes.poor = { what = "recruitment", factor = 0.8 } }
"""


@pytest.mark.parametrize("method", ["grid", pytest.param("surface", marks=pytest.mark.slow)])
def test_a_constraint_can_be_required_at_every_level(method):
    keys = f'method = "{method}"\nsettings.delta_above = {{ from = 0.6, to = 1.6, steps = 41 }}\n'
    keys += "candidates = 60\n" if method == "surface" else ""
    rule = SHORTCUT + FACTOR
    pooled = _tuned(keys, rule, replicates=1000)
    every = _tuned(keys, rule, f'{RISK}, every_level_of = "recruits"', replicates=1000)
    assert every.points[every.chosen, 0] < pooled.points[pooled.chosen, 0]
    assert every.models[every.where[every.check, 1]] == "recruits=poor"
    assert every.value[every.check, 1] < 0.1 + 3 * every.error[every.check, 1]


def test_confidence_keeps_a_grids_choice_that_many_errors_inside_the_bound():
    found = _tuned(
        "confidence = 0.975\nsettings.delta_above = { from = 0.8, to = 1.6, steps = 21 }"
    )
    tried = found.stages == "explore"
    inside = found.value[tried, 1] + 1.96 * found.error[tried, 1] <= 0.1
    assert (found.feasible[tried] == inside).all()
    assert inside.sum() < (found.value[tried, 1] <= 0.1).sum()


@pytest.mark.slow
def test_the_front_trades_catch_for_risk_and_is_on_the_page(tmp_path):
    experiment = small(f"{SHORTCUT}[tuning]\nconstraints = [{{ {RISK} }}]\n"
                       f'method = "surface"\ncandidates = 60\n{THREE}')  # fmt: skip
    outcome = Outcome(mse.tune(experiment, tmp_path))
    front = outcome.value[outcome.stages == "front"]
    assert len(front) > 4 and (np.diff(front, axis=0) > 0).all()
    assert "read from the fitted surface" in mse.rebuild_report(tmp_path).read_text("utf-8")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('method = "surface"\nsettings.delta = [1, 2]', "needs a range"),
        (f'method = "surface"\ncandidates = 20\n{THREE}', "Give from 45"),
        (f'constraints = [{{ {RISK}, every_level_of = "m" }}]\n{THREE}', "no factor 'm'"),
    ],
)
def test_what_cannot_be_tuned_so_is_refused(keys, message):
    with pytest.raises(mse.InputError, match=message):
        tuning_of(small(f"{SHORTCUT}[tuning]\n{keys}"))
