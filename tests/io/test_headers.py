"""A table is found among a sheet's workings."""

import openpyxl
import pytest

import mse
from mse.io.tables import read_table

SURVEYS = [(2010, 100), (2011, 180), (2012, 90), (2013, 240), (2014, 150)]
WORKINGS = [
    [None] * 5 + ["Binit"],
    [None] * 5 + [50],
    [None, "strata", None, "biomass", "cv", "Bhat", "Epsilon", "Likelihood"],
    [],
    *([None, "north", year, biomass, 0.2, 7, 0, 1] for year, biomass in SURVEYS),
]


def book(folder, *sheets):
    workbook = openpyxl.Workbook()
    for rows in sheets:
        sheet = workbook.create_sheet()
        for row in rows:
            sheet.append(row)
    workbook.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def surveys_in(path):
    return list(read_table(path, "survey")[["year", "biomass"]].itertuples(index=False, name=None))


@pytest.mark.parametrize("below", [[], [[None] * 6 + ["sum", 5]]])
def test_unheaded_years_are_found_and_workings_are_named(tmp_path, caplog, below):
    assert surveys_in(book(tmp_path, WORKINGS + below)) == SURVEYS
    assert "column 3 has no heading, and is taken for the year" in caplog.text
    assert "not used: 'Bhat', 'Epsilon', 'Likelihood'" in caplog.text


def test_unheaded_workings_beyond_an_empty_column_are_left_out(tmp_path, caplog):
    rows = [["year", "biomass", "cv"], *([*each, 0.2, None, 3, 4] for each in SURVEYS)]
    assert surveys_in(book(tmp_path, [*rows, [None] * 4 + [15, 20]])) == SURVEYS
    assert "column 4 is empty, so what lies to its right is not used" in caplog.text


def test_unheaded_years_may_come_last_and_have_a_decimal_point(tmp_path):
    rows = "".join(f"{biomass},0.2,{year}.0\n" for year, biomass in SURVEYS)
    (tmp_path / "a.csv").write_text(f"biomass,cv,\n{rows}")
    assert surveys_in(tmp_path / "a.csv") == SURVEYS


def test_two_unheaded_columns_of_years_are_not_chosen_between(tmp_path):
    rows = [[None, None, "biomass", "cv"], *([y, y + 1, b, 0.2] for y, b in SURVEYS)]
    with pytest.raises(mse.InputError, match="the column 'year' is missing"):
        surveys_in(book(tmp_path, rows))


def test_two_sheets_with_unheaded_years_are_not_chosen_between(tmp_path):
    with pytest.raises(mse.InputError, match="could each be the table"):
        surveys_in(book(tmp_path, WORKINGS, WORKINGS))
