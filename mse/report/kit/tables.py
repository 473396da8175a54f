"""Tables described as data, and those that several pages show."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd
import xarray as xr

from mse.evaluation.statistics import STATISTICS
from mse.report.kit.choices import choice_rows
from mse.report.kit.style import Look
from mse.report.kit.words import stored


@dataclass(frozen=True)
class Entry:
    """A table's cell with more than text.

    `detail` is small print beneath it, in lines. `mark` is any of `met`, `missed`, `best`,
    `worst` and `code`, with spaces between. `data` becomes data- attributes, for programs.
    With `pick`, a heading is a button that picks out that procedure everywhere.
    """

    text: str
    detail: str = ""
    mark: str = ""
    look: Look | None = None
    data: Mapping[str, str] = field(default_factory=dict)
    pick: str = ""


Rows = list[list[str | Entry]]


@dataclass(frozen=True)
class Table:
    """The first column names each row. A row of one cell is a subheading.

    With `prose`, cells are words, set to the left. With `cards`, a phone shows each row as a card.
    A `brief` table of prose has two short columns, which stay side by side on a phone.
    """

    title: str
    header: Sequence[str | Entry]
    rows: Sequence[Sequence[str | Entry]]
    note: str = ""
    prose: bool = False
    cards: bool = False
    brief: bool = False


def number(value: object, form: str = "") -> str:
    """A value for a table: in the format given, or to four significant digits. NaN is a dash."""
    if pd.isna(value):
        return "–"
    if form or not isinstance(value, float):
        return format(value, form)
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:z.4g}"


def table_of(
    frame: pd.DataFrame, title: str = "", formats: Mapping[str, str] | None = None
) -> Table:
    """A data frame as a table, without its index. `formats` holds format codes by column."""
    forms = [(formats or {}).get(column, "") for column in frame.columns]
    rows = [list(map(number, row, forms)) for row in frame.astype(object).to_numpy().tolist()]
    return Table(title, list(map(str, frame.columns)), rows)


def prose_table(frame: pd.DataFrame, title: str = "") -> Table:
    return replace(table_of(frame.rename(columns=str.capitalize), title), prose=True)


def terms_table(statistics: Collection[str], others: Iterable[tuple[str, str]] = ()) -> Table:
    defined = [(s.label, s.formula) for s in STATISTICS.values() if s.name in statistics]
    return Table("Terms", ["Term", "Meaning"], [*others, *defined], prose=True)


def provenance_of(dataset: xr.Dataset) -> pd.DataFrame:
    """What a stored file was made from and with, as rows of `item, value`."""
    rows = [("Seed", str(dataset.attrs["seed"]))] if "seed" in dataset.attrs else []
    rows += choice_rows(dataset)
    hashes = stored(dataset, "input_hashes", {})
    libraries = stored(dataset, "library_versions", {})
    rows += [(f"SHA-256 of {name}", value) for name, value in hashes.items()]
    rows.append(("Software", ", ".join(f"{name} {each}" for name, each in libraries.items())))
    return pd.DataFrame(rows, columns=["item", "value"])
