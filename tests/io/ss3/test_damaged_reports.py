"""Whatever befalls a report, it is refused with a place or read as it was."""

import gzip
import pickle
import re
from dataclasses import astuple

import numpy as np
import pytest

from mse.importers.stock_synthesis.assessment import read_tables
from mse.io.errors import InputError
from mse.io.ss3.files import read_lines, report_of
from tests.stock_synthesis import report_text

TEXT = report_text()
LINES = TEXT.splitlines()


def refusal(folder, content):
    path = folder / "Report.sso"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(InputError) as error:
        read_tables(path)
    return error.value.problems[0]


def joined(lines):
    return "\n".join(lines) + "\n"


def table_at(line):
    return [each.split()[0] for each in LINES[:line] if " report:" in each][-1]


def test_a_cut_anywhere_is_named_with_its_table_and_line(tmp_path):
    for line in range(6, len(LINES), 7):
        within = joined(LINES[: line - 1]) + LINES[line - 1]
        for text in (joined(LINES[:line]), within)[: 2 if LINES[line - 1] else 1]:
            problem = refusal(tmp_path, text)
            assert problem.place.startswith(f"{table_at(line)}, line ")
            assert "cut off" in problem.cause and problem.place.endswith(f" {line}")


def test_a_gzipped_report_that_is_cut_or_damaged_says_where(tmp_path):
    zipped = gzip.compress(TEXT.encode())
    problem = refusal(tmp_path, zipped[: len(zipped) // 2])
    assert re.fullmatch(r"\w+, line \d+", problem.place) and "cut off" in problem.cause
    problem = refusal(tmp_path, zipped[:2000] + bytes(50) + zipped[2050:])
    assert "line" in problem.place and re.search("damaged|cut off", problem.cause)


ROWS = {
    "TIME_SERIES": "1 2005 TIME",
    "INDEX_2": "3 Survey 1 2008",
    "AGE_SELEX": "Asel2 1 2005 1 1",
    "NUMBERS_AT_AGE": "1 1 2 1 1 2 2005",
    "CATCH_AT_AGE": "1 2 1 1 2005",
    "Natural_Mortality": "1 2 1 1 0.4",
    "MEAN_BODY_WT(begin)": "2 2005 1",
}
DAMAGE = {
    "a letter": lambda line: [line + "x"],
    "a null": lambda line: [line + "\0\0 "],
    "a lost value": lambda line: [line.rsplit(maxsplit=1)[0]],
    "a repeat": lambda line: [line, line],
    "a lost row": lambda line: [],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("table", ROWS)
def test_a_damaged_row_is_named_with_its_table_and_line(tmp_path, table, damage):
    at = next(at for at, line in enumerate(LINES) if line.startswith(ROWS[table]))
    problem = refusal(tmp_path, joined([*LINES[:at], *DAMAGE[damage](LINES[at]), *LINES[at + 1 :]]))
    name, line = problem.place.split(", line ")
    assert name == table
    one_year_of_rows = 20
    assert abs(int(line) - (at + 1)) <= (one_year_of_rows if damage == "a lost row" else 0)


def test_a_table_whose_title_is_damaged_is_missed(tmp_path):
    problem = refusal(tmp_path, TEXT.replace("INDEX_2 report", "IND#X_2 report"))
    assert problem.place == f"INDEX_2, line {LINES.index('INDEX_1 report:21 summary') + 1}"


@pytest.mark.parametrize("text", ["", "year,catch\n2001,3\n", "#V3.30\nactive-i active-j\n"])
def test_another_file_is_not_taken_for_a_report(tmp_path, text):
    assert "does not start as a report" in refusal(tmp_path, text).cause


def test_a_catch_of_more_fish_than_there_are_is_refused(tmp_path):
    at = next(at for at, line in enumerate(LINES) if line.startswith(ROWS["CATCH_AT_AGE"]))
    problem = refusal(tmp_path, joined([*LINES[:at], LINES[at] + "e9", *LINES[at + 1 :]]))
    assert problem.place == f"CATCH_AT_AGE, line {at + 1}" and "more fish of age 5" in problem.cause


@pytest.mark.slow
@pytest.mark.parametrize("name", ["simple_324", "simple_discard", "vendace"])
def test_a_real_report_that_is_damaged_is_refused_or_gives_the_same_tables(
    reference, tmp_path, name
):
    lines, _ = read_lines(report_of(reference / "stock-synthesis" / name))
    path, random = tmp_path / "Report.sso", np.random.default_rng(0)

    def tables(own):
        path.write_text(joined(own))
        return pickle.dumps(astuple(read_tables(path)))

    whole, refused = tables(lines), 0
    for at in random.integers(100, len(lines), 16):
        words = lines[at].split() or [""]
        words[random.integers(len(words))] = "1.2.3"
        for own in (lines[:at], [*lines[:at], " ".join(words), *lines[at + 1 :]]):
            try:
                assert tables(own) == whole, f"line {at + 1}"
            except InputError as error:
                assert re.fullmatch(r"\S+, line \d+", error.problems[0].place)
                refused += 1
    assert refused >= 12
