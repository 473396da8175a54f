"""Commented specifications, from Jinja templates."""

from pathlib import Path

import jinja2

from mse.io.specifications import Content
from mse.io.toml_text import toml_key, toml_keys, toml_value

_SHARED = Path(__file__).with_name("templates")  # which any importer's may include


def render(templates: Path, context: Content) -> dict[str, str]:
    """The text of each NAME.jinja in a folder, by NAME. One that comes out empty is left out."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([templates, _SHARED]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "toml": toml_value,
        "key": toml_key,
        "keys": toml_keys,
        "dotted": _dotted,
    }
    return {
        name.removesuffix(".jinja"): text
        for name in jinja2.FileSystemLoader(templates).list_templates()
        if name.endswith(".jinja") and (text := environment.get_template(name).render(context))
    }


def _dotted(case: Content) -> str:
    """A case's changes, one on each line, as `section.name.key = value`."""

    def lines(prefix: list[str], value: object) -> list[str]:
        if isinstance(value, dict) and len(prefix) < 3:
            return [line for k, v in value.items() for line in lines([*prefix, toml_key(k)], v)]
        return [f"{'.'.join(prefix)} = {toml_value(value)}"]

    return "\n".join(lines([], case))
