"""The closed loop against other programs'. The targets are those of the validation page."""

import pytest

from validation import loops


def assert_on_target(row):
    assert row.figures and all(figure.on_target for figure in row.figures), row.line("")


@pytest.mark.parametrize("procedure", loops.MSETOOL_PROCEDURES)
def test_given_the_same_random_numbers_the_loop_is_msetools_to_ten_digits(reference, procedure):
    row = loops.msetool_procedure(reference, procedure)
    assert_on_target(row)
    assert max(figure.ours for figure in row.figures) < 1e-10


def test_the_reference_points_are_msetools(reference):
    assert_on_target(loops.msetool_reference_points(reference))


@pytest.mark.slow
def test_without_noise_our_fit_and_loop_give_sams_forecast(reference):
    rows = list(loops.sam_deterministic(reference))
    assert len(rows) == 3
    for row in rows:
        assert_on_target(row)


@pytest.mark.slow
def test_without_fishing_ssb_has_the_quantiles_of_sams_forecast(reference):
    assert_on_target(loops.sam_stochastic(reference))
