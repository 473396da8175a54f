"""Lowestoft files become a study that holds the same model."""

import shutil
import tomllib

import numpy as np
import pytest

import mse
from mse.importers.lowestoft.placeholders import f_40_percent
from mse.io.errors import InputError
from tests.assessment.state_space.simulated import simulate, write_lowestoft, write_tables

TABLE = simulate(20).table


@pytest.fixture
def folder(tmp_path):
    return write_lowestoft(tmp_path / "dab", TABLE)


def test_f_40_percent_of_a_stock_without_growth_is_found_by_algebra():
    # SSB per recruit is e^(−pF·F) / (1 − e^−Z).
    values = {"natural_mortality": 0.2, "f_before_spawning": 0.5, "m_before_spawning": 0.3}
    values |= {"maturity": 1, "stock_mass": 1, "catch_mass": 1}
    f = 2 * f_40_percent(np.full(4, 2.0), {k: np.full(4, v) for k, v in values.items()})
    left = np.exp(-0.5 * f) * (1 - np.exp(-0.2)) / (1 - np.exp(-0.2 - f))
    assert left == pytest.approx(0.4, abs=1e-4)


def test_of_two_configurations_the_user_must_choose(folder, tmp_path):
    for name in ("old.cfg", "model.cfg"):
        (folder / name).touch()
    with pytest.raises(InputError, match=r"model\.cfg or old\.cfg .* --config"):
        mse.import_study(folder, out=tmp_path / "study")


def test_a_specification_of_tables_is_refused(tmp_path):
    with pytest.raises(InputError, match="only one stock in Lowestoft files"):
        mse.import_study(write_tables(tmp_path, TABLE), out=tmp_path / "study")


@pytest.mark.slow
def test_a_specification_brings_its_settings_and_its_choice_of_files(folder, tmp_path):
    (folder / "nm_high.dat").write_text("High\n1 5\n2001 2020\n1 6\n3\n0.4\n")
    source, out = tmp_path / "dab.toml", tmp_path / "study"
    source.write_text(
        'model = "state-space"\nyears = [2003, 2020]\ncatch.exclude = [2010]\n[species.dab]\n'
        'lowestoft = "dab"\nfiles.natural_mortality = "dab/nm_high.dat"\nfish_per_unit = 1'
    )
    mse.import_study(source, out=out)
    base = out / "operating_models/base.toml"
    theirs, ours = (mse.fit(each) for each in (source, base))
    np.testing.assert_array_equal(ours["ssb"], theirs["ssb"])
    limit = tomllib.loads(base.read_text("utf-8"))["future"]["limits"]["dab"]
    assert limit == pytest.approx(float(theirs["ssb"].min()), rel=0.005)
    assert "`nm_high.dat`" in (out / "README.md").read_text("utf-8")

    (folder / "pf.dat").unlink()
    with pytest.raises(InputError, match=r"pf\.dat, --out: .* the study would read it"):
        mse.import_study(source, out=out, overwrite=True)
    shutil.rmtree(folder)
    for name in ("reference", "tuning"):
        assert mse.check(out / f"experiments/{name}.toml").startswith("a sound experiment")


@pytest.mark.slow
def test_a_first_year_that_nothing_determines_is_left_out_and_said(reference, tmp_path):
    imported = mse.import_study(reference / "sam/stocks/gulf-of-maine-haddock", out=tmp_path)
    said = " ".join(imported.notes)
    assert "The configuration is model.cfg" in said and "begins in 1979" in said
    assert mse.load_model(tmp_path / "operating_models/base.toml").years[0] == 1979
