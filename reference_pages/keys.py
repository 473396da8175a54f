"""A page of TOML keys, from the classes that check them. A key's docstring is its meaning."""

import ast
import inspect
import json
from collections.abc import Iterator
from functools import cache, partial
from itertools import pairwise
from types import NoneType
from typing import get_args, get_origin

from pydantic.fields import FieldInfo

from mse.io.specifications import Content, Section
from reference_pages.contents import CHECKED_LATER, PAGES, Page, Table
from reference_pages.markdown import anchor, split_default, table
from reference_pages.takes import Type, in_words, unwrapped

_HOW_TO_READ = """\
A key stands in the table that its heading names: `b` under `[a]` may also be written `a.b`. NAME is
the name of a species, a fleet or the like. Text and paths go in quotes. A key of an optional table
is required only if that table is given. [Specifications](../specifications.md) says how files are
laid over one another."""
_PLACES = {each.kind: (page, each) for page in PAGES for each in page.tables}


@cache
def own_meanings(kind: type) -> dict[str, str]:
    """The docstring under each key that a class itself declares; empty where there is none."""
    (definition,) = ast.parse(inspect.getsource(kind)).body
    meanings = {}
    for statement, following in pairwise([*definition.body, None]):
        if isinstance(statement, ast.AnnAssign) and statement.target.id in kind.model_fields:
            has_text = isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant)
            meanings[statement.target.id] = following.value.value if has_text else ""
    return meanings


def _owner(kind: type[Section], name: str) -> type[Section]:
    return next(each for each in kind.__mro__ if name in own_meanings(each))


def _bases(kind: type[Section]) -> list[type[Section]]:
    """The classes from which it has keys that are listed under a heading of their own."""
    return [each for each in kind.__mro__[1:] if each in _PLACES]


def _link(here: Page, kind: type[Section], words: str) -> str:
    page, listed = _PLACES[kind]
    return f"[{words}]({'' if page is here else page.file}#{anchor(listed.heading)})"


def _name(here: Page, kind: type[Section], plural: bool) -> str:
    if kind not in _PLACES:
        return "table"
    _, listed = _PLACES[kind]
    return _link(here, kind, f"{listed.called}s" if plural else listed.called)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "**required**"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, Section):
        return ""
    if value in (None, "", [], {}):
        return "none"
    return json.dumps(value).removesuffix(".0")


def _key_and_type(name: str, field: FieldInfo) -> tuple[str, Type]:
    """A table of named entries is shown as one of its entries, as in `species.NAME`."""
    key = field.alias or name
    takes = unwrapped(field.annotation, field.metadata)
    if takes.bare == Content:
        return key, unwrapped(CHECKED_LATER.get(key, Content))
    while get_origin(takes.bare) is dict and not takes.stated:
        names, values = get_args(takes.bare)
        key += ".YEAR" if names is int else ".NAME"
        takes = unwrapped(values)
    return key, takes


def _rows(here: Page, kind: type[Section], prefix: str = "") -> Iterator[list[str]]:
    for name, field in kind.model_fields.items():
        owner = _owner(kind, name)
        if field.annotation is NoneType or any(issubclass(base, owner) for base in _bases(kind)):
            continue
        key, takes = _key_and_type(name, field)
        meaning, default = split_default(own_meanings(owner)[name])
        words = in_words(takes, partial(_name, here))
        yield [f"`{prefix}{key}`", words, default or _default(field), meaning]
        if takes.section and takes.section not in _PLACES:
            yield from _rows(here, takes.section, f"{prefix}{key}.")


def _section(here: Page, listed: Table) -> list[str]:
    links = [_link(here, base, _PLACES[base][1].heading) for base in _bases(listed.kind)]
    return [
        f"## {listed.heading}",
        inspect.cleandoc(listed.kind.__doc__ or ""),
        f"It also has the keys under {' and '.join(links)}." if links else "",
        table(["key", "takes", "default", "meaning"], _rows(here, listed.kind)),
        listed.after,
    ]


def page(here: Page) -> list[str]:
    sections = [block for listed in here.tables for block in _section(here, listed)]
    return [f"# {here.title}", here.introduction, _HOW_TO_READ, *sections]
