"""Where a fit's search starts: the keys of `[search]`, and the sibling cases that lend a start."""

from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from mse.io.specifications import Content, Section


class Search(Section):
    """Where the search for the best fit starts, since a likelihood may have several optima."""

    starts: Annotated[int, Field(ge=1, le=1024)] = 32
    """The number of starts in all. With 1, it keeps to the file's own starting values."""
    siblings: Annotated[int, Field(ge=0)] = 2
    """How many of them are the optima of the file's most similar cases."""


@dataclass(frozen=True)
class Starts:
    """How many there are, and by name each sibling's `difference` from the model's settings."""

    count: int = 1
    siblings: dict[str, Content] = field(default_factory=dict)


def difference(settings: Content, other: Content) -> Content:
    """What turns `settings` into `other`. None removes a key, as in a JSON merge patch."""
    changes: Content = {key: None for key in settings if key not in other}
    for key, value in other.items():
        old = settings.get(key)
        if value != old:
            nested = isinstance(old, dict) and isinstance(value, dict)
            changes[key] = difference(settings[key], value) if nested else value
    return changes


def patched(settings: Content, changes: Content) -> Content:
    """`settings` with a `difference` applied."""
    result = dict(settings)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, dict) and isinstance(result.get(key), dict):
            result[key] = patched(result[key], value)
        else:
            result[key] = value
    return result


def size(changes: Content) -> int:
    """The number of keys that a `difference` sets or removes."""
    return sum(size(each) if isinstance(each, dict) else 1 for each in changes.values())
