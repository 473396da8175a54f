"""The package installed as users install it, and run in an empty folder outside the checkout."""

import os
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile

import pandas as pd
import pytest

from tests.loops import ROOT
from tests.small_stock import write_small_stock

pytestmark = pytest.mark.slow


def _run(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def _environment(folder):
    venv.create(folder / "venv", with_pip=True)
    return folder / "venv" / ("Scripts" if os.name == "nt" else "bin")


def _runs_the_demo(scripts, folder, *options):
    assert str(folder) in _run(
        scripts / "python", "-c", "import mse; print(mse.__file__)", cwd=folder
    )
    _run(scripts / "mse", "init", "study", cwd=folder)
    size = ["--replicates", 4, "--years", 3, "--workers", 2]
    _run(
        scripts / "mse",
        "run",
        "study/experiments/cape-hakes.toml",
        "--out",
        "out",
        *size,
        *options,
        cwd=folder,
    )
    assert (
        pd.read_csv(folder / "out" / "performance.csv")
        .query("statistic == 'mean_catch'")["value"]
        .max()
        > 50
    )


def test_a_wheel_works_with_the_oldest_libraries_that_it_allows(tmp_path):
    _run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name.split("/")[0] for name in archive.namelist() if ".dist-info" not in name} == {
            "mse"
        }
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    scripts = _environment(tmp_path)
    _run(
        scripts / "pip",
        "install",
        "--no-compile",
        wheel,
        *(each.replace(">=", "==") for each in needs),
        cwd=tmp_path,
    )
    _runs_the_demo(scripts, tmp_path, "--procedure", "namibian-shortcut")
    # Fits may have come from the cache, so a new model takes JAX through its paces.
    model = write_small_stock(tmp_path)
    model.write_text(model.read_text().replace("A small stock", str(tmp_path.name)))
    _run(
        scripts / "mse",
        "diagnose",
        model,
        "--only",
        "mcmc",
        "--no-report",
        "--out",
        "mcmc",
        cwd=tmp_path,
    )


def test_an_installation_from_a_git_url_works(tmp_path):
    scripts = _environment(tmp_path)
    # The libraries are borrowed from this environment, which saves fetching them again.
    packages = _run(
        scripts / "python", "-c", "import site; print(site.getsitepackages()[-1])", cwd=tmp_path
    )
    with open(f"{packages.strip()}/borrowed.pth", "w") as file:
        file.write(sysconfig.get_path("purelib"))
    _run(
        scripts / "pip",
        "install",
        "--no-deps",
        "--ignore-installed",
        f"git+{ROOT.as_uri()}",
        cwd=tmp_path,
    )
    _runs_the_demo(scripts, tmp_path, "--procedure", "constant-catch", "--no-report")
