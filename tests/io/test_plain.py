"""The quick reading of a large plain table gives what the general reader does."""

import pandas as pd
import pytest

from mse.io import tables
from mse.io.errors import InputError
from mse.io.plain import plain_columns
from mse.io.schemas import SCHEMAS

SOUND = "year,series,value,cv\n2001,b,1.234,0.2\n2000,b,1e-1,\n2000,a-1,3,NA\n"
CHANGES = [
    ("", ""),
    ("\n", "\r\n"),
    ("a-1", '"a-1"'),
    ("a-1", "A"),
    ("a-1", "null"),
    ("a-1", "b."),
    ("a-1", "b"),
    ("2001", "2.001"),
    ("2001", "20011"),
    ("2001", ""),
    *(("1.234", cell) for cell in ("0", "-1", "inf", "nan", "True", "", "1,2", "1e9", "1_0", ".")),
    ("0.2", "20"),
    (",NA", ""),
    ("cv", "value"),
    ("cv", "cw"),
    ("cv\n", "cv\n\n"),
    (",cv", ""),
]


def outcome(path):
    try:
        return tables._read(path, SCHEMAS["indices"], allow_jumps=False)
    except InputError as error:
        return str(error)


def test_a_table_as_a_program_writes_it_is_plain():
    assert len(plain_columns(SOUND.encode(), SCHEMAS["indices"])) == 3


@pytest.mark.parametrize("change", CHANGES, ids=repr)
def test_the_values_and_the_messages_are_the_general_readers(tmp_path, monkeypatch, change):
    path = tmp_path / "indices.csv"
    path.write_bytes(SOUND.replace(*change).encode())
    general = outcome(path)
    monkeypatch.setattr(tables, "_LARGE_BYTES", 0)
    if isinstance(general, str):
        assert outcome(path) == general
    else:
        pd.testing.assert_frame_equal(outcome(path), general, check_exact=True)
