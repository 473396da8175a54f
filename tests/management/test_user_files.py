import shutil

import pytest

import mse
from mse.simulation.blocks import run_key
from tests.loops import record_of, write_small

OWN = "import helper\ndef tac(data):\n    return helper.TAC\n"


def _write(folder, files, procedures='"own.py"'):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return write_small(folder, f"future.draws = 50\nprocedures = [{procedures}]")


@pytest.mark.parametrize(
    "files",
    [
        {"own.py": OWN, "helper.py": "TAC = 42"},
        {"own.py": OWN, "helper.py": "from deeper import *", "deeper.py": "TAC = 42"},
        {"own.py": "def tac(data):\n    from . import a\n    return a.TAC", "a.py": "TAC = 42"},
        {"own.py": "import kit.a\ndef tac(data):\n    return kit.a.TAC", "kit/a.py": "TAC = 42"},
        {
            "own.py": OWN,
            "helper/__init__.py": "from .sums import TAC",
            "helper/sums.py": "import math\nfrom helper import base\nTAC = math.floor(base.X)",
            "helper/base.py": "from dataclasses import *\n@dataclass\nclass A: x: 'int'\nX = 42.5",
        },
    ],
)
def test_files_beside_a_procedure_travel_with_it(tmp_path, files):
    experiment = mse.load_experiment(_write(tmp_path / "study", files))
    shutil.rmtree(tmp_path / "study")
    assert (record_of(experiment, years=2)["tac"] == 42).all()


def test_editing_an_imported_file_makes_another_run_and_the_stored_one_keeps_the_old(tmp_path):
    path = _write(tmp_path, {"own.py": OWN, "helper.py": "TAC = 42", "idle.py": ""})
    before = mse.load_experiment(path)
    mse.run(before, tmp_path / "out", replicates=2, years=2).close()
    (tmp_path / "helper.py").write_text("TAC = 43")
    after = mse.load_experiment(path)
    assert run_key(before.specification) != run_key(after.specification)
    assert "helper.py" in after.hashes and "idle.py" not in after.hashes
    stored = mse.load_experiment(tmp_path / "out" / "results.nc", trust_code=True)
    assert (mse.run(stored)["tac"] == 42).all()


def test_two_procedures_may_each_have_a_helper_of_one_name(tmp_path):
    files = {"a/a.py": OWN, "a/helper.py": "TAC = 1", "b/b.py": OWN, "b/helper.py": "TAC = 2"}
    results = mse.run(_write(tmp_path, files, '"a/a.py", "b/b.py"'), replicates=2, years=2)
    assert results["tac"].mean(["operating_model", "replicate", "year"]).values.tolist() == [1, 2]


def test_a_fault_in_an_imported_file_is_laid_there(tmp_path):
    with pytest.raises(mse.InputError, match=r"helper.py, line 2: this is not valid Python"):
        mse.check(_write(tmp_path, {"own.py": OWN, "helper.py": "\nTAC = ("}))
    with pytest.raises(mse.InputError, match=r"helper.py, line 1, ZeroDivisionError"):
        mse.run(_write(tmp_path, {"helper.py": "TAC = 1 / 0"}))


@pytest.mark.slow
def test_workers_get_the_imported_files(tmp_path, command):
    path = _write(tmp_path, {"own.py": OWN, "helper.py": "TAC = 42"})
    done = command("run", path, "--out", tmp_path / "o", "--workers", 2, "--no-report")
    assert done.returncode == 0, done.stderr
    with mse.open_stored(tmp_path / "o" / "results.nc") as results:
        assert (results["tac"] == 42).all()
