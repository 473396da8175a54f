import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mse
from mse.io.destination import STORED
from mse.io.netcdf import FORMAT_VERSION, store
from tests.browser import unavailable

FOLDERS = [Path(__file__).parent / "stored" / f"format-{n + 1}" for n in range(FORMAT_VERSION)]
FILES = [folder / name for folder in FOLDERS for name in STORED]
each_file = pytest.mark.parametrize(
    "path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}"
)


@each_file
def test_a_stored_file_opens_whole_with_its_provenance(path):
    with mse.open_stored(path, path.stem) as stored, xr.open_dataset(path) as plain:
        assert stored[list(plain.data_vars)].equals(plain)
        assert {"format_version", "specification", "input_hashes", "library_versions"} <= set(
            stored.attrs
        )


@pytest.mark.slow
@each_file
def test_its_report_is_rebuilt(path, tmp_path):
    shutil.copy(path, tmp_path)
    assert "A small stock" in mse.rebuild_report(tmp_path).read_text("utf-8")


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_stored_files_and_specifications_give_their_numbers_again(folder):
    again = [
        ("fit.nc", "ssb", mse.fit(folder / "fit.nc")),
        ("advice.nc", "tac", mse.advise(folder / "advice.nc")),
        ("tuning.nc", "value", mse.tune(folder / "tuning.nc")),
        ("results.nc", "ssb", mse.run(folder / "results.nc")),
        ("results.nc", "ssb", mse.run(folder / "specifications" / "experiment.toml")),
    ]
    for name, variable, found in again:
        with mse.open_stored(folder / name) as stored:
            np.testing.assert_allclose(found[variable], stored[variable], rtol=1e-5, err_msg=name)


def test_a_later_format_is_refused_with_the_cure(tmp_path):
    with mse.open_stored(FOLDERS[0] / "fit.nc") as fit:
        store(fit.assign_attrs(format_version=FORMAT_VERSION + 1), tmp_path / "fit.nc")
    with pytest.raises(mse.InputError, match="Upgrade"):
        mse.open_stored(tmp_path / "fit.nc")


@pytest.mark.slow
def test_r_reads_every_variable_of_files_as_they_are_written_now(tmp_path):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(ncdf4)"]).returncode
    ):
        unavailable("R with ncdf4 is not installed")
    mse.run(FOLDERS[-1] / "results.nc", tmp_path).close()
    store(mse.fit(FOLDERS[-1] / "fit.nc"), tmp_path / "fit.nc")
    script = """for (path in commandArgs(TRUE)) {
      file <- ncdf4::nc_open(path)
      values <- unlist(Filter(is.numeric, lapply(names(file$var), ncdf4::ncvar_get, nc = file)))
      cat("total", format(sum(values[is.finite(values)]), digits = 15), "\\n")
    }"""
    (tmp_path / "read.R").write_text(script)
    paths = [tmp_path / "results.nc", tmp_path / "fit.nc", *FILES]
    lines = subprocess.check_output(
        ["Rscript", tmp_path / "read.R", *paths], text=True
    ).splitlines()
    for path, line in zip(paths, [each for each in lines if each.startswith("total")], strict=True):
        with mse.open_stored(path) as stored:
            values = np.concatenate(
                [v.to_numpy().ravel() for v in stored.values() if v.dtype.kind in "fiub"]
            )
        assert float(line.split()[1]) == pytest.approx(
            values[np.isfinite(values)].sum(), rel=1e-9
        ), path
