"""Stored files open whole, and run again with the meaning that they had. Public names only."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mse
from tests.browser import unavailable

STORED = Path(__file__).parent / "stored"
KINDS = ("fit", "diagnostics", "advice", "results", "tuning")
FOLDERS = sorted(STORED.glob("format-*"), key=lambda each: int(each.name.partition("-")[2]))
FILES = [folder / f"{kind}.nc" for folder in FOLDERS for kind in KINDS]
RICHER = [path for folder in FOLDERS for path in sorted(folder.glob("*/*.nc"))]
LOOP = STORED / "format-1" / "loop"


def name_of(path):
    return "-".join(path.relative_to(STORED).with_suffix("").parts)


def computed_again(path):
    if path.stem == "fit":
        return mse.fit(path)
    if path.stem == "advice":
        return mse.advise(path, trust_code=True)
    experiment = mse.load_experiment(path, trust_code=True)
    return mse.tune(experiment) if path.stem == "tuning" else mse.run(experiment)


def assert_as_stored(found, path):
    """Every stored variable has its values again, within the optimiser's tolerance."""
    with mse.open_stored(path) as stored:
        for name, then in stored.variables.items():
            assert found[name].dims == then.dims, name
            if name == "max_gradient":  # what rounding leaves of 0
                continue
            if then.dtype.kind == "f":
                # Some standard errors come from finite differences, which magnify rounding.
                rtol = 1e-3 if name.endswith("_se") else 1e-5
                np.testing.assert_allclose(found[name], then, rtol=rtol, atol=1e-9, err_msg=name)
            else:
                np.testing.assert_array_equal(found[name], then, err_msg=name)


@pytest.mark.parametrize("path", FILES + RICHER, ids=name_of)
def test_a_stored_file_opens_whole_with_its_provenance(path):
    with xr.open_dataset(path) as file:
        plain = file.load()
    with mse.open_stored(path, path.stem) as stored:
        assert stored[list(plain.data_vars)].equals(plain)
        assert set(plain.attrs) <= set(stored.attrs)
    assert {"format_version", "specification", "input_hashes", "library_versions"} <= set(
        plain.attrs
    )


@pytest.mark.slow
@pytest.mark.parametrize("path", FILES + RICHER, ids=name_of)
def test_its_report_is_rebuilt(path, tmp_path):
    shutil.copy(path, tmp_path)
    with mse.open_stored(path) as stored:
        title = stored.attrs["title"]
    assert title and title in mse.rebuild_report(tmp_path).read_text("utf-8")


@pytest.mark.parametrize(
    "path",
    [
        *(each for each in FILES if each.stem != "diagnostics"),
        *(pytest.param(each, marks=pytest.mark.slow) for each in RICHER),
    ],
    ids=name_of,
)
def test_a_stored_file_gives_its_numbers_again(path):
    assert_as_stored(computed_again(path), path)


@pytest.mark.parametrize("folder", FOLDERS, ids=name_of)
def test_the_specifications_give_their_numbers_again(folder, tmp_path):
    """TOML carries no version, so the first release's shortcut has to be asked for."""
    stored = (folder / "specifications" / "experiment.toml").as_posix()
    text = f'extends = "{stored}"\nfuture.shortcut.calibrate = false'
    (tmp_path / "experiment.toml").write_text(text, "utf-8")
    assert_as_stored(mse.run(tmp_path / "experiment.toml"), folder / "results.nc")


@pytest.mark.slow
def test_a_biennial_survey_of_format_1_is_yearly_even_after_the_run_is_stored_anew(tmp_path):
    part = {"operating_models": ["pooled"], "procedures": ["survey"]}
    mse.run(mse.load_experiment(LOOP / "results.nc", trust_code=True), tmp_path, **part).close()
    again = mse.run(tmp_path / "results.nc")
    survey = again["simulated_index"].sel(series="biennial/combined")
    assert survey.sel(observation_year=range(2021, 2026)).notnull().all()
    with mse.open_stored(LOOP / "results.nc") as stored:
        then = stored["tac"].sel(operating_model=["pooled"], procedure=["survey"])
        np.testing.assert_allclose(again["tac"], then, rtol=1e-5)


def test_stored_code_is_not_run_without_trust():
    with pytest.raises(mse.InputError, match="trust"):
        mse.run(LOOP / "results.nc")


def test_every_format_up_to_the_present_one_has_its_files():
    present = mse.fit(FOLDERS[0] / "fit.nc").attrs["format_version"]
    assert [each.name for each in FOLDERS] == [f"format-{n + 1}" for n in range(present)]


def test_a_later_format_is_refused_with_the_cure(tmp_path):
    with mse.open_stored(FOLDERS[0] / "fit.nc") as fit:
        fit.assign_attrs(format_version=1000).to_netcdf(tmp_path / "fit.nc")
    with pytest.raises(mse.InputError, match="Upgrade"):
        mse.open_stored(tmp_path / "fit.nc")


@pytest.mark.slow
def test_r_reads_every_variable_of_files_as_they_are_written_now(tmp_path, command):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(ncdf4)"]).returncode
    ):
        unavailable("R with ncdf4 is not installed")
    mse.run(FOLDERS[-1] / "results.nc", tmp_path).close()
    fitted = command("fit", FOLDERS[-1] / "fit.nc", "--no-report", "--out", tmp_path / "fit")
    assert fitted.returncode == 0, fitted.stderr
    script = """for (path in commandArgs(TRUE)) {
      file <- ncdf4::nc_open(path)
      values <- unlist(Filter(is.numeric, lapply(names(file$var), ncdf4::ncvar_get, nc = file)))
      cat("total", format(sum(values[is.finite(values)]), digits = 15), "\\n")
    }"""
    (tmp_path / "read.R").write_text(script)
    paths = [tmp_path / "results.nc", tmp_path / "fit" / "fit.nc", *FILES]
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
