import numpy as np
from scipy.stats import kstest, norm

from mse.simulation.streams import Streams, assigned_draws, normal_quantiles
from tests.loops import PROCEDURES, SHORTCUT, demo, record_of


def test_a_number_does_not_depend_on_its_block():
    whole = Streams(7, range(100)).normal("recruitment", 2030, 3)
    for part in (range(1), range(5, 6), range(33, 98)):
        np.testing.assert_array_equal(
            Streams(7, part).normal("recruitment", 2030, 3), whole[:, part.start : part.stop]
        )


def test_neighbouring_seeds_years_and_processes_share_no_draws():
    draws = np.concatenate([
        Streams(seed, range(2000)).normal(process, year, 2)
        for seed in (1, 2) for process in ("a", "b") for year in (2030, 2031)
    ])  # fmt: skip
    assert np.unique(draws).size > draws.size - 3  # 32 bits can repeat by chance
    assert np.abs(np.corrcoef(draws) - np.eye(len(draws))).max() < 0.09
    assert kstest(draws.ravel(), "norm").pvalue > 0.01


def test_the_table_of_normal_quantiles_is_within_its_stated_error():
    probabilities = np.r_[2.0**-33, np.linspace(1e-6, 1 - 1e-6, 1_000_000), 1 - 2.0**-33]
    np.testing.assert_allclose(
        normal_quantiles(probabilities), norm.ppf(probabilities), atol=2e-4, rtol=0
    )


def test_no_draw_from_the_fit_is_used_twice_until_all_have_been():
    assert sorted(assigned_draws(1, range(50), 50)) == list(range(50))
    assert assigned_draws(1, range(50), 50).tolist() != assigned_draws(2, range(50), 50).tolist()


def test_a_replicate_alone_equals_that_replicate_in_a_batch():
    together, alone = record_of(demo(), range(50)), record_of(demo(), range(37, 38))
    for name in together.keys() - {"errors"}:
        np.testing.assert_array_equal(together[name][..., 37], alone[name][..., 0], err_msg=name)


def test_procedures_and_intervals_meet_the_same_recruitment_and_survey_errors():
    errors = []
    for text in (
        SHORTCUT,
        f'procedures = [{{ file = "{PROCEDURES}/80-percent.toml", interval = 3 }}]\n',
    ):
        point = f'{text}future.conditioning = "point"\n'
        noisy = record_of(demo(point))
        # The same TACs without noise show what the noise was.
        for r in (0, 9):
            fixed = (
                "procedures = "
                f'[{{ name = "same", rule = "catch", catch = {noisy["tac"][:, r].tolist()} }}]\n'
                'future.conditioning = "point"\n'
            )
            exact = record_of(demo(f"{fixed}future.observation.noise = 0"))
            np.testing.assert_allclose(noisy["recruitment"][..., r], exact["recruitment"][..., r])
            errors.append(
                noisy["survey_west_summer/paradoxus"][1:, r]
                / exact["survey_west_summer/paradoxus"][1:, r]
            )
    np.testing.assert_allclose(errors[:2], errors[2:])
    assert noisy["decided"][:, 0].tolist() == [1, 0, 0, 1, 0, 0, 1, 0]
    assert (noisy["tac"][1] == noisy["tac"][0]).all() and (noisy["tac"][3] != noisy["tac"][2]).all()
