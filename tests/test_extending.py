"""The contributors' guide's new rule, estimator and importer, added as it says."""

import re
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import mse
from mse import importers
from mse.cli import app
from mse.management import rules
from mse.simulation import estimators
from tests.loops import ROOT, small

PAGE = (ROOT / "CONTRIBUTING.md").read_text("utf-8")


@pytest.fixture
def add(tmp_path, monkeypatch):
    """Puts the page's file in its package."""

    def add(package, name):
        path = f"{package.__name__.replace('.', '/')}/{name}.py"
        code = re.search(rf"```python\n# {path}\n(.*?)```", PAGE, re.S)[1]
        (tmp_path / f"{name}.py").write_text(code, "utf-8")
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
        added.append(f"{package.__name__}.{name}")

    added = []
    yield add
    for name in added:
        sys.modules.pop(name, None)


def test_a_rule_is_one_file_and_one_line(add, monkeypatch, tmp_path):
    add(rules, "index_share")
    monkeypatch.setitem(rules.RULES, *re.search(r'`"(index-share)": "(.*?)",`', PAGE).groups())
    entry = '{ name = "new", rule = "index-share", share = 0.2, cap = 1000 }'
    experiment = small(f"future.draws = 50\nprocedures = [{entry}]")
    mse.run(experiment, tmp_path / "out", replicates=3, years=4).close()
    results = mse.run(tmp_path / "out" / "results.nc").squeeze()
    np.testing.assert_allclose(results["tac"][:, 1:], 0.2 * results["simulated_index"][:, 1:-1])
    assert "Takes 20% of the last survey" in results.attrs["sentences"]


def test_so_is_an_estimator(add):
    add(estimators, "perfect")
    entry = '{ name = "r", rule = "replacement-yield", gamma = 0, closure = 0 }'
    experiment = small(f"future.draws = 50\nprocedures = [{entry}]")
    # This stands for the one line, which only lets the name through the check of the keys.
    experiment.procedures["r"] = experiment.procedures["r"].model_copy(
        update={"estimator": "perfect"}
    )
    results = mse.run(experiment, replicates=3, years=4)
    np.testing.assert_array_equal(results["estimated_status"], results["true_status"])


@pytest.fixture
def model_file(add, monkeypatch, tmp_path):
    add(importers, "model_file")
    line = re.search(r'`"(\w+)",` first in `IMPORTERS`', PAGE)[1]
    monkeypatch.setattr(importers, "IMPORTERS", [line, *importers.IMPORTERS])
    (tmp_path / "cod.model").write_text('title = "Cod"')
    return tmp_path / "cod.model"


def test_so_is_an_importer(model_file, tmp_path):
    done = CliRunner().invoke(app, ["import", str(model_file), "--out", str(tmp_path / "study")])
    written = tmp_path / "study" / "operating_models" / "base.toml"
    assert done.exit_code == 0
    assert written.read_text() == 'title = "Cod"'
    written.write_text("mine")
    with pytest.raises(mse.InputError, match="--overwrite"):
        mse.import_study(model_file, out=tmp_path / "study")
    imported = mse.import_study(model_file, out=tmp_path / "study", overwrite=True)
    assert (imported.files, imported.notes) == ((written,), ("Its tables are not copied.",))


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("cod.model", {"survey": "survey.csv"}, "--survey: it has no use with a .model file"),
        ("model_file.py", {}, "cannot be imported. Give a .model file, or .*nh.dat"),
        ("absent", {}, "no such file"),
        ("nh.dat", {}, "--survey: this is missing"),
    ],
)
def test_what_no_importer_can_use_is_refused(model_file, tmp_path, name, options, words):
    with pytest.raises(mse.InputError, match=words):
        mse.import_study(tmp_path / name, out=tmp_path / "study", **options)
    assert not (tmp_path / "study").exists()
