"""The controls of a live page, described as data. `scripts/controls.js` reads them.

A `name` is any text, and is unique on its page. Controls may be folded, but not `Switched`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mse.report.kit.style import Look


@dataclass(frozen=True)
class Slider:
    """A slider with a box, which takes any number from `low` to `high`, between the steps too."""

    name: str
    label: str
    value: float
    low: float
    high: float
    step: float
    unit: str = ""


@dataclass(frozen=True)
class Notches:
    """A slider that stops only at `values`, of which `value` is one."""

    name: str
    label: str
    value: float
    values: Sequence[float]


@dataclass(frozen=True)
class Number:
    """A box for a number. If it is `optional` it may be empty, which scripts read as null."""

    name: str
    label: str
    value: float | None
    low: float | None = None
    high: float | None = None
    step: float | None = None  # of the arrow keys
    unit: str = ""
    optional: bool = False


@dataclass(frozen=True)
class Checkbox:
    name: str
    label: str
    value: bool = True
    look: Look | None = None


@dataclass(frozen=True)
class Select:
    """`options` maps each value to its label."""

    name: str
    label: str
    value: str
    options: Mapping[str, str]


Control = Slider | Notches | Number | Checkbox | Select


@dataclass(frozen=True)
class Controls:
    """A block of controls under a title. They are left out on paper."""

    title: str
    controls: Sequence[Control]
    note: str = ""
