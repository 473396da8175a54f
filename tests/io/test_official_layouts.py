"""Which files are taken for an ADMB control file, and its older layout."""

import pytest

import mse

OLDER_TOP = "1\n#Old\nlabel\ndata.dat\n10\n1990\n2010\n8\n2\n-1\n-1\n-1\n-3\n-1\n-2\n1\n2\n1990\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("model.cfg", "$minAge\n1\n\n$maxAge\n5\n\n$maxAgePlusGroup\n1\n"),
        ("index.low", "Bank of Nowhere dab\n1\ncn.dat\ncw.dat\n"),
        ("sw.dat", "Stock weights\n1 4\n1990 2010\n1 5\n3\n0.5\n"),
        ("data.dat", "1964 9 39 93 171 273\n"),
        ("empty", ""),
    ],
)
def test_another_file_is_not_taken_for_a_control_file(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(mse.InputError, match="this kind of file is not known"):
        mse.check(tmp_path / name)


def test_a_fault_in_an_older_control_file_comes_with_its_layout(tmp_path):
    (tmp_path / "nh.dat").write_text(OLDER_TOP)
    (tmp_path / "data.dat").write_text("0")
    with pytest.raises(mse.InputError, match=r"line 15: this is the older layout.*\n.*file ends"):
        mse.check(tmp_path / "nh.dat")


def test_the_older_layout_under_any_name_is_the_model_with_steepness_07(reference, tmp_path):
    path = reference / "namibian-hake" / "m0" / "nh.dat"
    lines = path.read_text().splitlines()
    lines[3] = "data.dat"
    (tmp_path / "data.dat").write_bytes((path.parents[1] / "data/namhakdata24.dat").read_bytes())
    (tmp_path / "old.ctl").write_text("\n".join(lines[:15] + lines[17:]))
    older = mse.load_model(tmp_path / "old.ctl")
    assert older.to_json() == mse.load_model(path).to_json()
    assert any("older layout" in note and "0.7 and 0.1" in note for note in older.notes)
