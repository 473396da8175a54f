"""A stock's files are found under the names that working groups give them."""

import re
import shutil

import pytest

import mse
from mse.io.errors import InputError
from mse.io.lowestoft import read_folder
from tests.assessment.state_space.simulated import simulate, write_lowestoft

STANDARD = ["cn", "survey", "sw", "cw", "mo", "nm", "pf", "pm"]
OLDER = ["canum", "fleet", "west", "weca", "matprop", "natmor", "fprop", "mprop"]
CODES = {"cn": 2, "cw": 3, "sw": 4, "nm": 5, "mo": 6, "pf": 7, "pm": 8}


@pytest.fixture
def folder(tmp_path):
    """Every table's header claims to hold the catch, as if copied from it."""
    return write_lowestoft(tmp_path, simulate(8).table)


def renamed(folder, names):
    for old, new in zip(STANDARD, names, strict=True):
        (folder / f"{old}.dat").rename(folder / new)
    return names


def read(source):
    return [path.name for path in read_folder(source).paths.values()]


def with_any_names(folder, **codes):
    """Names that say nothing, and an index that omits the surveys and lists missing files."""
    for name, code in (CODES | codes).items():
        path = folder / f"{name}.dat"
        path.write_text(path.read_text().replace("\n1 2\n", f"\n1 {code}\n", 1))
    names = renamed(folder, [f"{letter}.txt" for letter in "abcdefgh"])
    listed = ["gone.txt", "A.TXT", r"C:\vpa\d.txt", *names[4:], "c.txt", "******"]
    (folder / "her.ind").write_text("\n".join(["Herring", "1", *listed]))
    return names


@pytest.mark.parametrize(
    "names",
    [
        [f"DAB_{name}.dat" for name in STANDARD],
        [f"cod.27-{name}.DAT".upper() for name in STANDARD],
        [f"{name}.txt" for name in OLDER],
        [f"her{name}" for name in OLDER],
    ],
)
def test_a_known_name_wins_over_the_header_and_the_choice_is_said(folder, names):
    before = read_folder(folder)
    renamed(folder, names)
    (folder / "DAB_VPA.dat").write_bytes(b"\x00\x01 not ours")
    (folder / f"._{names[0]}").write_text("left by macOS")
    after = read_folder(folder)
    assert read(folder) == names
    assert after.numbers.equals(before.numbers) and after.biology.equals(before.biology)
    assert f"{names[5]} for M" in after.notes[0]
    assert not before.notes


def test_files_that_an_index_lists_under_any_names_are_known_by_their_headers(folder):
    names = with_any_names(folder)
    assert read(folder) == read(folder / "her.ind") == names


def test_a_copied_header_under_an_unknown_name_is_refused_until_the_user_chooses(folder):
    with_any_names(folder, pm=7)
    with pytest.raises(InputError, match=r"g.txt or h.txt may hold the F before spawning") as error:
        read_folder(folder)
    assert "data.files.f_before_spawning = " in str(error.value)
    text = 'model = "state-space"\n[data]\nlowestoft = "."\nfiles.f_before_spawning = "g.txt"\n'
    (folder / "model.toml").write_text(text)
    with pytest.raises(InputError, match=r"h\.txt may hold the M before spawning"):
        mse.load_model(folder / "model.toml")
    (folder / "model.toml").write_text(text + 'files.m_before_spawning = "h.txt"')
    assert {"g.txt", "h.txt"} <= set(mse.load_model(folder / "model.toml").hashes)


def test_of_two_stocks_in_a_folder_the_chosen_catch_brings_the_files_of_its_prefix(folder):
    for name in renamed(folder, [f"dab_{name}.dat" for name in STANDARD]):
        shutil.copy(folder / name, folder / name.replace("dab", "sole"))
    with pytest.raises(InputError, match=r"dab_cn\.dat or sole_cn\.dat may hold") as error:
        read_folder(folder)
    assert len(error.value.problems) == 1
    text = 'model = "state-space"\n[species.sole]\nlowestoft = "."\nfiles.catch = "sole_cn.dat"'
    (folder / "sole.toml").write_text(text)
    hashes = mse.load_model(folder / "sole.toml").hashes
    assert set(hashes) == {"sole.toml", *(f"sole_{name}.dat" for name in STANDARD)}


def test_spare_files_are_named_and_not_read(folder):
    shutil.copy(folder / "nm.dat", folder / "nm_high.dat")
    (folder / "pf.dat").rename(folder / "old_pf.dat")
    assert read(folder) == [f"{name}.dat" for name in STANDARD if name != "pf"]
    said = " ".join(read_folder(folder).notes)
    assert re.search(r"nm_high\.dat.*files\.natural_mortality.*no pf\.dat.*old_pf\.dat", said)


def test_an_index_that_is_named_wins_over_the_plain_one(folder):
    names = renamed(folder, [f"{name}.txt" for name in OLDER])
    shutil.copy(folder / "west.txt", folder / "raw_west.txt")
    listing = "\n".join(["Turbot", "1", *names])
    (folder / "index.txt").write_text(listing)
    (folder / "other.txt").write_text(listing.replace("west", "raw_west"))
    assert read(folder)[2] == "west.txt"
    assert read(folder / "other.txt")[2] == "raw_west.txt"
    assert mse.check(folder / "other.txt").startswith("a sound model")
    (folder / "index.txt").rename(folder / "first.txt")
    with pytest.raises(InputError, match=r"west\.txt or raw_west\.txt may hold"):
        read_folder(folder)


@pytest.mark.parametrize(
    ("stock", "years", "ages"),
    [
        ("arctic-haddock", (1950, 2019), (3, 13)),
        ("blue-whiting", (1981, 2025), (1, 10)),
        ("celtic-herring", (1958, 2016), (1, 9)),
        ("codIN3Ben", (1976, 2016), (1, 10)),
        ("gulf-of-maine-haddock", (1977, 2016), (1, 9)),
        ("saithe", (1967, 2017), (3, 10)),
        ("turbot", (1975, 2017), (1, 10)),
        ("winter-flounder", (1982, 2016), (1, 7)),
        ("yellowtail", (1985, 2016), (1, 6)),
    ],
)
def test_published_stocks_are_read_untouched_with_no_false_alarm(reference, stock, years, ages):
    model = mse.load_model(reference / "sam" / "stocks" / stock)
    assert model.specification.years == years
    assert model.specification.species["stock"].ages == ages
    said = " ".join(model.notes)
    assert not re.search("There is no|unit", said)
    assert ("Nothing observes" in said) == (stock == "gulf-of-maine-haddock")
