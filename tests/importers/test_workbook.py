import re

import openpyxl
import pandas as pd
import pytest

import mse
from mse.importers.namibian.workbook import read_workbook
from mse.io.errors import InputError

WORKBOOK = "data/HakeAbundanceAtAgeData90_24.xlsx"


@pytest.fixture
def book():
    """The ministry's layout, with 2001-2003 in rows 6-8 and 10-12, and 100·row + age fish."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name in ("Survey", "Fishery"):
        sheet = book.create_sheet(name)
        sheet["E2"] = "SpeciesCombined"
        sheet.append([None] * 4 + [*range(10), "SUM"])
        sheet.append([None] * 3 + ["01"] + [1] * 10)
        for mark in ("mc", "mp"):
            sheet.append([None] * 4 + [mark])
            for year in (2001, 2002, 2003):
                numbers = [100 * (sheet.max_row + 1) + age for age in range(10)]
                sheet.append([f"{mark}{name}LF{year}", year, None, None, *numbers])
        sheet.append(["mc", "slope", "mp", None, "#NUM!"])
        sheet.append([None, -1.04, 0.9, "01", 13.1])
    return book


def read(book, folder):
    book.save(folder / "ages.xlsx")
    return read_workbook(folder / "ages.xlsx")


def test_only_the_species_blocks_are_read(book, tmp_path):
    numbers = read(book, tmp_path).set_index(["series", "species", "year", "age"])["number"]
    assert len(numbers) == 2 * 2 * 3 * 10
    assert numbers["commercial", "capensis", 2001, 0] == 600
    assert numbers["survey_summer", "paradoxus", 2003, 9] == 1209


def test_a_new_year_and_a_blank_row_may_be_added(book, tmp_path):
    sheet = book["Survey"]
    for row in (13, 9):
        sheet.insert_rows(row, 2)
        sheet.cell(row + 1, 2, "2004")
        for age in range(10):
            sheet.cell(row + 1, 5 + age, 7)
    added = read(book, tmp_path).query("year == 2004")
    assert added["number"].tolist() == [7] * 20


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("G7", "#REF!", "cell G7: it holds '#REF!' for M. capensis of age 2 in 2002"),
        ("G7", None, "cell G7: it holds nothing"),
        ("N12", -5, "cell N12: it holds -5"),
        ("G7", "=1+1", "cell G7: it holds 'a formula with no saved result'"),
        ("F3", 2, "cell F3: it holds 2, not the age 1"),
        ("O3", 10, "cell O3: it holds a further age"),
        ("B7", 2001, "cell B7: 2001 is also in B6"),
        ("B7", "02", "cell B7: it holds '02', among the years"),
        ("B12", None, "cell B12: it holds nothing, among the years"),
        ("B12", 2030, "cell B12: only M. paradoxus has 2030"),
        ("E9", "paradoxus", "column E: no cell reads 'mp'"),
        ("E13", "mc", "cell E13: 'mc' is also in E5"),
    ],
)
def test_damage_is_refused_with_its_sheet_and_cell(book, tmp_path, cell, value, message):
    book["Fishery"][cell] = value
    with pytest.raises(InputError, match=re.escape(f"ages.xlsx, sheet 'Fishery', {message}")):
        read(book, tmp_path)


def test_a_missing_sheet_and_a_broken_file_are_refused(book, tmp_path):
    book["Survey"].title = "Sheet1"
    with pytest.raises(InputError, match="there is no sheet 'Survey'"):
        read(book, tmp_path)
    path = tmp_path / "ages.xlsx"
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="damaged"):
        read_workbook(path)


def test_the_ministrys_workbook_makes_the_same_study_as_its_tables(reference, tmp_path):
    files, studies = reference / "namibian-hake", []
    tables = pd.read_csv(files / "by-species/numbers_at_age.csv")
    pd.testing.assert_frame_equal(read_workbook(files / WORKBOOK), tables, rtol=1e-9)
    for name, source in (("workbook", WORKBOOK), ("tables", "by-species")):
        out, survey = tmp_path / name, files / "data/CapeHakes.csv"
        mse.import_study(files / "m26/nh.dat", survey=survey, by_species=files / source, out=out)
        studies.append({path.relative_to(out): path.read_bytes() for path in out.glob("*/*")})
    assert studies[0] == studies[1]
