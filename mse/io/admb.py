"""ADMB input files: streams of values between white space, where `#` starts a comment."""

import math
from pathlib import Path

import numpy as np

from mse.io.errors import InputError, Problem
from mse.io.text import read_text


def _value(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


class Stream:
    """Reads a file's values in order. Each is asked for by name, so that a fault can be placed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        lines = enumerate(read_text(path).replace("\x1a", "").split("\n"), start=1)
        self._words = [(n, word) for n, line in lines for word in line.partition("#")[0].split()]
        self._next = 0
        self.assumed: list[Problem] = []

    def _here(self, cause: str, cure: str) -> Problem:
        line = self._words[self._next - 1][0] if self._next else 1
        return Problem(self.path, f"line {line}", cause, cure)

    def assume(self, lack: str, assumption: str) -> None:
        """Record what the file lacks after the value last read, and what stands in for it."""
        self.assumed.append(self._here(lack, assumption))

    def fault(self, cause: str, cure: str) -> InputError:
        """An error at the value last read."""
        return InputError(self._here(cause, cure))

    def ahead(self, count: int | None = None) -> list[float]:
        """The next values, or all, without reading them. A word that is no number is NaN."""
        return [_value(word) for _, word in self._words[self._next :][:count]]

    def word(self, what: str) -> str:
        if self._next == len(self._words):
            raise self.fault(f"the file ends before {what}", "Check that it is whole")
        self._next += 1
        return self._words[self._next - 1][1]

    def number(self, what: str, low: float = -math.inf, high: float = math.inf) -> float:
        word = self.word(what)
        value = _value(word)
        if not math.isfinite(value):
            cure = "Use a decimal point, and start a comment with #"
            raise self.fault(f"{what} is '{word[:30]}', which is not a number", cure)
        if not low <= value <= high:
            span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
            cure = f"It must be {span}; check for a missing or extra value above"
            raise self.fault(f"{what} is {word}", cure)
        return value

    def integer(self, what: str, low: float = -1e9, high: float = 1e9) -> int:
        value = self.number(what, low, high)
        if not value.is_integer():
            cure = "It must be a whole number; check for a missing or extra value above"
            raise self.fault(f"{what} is {value:g}", cure)
        return int(value)

    def numbers(
        self, what: str, count: int, low: float = -math.inf, high: float = math.inf
    ) -> np.ndarray:
        return np.array([self.number(what, low, high) for _ in range(count)])

    def integers(self, what: str, count: int, low: float = -1e9, high: float = 1e9) -> list[int]:
        return [self.integer(what, low, high) for _ in range(count)]

    def expect(self, what: str, wanted: int) -> None:
        """Read a value that only marks the place, such as a row's year."""
        if (found := self.number(what)) != wanted:
            cure = "A value is missing or extra above, or the years do not match the control file's"
            raise self.fault(f"{what} should be {wanted}, but is {found:g}", cure)
