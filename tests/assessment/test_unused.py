"""Data outside a model's years, and settings without effect, are named."""

import json

import pytest

import mse
from mse.assessment.models import model_from_json
from tests.assessment.state_space.simulated import simulate, write_lowestoft
from tests.small_stock import write_small_stock

LATE = "The model ends in 2020, so these later data are left out: indices 'survey' of 2021–2022."


@pytest.fixture
def small(tmp_path):
    return write_small_stock(tmp_path)


@pytest.fixture
def late(small):
    with small.with_name("indices.csv").open("a") as file:
        file.write("2021,survey,100\n2022,survey,110\n")
    return small


@pytest.fixture
def state_space(tmp_path):
    write_lowestoft(tmp_path, simulate(8).table)
    (tmp_path / "base.toml").write_text('model = "state-space"\ndata.lowestoft = "."\n')
    return tmp_path / "base.toml"


def unused_with(base, changes):
    """The model's warnings, which must be the same once it has been stored."""
    path = base.with_name("changed.toml")
    path.write_text(f'extends = "{base.name}"\n{changes}\n')
    model = mse.load_model(path)
    assert model_from_json(model.to_json(), "stored").unused == model.unused
    return model.unused


def test_a_model_that_uses_everything_has_no_warning(small, state_space):
    assert unused_with(small, "") == unused_with(state_space, "") == ()


def test_rows_of_every_table_on_both_sides_of_the_years_are_named(small):
    before, after = unused_with(small, "years = [1993, 2019]")
    assert "catch of 1991–1992; indices 'survey' of 1991–1992; ages 'trawl' of 1991–1992" in before
    assert "catch of 2020; indices 'survey' of 2020; ages 'trawl' of 2020" in after


def test_a_state_space_model_names_its_rows_outside_its_years(state_space):
    first, *_, last = mse.load_model(state_space).years
    before, after = unused_with(state_space, f"years = [{first + 1}, {last - 2}]")
    assert f"numbers 'catch' of {first}" in before and f"ends in {last - 2}" in after


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ("selectivity.spare = { a50 = 2, width = 1 }", "selectivity.spare"),
        ("selectivity.trawl = { decline = 0.1, decline_age = 5 }", "trawl.decline"),
        ("selectivity.trawl = { young_factor = 0.1, young_age = 5 }", "trawl.young_factor"),
        ("selectivity.trawl.periods = [[1991, 2020], [2021, 2025]]", "periods = [2021, 2025]"),
        ("selectivity.trawl.width = { value = 1, phase = 2 }", "trawl.width.phase"),
        ("indices.survey.exclude = [2001, 2101]", "survey.exclude = [2101]"),
        ("indices.survey = { sigma = 0.2, sigma_floor = 0.3 }", "survey.sigma_floor"),
        ("indices.survey.q_unweighted = true", "survey.q_unweighted"),
        ("indices.survey = { sigma = 1, q_change = { year = 2021, mean = 0, sd = 1 } }", "change"),
        ("compositions = { replace = true }", "data.ages"),
        ("species.combined.growth = { intercept = 5, slope = 5 }", "combined.growth"),
        ("species.combined.ssb_uses_last_years_masses = true", "last_years_masses"),
        ("species.combined.k_change = { years = [2021, 2030], factor = 2 }", "k_change"),
        ("extra_catch.a = { fleet = 'trawl', catch = { 2020 = 1, 2022 = 1 } }", "2021–2022"),
        ("fleets.trawl.includes = ['trawl', 'lines']", "includes = ['lines']"),
    ],
)
def test_a_production_models_setting_without_effect_is_named(small, changes, key):
    (sentence,) = unused_with(small, changes)
    assert f"{key}` has no effect" in sentence


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ("catch.exclude = [1066]", "catch.exclude = [1066]"),
        ("survival.sd = { fixed = 0.1, upper = 2 }", "survival.sd.upper"),
        ("recruitment.sd = { start = 3, upper = 2 }", "recruitment.sd.start"),
        ("catch = { ages = [1, 2], sd_groups = [[3, 4]] }", "catch.sd_groups = [3, 4]"),
    ],
)
def test_a_state_space_models_setting_without_effect_is_named(state_space, changes, key):
    (sentence,) = unused_with(state_space, changes)
    assert f"{key}` has no effect" in sentence


def test_settings_that_reach_neither_of_two_species_are_named(state_space):
    path = state_space.with_name("two.toml")
    species = "species = { a.lowestoft = '.', b.lowestoft = '.' }"
    path.write_text(f"extends = 'base.toml'\nsurveys.misspelt.use = false\n{species}")
    notes = " ".join(mse.load_model(path).notes)
    assert "`surveys.misspelt` has no effect" in notes and "`data` has no effect" in notes


def test_check_names_late_rows_once_and_those_of_a_case_under_its_name(late, caplog):
    assert mse.check(late).startswith("a sound model")
    assert caplog.text.count(LATE) == 1
    assert "with the case shorter: The model ends in 2017" in caplog.text


def test_check_names_the_late_rows_of_an_experiments_model(late, caplog):
    late.with_name("rule.toml").write_text("rule = 'replacement-yield'\ngamma = 0\nclosure = 0")
    path = late.with_name("experiment.toml")
    path.write_text("operating_models = ['small.toml']\nprocedures = ['rule.toml']")
    mse.check(path)
    assert "indices 'survey' of 2021–2022" in caplog.text


@pytest.mark.slow
def test_a_fit_and_advice_warn_of_late_rows(late):
    late.with_name("rule.toml").write_text("rule = 'replacement-yield'\ngamma = 0\nclosure = 0")
    for result in (mse.fit(late), mse.advise(late, procedure=late.with_name("rule.toml"))):
        assert any(each.startswith(LATE) for each in json.loads(result.attrs["warnings"]))
