"""The frame of every report: a page described as data, and written as one offline HTML file.

    page = Page("Title", "What it is", [Section("Heading", ["Text.", table_of(frame), chart])])
    write_report(page, out, {"Sheet": frame})

All text is escaped. A block is a paragraph (a string) or one of the classes here, or a `Chart`.
"""

import base64
import hashlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from mse import __version__
from mse.io.atomic import replacing, write_text
from mse.report.kit import svg
from mse.report.kit.charts import Chart
from mse.report.kit.drawing import draw, image
from mse.report.kit.spreadsheets import write_workbook
from mse.report.kit.style import Look

_IMAGES = ("png", "svg")


@dataclass(frozen=True)
class Answer:
    """The conclusion in a sentence, and what supports it. Each line of `detail` is a point."""

    text: str
    detail: str = ""


@dataclass(frozen=True)
class Entry:
    """A table's cell with more than text.

    `detail` is small print beneath it, in lines. `mark` is any of `met`, `missed`, `best` and
    `worst`, with spaces between. `data` becomes data- attributes, for programs that read the page.
    """

    text: str
    detail: str = ""
    mark: str = ""
    look: Look | None = None
    data: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Table:
    """The first column names each row. A row of one cell is a subheading.

    With `prose`, cells are words, set to the left. With `cards`, a phone shows each row as a card.
    """

    title: str
    header: Sequence[str | Entry]
    rows: Sequence[Sequence[str | Entry]]
    note: str = ""
    prose: bool = False
    cards: bool = False


@dataclass(frozen=True)
class Picture:
    """Any Matplotlib figure, for what a `Chart` cannot draw. Build it inside `figure_style()`."""

    name: str
    title: str
    figure: Figure
    caption: str = ""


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


Block = str | Answer | Table | Chart | Picture | Folded | Switched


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


def number(value: Any, form: str = "") -> str:
    """A value for a table: in the format given, or to four significant digits. NaN is a dash."""
    if pd.isna(value):
        return "–"
    if form or not isinstance(value, float):
        return format(value, form)
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:z.4g}"


def table_of(
    frame: pd.DataFrame, title: str = "", formats: Mapping[str, str] | None = None, **options: Any
) -> Table:
    """A data frame as a table, without its index. `formats` holds format codes by column."""
    forms = [(formats or {}).get(column, "") for column in frame.columns]
    rows = [list(map(number, row, forms)) for row in frame.astype(object).to_numpy().tolist()]
    return Table(title, list(map(str, frame.columns)), rows, **options)


def stored(dataset: xr.Dataset, attribute: str, default: Any) -> Any:
    """An attribute that holds JSON."""
    return json.loads(dataset.attrs[attribute]) if attribute in dataset.attrs else default


def in_words(value: Any) -> str:
    """Nested settings as a line of text. What is unset is left out."""
    if isinstance(value, Mapping):
        return "; ".join(
            f"{key}: ({in_words(each)})"
            if isinstance(each, Mapping)
            else f"{key}: {in_words(each)}"
            for key, each in value.items()
            if each not in (None, "", [], {})
        )
    if isinstance(value, list):
        return ", ".join(map(in_words, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def provenance_of(dataset: xr.Dataset) -> pd.DataFrame:
    """What a stored file was made from and with, as rows of `item, value`."""
    rows = [("Seed", str(dataset.attrs["seed"]))] if "seed" in dataset.attrs else []
    rows += [
        (f"SHA-256 of {name}", value) for name, value in stored(dataset, "input_hashes", {}).items()
    ]
    versions = ", ".join(
        f"{name} {each}" for name, each in stored(dataset, "library_versions", {}).items()
    )
    return pd.DataFrame([*rows, ("Software", versions)], columns=["item", "value"])


def _text(value: str) -> Markup:
    """Escaped text, with the subscript of B_MSY lowered, and places to break a long name."""
    text = re.sub(r"\b([BF])_MSY\b", r"\1<sub>MSY</sub>", str(escape(value)))
    text = re.sub(r"\d{4}–\d{4}", r'<span class="whole">\g<0></span>', text)
    return Markup(re.sub(r"(?<=\w[,._\[])(?=[a-zA-Zα-ω]\w)", "<wbr>", text))


def _picture(picture: Picture) -> str:
    return "data:image/png;base64," + base64.b64encode(image(picture.figure, "png")).decode()


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("mse.report.kit"), autoescape=True, undefined=StrictUndefined,
        trim_blocks=True, lstrip_blocks=True,
    )  # fmt: skip
    templates.filters |= {
        "text": _text,
        "kind": lambda block: type(block).__name__,
        "picture": _picture,
        "stem": _stem,
    }
    templates.filters |= {"marker": svg.marker_svg, "swatch": svg.swatch_svg, "plot": svg.panel_svg}
    return templates


def html(page: Page) -> str:
    """The page as HTML. Its policy lets the browser load nothing, and run only its own script."""
    script = _templates().get_template("page.js").render()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = _templates().get_template("page.html")
    return template.render(page=page, script=Markup(script), digest=digest, version=__version__)


def _figures(blocks: Sequence[Block]) -> Iterator[Chart | Picture]:
    for block in blocks:
        if isinstance(block, Picture) or (isinstance(block, Chart) and block.panels):
            yield block
        elif isinstance(block, Folded):
            yield from _figures(block.blocks)
        elif isinstance(block, Switched):
            yield from _figures(next(iter(block.views.values()), ()))


def _stem(name: str) -> str:
    return re.sub(r"[^a-z0-9_-]", "_", name.lower())[:80]


def write_report(page: Page, out: Path, sheets: Mapping[str, pd.DataFrame]) -> None:
    """Write `report.html`, `report.xlsx` and, in `figures/`, those that the page opens with."""
    write_text(out / "report.html", html(page))
    used: set[str] = set()
    for each in _figures([block for section in page.sections for block in section.blocks]):
        figure = each.figure if isinstance(each, Picture) else draw(each)
        name = _stem(each.name)
        while name in used:
            name += "_"
        used.add(name)
        for kind in _IMAGES:
            with replacing(out / "figures" / f"{name}.{kind}") as scratch:
                scratch.write_bytes(image(figure, kind))
    warnings = {"Warnings": pd.DataFrame({"warning": list(page.warnings)})} if page.warnings else {}
    write_workbook({**sheets, **warnings}, out / "report.xlsx")
