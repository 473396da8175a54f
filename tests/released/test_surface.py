"""Today's package offers all that release 0.1.0 did, with the same defaults."""

import ast
from pathlib import Path

import pytest

from tests.released import surface
from tests.released.surface import lacking

RELEASED = surface.released()


def test_every_command_has_its_options():
    assert lacking(RELEASED["commands"], surface.commands()) == []


def test_every_public_function_has_its_arguments():
    signatures = surface.signatures()
    assert lacking(RELEASED["signatures"], signatures) == []
    for name, keywords in RELEASED["keywords"].items():
        assert "**" in signatures[name] or set(keywords) <= set(signatures[name]), name


def test_a_procedures_data_have_their_members():
    assert lacking(RELEASED["data"], surface.data_members()) == []


def test_every_specification_has_its_keys():
    assert lacking(RELEASED["keys"], surface.toml_keys()) == []


def test_the_programs_procedure_uses_every_member_of_the_data():
    source = (Path(__file__).parent / "small" / "every_datum.py").read_text("utf-8")
    nodes = list(ast.walk(ast.parse(source)))
    used = {each.attr for each in nodes if isinstance(each, ast.Attribute)}
    used |= {each.arg for each in nodes if isinstance(each, ast.keyword)}
    for member, arguments in RELEASED["data"].items():
        assert {member, *arguments} - {"self"} <= used


@pytest.mark.parametrize(
    ("found", "faults"),
    [
        ({"a": {"b": 1.0, "c": ["x", "y"], "d": 3, "new": 0}}, []),
        ({"a": {"b": 2.0, "c": ["x"], "d": None}}, ["/a/b was 1.0, and is 2.0"]),
        ({"a": {"b": 1.0, "c": []}}, ["/a lacks d", "/a/c lacks x"]),
        ({"a": None}, ["/a is now None"]),
    ],
)
def test_the_comparison_allows_more_but_not_less_or_other(found, faults):
    assert lacking({"a": {"b": 1.0, "c": ["x"], "d": None}}, found) == faults
