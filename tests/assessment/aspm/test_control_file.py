"""Each setting of an ADMB control file is honoured, refused by name, or said to be unused."""

import numpy as np
import pytest

import mse
from mse.assessment.aspm.parameters import lay_out
from mse.io.nh_dat import read_official

# Places among the values of m0's control file, counted from 0.
DATA_FILE, CONSTANT_M, M_INFINITY, MULTINOMIAL, SEAL_SD, K_CHANGE, STEEPNESS = 2, *range(8, 14)
FIRST_SSB, SURVEY_CURVE, FISHERY_CURVE, FISHERY_DECLINE, SURVEY_DECLINE = 16, *range(36, 40)
RECRUITMENT, VARIANCE, SEAL_WEIGHT, SURVEY_SWITCH, END_MARK = 42, 86, 100, 101, 122
SWITCHES = {*range(8, 14), *range(36, 40), RECRUITMENT, *range(49, 55), 74, 75, 78, 79, VARIANCE}
# The model's number, projection settings, the CV of steepness and the economic values.
NO_PART_OF_THE_FIT = {0, 3, 15, *range(91, 95), *range(102, 122)}
# Decline ages and the periods of K, where neither is in use.
DORMANT = {40, 41, *range(96, 100)}


@pytest.fixture(scope="module")
def words(reference):
    folder = reference / "namibian-hake" / "m0"
    lines = (folder / "nh.dat").read_text().splitlines()
    return [word for line in lines for word in line.partition("#")[0].split()], folder


@pytest.fixture
def control(words, tmp_path):
    """m0's control file, with the values at some places changed."""
    values, folder = words
    (tmp_path / "data.dat").write_bytes((folder / values[DATA_FILE]).read_bytes())

    def write(changes):
        changed = dict(enumerate(values)) | {DATA_FILE: "data.dat"} | changes
        (tmp_path / "nh.dat").write_text("\n".join(map(str, changed.values())))
        return tmp_path / "nh.dat"

    return write


def estimated(path):
    return set(lay_out(mse.load_model(path).specification).names)


def test_every_value_changes_the_model_or_is_refused_unless_it_is_known_to_be_unused(
    words, control
):
    usual, ignored = read_official(control({})), set()
    for place, word in enumerate(words[0]):
        if place in (1, DATA_FILE):
            continue
        value = float(word)
        other = -value if place in SWITCHES else value + 1 if value.is_integer() else value * 1.1
        try:
            if read_official(control({place: f"{other:g}"})).content == usual.content:
                ignored.add(place)
        except mse.InputError:
            pass
    assert ignored == NO_PART_OF_THE_FIT | DORMANT
    assert any("not used" in note for note in usual.notes)


@pytest.mark.parametrize(
    ("changes", "gained"),
    [
        ({CONSTANT_M: 3}, {"species.combined.natural_mortality.m"}),
        ({M_INFINITY: 3}, {"species.combined.natural_mortality.m"}),
        ({STEEPNESS: 4}, {"species.combined.steepness"}),
        ({K_CHANGE: 2}, {"species.combined.k_change.factor"}),
        ({SURVEY_CURVE: 3}, {"selectivity.survey.a50", "selectivity.survey.width"}),
        ({SURVEY_DECLINE: 4, SURVEY_SWITCH: 0}, {"selectivity.survey.decline"}),
        ({SEAL_SD: 5, SEAL_WEIGHT: 1}, {"indices.seal_scat.additional_sd"}),
        ({VARIANCE: 2}, {"indices.survey_summer.additional_variance"}),
    ],
)
def test_a_positive_phase_frees_that_parameter_and_no_other(control, changes, gained):
    assert estimated(control(changes)) ^ estimated(control({})) == gained


def test_surveys_share_one_additional_variance_even_when_the_first_is_switched_off(control):
    gained = estimated(control({VARIANCE: 2, 74: -1})) - estimated(control({}))
    assert gained == {"indices.survey_winter.additional_variance"}


def test_the_change_in_k_runs_from_the_end_of_one_period_to_the_start_of_the_next(control):
    specification = mse.load_model(control({K_CHANGE: 2, 97: 1980, 98: 1995})).specification
    assert specification.species["combined"].k_change.years == (1980, 1995)


def test_multinomial_ages_take_the_data_files_sample_sizes(control):
    model = mse.load_model(control({MULTINOMIAL: 1}))
    assert {c.likelihood for c in model.specification.compositions.values()} == {"multinomial"}
    assert np.all(model.composition_rows("commercial_ages").sample_size > 0)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({FIRST_SSB: 0.8}, "first year's SSB as a fraction of K"),
        ({FISHERY_CURVE: -3}, "fishery selectivity is fixed"),
        ({FISHERY_DECLINE: 4}, "fishery's decline is estimated"),
        ({SURVEY_DECLINE: 4}, "survey's decline is estimated"),
        ({SEAL_SD: 5}, "seal index has no weight"),
        ({K_CHANGE: 2, 95: 1, 98: "", 99: ""}, "K has one period"),
        ({61: 4}, "CPUE's biomass type"),
        ({14: "0,7"}, "steepness is '0,7'"),
        ({5: 2025}, "year of the start-year masses"),
        ({110: ""}, "ends before the end mark"),
        ({END_MARK: 12345}, "end mark should be 54321"),
        ({DATA_FILE: "absent.dat"}, "absent.dat does not exist"),
    ],
)
def test_a_setting_that_cannot_be_honoured_is_refused_by_name_and_line(control, changes, named):
    with pytest.raises(mse.InputError, match=named) as refusal:
        mse.load_model(control(changes))
    assert refusal.value.problems[0].place.startswith("line ")
