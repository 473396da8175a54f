"""Commented specifications, from Jinja templates."""

import json
import re
from pathlib import Path

import jinja2

from mse.io.specifications import Content


def render(templates: Path, context: Content) -> dict[str, str]:
    """The text of each NAME.jinja in a folder, by NAME. One that comes out empty is left out."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(templates),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"toml": _value, "keys": _keys, "dotted": _dotted}
    return {
        name.removesuffix(".jinja"): text
        for name in environment.list_templates(["jinja"])
        if (text := environment.get_template(name).render(context))
    }


def _key(key: str | int) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else _value(str(key))


def _value(value: object) -> str:
    """A value as TOML on one line, which is how a parameter reads best."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "")


def _keys(table: Content) -> str:
    """A table's keys, one on each line."""
    return "\n".join(f"{_key(key)} = {_value(value)}" for key, value in table.items())


def _dotted(case: Content) -> str:
    """A case's changes, one on each line, as `section.name.key = value`."""

    def lines(prefix: list[str], value: object) -> list[str]:
        if isinstance(value, dict) and len(prefix) < 3:
            return [line for k, v in value.items() for line in lines([*prefix, _key(k)], v)]
        return [f"{'.'.join(prefix)} = {_value(value)}"]

    return "\n".join(lines([], case))
