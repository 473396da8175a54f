"""TOML and ADMB files as other systems save them, and the limits on what they ask for."""

import pytest

import mse
from mse.io.admb import Stream
from tests.small_stock import write_small_stock

SAVED = {
    "byte-order mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "DOS": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
}


@pytest.fixture
def small(tmp_path):
    return write_small_stock(tmp_path)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.parametrize("way", SAVED)
def test_a_specification_is_the_same_in_any_encoding(small, way):
    edit(small, "A small stock", "Lüderitz – a small stock")
    expected = mse.load_model(small).to_json()
    small.write_bytes(SAVED[way](small.read_text(encoding="utf-8")))
    assert mse.load_model(small).to_json() == expected


@pytest.mark.parametrize(
    "written",
    [
        r'"data\new\table.csv"',
        r'"data\\new\\table.csv"',
        r"'.\data\new\table.csv'",
        '"Data/NEW/Table.CSV"',
    ],
)
def test_a_windows_path_leads_to_its_file(small, written):
    expected = mse.load_model(small).to_json()
    (small.parent / "data" / "new").mkdir(parents=True)
    (small.parent / "catch.csv").rename(small.parent / "data" / "new" / "table.csv")
    edit(small, '"catch.csv"', written)
    assert mse.load_model(small).to_json() == expected


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("plus_age", "plusage", r"species.combined.plusage: .*unknown. Did you mean 'plus_age'"),
        ("m = 0.4", "m = 0,4", r"line \d+, column \d+: this is not valid TOML"),
        ('"catch.csv"', '"cacth.csv"', "no such file. Did you mean 'catch.csv'"),
        ("plus_age = 5", "plus_age = 101", "less than or equal to 100"),
        ("[1991, 2020]", "[1991, 2020000000]", "500"),
    ],
)
def test_a_fault_in_a_specification_is_placed(small, old, new, words):
    edit(small, old, new)
    with pytest.raises(mse.InputError, match=words):
        mse.load_model(small)


def test_a_grid_of_a_thousand_million_cases_is_refused_without_being_listed(small):
    levels = (f"grid.axis{axis}.level{n}.title = 'a'\n" for axis in range(9) for n in range(10))
    small.write_text("".join(levels) + small.read_text())
    with pytest.raises(mse.InputError, match="more than 20000 combinations"):
        mse.load_model(small)


@pytest.mark.parametrize(("key", "most"), [("replicates", 1_000_000), ("years", 500)])
def test_an_experiment_beyond_a_limit_is_refused(small, key, most):
    path = small.with_name("experiment.toml")
    path.write_text(
        f"{key} = {most + 1}\noperating_models = ['small.toml']\nprocedures = ['a.toml']"
    )
    with pytest.raises(mse.InputError, match=f"{key}: .*less than or equal to {most}"):
        mse.check(path)


@pytest.mark.parametrize("way", SAVED)
def test_an_admb_stream_is_the_same_in_any_encoding(tmp_path, way):
    (tmp_path / "a.dat").write_bytes(SAVED[way]("# Lüderitz 7\n1\t2.5 #3\n\n 4e1\nx\n"))
    stream = Stream(tmp_path / "a.dat")
    assert stream.numbers("catch", 3).tolist() == [1, 2.5, 40]
    with pytest.raises(mse.InputError, match="line 5: the mass is 'x', which is not a number"):
        stream.number("the mass")
    with pytest.raises(mse.InputError, match="the file ends before the last value"):
        stream.number("the last value")


@pytest.mark.parametrize("way", SAVED)
def test_the_official_files_are_the_same_from_windows(reference, tmp_path, way):
    source = reference / "namibian-hake"
    for name in ("m0/nh.dat", "data/namhakdata24.dat"):
        text = (source / name).read_text(encoding="latin-1")
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_bytes(SAVED[way](text.replace("../data/nam", "..\\Data\\NAM")))
    found, expected = (mse.load_model(each / "m0" / "nh.dat") for each in (tmp_path, source))
    assert found.to_json() == expected.to_json()
