"""The frame of every report: a page described as data, and written as one offline HTML file.

    page = Page("Title", "What it is", [Section("Heading", ["Text.", table_of(frame), chart])])
    write_report(page, out, {"Sheet": frame})

All text is escaped. A block is a paragraph (a string), a class here, a `Table`, a `Chart` or
`Controls`; or `Markup`, which is HTML that its maker has escaped. A live page brings scripts and
data of its own, and `scripts/kit.js` lists what they may call.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from mse.io.atomic import replacing, write_text
from mse.io.units import THOUSAND_TONNES, units_in_words
from mse.report.kit.charts import Chart
from mse.report.kit.controls import Controls
from mse.report.kit.drawing import draw, image
from mse.report.kit.markers import marker_svg
from mse.report.kit.packing import ChartStore, script_json
from mse.report.kit.scripting import chart_library, digest, kit_script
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


@dataclass(frozen=True)
class Part:
    """Blocks in a `<div data-part=name>`, by which a page's own scripts and styles find them."""

    name: str
    blocks: Sequence["Block"]
    printed: bool = True


Block = str | Answer | Table | Chart | Controls | Folded | Switched | Part


@dataclass(frozen=True)
class Switch:
    """A choice that stays at the top of the screen. `options` maps each value to its label.

    With `control` it is also one of the page's controls: it changes the page, and is reset.
    """

    name: str
    label: str
    options: Mapping[str, str]
    control: bool = False


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]
    printed: bool = True


@dataclass(frozen=True)
class Page:
    """The first section is the first screen, and its heading is not shown.

    `scripts` and `styles` are source text, and follow the kit's. The scripts share one scope, and
    find `data` as `Kit.data`: JSON's types or arrays, with null for what is not finite.
    """

    title: str
    subtitle: str
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    switches: Sequence[Switch] = ()
    warnings_first: bool = True  # otherwise the page places them itself
    scripts: Sequence[str] = ()
    styles: Sequence[str] = ()
    data: Mapping[str, object] = field(default_factory=dict)
    ssb_unit: str = THOUSAND_TONNES
    alone: bool = False  # whether it has no workbook and figures beside it


def _text(value: str) -> Markup:
    """Escaped text, with `code`, the subscript of B_MSY, and places to break a long name."""
    text = re.sub(r"\b([BF])_MSY\b", r"\1<sub>MSY</sub>", str(escape(value)))
    text = re.sub(r"`([^`]+)`", r"<code>\1</code>", text)
    text = re.sub(r"\d{4}–\d{4}", r'<span class="whole">\g<0></span>', text)
    return Markup(re.sub(r"(?<=\w[,._\[])(?=[a-zA-Zα-ω]\w)", "<wbr>", text))


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("mse.report.kit"), autoescape=True, undefined=StrictUndefined,
        trim_blocks=True, lstrip_blocks=True,
    )  # fmt: skip
    templates.filters |= {"text": _text, "kind": lambda block: type(block).__name__, "stem": _stem}
    templates.filters |= {"marker": marker_svg, "json": script_json, "digest": digest}
    return templates


def html(page: Page) -> str:
    """The page as HTML. Its policy lets the browser load nothing, and run only its own scripts."""
    figures = _figures(page)
    files = {id(chart): name for name, chart in figures.items()}
    scripts = [kit_script()]
    if page.scripts:
        scripts.append("\n".join(page.scripts))
    if page.scripts or any(_charts(_blocks(page), every_view=True)):
        scripts.insert(0, chart_library())
    return (
        _templates()
        .get_template("page.html")
        .render(
            page=page,
            scripts=list(map(Markup, scripts)),
            store=ChartStore(),
            file_of=lambda chart: files.get(id(chart)),
            version=__version__,
            units=units_in_words(page.ssb_unit),
        )
    )


def _blocks(page: Page) -> list[Block]:
    return [block for section in page.sections for block in section.blocks]


def _charts(blocks: Sequence[Block], *, every_view: bool = False) -> Iterator[Chart]:
    for block in blocks:
        if isinstance(block, Chart) and block.panels:
            yield block
        elif isinstance(block, Folded | Part):
            yield from _charts(block.blocks, every_view=every_view)
        elif isinstance(block, Switched):
            views = list(block.views.values())
            for view in views if every_view else views[:1]:
                yield from _charts(view, every_view=every_view)


def _stem(name: str) -> str:
    return re.sub(r"[^a-z0-9_-]", "_", name.lower())[:80]


def _figures(page: Page) -> dict[str, Chart]:
    """The charts that the page opens with, by the stem of their files."""
    found: dict[str, Chart] = {}
    for chart in _charts(_blocks(page)):
        name = _stem(chart.name)
        while name in found:
            name += "_"
        found[name] = chart
    return found


def write_report(page: Page, out: Path, sheets: Mapping[str, pd.DataFrame]) -> None:
    """Write `report.html`, `report.xlsx` and, in `figures/`, those that the page opens with."""
    write_text(out / "report.html", html(page))
    for name, chart in _figures(page).items():
        figure = draw(chart)
        for kind in _IMAGES:
            with replacing(out / "figures" / f"{name}.{kind}") as scratch:
                scratch.write_bytes(image(figure, kind))
    warnings = {"Warnings": pd.DataFrame({"warning": list(page.warnings)})} if page.warnings else {}
    write_workbook({**sheets, **warnings}, out / "report.xlsx")
