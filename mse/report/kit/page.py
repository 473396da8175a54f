"""The frame of every report: a page described as data, and written as one offline HTML file.

    page = Page("Title", "What it is", [Section("Heading", ["Text.", table_of(frame), chart])])
    write_report(page, out, {"Sheet": frame})

All text is escaped. A block is a paragraph (a string), a class here, a `Table` or a `Chart`.
"""

import base64
import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from mse.io.atomic import replacing, write_text
from mse.report.kit import svg
from mse.report.kit.charts import Chart
from mse.report.kit.drawing import draw, image
from mse.report.kit.spreadsheets import write_workbook
from mse.report.kit.tables import Table
from mse.version import __version__

_IMAGES = ("png", "svg")


@dataclass(frozen=True)
class Answer:
    """The conclusion in a sentence, and what supports it. Each line of `detail` is a point."""

    text: str
    detail: str = ""


@dataclass(frozen=True)
class Folded:
    """Blocks that open on a click. On paper they are left out, unless open or `printed`."""

    title: str
    blocks: Sequence["Block"]
    printed: bool = False


@dataclass(frozen=True)
class Switched:
    """Blocks for each setting of the named switches, keyed by their values in the same order.

    The first view is the one for the switches' first options. Views hold no further `Switched`.
    """

    switches: tuple[str, ...]
    views: Mapping[tuple[str, ...], Sequence["Block"]]


Block = str | Answer | Table | Chart | Folded | Switched


@dataclass(frozen=True)
class Switch:
    """A choice that stays at the top of the screen. `options` maps each value to its label."""

    name: str
    label: str
    options: Mapping[str, str]


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """The first section is the first screen, and its heading is not shown."""

    title: str
    subtitle: str
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    switches: Sequence[Switch] = ()


def _text(value: str) -> Markup:
    """Escaped text, with the subscript of B_MSY lowered, and places to break a long name."""
    text = re.sub(r"\b([BF])_MSY\b", r"\1<sub>MSY</sub>", str(escape(value)))
    text = re.sub(r"\d{4}–\d{4}", r'<span class="whole">\g<0></span>', text)
    return Markup(re.sub(r"(?<=\w[,._\[])(?=[a-zA-Zα-ω]\w)", "<wbr>", text))


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("mse.report.kit"), autoescape=True, undefined=StrictUndefined,
        trim_blocks=True, lstrip_blocks=True,
    )  # fmt: skip
    templates.filters |= {"text": _text, "kind": lambda block: type(block).__name__, "stem": _stem}
    templates.filters |= {"marker": svg.marker_svg, "swatch": svg.swatch_svg, "plot": svg.panel_svg}
    return templates


def html(page: Page) -> str:
    """The page as HTML. Its policy lets the browser load nothing, and run only its own script."""
    script = _templates().get_template("page.js").render()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = _templates().get_template("page.html")
    return template.render(page=page, script=Markup(script), digest=digest, version=__version__)


def _charts(blocks: Sequence[Block]) -> Iterator[Chart]:
    for block in blocks:
        if isinstance(block, Chart) and block.panels:
            yield block
        elif isinstance(block, Folded):
            yield from _charts(block.blocks)
        elif isinstance(block, Switched):
            yield from _charts(next(iter(block.views.values()), ()))


def _stem(name: str) -> str:
    return re.sub(r"[^a-z0-9_-]", "_", name.lower())[:80]


def write_report(page: Page, out: Path, sheets: Mapping[str, pd.DataFrame]) -> None:
    """Write `report.html`, `report.xlsx` and, in `figures/`, those that the page opens with."""
    write_text(out / "report.html", html(page))
    used: set[str] = set()
    for chart in _charts([block for section in page.sections for block in section.blocks]):
        figure = draw(chart)
        name = _stem(chart.name)
        while name in used:
            name += "_"
        used.add(name)
        for kind in _IMAGES:
            with replacing(out / "figures" / f"{name}.{kind}") as scratch:
                scratch.write_bytes(image(figure, kind))
    warnings = {"Warnings": pd.DataFrame({"warning": list(page.warnings)})} if page.warnings else {}
    write_workbook({**sheets, **warnings}, out / "report.xlsx")
