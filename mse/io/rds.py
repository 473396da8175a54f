"""R's serialisation, as `readRDS` reads it. The libraries for it cannot write an S4 object."""

import gzip
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from mse.io.atomic import replacing

_HEADER = b"X\n" + struct.pack(">3i", 2, 0x040202, 0x020300)  # format 2, and two versions of R
_SYMBOL, _INTEGERS, _DOUBLES, _STRINGS, _LIST, _S4 = 1, 13, 14, 16, 19, 0x10019
_UTF_8_STRING, _ATTRIBUTE, _END = 0x8009, 0x402, 254
_HAS_CLASS, _HAS_ATTRIBUTES = 0x100, 0x200
_NULL_SLOT = "\x01NULL\x01"
_CHUNK = 1 << 20  # numbers that are converted at once


@dataclass(frozen=True)
class Vector:
    """A list, or a vector of strings or numbers, with attributes."""

    values: "Sequence[Item] | np.ndarray"
    attributes: "Mapping[str, Item]"


@dataclass(frozen=True)
class S4:
    """An object of a package's class. A slot may be None, for NULL."""

    name: str
    package: str
    slots: "Mapping[str, Item | None]"


# A Python list is a vector of strings, and a tuple is R's list. An array keeps its axes.
Item: TypeAlias = "str | list[str] | tuple[Item, ...] | np.ndarray | Vector | S4"


def data_frame(columns: Mapping[str, list[str]]) -> Vector:
    (rows,) = {len(column) for column in columns.values()}
    attributes: dict[str, Item] = {
        "names": list(columns),
        "row.names": np.arange(1, rows + 1),
        "class": "data.frame",
    }
    return Vector(tuple(columns.values()), attributes)


def write_rds(path: Path, item: Item) -> None:
    """The same item always gives the same bytes."""
    with (
        replacing(path) as scratch,
        scratch.open("wb") as raw,
        gzip.GzipFile("", "wb", compresslevel=1, fileobj=raw, mtime=0) as file,
    ):
        file.write(_HEADER)
        file.writelines(_item(item))


def is_rds(path: Path) -> bool:
    try:
        with gzip.open(path) as file:
            return file.read(2) == _HEADER[:2]
    except (OSError, EOFError):
        return False


def _integers(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _string(text: str) -> bytes:
    encoded = text.replace("\0", "\ufffd").encode("utf-8", "replace")  # R's cannot hold a 0
    return _integers(_UTF_8_STRING, len(encoded)) + encoded


def _item(item: "Item | None") -> Iterator[bytes]:
    if item is None:
        yield _integers(_SYMBOL) + _string(_NULL_SLOT)
    elif isinstance(item, S4):
        yield _integers(_S4 | _HAS_CLASS | _HAS_ATTRIBUTES)
        yield from _attributes(
            {**item.slots, "class": Vector([item.name], {"package": item.package})}
        )
    elif isinstance(item, Vector):
        yield from _vector(item)
    elif isinstance(item, np.ndarray) and item.ndim > 1:
        yield from _vector(Vector(item, {"dim": np.array(item.shape)}))
    else:
        yield from _vector(Vector([item] if isinstance(item, str) else item, {}))


def _vector(vector: Vector) -> Iterator[bytes]:
    values, flags = vector.values, 0
    if vector.attributes:
        flags |= _HAS_ATTRIBUTES
    if "class" in vector.attributes:
        flags |= _HAS_CLASS
    if isinstance(values, np.ndarray):
        kind, layout = (_INTEGERS, ">i4") if values.dtype.kind == "i" else (_DOUBLES, ">f8")
        yield _integers(kind | flags, values.size)
        flat = values.ravel(order="F")  # in R the first axis varies fastest
        for start in range(0, flat.size, _CHUNK):
            yield flat[start : start + _CHUNK].astype(layout).tobytes()
    elif isinstance(values, list):
        yield _integers(_STRINGS | flags, len(values))
        yield from map(_string, values)
    else:
        yield _integers(_LIST | flags, len(values))
        for each in values:
            yield from _item(each)
    if vector.attributes:
        yield from _attributes(vector.attributes)


def _attributes(attributes: "Mapping[str, Item | None]") -> Iterator[bytes]:
    for name, value in attributes.items():
        yield _integers(_ATTRIBUTE, _SYMBOL) + _string(name)
        yield from _item(value)
    yield _integers(_END)
