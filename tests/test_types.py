"""What editors and type checkers see of the API."""

import re
import subprocess
import sys

import pytest

import mse
from tests.loops import ROOT

pytestmark = pytest.mark.slow

MISUSES = [
    'mse.run("a.toml", workers="two")',
    'mse.tune("a.toml", worker=2)',
    'mse.advise("nh.dat", last_tac="150")',
    "mse.no_such_name",
]


def test_mypy_sees_each_public_name_and_finds_its_misuse(tmp_path):
    lines = ["import mse", *MISUSES, *(f"reveal_type(mse.{name})" for name in mse.__all__)]
    (tmp_path / "script.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "script.py"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    faulty = {lines[int(line) - 1] for line in re.findall(r"script\.py:(\d+): error", said)}
    assert faulty == set(MISUSES), said
    revealed = dict(zip(mse.__all__, re.findall(r'Revealed type is "(.*)"', said), strict=True))
    assert all(each.startswith("def (") for each in revealed.values()), said
    assert revealed["run"].endswith("-> xarray.core.dataset.Dataset")
