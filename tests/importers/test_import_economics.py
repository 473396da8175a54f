from dataclasses import replace

import pytest

from mse.importers.namibian.economics import economics_of
from mse.io.nh_dat import read_official
from validation.economics import official_economics


@pytest.fixture(scope="module")
def official(reference):
    return read_official(reference / "namibian-hake/m26/nh.dat")


def with_value(official, position, value):
    values = list(official.economic_values)
    values[position] = value
    return replace(official, economic_values=tuple(values))


@pytest.mark.slow
def test_the_study_has_the_control_files_economics_in_every_model_without_the_slip(
    imported, reference
):
    experiment = imported("factors = { replace = true }")
    assert experiment.economics == official_economics(reference, slip=False)
    assert experiment.economics.cpue == "cpue_glm"
    assert all(map(experiment.economics.applies_to, experiment.operating_models))


def test_prices_have_the_workbooks_year_only_while_they_are_the_workbooks(official):
    assert economics_of(official, [])["price_year"] == 2014
    assert "price_year" not in economics_of(with_value(official, 19, 30_000), [])


def test_unusable_values_leave_a_study_without_economics_and_say_why(official):
    notes = []
    assert economics_of(with_value(official, 2, 0), notes) is None
    assert "fleets.freezer.days_a_year" in notes[0]
