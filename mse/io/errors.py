"""Bad input, described so that a user can mend it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

from mse.io.wording import in_runs

_MOST_REPEATS = 3  # a fault in more places than this is said once
_MOST_RUNS = 12
# A place that is one of many: "line 7", "rows 3 and 9", "maturity[4]" or "catch.1990".
_NUMBERED = re.compile(
    r"(?P<within>.*?)(?:\b(?P<noun>line|row)s? (?:\d+ and )?|\[|\.)(?P<number>\d+)\]?"
)
_NOUNS = {"line": ("line", "lines"), "row": ("row", "rows"), None: ("entry", "entries")}
_PARTICULARS = re.compile(r"'.*'|[-+]?\d[\d.,]*(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Problem:
    """One fault: the file, the place in it (a line or a key), the cause and the cure."""

    file: Path | str
    place: str
    cause: str
    cure: str = ""

    def __str__(self) -> str:
        where = ", ".join(str(part) for part in (self.file, self.place) if part)
        sentences = [text.rstrip(".") for text in (self.cause, self.cure) if text]
        text = ". ".join(sentences)
        return f"{where}: {text}" + ("" if text.endswith("?") else ".")


def _sort_of(problem: Problem) -> object:
    """What the repeats of a fault share: all but its row, and the values that it quotes."""
    if place := _NUMBERED.fullmatch(problem.place):
        words = [_PARTICULARS.sub("", text) for text in (problem.cause, problem.cure)]
        return problem.file, place["within"], *words
    return problem


def _said_once(problems: Iterable[Problem]) -> Iterator[Problem]:
    """A fault that repeats down a table or a list as its first case, with the other places."""
    sorts: dict[object, list[Problem]] = {}
    for problem in dict.fromkeys(problems):
        sorts.setdefault(_sort_of(problem), []).append(problem)
    for first, *others in sorts.values():
        if len(others) < _MOST_REPEATS:
            yield from (first, *others)
            continue
        places = [place for each in others if (place := _NUMBERED.fullmatch(each.place))]
        numbers = {int(place["number"]) for place in places}
        one, several = _NOUNS[places[0]["noun"]]
        where = f"{several if len(numbers) > 1 else one} {in_runs(numbers, _MOST_RUNS)}"
        cause = f"{first.cause.rstrip('.')} (and {len(others)} more like it, in {where})"
        yield replace(first, cause=cause)


class InputError(ValueError):
    """Input that cannot be used. `problems` holds every fault found, and a repeated one once."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = tuple(_said_once(problems))

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def refuse(file: Path | str, place: str, cause: str, cure: str = "") -> InputError:
    """The error for a single fault, ready to raise."""
    return InputError(Problem(file, place, cause, cure))


class Problems:
    """Gathers faults, so that one pass can report them all."""

    def __init__(self) -> None:
        self.found: list[Problem] = []

    def add(self, file: Path | str, place: str, cause: str, cure: str = "") -> None:
        self.found.append(Problem(file, place, cause, cure))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the faults of a step that fails, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.found.extend(error.problems)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


def suggest(name: str, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, or else all of them."""
    names = [str(each) for each in known]
    nearest = get_close_matches(name, names, n=1) or get_close_matches(name.lower(), names, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(names)}" if names else "None is defined"
