"""A fault that repeats is said once, with its other places."""

import pickle

import pandas as pd
import pytest

import mse
from mse.io.tables import check_table, read_table
from tests.small_stock import write_small_stock

YEARS = range(1981, 2021)


def refusal(read, *arguments):
    with pytest.raises(mse.InputError) as caught:
        read(*arguments)
    return caught.value


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("{year},-{year},0.2", "is negative"),
        ("{year},about {year},0.2", "is not a number"),
        ("{year},5,", "the cv is missing"),
        ("{year},5,0.2,7", "the row has 4 cells"),
        ("{year}.5,5,0.2", "is not a whole number"),
    ],
)
def test_a_fault_in_forty_lines_is_said_once(tmp_path, row, words):
    rows = "\n".join(row.format(year=year) for year in YEARS)
    (tmp_path / "a.csv").write_text(f"year,biomass,cv\n{rows}\n")
    error = refusal(read_table, tmp_path / "a.csv", "survey")
    (problem,) = error.problems
    assert problem.place == "line 2" and words in problem.cause
    assert "39 more like it, in lines 3–41" in problem.cause
    assert str(pickle.loads(pickle.dumps(error))) == str(error)


def test_a_table_pasted_twice_is_one_fault():
    frame = pd.DataFrame({"year": [*YEARS, *YEARS], "catch": 5})
    (problem,) = refusal(check_table, frame, "catch").problems
    assert problem.place == "rows 1 and 41" and "in rows 42–80" in problem.cause


def test_a_few_faults_are_each_said():
    frame = pd.DataFrame({"year": [2001, 2002, 2003], "catch": [-1, -2, -3]})
    assert len(refusal(check_table, frame, "catch").problems) == 3


def test_a_fault_all_along_a_list_is_said_once(tmp_path):
    path = write_small_stock(tmp_path)
    path.write_text(path.read_text().replace("[0, 0, 0, 1, 1, 1]", "[0, 10, 50, 90, 100, 100]"))
    (problem,) = refusal(mse.load_model, path).problems
    assert problem.place.endswith("maturity[2]") and "in entries 3–6" in problem.cause
