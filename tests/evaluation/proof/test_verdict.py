from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import mse
from mse.assessment.tabled import history
from mse.evaluation.proof.gaps import gap_of
from tests import tabled
from tests.tabled import MASS, MATURITY, SELECTIVITY, M, one_stock, two_areas, with_schedules

ROW = 10  # 2006


def reporting(tables):
    dead, landed = history.catches(tables)
    ssb = history.ssb(tables)
    return replace(tables, reported_ssb=ssb, reported_dead=dead, reported_landed=landed)


def slipped(tables, name, factor=1.01):
    values = getattr(tables.yearly, name).copy()
    values[ROW] *= factor
    return with_schedules(tables, **{name: values})


def equilibrium(f):
    """SSB and yield of the one stock, by the textbook's sums."""
    z = M + f * SELECTIVITY
    alive = np.exp(z - z.cumsum())
    alive[-1] /= -np.expm1(-z[-1])
    ssb, h = alive @ (MASS * MATURITY), tabled.STEEPNESS
    recruits = (4 * h * tabled.R0 - tabled.SSB0 * (1 - h) / ssb) / (5 * h - 1)
    return recruits * ssb, recruits * alive @ (f * SELECTIVITY / z * -np.expm1(-z) * 1.2 * MASS)


@pytest.fixture
def imports(tmp_path):
    def run(tables):
        return mse.import_study(tabled.write_tables(tmp_path / "in", tables), out=tmp_path / "out")

    return run


@pytest.fixture
def refusal(imports, tmp_path):
    def run(tables):
        with pytest.raises(mse.InputError) as raised:
            imports(tables)
        assert not (tmp_path / "out").exists()
        return raised.value.problems

    return run


@pytest.mark.parametrize(
    ("make", "keys"),
    [(two_areas, {}), (two_areas, {"equation": "pope"}), (one_stock, {"plus_group": False})],
)
def test_sound_tables_retrace_and_get_a_page(imports, tmp_path, make, keys):
    verdict = imports(reporting(make(**keys, last_year=2017))).verdict
    assert verdict[0].startswith("Our dynamics retrace 1996–2017 to within 0.0000")
    assert verdict[1].startswith("Its forecast to 2020 comes back to within 0.0000")
    page = (tmp_path / "out" / "import.html").read_text("utf-8")
    assert "It gives no uncertainty" in page and "report.xlsx" not in page


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("natural_mortality", "numbers at age in 2007, age "),
        ("f", "numbers at age in 2007, age "),
        ("fecundity", "SSB in 2006"),
        ("catch_mass", "dead catch in 2006, fleet "),
        ("landed_mass", "landings in 2006, fleet "),
    ],
)
def test_one_years_slip_of_one_percent_is_refused_by_quantity_and_year(refusal, name, place):
    first = refusal(slipped(reporting(two_areas()), name))[0]
    assert first.place.startswith(place) and "history does not retrace" in first.cause


@pytest.mark.parametrize("wrong", [None, [[0.8, 0.2], [0.051, 0.949]]])
def test_movement_that_is_left_out_or_a_little_wrong_is_refused(refusal, wrong):
    tables = two_areas()
    movement = None if wrong is None else np.ones_like(tables.movement) * wrong
    assert refusal(replace(tables, movement=movement))[0].place.startswith("numbers at age in 1997")


def test_a_slip_in_the_forecast_is_refused_as_the_forecasts(refusal):
    (problem,) = refusal(slipped(reporting(one_stock(last_year=2004)), "fecundity"))
    assert problem.place == "SSB in 2006" and "forecast does not retrace" in problem.cause


def test_spawning_is_retraced_after_each_years_own_fishing(imports):
    tables = one_stock()
    half = np.full_like(tables.numbers, 0.5)
    left = np.exp(-(M + tabled.F[:, None] * SELECTIVITY) / 2)
    ssb = (tables.numbers[:, 0] * left) @ (MASS * MATURITY)
    late = with_schedules(tables, f_before_spawning=half, m_before_spawning=half)
    assert "within 0.0000" in imports(replace(late, reported_ssb=ssb)).verdict[0]


def test_gaps_in_survival_are_kept_only_where_they_are_declared(imports, refusal):
    def shaken(**keys):
        tables = one_stock(**keys)
        tables.numbers[ROW, 0, 3] *= 1.25
        return reporting(tables)

    assert "process_error = true" in refusal(shaken())[0].cure
    assert refusal(slipped(shaken(process_error=True), "fecundity"))[0].place == "SSB in 2006"
    assert "survival by up to 25%" in imports(shaken(process_error=True)).verdict[1]


def test_tables_that_report_nothing_are_told_what_is_not_checked(imports):
    verdict = " ".join(imports(one_stock()).verdict)
    assert "masses and maturity are not checked" in verdict and "no MSY to check" in verdict


def test_a_proxy_passes_by_its_yield_and_its_distance_from_the_top_is_said(imports):
    ssb, catch = equilibrium(0.1)
    top = equilibrium(minimize_scalar(lambda f: -equilibrium(f)[1], bounds=(0, 1)).x)[0]
    points = {"ssb_unfished": equilibrium(0)[0], "ssb_msy": ssb, "msy": catch, "basis": "F = 0.1"}
    done = imports(one_stock(reported=points))
    assert done.verdict[-1].endswith("K, yield at the reported B_MSY.")
    assert f"{1 - top / ssb:.0%} below the reported one, which is at F = 0.1" in " ".join(
        done.notes
    )


@pytest.mark.parametrize(
    ("key", "place"), [("ssb_virgin", "virgin SSB"), ("ssb_unfished", "K"), ("msy", "yield at")]
)
def test_a_reference_point_that_is_not_ours_is_refused_unless_doubted(imports, refusal, key, place):
    points = dict(zip(("ssb_msy", "msy"), equilibrium(0.2), strict=True))
    points |= dict.fromkeys(("ssb_virgin", "ssb_unfished"), equilibrium(0)[0])
    points[key] *= 1.003
    (problem,) = refusal(one_stock(reported=points))
    assert problem.place.startswith(place)
    notes = imports(one_stock(reported=points | {"doubt": "they are medians"})).notes
    assert "Its reference points are not held to ours: they are medians." in notes


def test_the_loss_of_seasons_is_measured_and_said_once_however_often_imported(imports, tmp_path):
    ssb, catch = equilibrium(0.2)
    imports(one_stock(seasons=4, reported={"ssb_msy": ssb, "msy": catch / 1.05}))
    mse.import_study(tmp_path / "out" / "data", out=tmp_path / "again")
    notes = mse.load_model(tmp_path / "again" / "operating_models" / "base.toml").notes
    (seasons,) = (note for note in notes if "seasons" in note)
    assert "5.00% in yield at the reported B_MSY" in seasons


def test_a_future_unlike_the_forecast_is_warned_of(imports):
    tables = one_stock(last_year=2017)
    last = tables.yearly.at([-1])
    notes = imports(replace(tables, future=replace(last, fecundity=1.1 * last.fecundity))).notes
    assert "our SSB is up to 10% away" in " ".join(notes)


def test_a_benchmark_unlike_the_future_is_warned_of(imports):
    tables = one_stock(recruitment={"curve": "constant", "r0": tabled.R0})
    last = tables.yearly.at([-1])
    done = imports(replace(tables, benchmark=replace(last, fecundity=1.25 * last.fecundity)))
    assert "On the future's schedules B_MSY is 20% lower" in " ".join(done.notes)


def test_a_figure_that_we_cannot_give_fails_and_one_that_they_do_not_is_passed_over():
    ours, nothing = np.array([1.0, np.nan]), np.full(2, np.nan)
    assert gap_of("history", "SSB", ours, np.ones(2), 1e-4, str).fails
    assert gap_of("history", "SSB", ours, np.array([1.0, np.nan]), 1e-4, str).holds
    assert gap_of("history", "SSB", ours, nothing, 1e-4, str) is None
