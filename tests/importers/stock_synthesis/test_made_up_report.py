import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.importers.stock_synthesis.assessment import read_tables
from mse.io.errors import InputError
from tests import stock_synthesis as made

TEXT = made.report_text()
STOCK = made.project()


@pytest.fixture
def read(tmp_path):
    """Reads a report, after each old text in it is replaced by the new one that follows."""

    def tables(*changes, text=TEXT):
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "Report.sso").write_text(text)
        return read_tables(tmp_path / "Report.sso")

    return tables


def said(tables):
    return " ".join(tables.settings.notes)


def line_starting(words):
    return next(line for line in TEXT.splitlines() if line.startswith(words))


@pytest.mark.parametrize("pope", [False, True])
def test_f_is_that_of_the_fish_that_die(read, pope):
    tables = read(text=made.report_text(pope=pope))
    assert tables.settings.equation == ("pope" if pope else "baranov")
    assert_allclose(tables.yearly.f, STOCK.f, rtol=2e-5)


def test_each_fleet_has_its_own_landed_share_and_mass_from_age_0(read):
    yearly = read().yearly
    fished = made.SELECTIVITY[:2] > 0
    assert_allclose(yearly.landed_share[0, :, 0][fished], (made.KEPT / made.DYING)[fished], 2e-5)
    assert_allclose(yearly.catch_mass[0, 0], made.CATCH_MASS, rtol=2e-5)
    assert_allclose(yearly.stock_mass[0], made.MASS, rtol=2e-5)


def test_the_future_is_the_forecasts_and_the_benchmark_has_its_own_shares(read):
    tables = read()
    assert (tables.settings.last_year, tables.years[-1]) == (made.LAST, made.END)
    assert_allclose(tables.future.fecundity[0], made.FORECAST_GROWTH * made.MASS * made.MATURITY)
    assert_allclose(tables.benchmark.fecundity[0], made.MASS * made.MATURITY)
    for schedules, rates in ((tables.future, STOCK.rates[-1]), (tables.benchmark, [0.1, 0.3])):
        peaks = schedules.f[0].max(axis=(1, 2)) / (made.SELECTIVITY[:2] * made.DYING).max(axis=1)
        assert peaks[0] / peaks[1] == pytest.approx(rates[0] / rates[1], rel=2e-5)


def test_the_forecast_reports_shares_of_f_come_first(read, tmp_path):
    (tmp_path / "forecast-report.sso").write_text("Bmark_relF(by_fleet_&seas)\n 1 0 0\n#\n")
    assert not read().benchmark.f[0, 1].any()


def test_spawning_in_april_comes_after_a_quarter_of_the_deaths(read):
    yearly = read(text=made.report_text(spawn_month=4)).yearly
    assert (yearly.f_before_spawning == 0.25).all() and (yearly.m_before_spawning == 0.25).all()


def test_the_survey_has_its_rows_in_use_and_effort_is_left_out(read):
    tables = read()
    ((name, survey),) = tables.indices.items()
    assert (name, tables.settings.indices[name].timing) == ("survey", 0.25)
    assert survey.years.tolist() == [year for year in made.SURVEY_YEARS if year != 2006]
    assert_allclose(np.log1p(survey.cvs**2), 0.25**2)
    assert_allclose(survey.selectivity[5, 1], made.SELECTIVITY[2])
    assert "long-line is left out: it measures effort" in said(tables)
    assert "trend" not in said(tables)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [("\n3 1 9", "\n3 3 9", "not proportional"), ("_  1 1 1", "_  1 1 0", "no weight")],
)
def test_an_index_with_a_power_or_no_weight_is_left_out(read, old, new, reason):
    tables = read(old, new)
    assert not tables.indices and reason in said(tables)


def test_a_wrong_fecund_row_yields_to_the_file_of_masses(read, tmp_path):
    wrong = (line_starting("Fecund NA 2013"), "Fecund NA 2013 1 1 1 x 0 1 1 1 1 1")
    without = read(*wrong)
    assert without.years[-1] == made.LAST and "forecast is left out" in said(without)
    right = made.FORECAST_GROWTH * made.MASS[0] * made.MATURITY[0]
    (tmp_path / "wtatage.ss_new").write_text(f"5\n-2013 1 1 1 1 -2 {' '.join(map(str, right))}\n")
    tables = read(*wrong)
    assert_allclose(tables.yearly.fecundity[-2, 0], right)
    assert "Fecund rows for 2013" in said(tables)


def test_ssb_that_no_fecundity_gives_is_refused_by_year(read):
    with pytest.raises(InputError, match=r"TIME_SERIES, line \d+: SSB in 2001 is"):
        read(text=made.report_text(counted=0.5))


def test_ssb_counts_eggs_unless_fecundity_is_mass(read):
    assert read().settings.units.ssb is None
    assert (
        read("slope_wt_Fem_GP_1 0", "slope_wt_Fem_GP_1 0.1").settings.units.ssb == "units of eggs"
    )


@pytest.mark.parametrize(
    "labels", [("Dead_Catch_MSY", "annF_MSY"), ("TotYield_MSY", "Fstd_MSY")], ids=["3.30", "3.24"]
)
def test_reference_points_are_found_under_either_label(read, labels):
    rows = f"{labels[0]} 120 1\n{labels[1]} 0.21 0.01\nRecr_Virgin"
    reported = read("Recr_Virgin", rows).settings.reported
    assert (reported.msy, reported.f_msy) == (120, 0.21)


def test_ricker_power_is_read_by_its_code(read):
    rows = "SR_RkrPower_steep 1.2 _ 1 0.2 2\n6 SR_RkrPower_gamma 0.7"
    curve = read("Function: 3", "Function: 9", "SR_BH_steep 0.8", rows).settings.recruitment
    assert (curve.curve, curve.steepness, curve.shape) == ("ricker-power", 1.2, 0.7)
    assert curve.years == (2001, 2010)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("#V3.30.19", "#V3.23.19", "versions before 3.24"),
        ("#V3.30.19", "#V3.40.19", "other than 3.24 and 3.30"),
        ("Function: 3", "Function: 8", r"curve 8 \(Shepherd\)"),
        ("Function: 3", "Function: 77", r"curve 77 \(unknown\)"),
        ("Main_RecrDev_2001", "Herm_Infl_age", "sex change"),
        ("Main_RecrDev_2001", "MoveParm_A_seas_1_GP_1from_1to_2_BLK1repl_2005", "movement that"),
        ("2  1 -1", "2  4 -1", "Long_line is a predator"),
        ("Season_Durations:  1", "Season_Durations:  0.25", "seasons coded as years"),
        ("SR_BH_steep 0.8", "SR_BH_steep 1.8", "no beverton-holt curve has steepness 1.8"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(read, old, new, named):
    with pytest.raises(InputError, match=named):
        read(old, new)


def test_a_large_gradient_and_a_missing_hessian_are_warned_of(read):
    assert "gradient" not in said(read()) and "Hessian" not in said(read())
    last = line_starting("SSB_2012")
    notes = said(read("1e-05 is", "0.4 is", last, f"{last.rsplit(maxsplit=1)[0]} 0"))
    assert "final gradient is 0.4" in notes and "no Hessian" in notes


def write_covariance(folder, cv=0.2, correlation=0.5):
    errors = {label: cv * value for label, value in made.derived(STOCK).items()}
    errors |= {"NatM_uniform_Fem_GP_1": 0.03, "SR_BH_steep": 0.05}
    lines = ["active-i active-j all-i all-j Par?-i Par?-j label-i label-j corr"]
    for at, (label, error) in enumerate(errors.items()):
        lines.append(f"1 0 1 1 Der Std {label} _ {error}")
        lines += [f"1 1 1 1 Der Der {label} {other} {correlation}" for other in [*errors][:at]]
    (folder / "covar.sso").write_text("\n".join(lines) + "\n")


def test_draws_from_a_covariance_have_its_errors_and_correlations(read, tmp_path):
    write_covariance(tmp_path)
    drawn = read().drawn
    ssb, m = drawn.ssb[:, -1], drawn.m_factor
    assert np.median(ssb) == pytest.approx(STOCK.ssb[made.LAST - made.FIRST], rel=1e-4)
    assert np.log(ssb).std() == pytest.approx(0.2, rel=1e-3)
    assert drawn.parameters["steepness"].std() == pytest.approx(0.05, rel=1e-2)
    assert m[:, 0].std() == pytest.approx(0.03 / 0.3, rel=1e-3) and (m[:, 1] == 1).all()
    assert np.corrcoef(np.log(ssb), m[:, 0])[0, 1] == pytest.approx(0.5, abs=0.12)


def test_another_runs_covariance_is_not_used(read, tmp_path):
    write_covariance(tmp_path, cv=0.3)
    tables = read()
    assert tables.drawn.count == 0 and "not this report's" in said(tables)


@pytest.mark.parametrize(("rows", "source"), [(100, "posterior"), (99, "covariance")])
def test_posteriors_come_first_unless_they_are_leftovers(read, tmp_path, rows, source):
    write_covariance(tmp_path)
    files = {
        "derived_posteriors.sso": made.derived(STOCK),
        "posteriors.sso": {"NatM_uniform_Fem_GP_1": 0.33, "SR_BH_steep": 0.7},
    }
    for name, values in files.items():
        lines = [["Iter", *values], *([row, *values.values()] for row in range(rows))]
        (tmp_path / name).write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
    tables = read()
    assert tables.settings.draws.endswith(source)
    assert np.median(tables.drawn.m_factor[:, 0]) == pytest.approx(1.1 if rows == 100 else 1)


@pytest.mark.slow
def test_a_gzipped_report_with_windows_line_ends_gives_the_same_tables(tmp_path):
    for name in ("plain", "zipped"):
        (tmp_path / name).mkdir()
    (tmp_path / "plain" / "report.sso").write_text(TEXT)
    zipped = tmp_path / "zipped" / "Report.sso.gz"
    zipped.write_bytes(gzip.compress(TEXT.replace("\n", "\r\n").encode()))
    mse.import_study(tmp_path / "plain", out=tmp_path / "one")
    mse.import_study(zipped, out=tmp_path / "two")
    one, two = ((tmp_path / name / "data" / "fleets.csv").read_text() for name in ("one", "two"))
    assert one == two
