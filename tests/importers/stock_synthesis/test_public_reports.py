"""The traps of real reports. Expected values are those that the reports print."""

from functools import cache

import numpy as np
import pytest

from mse.importers.stock_synthesis.assessment import read_tables
from mse.importers.stock_synthesis.run import Run
from mse.io.errors import InputError
from mse.io.ss3.files import report_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def report(reference):
    return lambda name: report_of(reference / "stock-synthesis" / name)


@pytest.fixture(scope="module")
def read(report):
    return cache(lambda name: read_tables(report(name)))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("old_304", "versions before 3.24"), ("ss_dl_tool", "age tables were not written")],
)
def test_two_runs_are_refused(read, name, cause):
    with pytest.raises(InputError, match=cause):
        read(name)


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("herring", "Fecund rows for 2019–2022"),
        ("io_skipjack", "Fecund rows for 2019 "),
        ("opakapaka", "counts 50% of the mature fish"),
        ("opakapaka", "bfish for 2016–2018 are left out"),
        ("opakapaka", "59 rows, fewer than 100"),
        ("vendace", "Only in 1991, 2020–2022"),
        ("vermilion", "retention for one year only"),
        ("hake_2015_324", "written after MCMC"),
        ("sablefish", "final gradient is 0.013"),
        ("sr_env_block", "parameters or regime vary"),
    ],
)
def test_each_trap_is_said(read, name, note):
    assert any(note in each for each in read(name).settings.notes)


@pytest.mark.parametrize(
    ("name", "curve", "ssb"),
    [
        ("mako", "survival", "units of eggs"),
        ("vermilion", "beverton-holt", "units of eggs"),
        ("petrale_wtatage", "beverton-holt", None),
        ("opakapaka", "beverton-holt", None),
        ("io_skipjack", "flat-topped", None),
        ("taf_anchovy", "constant", None),
    ],
)
def test_curves_and_units_are_the_runs_own(read, name, curve, ssb):
    settings = read(name).settings
    assert (settings.recruitment.curve, settings.units.ssb) == (curve, ssb)


def test_the_shrimp_trawl_keeps_its_f_and_lands_nothing(read):
    tables = read("vermilion")
    assert [name for name, each in tables.settings.fleets.items() if each.bycatch] == ["smp-byc"]
    for schedules in (tables.future, tables.benchmark):
        assert schedules.f[0, 3].max() == pytest.approx(0.10078, rel=1e-4)
        assert not (schedules.f * schedules.landed_share)[0, 3].any()


def test_a_proxy_for_msy_and_a_faulty_equilibrium_are_named(read):
    assert "spawning per recruit" in read("three_area").settings.reported.basis
    assert read("mako").settings.reported.doubt and not read("herring").settings.reported.doubt


def test_a_report_written_after_mcmc_gives_its_draws_and_none_of_its_junk(read):
    tables = read("hake_2015_324")
    assert (tables.drawn.count, tables.years[-1], tables.benchmark) == (999, 2014, None)
    assert tables.settings.reported.ssb_msy is None
    assert tables.drawn.m_factor[0, 0] == pytest.approx(0.240889 / 0.198292)
    assert tables.drawn.parameters["steepness"][0] == 0.642203


@pytest.mark.parametrize("name", ["vendace", "taf_anchovy", "simple_small_33025"])
def test_draws_spread_as_the_reports_standard_errors(read, report, name):
    tables, derived = read(name), Run(report(name)).derived
    for quantity, drawn in (("ssb", tables.drawn.ssb), ("recr", tables.drawn.recruits)):
        labels = [f"{quantity}_{year}" for year in tables.years[tables.history]]
        cvs = [derived.value(label, "StdDev") / derived.value(label) for label in labels]
        assert np.log(drawn).std(axis=0) == pytest.approx(cvs, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("simple_324", 2),
        ("hake_2015_mle_324", 1),
        ("vermilion", 8),
        ("vendace", 1),
        ("io_skipjack", 16),
    ],
)
def test_indices_see_what_the_assessment_predicts(read, name, count):
    tables = read(name)
    assert len(tables.indices) == count
    assert not any("trend" in note for note in tables.settings.notes)
