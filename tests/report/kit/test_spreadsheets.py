import pandas as pd
import pytest
from openpyxl import load_workbook

from mse.io.csv_files import write_csv
from mse.report.kit.spreadsheets import write_workbook


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(1)", "\t=1", " =1"])
def test_each_start_of_a_formula_is_disarmed_and_numbers_are_not(text, tmp_path):
    table = pd.DataFrame({text: [text], "value": [-1.5]})
    write_csv(table, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == f"'{text},value\n'{text},-1.5\n"
    write_workbook({"a/b": table}, tmp_path / "a.xlsx")
    cells = load_workbook(tmp_path / "a.xlsx").active[2]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s"), (-1.5, "n")]
