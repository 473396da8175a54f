"""A fit searches from several starts, keeps the best optimum, and reports the others."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import mse
from mse.assessment.aspm import fitting
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.optima import Found, Optima, Start, explore
from mse.assessment.aspm.starts import Starts, difference, patched
from mse.assessment.estimator import real_estimate
from mse.assessment.lanes import Gradient
from mse.assessment.optimiser import Optimum, minimise
from tests.small_stock import write_small_stock


def small(folder, more="", case=None):
    path = write_small_stock(folder)
    path.write_text(path.read_text() + more)
    return mse.load_model(path, case)


def wells(points):
    """The gradient is (x + 2)·x·(x − 1): minima of −8/3 at −2 and −5/12 at 1, parted at 0."""
    x = points[0]
    return x**4 / 4 + x**3 / 3 - x**2, ((x + 2) * x * (x - 1))[None]


@pytest.mark.slow
def test_the_deeper_of_two_wells_is_kept_and_the_other_reported():
    bounds = {"lower": np.array([-9.0]), "upper": np.array([9.0])}
    points, limits = np.zeros((1, 2)), np.array([*bounds.values()])
    gradient = Gradient(points, np.zeros((1, 2)), lambda: np.vstack(wells(points)), limits)
    compiled = SimpleNamespace(
        design=SimpleNamespace(layout=SimpleNamespace(**bounds), data=np.zeros((1, 1))),
        objective=lambda: wells,
        gradient=lambda: gradient,
    )
    own = minimise(wells, np.array([1.3]), **bounds)
    starts = [Start(f"at {x}", np.array([x])) for x in (0.8, -1.5, -2.2, -2.5)]
    optima = Optima.from_arrays(explore(compiled, own, starts).arrays())
    assert optima.kept.optimum.x == pytest.approx([-2])
    assert optima.summary() == pytest.approx(
        {
            "starts": 5,
            "starts_at_optimum": 3,
            "other_optima": 1,
            "gain_over_own_start": 8 / 3 - 5 / 12,
            "gap_to_next_optimum": 8 / 3 - 5 / 12,
        }
    )


@pytest.mark.parametrize(
    ("ends", "kept"),
    [
        ([(5, True), (1, False), (3, True)], 2),
        ([(5, False), (4, True)], 1),
        ([(5, False), (90, True)], 0),
        ([(np.nan, False), (90, True)], 1),
    ],
)
def test_the_lowest_converged_optimum_is_kept_unless_the_own_start_led_lower(ends, kept):
    found = [
        Found(
            Optimum(np.zeros(1), value, np.array([0 if level else 1]), np.eye(1), np.array([False]))
        )
        for value, level in ends
    ]
    assert Optima(tuple(found), len(found)).kept is found[kept]


def test_a_difference_sets_and_removes_keys():
    one, other = {"a": {"b": 1, "c": [2]}, "d": 3}, {"a": {"c": [2], "e": {"f": 4}}, "d": 3}
    assert difference(one, other) == {"a": {"b": None, "e": {"f": 4}}}
    assert patched(one, difference(one, other)) == other


def test_of_many_cases_only_the_nearest_sound_ones_of_the_same_tables_are_siblings(tmp_path):
    more = """
[cases.broken]
species.combined.steepness = 7
[cases.other-data]
data.catch = "other.csv"
species.combined.steepness = 0.5
[cases.same]
title = "Only the title differs"
[cases.far]
species.combined = { steepness = 0.6, natural_mortality.m = 0.3 }
[search]
siblings = """
    assert list(small(tmp_path, more + "2").starts.siblings) == ["shorter", "steeper"]
    assert list(small(tmp_path, more + "9").starts.siblings) == ["shorter", "steeper", "far"]


def test_a_sibling_is_the_very_model_of_that_case_so_that_their_fits_are_shared(tmp_path):
    joined = Model.from_json(small(tmp_path, case="shorter+steeper").to_json())
    assert set(joined.starts.siblings) == {"shorter", "steeper"}
    for case, changes in joined.starts.siblings.items():
        direct = small(tmp_path, case=case).with_one_start()
        assert joined.sibling(changes).to_json() == direct.to_json()


def test_a_model_of_one_start_is_stored_as_in_format_1(tmp_path, study):
    alone = small(tmp_path, "[search]\nstarts = 1")
    assert set(json.loads(alone.to_json())) == {"specification", "tables"}
    assert "found" not in mse.fit(alone).dims
    assert mse.load_model(study / "tests/stored/format-1/fit.nc").starts == Starts(1, {})


def test_the_official_control_file_has_one_start(reference):
    assert mse.load_model(reference / "namibian-hake/m26/nh.dat").starts == Starts(1, {})


def test_no_starts_at_all_are_refused(tmp_path):
    with pytest.raises(mse.InputError, match=r"search\.starts"):
        small(tmp_path, "[search]\nstarts = 0")


def test_the_estimate_that_advice_and_the_loop_use_pays_for_no_search(tmp_path, monkeypatch):
    model = small(tmp_path, "[search]\nstarts = 7")  # which no cache holds
    monkeypatch.setattr(fitting, "_other_starts", lambda *_: pytest.fail("it searched"))
    assert real_estimate(model).converged.all()


@pytest.mark.slow
def test_the_first_two_species_base_case_reaches_its_better_optimum(reference, tmp_path, command):
    files = reference / "namibian-hake"
    mse.import_study(
        files / "m26/nh.dat",
        survey=files / "data/CapeHakes.csv",
        by_species=files / "by-species",
        out=tmp_path / "study",
    )
    path, out = tmp_path / "study/operating_models/two-species.toml", tmp_path / "fit"
    case = ["--case", "first-release"] if "first-release" in path.read_text() else []
    fitted = command("fit", path, *case, "--out", out)
    assert fitted.returncode == 0, fitted.stderr
    with mse.open_stored(out / "fit.nc") as fit:
        assert fit["converged"] and fit["objective"] < 73.025
        own = fit["found_objective"][fit["found_from"] == "the specification"]
        assert own.item() == pytest.approx(77.11, abs=0.005)
    assert "77.11" in fitted.stdout
    assert "77.11" in (out / "report.html").read_text("utf-8")


def test_a_sibling_that_its_data_cannot_support_lends_no_start(tmp_path):
    more = '[cases.absent]\nindices.survey.series = "absent"\n[search]\nstarts = 2'
    path = write_small_stock(tmp_path)
    path.write_text(path.read_text().partition("[cases")[0] + more)
    model = mse.load_model(path)
    assert list(model.starts.siblings) == ["absent"]
    assert mse.fit(model)["converged"]
