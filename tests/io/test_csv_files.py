import codecs
import csv
import io
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import mse
from mse.io.csv_files import csv_text, write_csv
from tests.browser import unavailable

SURVEY = pd.DataFrame({"strata": "Lüderitz", "year": [2001, 2002], "biomass": 5.5, "cv": 0.2})


def test_only_one_module_writes_csv():
    writer = re.compile(r"\bto_csv\b|csv\.(writer|DictWriter)|csv import .*[wW]riter|\bsavetxt\b")
    files = Path(mse.__file__).parent.rglob("*.py")
    assert [path.name for path in files if writer.search(path.read_text("utf-8"))] == [
        "csv_files.py"
    ]


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize("name", ["=1+1", "a;=1+1", "a\r=1+1"])
@pytest.mark.parametrize("kind", [object, "category", "string"])
def test_no_cell_is_a_formula_whichever_separator_excel_expects(name, separator, kind):
    text = csv_text(pd.DataFrame({name: pd.Series([name, None], dtype=kind), "value": -1.5}))
    cells = [cell for row in csv.reader(io.StringIO(text, ""), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.startswith("=")]


def test_ascii_has_no_mark_and_missing_values_are_empty():
    table = pd.DataFrame({"name": ["a", None], "value": [1 / 3, None]})
    assert csv_text(table, 3) == "name,value\na,0.333\n,\n"


def test_other_letters_have_the_mark_that_excel_needs_and_pandas_and_we_read_them(tmp_path):
    write_csv(SURVEY, tmp_path / "survey.csv")
    assert (tmp_path / "survey.csv").read_bytes().startswith(codecs.BOM_UTF8 + b"strata,")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "survey.csv"), SURVEY)
    assert set(mse.smooth(tmp_path / "survey.csv")["strata"].str.casefold()) == {"lüderitz"}


@pytest.mark.slow
def test_r_reads_a_table_with_the_mark(tmp_path, monkeypatch):
    if not shutil.which("Rscript"):
        unavailable("R is not installed")
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    write_csv(SURVEY, tmp_path / "a.csv")
    script = "x <- read.csv('a.csv'); cat(names(x)[1], x$strata[1], sum(x$biomass))"
    printed = subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path, encoding="utf-8")
    assert printed == "strata Lüderitz 11"
