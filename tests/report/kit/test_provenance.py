import json

import xarray as xr

from mse.report.kit.provenance import provenance_tables, settings_table
from mse.report.kit.tables import Entry


def test_each_setting_has_a_row_in_words():
    settings = {"interval": 2, "cap": None, "own": {"uses_ages": True}, "source": "import os"}
    assert settings_table("", settings).rows == [
        [Entry("Years between decisions", "interval"), "2"],
        ["Own: uses ages", "yes"],
    ]


def test_each_file_and_each_program_has_a_row():
    known = {"input_hashes": {"a.csv": "ab", "b.csv": "cd"}, "library_versions": {"numpy": "2.1"}}
    files, software = provenance_tables(
        xr.Dataset(attrs={key: json.dumps(each) for key, each in known.items()})
    )
    assert [(name, entry.text) for name, entry in files.rows] == [("a.csv", "ab"), ("b.csv", "cd")]
    assert software.rows == [("numpy", "2.1")]
