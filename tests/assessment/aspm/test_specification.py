"""Cases, grids and `extends`, and the faults that a specification is refused for."""

import numpy as np
import pytest

import mse
from mse.assessment.aspm.parameters import lay_out
from mse.assessment.models import case_names
from validation.papers import CAPE_HAKES, HORSE_MACKEREL, NAMIBIAN_HAKE, published


@pytest.fixture
def extended(tmp_path):
    def write(changes):
        path = tmp_path / "mine.toml"
        path.write_text(f"extends = '{NAMIBIAN_HAKE}'\n{changes}\n", encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("path", "names"),
    [
        (NAMIBIAN_HAKE, "1a 1b 1c 1d 1e 2a 2b 3 4 5a 5b 5c 6"),
        (CAPE_HAKES, "i ii iii iv v vi vii viii ix"),
    ],
)
def test_every_case_of_a_hake_paper_loads_and_differs_from_the_others(path, names):
    assert sorted(case_names(path)) == sorted(names.split())
    models = [mse.load_model(path, name).specification for name in names.split()]
    assert len({each.model_dump_json(exclude={"title"}) for each in models}) == len(models)


def test_the_grid_has_the_papers_27_combinations_and_the_base_case_is_the_default():
    found = set()
    for name in case_names(HORSE_MACKEREL):
        specification = mse.load_model(HORSE_MACKEREL, name).specification
        species, q = specification.species["horse_mackerel"], specification.indices["survey"].q
        m, h = species.natural_mortality.m[0], species.steepness
        assert name == f"q{q.value:g}_m{m.value:g}_h{h.value:g}"
        assert "msy" in published("horse-mackerel-2004", name, "horse_mackerel")
        found.add(name)
    assert len(found) == 27
    base = mse.load_model(HORSE_MACKEREL, "q2_m0.3_h0.6")
    assert mse.load_model(HORSE_MACKEREL).to_json() == base.to_json()


def test_equation_1_with_the_reference_values_gives_the_papers_table_of_catches(tmp_path):
    path = tmp_path / "split.toml"
    rule = "logistic = { midpoint = 1960, width = 4 }"
    text = f"extends = '{CAPE_HAKES}'\n[cases.ix.catch_split]\nwest.{rule}\nsouth.{rule}\n"
    path.write_text(text, encoding="utf-8")
    # The paper rounds each coast's final share to a whole percent.
    table, computed = mse.load_model(CAPE_HAKES).catch, mse.load_model(path, "ix").catch
    assert (np.abs(computed - table) <= 0.005 * table.sum(axis=1, keepdims=True) + 1e-9).all()


def test_a_new_split_keeps_each_years_total_and_is_half_way_at_its_midpoint():
    table, constant, early = (mse.load_model(CAPE_HAKES, case).catch for case in ("iv", "ii", "ix"))
    for catch, share in ((constant, 0.16), (early, (1 + 0.16) / 2)):
        assert catch.sum(axis=1) == pytest.approx(table.sum(axis=1))
        assert catch[1950 - 1917, 0, 0] == pytest.approx(72 * share)
        assert catch[1978 - 1917 :] == pytest.approx(table[1978 - 1917 :])


def test_unreported_catches_rise_in_a_line_from_100_to_5000_tonnes():
    added = mse.load_model(CAPE_HAKES, "vii").catch - mse.load_model(CAPE_HAKES).catch
    expected = np.concatenate([np.linspace(0.1, 5, 51), np.zeros(37)])
    assert added.sum(axis=(1, 2)) == pytest.approx(expected, abs=1e-9)


def test_the_tied_q_is_the_ratio_of_the_two_series_in_their_shared_years():
    model = mse.load_model(NAMIBIAN_HAKE, "5c")
    extra, glm = (model.index_rows(n).loc[1992:1994] for n in ("cpue_seven_vessel", "cpue_glm"))
    layout = lay_out(model.specification)
    tied = layout.blocks["indices.cpue_seven_vessel.q"][0][0]
    ratio = extra["value"].mean() / glm["value"].mean()
    assert tied == pytest.approx(ratio * (np.array(layout.names) == "indices.cpue_glm.q"), rel=1e-5)


def test_cases_joined_by_a_plus_apply_in_turn_on_top_of_an_extending_file(extended):
    path = extended("species.combined.recruitment.sigma = 0.4")
    specification = mse.load_model(path, "1b+2b+1e").specification
    species = specification.species["combined"]
    assert (species.recruitment.sigma, species.steepness.value) == (0.4, 0.5)
    assert specification.indices["survey_summer"].q.value == 0.4
    assert species.growth.l_inf is None


@pytest.mark.parametrize(
    ("changes", "place", "cause"),
    [
        (
            "species.combined.stepness = 0.5",
            "species.combined.stepness",
            "Did you mean 'steepness'",
        ),
        ("species.combined.steepness = 1.2", "species.combined.steepness", "out of range"),
        ("species.combined.k.upper = 100", "species.combined.k", "not between the bounds"),
        ("species.combined.k.same_as = 'x'", "species.combined.k", "replace = true"),
        ("species.combined.maturity = [0, 1]", "species.combined.maturity", "from 0 to 8"),
        ("species.combined.growth.slope = 8", "species.combined.growth", "or else intercept"),
        ("species.combined.recruitment.years = [1950, 2000]", "recruitment.years", "outside"),
        ("years = [1960, 2003]", "data.catch", "no row for 1960"),
        ("years = [2003, 1964]", "years", "2003 comes after 1964"),
        ("fleets.all.selectivity = 'fishry'", "fleets.all.selectivity", "Did you mean 'fishery'"),
        ("selectivity.fishery.a50 = [2, 3]", "selectivity.fishery", "one for each of the periods"),
        ("indices.cpue_glm.sigma = 'cv'", "indices.cpue_glm.sigma", "1992 has no CV"),
        ("indices.cpue_glm.series = 'cpue_gml'", "indices.cpue_glm", "Did you mean 'cpue_glm'"),
        ("indices.cpue_glm.years = [1965, 1970]", "indices.cpue_glm", "no rows"),
        ("indices.cpue_glm.selectivity = 'summer'", "indices.cpue_glm", "either a fleet or"),
        ("indices.cpue_glm.q.same_as = 'indices.cpue_glm.q'", "indices.cpue_glm.q", "a circle"),
        ("compositions.commercial_ages.plus = 9", "commercial_ages", "beyond the plus age"),
        ("compositions.commercial_ages.grown = 0", "commercial_ages", 'kind = "lengths"'),
        ("compositions.commercial_ages.likelihood = 'multinomial'", "_ages", "no sample size"),
        ("data.ages = 'absent.csv'", "", "absent.csv"),
        ("default_case = '7'", "cases", "there is no case '7'"),
        ("cases.1a.based_on = '1a'", "cases.1a", "based on itself"),
    ],
)
def test_a_fault_is_refused_with_its_place_and_cause(extended, changes, place, cause):
    with pytest.raises(mse.InputError) as refusal:
        mse.load_model(extended(changes))
    assert any(p.place.endswith(place) and cause in str(p) for p in refusal.value.problems)


def test_the_command_names_every_fault_in_the_file_that_has_it_and_writes_nothing(
    extended, command, tmp_path
):
    path = extended("species.combined.stepness = 0.5\nindices.cpue_glm.weight = -1")
    result = command("fit", path, "--out", tmp_path / "out")
    assert result.returncode == 2
    assert all(word in result.stderr for word in ("mine.toml", "stepness", "cpue_glm.weight"))
    assert "Traceback" not in result.stderr
    assert not (tmp_path / "out").exists()
