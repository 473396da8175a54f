"""A program written for release 0.1.0 still runs, and is given all that it was given then."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.released.surface import lacking, released

pytestmark = pytest.mark.slow
RELEASED = released()


@pytest.fixture(scope="module")
def seen(reference, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released") / "work"
    ran = subprocess.run(
        [sys.executable, Path(__file__).with_name("program.py"), folder, reference],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        env={**os.environ, "PYTHONUTF8": "1"},
    )
    assert ran.returncode == 0, ran.stdout[-5000:]
    return json.loads((folder / "seen.json").read_text("utf-8"))


def test_the_program_uses_every_released_command_and_option(seen):
    options = {
        command: [each for each in own if each.startswith("--")]
        for command, own in RELEASED["commands"].items()
    }
    assert lacking(options, seen["options"]) == []


def test_the_program_uses_every_released_name_and_argument(seen):
    arguments = {
        name: [*own, *RELEASED["keywords"].get(name, ())]
        for name, own in RELEASED["signatures"].items()
    }
    assert lacking(arguments, seen["arguments"]) == []


def test_what_is_returned_has_its_attributes_columns_and_variables(seen):
    assert lacking(RELEASED["returns"], seen["returns"]) == []


def test_every_file_is_written_with_its_columns_variables_and_names(seen):
    assert lacking(RELEASED["files"], seen["files"]) == []


def test_the_releases_study_gives_its_first_tacs(seen):
    assert lacking(RELEASED["numbers"], seen["numbers"]) == []
