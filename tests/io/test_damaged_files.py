"""However a Lowestoft or ADMB file is damaged, it is either read or refused in clear words."""

import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.assessment.aspm.design import Design
from mse.assessment.models import load_model
from mse.assessment.state_space.design import design_of
from mse.io.errors import InputError
from tests.assessment.state_space.simulated import simulate, write_lowestoft

WORDS = ["", "0", "-1", "1", "2", "3", "5", "0.5", "99", "2015", "1e9", "1e300", "1e999", "1e-320"]
WORDS += ["NA", "nan", "inf", "x", "1,5", "#", "1 1", "\n", "é", "\x00", "٣"]
# Half of the damage falls near the top of a file, where one value rules many.
LINES = st.integers(0, 12) | st.integers(0, 10_000)
KINDS = st.sampled_from(["word"] * 5 + ["drop", "repeat", "cut"])
DAMAGE = st.tuples(KINDS, LINES, st.integers(0, 20), st.sampled_from(WORDS))


def damaged(text, damages):
    lines = [line for line in text.splitlines() if line.partition("#")[0].strip()]
    for kind, line, place, word in damages:
        at = line % len(lines)
        words = lines[at].partition("#")[0].split() or [""]
        words[place % len(words)] = word
        new = {"word": [" ".join(words)], "repeat": [lines[at]] * 2}.get(kind, [""])
        lines[at : None if kind == "cut" else at + 1] = new
    return "\n".join(lines) + "\n"


def read_or_refused(texts, name, damages, entry=""):
    """The model in the damaged files, or None after a refusal that can be acted on."""
    with tempfile.TemporaryDirectory() as scratch:
        for file, text in (texts | {name: damaged(texts[name], damages)}).items():
            (path := Path(scratch, file)).parent.mkdir(exist_ok=True)
            path.write_text(text, encoding="utf-8")
        try:
            return load_model(Path(scratch, entry))
        except InputError as error:
            problems = error.problems
        assert problems
        for problem in problems:
            assert str(problem.file).startswith(scratch) and problem.cause, problem
            if line := re.fullmatch(r"line (\d+)", problem.place):
                assert 1 <= int(line[1]) <= 2 + Path(problem.file).read_bytes().count(b"\n")
        return None


@pytest.fixture(scope="module")
def lowestoft(tmp_path_factory):
    folder = write_lowestoft(tmp_path_factory.mktemp("stock"), simulate(8).table)
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def admb(reference):
    names = ("m0/nh.dat", "data/namhakdata24.dat")
    return {name: (reference / "namibian-hake" / name).read_text("latin-1") for name in names}


def test_undamaged_lowestoft_files_are_read(lowestoft):
    assert read_or_refused(lowestoft, "cn.dat", []).years.size == 8


def test_undamaged_admb_files_are_read(admb):
    assert all(read_or_refused(admb, name, [], "m0/nh.dat").years[-1] == 2024 for name in admb)


@settings(max_examples=150)
@given(
    st.sampled_from(["cn", "cn", "survey", "survey", "sw", "cw", "mo", "nm", "pf"]),
    st.lists(DAMAGE, min_size=1, max_size=2),
)
def test_damaged_lowestoft_files_give_finite_data_or_a_clear_refusal(lowestoft, name, damages):
    if model := read_or_refused(lowestoft, f"{name}.dat", damages):
        design = design_of(model.stocks["stock"])
        assert all(np.isfinite(each).all() for each in (*design.data, design.start, design.states))


@settings(max_examples=100)
@given(st.integers(0, 1), st.lists(DAMAGE, min_size=1, max_size=2))
def test_damaged_admb_files_give_finite_data_or_a_clear_refusal(admb, which, damages):
    if model := read_or_refused(admb, [*admb][which], damages, "m0/nh.dat"):
        assert np.isfinite(Design(model).data).all()
