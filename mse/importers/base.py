"""What an importer says, and what every importer is given."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mse.io.errors import refuse
from mse.io.study import write_study

PAGE = "import.html"  # of a study whose import was checked


class Source(NamedTuple):
    """The file or folder to import, and the options that name further files."""

    path: Path
    survey: Path | None = None
    by_species: Path | None = None
    config: Path | None = None


@dataclass(frozen=True)
class Imported:
    """The files of a study, and what a user should know of how they were made.

    The `verdict` is that of the check of a finished assessment, which `PAGE` shows in full.
    """

    files: tuple[Path, ...]
    notes: tuple[str, ...]
    verdict: tuple[str, ...] = ()


class Importer(ABC):
    reads: str  # what it recognises, as in "Give …"
    options: tuple[str, ...] = ()  # those of `Source` that it uses; any other is refused

    def __init__(self, source: Source) -> None:
        self.source = source
        self.notes: list[str] = []
        self.verdict: list[str] = []

    @abstractmethod
    def recognises(self) -> bool:
        """Whether the source is of its kind. A damaged one is, so that its fault can be named."""

    @abstractmethod
    def files(self, out: Path) -> dict[str, str]:
        """The text of each file, by its place in `out`. It may add to `notes`."""

    def check(self) -> None:  # noqa: B027
        """Refuse, for `mse import`, faults that are best mended before they are copied."""

    def write(self, out: Path, *, overwrite: bool) -> Imported:
        for name in Source._fields[1:]:
            if getattr(self.source, name) and name not in self.options:
                cause = f"it has no use with {self.reads}"
                raise refuse(self.source.path, f"--{name.replace('_', '-')}", cause, "Leave it out")
        files = {out / name: text.encode("utf-8") for name, text in self.files(out).items()}
        write_study(files, "--out", overwrite=overwrite)
        return Imported(tuple(files), tuple(self.notes), tuple(self.verdict))


def refuse_leftovers(out: Path, unwritten: Iterable[str]) -> None:
    """An optional file of an earlier import would be read as this stock's."""
    for name in sorted(unwritten):
        if (out / name).exists():
            cause = "this is not among the files to import, and the study would read it"
            raise refuse(out / name, "--out", cause, "Remove it, or choose another folder")
