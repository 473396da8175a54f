"""Values and tables as the text of TOML."""

import json
import re

from mse.io.specifications import Content


def toml_key(key: str | int) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else toml_value(str(key))


def toml_value(value: object) -> str:
    """On one line, which is how a parameter reads best."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{toml_key(k)} = {toml_value(v)}" for k, v in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "")


def toml_keys(table: Content) -> str:
    """A table's keys, one on each line."""
    return "\n".join(f"{toml_key(key)} = {toml_value(value)}" for key, value in table.items())


def toml_table(name: str, table: Content) -> str:
    return f"[{toml_key(name)}]\n{toml_keys(table)}"
