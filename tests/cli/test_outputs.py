"""What commands leave in their folder."""

import codecs
import sys

import pandas as pd
import pytest

import mse
from mse.cli import app
from tests.loops import write_small
from tests.small_stock import write_small_stock
from tests.windows import hold

TUNED = """
replicates = 3
years = 3
future = { draws = 50, recruitment.sd = 0.3 }
objectives = [{ statistic = "risk_3", at_most = 0.5 }]
tuning.settings.catch = [5, 10]
procedures = [{ name = "fixed", rule = "catch", catch = 10 }]
"""


def _mse(*arguments):
    assert not app([str(each) for each in arguments], standalone_mode=False)


@pytest.mark.slow
@pytest.mark.parametrize("recorded", [True, False])
def test_after_overwrite_the_folder_and_its_page_are_the_tunings(tmp_path, recorded):
    experiment, out = write_small(tmp_path, TUNED), tmp_path / "out"
    _mse("run", experiment, "--out", out)
    if not recorded:
        (out / ".written.json").unlink()
    _mse("tune", experiment, "--out", out, "--overwrite", "--no-report")
    assert {path.name for path in out.glob("[!.]*")} == {
        "tuning.nc",
        "screening.csv",
        "tuning.csv",
        "procedure.toml",
    }
    mse.rebuild_report(out)
    assert "Trials" in pd.ExcelFile(out / "report.xlsx").sheet_names


@pytest.mark.slow
def test_a_run_whose_file_is_held_loses_no_work(tmp_path, monkeypatch):
    experiment, out, notes = write_small(tmp_path, TUNED), tmp_path / "out", []
    mse.run(experiment, out).close()
    held = hold(monkeypatch, out / "results.nc")
    with pytest.raises(OSError, match=r"results\.nc: .*results\.new\.nc"):
        mse.run(experiment, out, seed=2, overwrite=True)
    held.clear()
    with mse.run(experiment, out, seed=2, overwrite=True, note=notes.append) as results:
        assert results.attrs["seed"] == "2"
    assert "Resumed" in notes[0]


@pytest.mark.slow
def test_fits_get_folders_fit_for_windows_and_an_open_table_stops_none(tmp_path, monkeypatch):
    model, out = write_small_stock(tmp_path), tmp_path / "out"
    text = model.read_text().replace("indices.survey = {", 'indices."=3+3" = { series = "survey",')
    names = ["low", "Low"]
    model.write_text(text + "".join(f"[cases.{name}]\ntitle = '{name}'\n" for name in names))
    hold(monkeypatch, out / "small-low-1" / "estimates.csv")
    with pytest.raises(OSError, match=r"estimates\.csv"):
        _mse("fit", model, "--case", "low", "--case", "Low", "--out", out, "--no-report")
    assert {path.parent.name for path in out.glob("*/fit.nc")} == {"small-low-1", "small-Low-2"}
    assert "'=3+3" in set(pd.read_csv(out / "small-low-1" / "likelihood.csv")["component"])


def test_smooth_writes_names_as_text_that_excel_reads(tmp_path, monkeypatch):
    rows = [f"=Lüderitz,{2000 + n},{value},0.1\n" for n, value in enumerate([50, 70, 60, 90, 80])]
    (tmp_path / "survey.csv").write_text("strata,year,biomass,cv\n" + "".join(rows), "utf-8")
    with (tmp_path / "table.csv").open("w", encoding="cp1252") as file:
        monkeypatch.setattr(sys, "stdout", file)
        _mse("smooth", tmp_path / "survey.csv", "--parameters", tmp_path / "parameters.csv")
    for path in (tmp_path / "table.csv", tmp_path / "parameters.csv"):
        assert path.read_bytes().startswith(codecs.BOM_UTF8)
        assert pd.read_csv(path)["strata"][0].casefold() == "'=lüderitz"
    assert list(pd.read_csv(tmp_path / "parameters.csv")["parameter"])[-1] == "objective"
