"""Every kind of table gives the same frame, however it was saved."""

import logging

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse import InputError
from mse.io.schemas import SCHEMAS
from mse.io.tables import check_table, read_table

# Each table is in its sorted order, with the columns in the schema's.
TABLES = {
    "catch": [
        ["year", "species", "fleet", "area", "catch"],
        [2001, "hake", "trawl", "lüderitz", 1204.5],
        [2002, "hake", "trawl", "lüderitz", 0.0],
        [2003, "hake", "trawl", "lüderitz", 98.125],
    ],
    "indices": [
        ["series", "species", "year", "value", "cv"],
        ["cpue", "hake", 2001, 1.669, None],
        ["summer", "hake", 2001, 1326.0, 0.25],
    ],
    "ages": [
        ["series", "species", "year", "age", "proportion", "sample_size"],
        ["trawl", "hake", 2001, 1, 0.25, 200.0],
        ["trawl", "hake", 2001, 2, 0.75, 200.0],
    ],
    "lengths": [
        ["series", "species", "year", "length", "proportion", "sample_size"],
        ["trawl", "hake", 2001, 20.5, 0.125, None],
        ["trawl", "hake", 2001, 21.5, 0.875, None],
    ],
    "masses": [
        ["species", "year", "age", "start", "middle"],
        ["hake", 2001, 1, 30.5, 60.25],
        ["hake", 2001, 2, 110.0, 1180.0],
    ],
    "survey": [
        ["strata", "year", "biomass", "cv"],
        ["Lüderitz", 2001, 606.5, 0.15],
        ["Lüderitz", 2003, 1132.0, 0.34],
    ],
    "cpue": [
        ["strata", "year", "cpue", "cv"],
        ["North", 2001, 0.75, 0.1],
        ["North", 2002, 2.5, 0.2],
    ],
}


def text(rows, delimiter=",", mark=".", missing="", cell="{}", end="\n"):
    def written(value):
        if isinstance(value, float):
            value = repr(value).replace(".", mark)
        return cell.format(missing if value is None else value)

    return "".join(delimiter.join(map(written, row)) + end for row in rows)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def titled(rows):
    return [["Table 3. Hake, by year"], [], rows[0], [], *rows[1:], [], ["Source: the ministry"]]


def rows_of(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


VARIANTS = {
    "plain": lambda rows: text(rows).encode(),
    "byte-order mark": lambda rows: text(rows, end="\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text(rows, "\t", end="\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "Windows code page": lambda rows: text(rows).encode("cp1252"),
    "old Mac line ends": lambda rows: text(rows, end="\r").encode(),
    "decimal commas": lambda rows: text(rows, ";", ",").encode(),
    "quoted decimal commas": lambda rows: text(rows, ",", ",", cell='"{}"').encode(),
    "semicolons and points": lambda rows: text(rows, ";").encode(),
    "spaces": lambda rows: text(rows, "  ", missing="NA").encode(),
    "padding": lambda rows: text(rows, cell=" {}\xa0 ").encode(),
    "capitals": lambda rows: text([[name.upper() for name in rows[0]], *rows[1:]]).encode(),
    "title, gaps and source": lambda rows: text(titled(rows)).encode(),
    "dashes for missing": lambda rows: text(rows, missing="-").encode(),
    "empty columns": lambda rows: text([[None, *row, None] for row in rows]).encode(),
    "other order": lambda rows: text([row[::-1] for row in (rows[0], *rows[:0:-1])]).encode(),
    "R's row names": lambda rows: text(
        [[number or "", *row] for number, row in enumerate(rows)], missing="NA"
    ).encode(),
}


@pytest.fixture
def read(tmp_path):
    def of(content, kind):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, kind)

    return of


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", SCHEMAS)
def test_a_text_file_gives_the_values_that_were_written(read, kind, variant):
    assert rows_of(read(VARIANTS[variant](TABLES[kind]), kind)) == TABLES[kind]


@pytest.mark.parametrize("kind", SCHEMAS)
def test_a_workbook_gives_the_sheet_that_has_the_columns(tmp_path, kind):
    path = workbook(tmp_path / "book.xlsx", notes=[["Read me"]], data=titled(TABLES[kind]))
    assert rows_of(read_table(path, kind)) == TABLES[kind]


@pytest.mark.parametrize("kind", SCHEMAS)
def test_a_data_frame_is_read_as_a_file_is(kind):
    header, *rows = TABLES[kind]
    frame = pd.DataFrame(rows[::-1], columns=header).set_index("year")
    assert rows_of(check_table(frame, kind)) == TABLES[kind]


def test_of_two_sheets_that_fit_one_must_be_named(tmp_path):
    path = workbook(tmp_path / "book.xlsx", old=TABLES["survey"][:2], New=TABLES["survey"])
    with pytest.raises(InputError, match=r"could each be the table. Name one, as in book.xlsx#old"):
        read_table(path, "survey")
    assert rows_of(read_table(f"{path}#new", "survey")) == TABLES["survey"]


def test_a_formula_without_a_result_is_not_taken_for_a_missing_value(tmp_path):
    path = workbook(tmp_path / "book.xlsx", data=[*TABLES["survey"], ["a", 2004, "=C2*2", 0.2]])
    with pytest.raises(InputError, match="row 4: the biomass is a formula with no saved result"):
        read_table(path, "survey")


@pytest.mark.parametrize("heads", [["1", "2+"], ["X1", "X2."], ["Age 1", "age_2_plus"], [1, 2]])
def test_ages_may_have_a_column_each(read, heads):
    rows = [
        ["series", "species", "year", "sample size", *heads],
        ["trawl", "hake", 2001, 200, 0.25, 0.75],
    ]
    assert rows_of(read(text(rows), "ages")) == TABLES["ages"]


def test_lengths_may_have_a_column_each(read):
    content = "series;species;year;20,5 cm;21,5 cm\nTrawl;Hake;2001;12,5%;87,5%\n"
    assert rows_of(read(content, "lengths")) == TABLES["lengths"]


@pytest.mark.parametrize(
    "written", ['"1,204.5"', "1 204.5", "1'204.5", "1.2045E+03", "１２０４.５"]
)
def test_a_number_may_be_grouped_or_have_an_exponent(read, written):
    assert read(f"year,catch\n2001,{written}\n", "catch")["catch"].tolist() == [1204.5]


def test_a_year_without_a_survey_is_left_out_and_a_total_is_not_data(read):
    frame = read("year,biomass,cv\n2001,5,20%\n2002,NA,NA\n2003,7,0.3\nTotal,12,\n", "survey")
    assert rows_of(frame)[1:] == [["all", 2001, 5, 0.2], ["all", 2003, 7, 0.3]]


def test_a_column_that_is_not_used_is_named_in_a_note(read, caplog):
    with caplog.at_level(logging.WARNING, "mse"):
        read("year,catch,vessels,notes\n2001,5,12,calm\n", "catch")
    assert "not used: 'vessels'." in caplog.text


@pytest.mark.parametrize("variant", ["UTF-16 with tabs", "decimal commas", "R's row names"])
def test_the_bundled_tables_survive_being_saved_again(study, read, variant):
    paths = [path for path in (study / "data").glob("*/*.csv") if path.stem in SCHEMAS]
    assert len(paths) >= 10
    for path in paths:
        rows = rows_of(pd.read_csv(path))
        found = read(VARIANTS[variant](rows), path.stem)
        pd.testing.assert_frame_equal(found, read_table(path, path.stem))


def test_the_smoother_prints_the_same_from_a_european_spreadsheet(command, tmp_path):
    rows = [["year", "biomass", "cv"], *([2000 + n, 100.5 + 40 * (n % 4), 0.15] for n in range(9))]
    (tmp_path / "plain.csv").write_text(text(rows))
    (tmp_path / "saved.txt").write_bytes(text(titled(rows), ";", ",", end="\r\n").encode("utf-16"))
    plain, saved = (command("smooth", tmp_path / name) for name in ("plain.csv", "saved.txt"))
    assert (saved.returncode, saved.stdout.count("\n")) == (0, 10)
    assert saved.stdout == plain.stdout


@given(
    values=st.dictionaries(
        st.tuples(st.sampled_from(["deep", "côte", "a b"]), st.integers(1900, 2100)),
        st.tuples(
            st.floats(1e-6, 1e7) | st.integers(1, 9999).map(lambda n: n / 1000), st.floats(0.01, 2)
        ),
        min_size=1,
        max_size=8,
    ),
    variant=st.sampled_from(sorted(set(VARIANTS) - {"spaces"})),
)
def test_any_table_comes_back_exactly_or_is_called_ambiguous(tmp_path_factory, values, variant):
    rows = [TABLES["survey"][0], *([*key, *values[key]] for key in sorted(values))]
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    path.write_bytes(VARIANTS[variant](rows))
    try:
        assert rows_of(read_table(path, "survey", allow_jumps=True)) == rows
    except InputError as error:
        # Only where the delimiter suggests the other mark, and no number settles it.
        assert variant in ("quoted decimal commas", "semicolons and points")
        assert all("could be" in problem.cause for problem in error.problems)


@given(st.binary(max_size=60) | st.text('0123456789.,;-e%"\n\t NA', max_size=60).map(str.encode))
def test_any_bytes_below_a_header_are_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_bytes(b"year,catch\n2001,5\n" + content)
    try:
        catch = read_table(path, "catch")["catch"]
    except InputError as error:
        assert "noise.csv" in str(error)
    else:
        assert (np.isfinite(catch) & (catch >= 0)).all()
