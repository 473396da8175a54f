import os

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

import subprocess  # noqa: E402
import sys  # noqa: E402
from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from tests.browser import browser, layout_faults, open_report, unavailable  # noqa: E402, F401

ROOT = Path(__file__).parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def study():
    """The bundled study: data/, operating_models/, procedures/ and experiments/."""
    return ROOT


@pytest.fixture(scope="session")
def reference():
    """Other programs' inputs and results, which are read in place and never copied here."""
    folder = Path(os.environ.get("MSE_REFERENCE", ROOT.parent / "shared" / "reference"))
    if not folder.is_dir():
        unavailable(f"no reference results in {folder}; set MSE_REFERENCE")
    return folder


@pytest.fixture(scope="session")
def command():
    """Run `mse` in a process of its own, as a user would."""

    def run(*arguments, cwd=None, env=None):
        return subprocess.run(
            [sys.executable, "-m", "mse", *map(str, arguments)],
            capture_output=True,
            encoding="utf-8",
            cwd=cwd,
            env={**os.environ, "PYTHONUTF8": "1", **(env or {})},
        )

    return run


@pytest.fixture(scope="session")
def imported(reference, tmp_path_factory):
    """Loads the 2026 Namibian reference set, with some lines of TOML laid over it."""
    import mse

    files, out = reference / "namibian-hake", tmp_path_factory.mktemp("study")
    mse.import_study(
        files / "m26/nh.dat",
        survey=files / "data/CapeHakes.csv",
        by_species=files / "data/HakeAbundanceAtAgeData90_24.xlsx",
        out=out,
    )

    def load(text):
        (out / "experiments" / "test.toml").write_text(
            f'extends = "reference.toml"\nobjectives = []\n{text}'
        )
        return mse.load_experiment(out / "experiments" / "test.toml")

    return load
