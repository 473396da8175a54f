import errno
import json
import os
import shutil
from pathlib import Path

import pytest
import xarray as xr

import mse
from mse.io.destination import check_destination
from mse.io.outputs import attributes_in, install_comparison, publishing, store_result
from mse.io.text import file_hash
from tests.windows import hold


def _store(path, specification="one", inputs=(), overwrite=True, **attributes):
    notes = []
    attributes |= {"kind": path.stem, "format_version": 1, "specification": specification}
    result = xr.Dataset(attrs=attributes)
    store_result(result, path, overwrite=overwrite, inputs=inputs, note=notes.append)
    return notes


def _publish(out, *names, text="ours"):
    with publishing(out) as folder:
        for name in names:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)


def _listing(out):
    return {each.relative_to(out).as_posix() for each in out.rglob("[!.]*")}


@pytest.fixture
def out(tmp_path):
    _store(tmp_path / "out" / "results.nc")
    _publish(tmp_path / "out", "performance.csv", "report.html", "figures/kobe.png")
    return tmp_path / "out"


@pytest.mark.parametrize("name", ["results.nc", "tuning.nc"])
def test_a_new_result_removes_all_that_was_made_from_the_old(out, name):
    assert _store(out / name, "two") == []
    assert _listing(out) == {name}


def test_the_same_work_again_keeps_its_page(out):
    before = _listing(out)
    _store(out / "results.nc")
    assert _listing(out) == before


def test_what_the_user_added_or_edited_stays(out):
    own = {"performance.csv", "trajectories.csv", "figures/mine.png", "fit.nc"}
    for name in own:
        (out / name).write_text("mine")
    (note,) = _store(out / "tuning.nc")
    assert "performance.csv" in note
    assert _listing(out) == {*own, "figures", "tuning.nc"}


def test_the_inputs_of_the_new_result_stay(out):
    _publish(out, "procedure.toml", text="tuned")
    hashes = json.dumps({"procedure.toml": file_hash(out / "procedure.toml")})
    _store(out / "advice.nc", inputs=[out / "results.nc"], input_hashes=hashes)
    assert _listing(out) == {"advice.nc", "results.nc", "procedure.toml"}


def test_nothing_goes_until_the_new_result_is_safe(out, monkeypatch):
    def full(*arguments, **keywords):
        raise RuntimeError("NetCDF: HDF error")

    before = _listing(out)
    monkeypatch.setattr(xr.Dataset, "to_netcdf", full)
    with pytest.raises(OSError, match=r"disk full.*tuning\.nc"):
        _store(out / "tuning.nc")
    assert _listing(out) == before


def test_a_record_cannot_reach_outside_its_folder(out):
    shutil.copy(out / "report.html", out.parent)
    record = out / ".written.json"
    record.write_text(record.read_text().replace("report.html", "../report.html"))
    _store(out / "tuning.nc")
    assert (out.parent / "report.html").exists()


def test_a_folder_without_a_record_loses_only_what_its_result_gave(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "stored/format-1/tuning.nc", tmp_path)
    for name in ("tuning.csv", "procedure.toml", "performance.csv", "report.html"):
        (tmp_path / name).write_text("text")
    _store(tmp_path / "fit.nc")
    assert _listing(tmp_path) == {"fit.nc", "procedure.toml", "performance.csv", "report.html"}


@pytest.mark.parametrize("overwrite", [False, True])
def test_fits_that_leave_a_comparison_are_removed_only_on_request(tmp_path, overwrite):
    for name in ("a", "b", "c", "apart"):
        _store(tmp_path / name / "fit.nc")
        _publish(tmp_path / name, "estimates.csv")
    for names in (["a", "b"], ["a", "c"]):
        install_comparison(tmp_path, names, overwrite=overwrite, inputs=[], note=print)
    assert (tmp_path / "b").exists() != overwrite
    assert all((tmp_path / name / "estimates.csv").exists() for name in ("a", "c", "apart"))


def test_a_result_that_cannot_take_its_place_is_kept_and_named(out, monkeypatch):
    held = hold(monkeypatch, out / "results.nc")
    for work, spare in (("two", "results.new.nc"), ("three", "results.new-2.nc")):
        with pytest.raises(OSError, match=rf"results\.nc: .* open .*{spare}"):
            _store(out / "results.nc", work)
        assert attributes_in(out / spare)["specification"] == work
    assert (out / "report.html").exists()
    held.clear()
    _store(out / "results.nc", "two")
    assert _listing(out) == {"results.nc", "results.new-2.nc"}


def test_a_table_open_in_excel_is_named_and_stops_no_other_file(out, monkeypatch):
    hold(monkeypatch, out / "performance.csv")
    with pytest.raises(OSError, match=r"performance\.csv: .*mse report"):
        _publish(out, "performance.csv", "report.html", text="new")
    assert (out / "report.html").read_text() == "new"


def test_an_old_table_that_was_open_goes_once_it_is_closed(out, monkeypatch):
    held = hold(monkeypatch, out / "performance.csv")
    (note,) = _store(out / "tuning.nc")
    assert "performance.csv" in note
    held.clear()
    _publish(out, "tuning.csv")
    assert _listing(out) == {"tuning.nc", "tuning.csv"}


def test_a_folder_that_cannot_be_written_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def denied(path, *arguments, **keywords):
        tries.append(path)
        assert len(tries) < 5
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(mse.InputError, match="nothing can be"):
        patch.setattr(os, "open", denied)
        # On Windows, tempfile tries again whenever the folder's attributes allow writing.
        patch.setattr("tempfile._os", type("os", (), {**vars(os), "name": "nt"}))
        check_destination(tmp_path, "fit.nc", "", overwrite=False)
    assert len(tries) == 1
