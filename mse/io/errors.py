"""Bad input, described so that a user can mend it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path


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


class InputError(ValueError):
    """Input that cannot be used. `problems` holds every fault found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = tuple(dict.fromkeys(problems))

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
