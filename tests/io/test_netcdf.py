import pickle
import subprocess
import sys
import tempfile

import psutil
import pytest
import xarray as xr

import mse
from mse.io.netcdf import store
from tests.loops import small
from tests.windows import refuse_paths_beyond_ascii

REOPEN = """
import sys, mse, mse.io.netcdf_library as library
for library._SMALL in (0, 10**9):
    for _ in range(10):
        new = mse.open_stored(sys.argv[1])
        with mse.open_stored(sys.argv[1]) as other:
            other["estimator"].values
        old = new
        assert list(old["estimator"].values) == ["none", "shortcut"]
print("done")
"""


def _results(value):
    variables = {
        "tac": ("procedure", [value, 0.0]),
        "estimator": ("procedure", ["none", "shortcut"]),
    }
    return xr.Dataset(
        variables, {"procedure": ["a", "b"]}, {"kind": "results", "format_version": 1}
    )


@pytest.fixture(params=["small", "large"])
def path(request, monkeypatch, tmp_path):
    if request.param == "large":
        monkeypatch.setattr("mse.io.netcdf_library._SMALL", 0)
    store(_results(1.0), tmp_path / "results.nc")
    return tmp_path / "results.nc"


@pytest.mark.slow
def test_opening_results_again_and_again_does_not_crash_python(tmp_path):
    store(_results(1.0), tmp_path / "results.nc")
    printed = subprocess.check_output([sys.executable, "-c", REOPEN, tmp_path / "results.nc"])
    assert printed.strip() == b"done"


@pytest.mark.parametrize("path", ["small"] + ["large"] * (sys.platform != "win32"), indirect=True)
def test_open_results_keep_their_values_when_the_file_is_replaced(path):
    with mse.open_stored(path) as old:
        mse.open_stored(path).close()
        store(_results(2.0), path)
        with mse.open_stored(path) as new:
            assert (old["tac"][0], new["tac"][0]) == (1, 2)


def test_closed_results_open_again_but_never_show_another_files_values(path):
    old = mse.open_stored(path)
    with pickle.loads(pickle.dumps(old)) as copy:
        old.close()
        assert copy["tac"][0] == 1
    store(_results(2.0), path)
    with pytest.raises(mse.InputError, match="replaced"):
        old["tac"].to_numpy()


def test_small_results_do_not_hold_their_file(tmp_path):
    store(_results(1.0), tmp_path / "results.nc")
    with mse.open_stored(tmp_path / "results.nc") as results:
        assert results["tac"][0] == 1
        assert not [each for each in psutil.Process().open_files() if str(tmp_path) in each.path]


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.95])
def test_a_file_cut_short_is_refused(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(mse.InputError, match="damaged"):
        mse.open_stored(path)


def test_a_path_that_the_library_cannot_open_is_written_and_read(path, monkeypatch):
    folder = path.parent / "Lüderitz"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))  # as with a user of that name
    refuse_paths_beyond_ascii(monkeypatch)
    store(_results(2.0), folder / "results.nc")
    with mse.open_stored(folder / "results.nc") as results:
        assert results["tac"][0] == 2
    assert {each.name for each in path.parent.rglob("*")} == {"Lüderitz", "results.nc"}


@pytest.mark.slow
def test_a_run_is_stored_at_a_path_that_the_library_cannot_open(tmp_path, monkeypatch):
    refuse_paths_beyond_ascii(monkeypatch)
    experiment = small('procedures = [{ name = "ten", rule = "catch", catch = 10 }]')
    with mse.run(experiment, tmp_path / "Lüderitz", replicates=2, years=2) as results:
        assert (results["tac"] == 10).all()
