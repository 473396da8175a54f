"""Absurd units, and states that nothing observes, are named before any fit."""

import pytest

import mse
from tests.assessment.state_space.simulated import MASS, simulate, write_lowestoft, write_tables

TABLE = simulate(10).table  # of 2011 to 2020, and ages 1 to 6


def said(folder, settings="", without="year < 0"):
    table = TABLE.query(f"not ({without})")
    return " ".join(mse.load_model(write_tables(folder, table, settings)).notes)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("grams_per_unit = 1e6", "weighs 7,000 kg a fish"),
        ("grams_per_unit = 0.001", "perhaps to 1."),
        ("fish_per_unit = 1e6", "Set fish_per_unit (now 1000000)"),
    ],
)
def test_absurd_units_are_warned_of(tmp_path, settings, words):
    assert words in said(tmp_path, settings)
    assert not said(tmp_path)


def test_masses_of_the_catch_in_another_unit_than_the_stocks_are_warned_of(tmp_path):
    write_lowestoft(tmp_path, TABLE)
    grams = " ".join(map(str, MASS * 1000))
    (tmp_path / "cw.dat").write_text(f"Grams\n1 3\n2011 2020\n1 6\n2\n{grams}\n")
    assert "are 1000 times those in the stock" in " ".join(mse.load_model(tmp_path).notes)


@pytest.mark.parametrize(
    ("without", "age", "start"),
    [
        ("year == 2011 and age == 5", "5", 2012),
        ("year == 2011 and age == 6", "6", 2012),
        ("(year == 2011 and age == 4) or (year == 2012 and age == 5)", "4", 2013),
    ],
)
def test_a_cohort_that_joins_the_plus_group_unseen_is_named_with_a_start_that_cures_it(
    tmp_path, without, age, start
):
    words = said(tmp_path, without=without)
    assert f"Nothing observes age {age} in 2011" in words
    assert f"years = [{start}, 2020]" in words
    assert not said(tmp_path, f"years = [{start}, 2020]", without)


@pytest.mark.parametrize(
    "without", ["year == 2011 and age <= 4", "year == 2011 and age == 5 and series == 'catch'"]
)
def test_a_cohort_that_is_seen_later_or_by_a_survey_is_sound(tmp_path, without):
    assert not said(tmp_path, without=without)


def test_an_age_that_is_never_caught_must_share_its_f(tmp_path):
    never = "age == 2 and series == 'catch'"
    assert "Nothing observes F at age 2" in said(tmp_path, without=never)
    assert not said(tmp_path, "fishing.groups = [[1, 2]]", never)
