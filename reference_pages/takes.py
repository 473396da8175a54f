"""What a key takes, in the words of someone who writes TOML and knows no Python."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BeforeValidator
from pydantic.fields import FieldInfo

from mse.io.specifications import Content, Section, Takes, listed
from reference_pages.markdown import either

# The words for one table of a class, or for several.
Naming = Callable[[type[Section], bool], str]

_NOUNS = {
    bool: ("true or false", "true or false"),
    int: ("whole number", "whole numbers"),
    float: ("number", "numbers"),
    str: ("text", "names"),
    Path: ("path", "paths"),
    Content: ("table", "tables"),
}
_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_NO_REAL_BOUND = 1e9


class Type(NamedTuple):
    """A type without its `| None`, and apart from it the constraints and validators that it has."""

    bare: object
    marks: Sequence[object]

    @property
    def stated(self) -> str | None:
        return next((mark for mark in reversed(self.marks) if isinstance(mark, Takes)), None)

    @property
    def section(self) -> type[Section] | None:
        if isinstance(self.bare, type) and issubclass(self.bare, Section):
            return self.bare
        return None


def unwrapped(annotation: object, marks: Sequence[object] = ()) -> Type:
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:
        found = list(marks)
        for mark in arguments[1:]:
            found += mark.metadata if isinstance(mark, FieldInfo) else [mark]
        return unwrapped(arguments[0], found)
    if origin in (Union, UnionType) and arguments[1:] == (NoneType,):
        return unwrapped(arguments[0], marks)
    return Type(annotation, marks)


def in_words(kind: Type, naming: Naming, *, plural: bool = False) -> str:
    origin = get_origin(kind.bare)
    arguments = get_args(kind.bare)
    if kind.stated:
        return kind.stated
    if kind.section:
        return naming(kind.section, plural)
    if origin is Literal:
        return either([json.dumps(each) for each in arguments])
    if origin in (Union, UnionType):
        ways = [unwrapped(each) for each in arguments if each is not NoneType]
        return ", or ".join(in_words(each, naming, plural=plural) for each in ways)
    if origin is tuple:
        return "`[first, last]`"
    if origin is list:
        member = unwrapped(arguments[0])
        if BeforeValidator(listed) in kind.marks:
            return f"{in_words(member, naming)}, or a list"
        return f"{'lists' if plural else 'list'} of {in_words(member, naming, plural=True)}"
    one, several = _NOUNS[kind.bare]
    return (several if plural else one) + _bounds(kind.marks)


def _number(value: float) -> str:
    text = f"{value:,}" if value >= 10_000 else str(value)  # a year has no comma
    return text.removesuffix(".0").replace("-", "−")


def _bounds(marks: Sequence[object]) -> str:
    found = {
        name: _number(value)
        for name in (*_SIGNS, "multiple_of")
        for mark in marks
        if (value := getattr(mark, name, None)) is not None and value < _NO_REAL_BOUND
    }
    step = f", in steps of {found.pop('multiple_of')}" if "multiple_of" in found else ""
    if found.keys() == {"ge", "le"}:
        return f" from {found['ge']} to {found['le']}{step}"
    return " and".join(f" {_SIGNS[name]} {value}" for name, value in found.items()) + step
