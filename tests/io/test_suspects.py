"""What is ambiguous or suspect is refused, with its place and its cause."""

import re
import zipfile

import pytest

import mse
from mse.io import limits
from mse.io.tables import read_table

SURVEY = "year,biomass,cv\n2001,500,0.2\n"


@pytest.mark.parametrize(
    ("kind", "content", "words"),
    [
        ("survey", SURVEY + "2001,600,0.2", "lines 2 and 3: duplicate rows for year 2001"),
        ("survey", SURVEY + "2002,600,25", "line 3: the cv 25 looks like a percentage"),
        ("survey", "year,biomass,CV (%)\n2001,5,2", "line 1: the CVs are in percent"),
        ("survey", SURVEY + "2002,600,", "line 3: the cv is missing"),
        ("survey", SURVEY + "2002,600,0", "line 3: the cv is zero"),
        ("survey", SURVEY + "2002,480000,0.2", "as if tonnes and thousand tonnes were mixed"),
        ("survey", SURVEY + "2002,-999,0.2", "line 3: the biomass -999 is negative"),
        ("survey", SURVEY + "2002,132¹,0.2", "line 3: the biomass '132¹' is not a number"),
        ("survey", SURVEY + "2002,#DIV/0!,0.2", "'#DIV/0!' is not a number"),
        ("survey", SURVEY + "2002,inf,0.2", "'inf' is not a number"),
        ("survey", SURVEY + "2002.5,600,0.2", "the year 2002.5 is not a whole number"),
        ("survey", SURVEY + "02,600,0.2", "write all four digits"),
        ("survey", SURVEY + "2002,600,5,0,2", "the row has 5 cells, and the header 3"),
        ("survey", SURVEY + '2002,"600,0.2\n2003,5,0.2', "line 3: a quotation mark is not closed"),
        ("survey", "year,biomas,cv\n2001,5,0.2", "'biomas' is unknown. Did you mean 'biomass'?"),
        ("survey", "year,biomass\n2001,5", "the column 'cv' is missing"),
        ("survey", "year,yr,biomass,cv\n2001,2001,5,0.2", "both the column year"),
        ("survey", "2000,4,0.2\n" + SURVEY, "line 1: this looks like data, but is above"),
        ("survey", "2001,5,0.2", "no row names the columns"),
        ("survey", "year,biomass,cv", "the table has no values"),
        ("survey", "", "the table is empty"),
        ("catch", "year,catch\n2001,150000", "line 2: the catch 150000 looks like tonnes"),
        ("catch", "year,catch (t)\n2001,150", "'catch (t)' is not in thousand tonnes"),
        ("catch", "year,catch\n2001,NA", "the catch is missing. Fill it in, with 0"),
        ("catch", "year;catch\n2001;1.234\n2002;980", "'1.234' could be 1.234 or 1234"),
        ("catch", "year,fleet,catch\n1,a b,1\n2,a b,1\n3,a_b,1", "elsewhere written 'a b'"),
        ("indices", "series,year,value\ncpue,2001,0", "write NA to leave the year out"),
        ("ages", "series,year,1,2,older\na,2001,1,2,3", "the column 'older' is unknown"),
        ("ages", "series,year,age,number\na,2001,101,3", "above the limit of 100"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, kind, content, words):
    path = tmp_path / "table.csv"
    path.write_text(content, encoding="utf-8")
    with pytest.raises(mse.InputError, match=re.escape(words)) as caught:
        read_table(path, kind)
    assert str(caught.value).startswith(str(path))


@pytest.mark.parametrize(
    ("name", "page"), [("Север", "cp1251"), ("北方海域", "gbk"), ("각밈겸 뎄꿀", "cp949")]
)
def test_a_name_in_another_code_page_is_not_garbled(tmp_path, name, page):
    path = tmp_path / "catch.csv"
    path.write_bytes(f"year,fleet,catch\n2001,{name},5\n".encode(page))
    with pytest.raises(mse.InputError, match="Save the file as CSV UTF-8"):
        read_table(path, "catch")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\xd0\xcf\x11\xe0" + bytes(20), "old Excel format"),
        (b"PK\x03\x04 cut short", "not an Excel workbook, or it is damaged"),
        (b"\x89PNG\r\n\x1a\n\x00\x01\x02", "not a text file"),
    ],
)
def test_a_file_of_another_format_is_recognised(tmp_path, content, words):
    (tmp_path / "catch.xlsx").write_bytes(content)
    with pytest.raises(mse.InputError, match=words):
        mse.check(tmp_path / "catch.xlsx")


def test_a_rare_fault_is_not_hidden_behind_many_of_another_sort(tmp_path):
    rows = "".join(f"{year},-1\n" for year in range(1900, 2000))
    (tmp_path / "catch.csv").write_text(f"year,catch\n{rows}2000,many\n")
    with pytest.raises(mse.InputError) as caught:
        read_table(tmp_path / "catch.csv", "catch")
    assert len(caught.value.problems) == 2
    assert "'many' is not a number" in str(caught.value)
    assert "99 more like it, in lines 3–101" in str(caught.value)


def test_check_lists_the_faults_of_all_a_models_tables_at_once(study, command, tmp_path):
    model = (study / "operating_models" / "horse-mackerel.toml").read_text(encoding="utf-8")
    model = model.replace("../data/horse-mackerel-2004/", "").partition("# The paper's Table 2")[0]
    (tmp_path / "model.toml").write_text(model, encoding="utf-8")
    (tmp_path / "catch.csv").write_text("year,catch\n2001,-5\n2002,150000\n")
    (tmp_path / "indices.csv").write_text("series,year,value,cv\nsurvey,2001,5,30\n")
    result = command("check", tmp_path / "model.toml")
    assert result.returncode == 2
    for words in ("is negative", "looks like tonnes", "a percentage", "ages.csv: there is no such"):
        assert words in " ".join(result.stderr.split())
    assert "Traceback" not in result.stderr


def test_a_file_over_the_limit_is_refused_by_its_size(tmp_path):
    with (tmp_path / "catch.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(mse.InputError, match="larger than the limit of 50 MB"):
        read_table(tmp_path / "catch.csv", "catch")


def test_a_workbook_that_unpacks_beyond_the_limit_is_not_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(40_001))
    monkeypatch.setattr(zipfile.ZipFile, "open", lambda *_, **__: pytest.fail("it was unpacked"))
    with pytest.raises(mse.InputError, match="unpacks to more than"):
        read_table(tmp_path / "book.xlsx", "catch")
