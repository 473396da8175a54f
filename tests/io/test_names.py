import pytest

from mse.io.names import distinct, portable


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("base+low-m", "base+low-m"),
        ("Lüderitz", "Lüderitz"),
        ("control", "control"),
        ("con", "_con"),
        ("AUX.2", "_AUX.2"),
        ("com1", "_com1"),
        ("a/b:c", "a_b_c"),
        ("last.", "last_"),
        ("..", "._"),
    ],
)
def test_a_name_is_changed_only_if_some_system_would_refuse_it(name, expected):
    assert portable(name) == expected


def test_names_differ_by_more_than_letter_case():
    names = distinct(["low", "Low", "low-1", "Figures", "high"], taken=["figures"])
    assert names == ["low-1-1", "Low-2", "low-1", "Figures-4", "high"]
