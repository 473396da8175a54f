"""Lowestoft files: every layout is read, and every fault has its file and line."""

import numpy as np
import pytest

from mse.assessment.models import load_model
from mse.io.errors import InputError
from mse.io.lowestoft import read_folder, read_matrix, read_surveys
from tests.assessment.state_space.simulated import simulate, write_lowestoft

HEADER = "Title\n1 2\n2000 2001\n1 3\n"


@pytest.fixture
def folder(tmp_path):
    return write_lowestoft(tmp_path, simulate(10).table)


def change(path, line, text):
    """Replace a line, counted from 1; None cuts the file before it."""
    lines = path.read_text().splitlines()
    lines[line - 1 :] = [] if text is None else [text, *lines[line:]]
    path.write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("1\n1 2 3\n4 5 6", [[1, 2, 3], [4, 5, 6]]),
        ("2\n1 2 3", [[1, 2, 3], [1, 2, 3]]),
        ("3\n0.2", [[0.2] * 3] * 2),
        ("5\n1\n2", [[1] * 3, [2] * 3]),
        ("1\r\n1,2,3\r\n\r\n4,\t5, NA # late\r\n\x1a", [[1, 2, 3], [4, 5, np.nan]]),
    ],
)
def test_the_format_code_says_how_values_fill_the_table(tmp_path, body, expected):
    (tmp_path / "nm.dat").write_bytes((HEADER + body).encode())
    table = read_matrix(tmp_path / "nm.dat", [])
    np.testing.assert_array_equal(table, expected)
    assert (list(table.index), list(table.columns)) == ([2000, 2001], [1, 2, 3])


def test_a_survey_is_divided_by_its_effort_and_timed_at_its_midpoint(tmp_path):
    text = "Title\n101\nIBTS Q1\n2000 2002\n1 1 0.25 0.5\n1 2\n2 10 4\n1 -1 0\n0 3 3\n"
    (tmp_path / "survey.dat").write_text(text)
    survey = read_surveys(tmp_path / "survey.dat", [])["ibts_q1"]
    assert survey.timing == 0.375
    np.testing.assert_array_equal(survey.values, [[5, 2], [np.nan] * 2, [np.nan] * 2])


@pytest.mark.parametrize(
    ("file", "line", "text", "words"),
    [
        ("cn.dat", 3, "2020 2011", "comes after the last"),
        ("cn.dat", 4, "1 6.5", "whole numbers"),
        ("cn.dat", 5, "4", "format code is 4"),
        ("cn.dat", 8, "1 2 3 4 5", "row of 2013 should have 6 numbers"),
        ("cn.dat", 8, "1 2 3 4 5 6 7", "has 7 numbers"),
        ("cn.dat", 9, "1 2 x 4 5 6", "'x' in the row of 2014 is not a number"),
        ("cn.dat", 16, "1 2 3 4 5 6", "one more"),
        ("sw.dat", 7, "0,2 0,7 1 2 3 4", "decimal point"),
        ("mo.dat", 6, "0 20 60 90 100 100", "from 0 to 1"),
        ("nm.dat", 10, "-0.2 1 1 1 1 1", "0 or more"),
        ("survey.dat", 5, "1 1 3 4", "shares of the year"),
        ("survey.dat", 17, "spring", "is taken"),
        ("survey.dat", 17, "1 2 3 4 5 6", "name should stand here"),
    ],
)
def test_a_malformed_file_is_refused_with_its_name_and_line(folder, file, line, text, words):
    change(folder / file, line, text)
    with pytest.raises(InputError, match=words) as raised:
        read_folder(folder)
    (problem,) = raised.value.problems
    assert (problem.file, problem.place) == (folder / file, f"line {line}")


def test_the_command_reports_the_faults_of_several_files_at_once(folder, command):
    change(folder / "cn.dat", 12, None)
    (folder / "nm.dat").unlink()
    done = command("fit", ".", "--out", "out", cwd=folder)
    said = " ".join(done.stderr.split())
    assert done.returncode == 2
    assert "cn.dat, line 11: the file ends here, before the row of 2017" in said
    assert "nm.dat: there is no such file" in said
    assert not (folder / "out").exists()


def test_biology_that_begins_after_the_catches_is_refused(folder):
    (folder / "mo.dat").write_text("Title\n1 2\n2015 2020\n1 6\n3\n1\n")
    with pytest.raises(InputError, match=r"mo\.dat, lines 3 and 4: .* in 2011 is missing"):
        load_model(folder)


def test_what_stands_in_for_an_optional_file_is_said(folder):
    (folder / "cw.dat").unlink()
    change(folder / "sw.dat", 15, "1 2 3 4 5 6")
    model = load_model(folder)
    assert model.stocks["stock"].biology["catch_mass"][-1].tolist() == [1, 2, 3, 4, 5, 6]
    assert any("no cw.dat" in note for note in model.notes)


@pytest.mark.parametrize("name", ["cn.dat", "survey.dat"])
def test_a_closing_note_is_passed_over_and_said(folder, name):
    plain, lines = read_folder(folder), len((folder / name).read_text().splitlines())
    with (folder / name).open("a") as file:
        file.write("\n2019 revised after the meeting\nSee the report.\n")
    noted = read_folder(folder)
    assert noted.numbers.equals(plain.numbers)
    assert f"{name}: from line {lines + 2} on ('2019 revised" in noted.notes[0]


def test_a_further_row_with_a_remark_is_not_taken_for_a_note(folder):
    change(folder / "cn.dat", 16, "1 2 3 4 5 6 preliminary")
    with pytest.raises(InputError, match="one more"):
        read_folder(folder)


@pytest.mark.parametrize("titles", ["# a\n# b\nTitle\n1 5\n", "Title\n# a\n1 5\n", "# a\n1 5\n"])
def test_comments_may_stand_among_the_titles(tmp_path, titles):
    (tmp_path / "nm.dat").write_text(titles + "2000 2001 # years\n1 2\n# code\n2\n0.3 0.2\n")
    assert read_matrix(tmp_path / "nm.dat", []).to_numpy().tolist() == [[0.3, 0.2]] * 2


def test_na_is_refused_only_where_the_model_looks(folder):
    change(folder / "cn.dat", 6, "9 9 9 9 9 NA")
    change(folder / "sw.dat", 6, "1 2 3 4 5 NA")
    with pytest.raises(InputError, match=r"sw\.dat: .* of age 6 in 2011 is missing.*narrow"):
        load_model(folder)
    for key, first in (("years = [2012, 2020]", 4.5), ("ages = [1, 5]", 5)):
        (folder / "m.toml").write_text(f'model = "state-space"\ndata.lowestoft = "."\n{key}')
        model = load_model(folder / "m.toml")
        assert model.stocks["stock"].biology["stock_mass"][0, 4] == first
        assert not model.notes


def test_na_for_fish_that_were_caught_and_join_the_plus_group_is_said(folder):
    change(folder / "sw.dat", 6, "1 2 3 4 5 NA")
    (folder / "m.toml").write_text('model = "state-space"\ndata.lowestoft = "."\nages = [1, 5]')
    assert "stock_mass leaves out age 6" in load_model(folder / "m.toml").notes[0]
