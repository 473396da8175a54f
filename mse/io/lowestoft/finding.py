"""Which of a folder's files holds what.

For each part the first of these decides: the user's choice; an index file that the user names; the
standard name, such as `cn.dat`; the folder's index file; another known name; a known name after a
prefix. Headers are often copied from file to file, so their codes count only for a file that an
index lists under an unknown name, and for surveys that nothing else finds.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mse.io.errors import InputError, Problems, refuse
from mse.io.lowestoft.tables import CATCH, content_code
from mse.io.text import read_text, resolve_path


class Part(NamedTuple):
    """`names` begins with the standard one. `without` holds if an optional part is absent."""

    holds: str
    names: tuple[str, ...]
    code: int | None
    without: str = ""

    @property
    def file(self) -> str:
        return f"{self.names[0]}.dat"


SURVEYS = "surveys"
PARTS = {
    CATCH: Part("numbers caught", ("cn", "canum"), 2),
    SURVEYS: Part("surveys", ("survey", "surveys", "fleet", "tun", "tuning"), None),
    "stock_mass": Part("masses in the stock", ("sw", "west"), 4),
    "catch_mass": Part(
        "masses in the catch", ("cw", "weca"), 3, "catches have the stock's masses at age"
    ),
    "maturity": Part("maturity", ("mo", "matprop"), 6),
    "natural_mortality": Part("M", ("nm", "natmor"), 5),
    "f_before_spawning": Part(
        "F before spawning", ("pf", "fprop"), 7, "no fishing comes before spawning"
    ),
    "m_before_spawning": Part(
        "M before spawning", ("pm", "mprop"), 8, "no natural deaths come before spawning"
    ),
}
_NOT_READ = ("lf", "lw", "dw", "la", "caton", "laton", "diton")  # of landings and discards
_LANDINGS_CODE = 1
_FIRST_SURVEY_CODE = 101  # 100 + the number of surveys
_SUFFIXES = (".dat", ".txt", "")
_SEPARATORS = ("_", "-", ".", " ")
_LARGEST_INDEX = 10_000  # bytes


@dataclass(frozen=True)
class Found:
    """The file of each part that has one, and what a user should know of the choice."""

    paths: dict[str, Path]
    notes: tuple[str, ...]


def find_files(source: Path, chosen: Mapping[str, Path], key: str) -> Found:
    """The files in a folder, or of an index file. `chosen` are those that the user gave as `key`.

    A required part with no file gets its standard name, so that its reader reports it.
    """
    if not source.is_dir() and not is_index(source):
        cause = "this is not an index file" if source.exists() else "there is no such folder"
        raise refuse(source, "", cause, "Name the folder of Lowestoft files, or its index file")
    search = _Search(source)
    paths: dict[str, Path] = {}
    problems = Problems()
    for name, part in PARTS.items():
        options = [chosen[name]] if name in chosen else search.best(name, paths.get(CATCH))
        if len(options) == 1:
            paths[name] = options[0]
        elif options := options or search.doubtful(name, {**paths, **chosen}):
            cause = f"{' or '.join(each.name for each in options)} may hold the {part.holds}"
            choice = f'{key}.{name} = "{options[0].as_posix()}"'
            cure = f"Choose in a specification, as {choice}, or name the right one {part.file}"
            problems.add(source, "", cause, cure)
            if name == CATCH:  # its prefix may settle the rest
                break
    problems.raise_any()
    if not paths:
        cure = f"Name the folder that holds {', '.join(part.file for part in PARTS.values())}"
        raise refuse(source, "", "there are no Lowestoft files here", cure)
    notes = tuple(search.notes(paths, chosen, key))
    wanted = [name for name, part in PARTS.items() if name in paths or not part.without]
    return Found(
        {name: paths.get(name, search.folder / PARTS[name].file) for name in wanted}, notes
    )


def configurations_in(source: Path) -> list[Path]:
    """The configurations of SAM in a folder, or beside an index file."""
    folder = source if source.is_dir() else source.parent
    return [path for path in _files_in(folder) if path.suffix.lower() == ".cfg"]


def is_index(path: Path) -> bool:
    """Whether a file has a title, a number, and then the names of files of which some exist."""
    return len(_listed_in(path)) > 1


def has_parts(folder: Path) -> bool:
    """Whether a folder holds numbers caught under a known name, or an index file."""
    if not folder.is_dir():
        return False
    search = _Search(folder)
    return bool(search.indexes or search.best(CATCH, None))


def is_part(path: Path) -> bool:
    """Whether a file has a name of the catches or the surveys, which users take for the whole."""
    return path.suffix.lower() == ".dat" and _known_as(path) in (CATCH, SURVEYS)


class _Search:
    """A folder's files, and what its index files list."""

    def __init__(self, source: Path) -> None:
        self.index_is_named = not source.is_dir()
        self.folder = source.parent if self.index_is_named else source
        files = _files_in(self.folder)
        indexes = [source] if self.index_is_named else [path for path in files if is_index(path)]
        self.indexes = [path for path in indexes if path.stem.lower() == "index"] or indexes
        self.listed = list(dict.fromkeys(path for i in self.indexes for path in _listed_in(i)))
        self.files = [path for path in files if path.suffix.lower() in _SUFFIXES]

    def best(self, name: str, catch: Path | None) -> list[Path]:
        """The files with the strongest claim to be a part, given the file of the catches."""
        return next((files for files in self._claims(name, catch) if files), [])

    def _claims(self, name: str, catch: Path | None) -> Iterator[list[Path]]:
        part = PARTS[name]
        listed = [path for path in self.listed if _known_as(path) == name]
        listed = listed or [path for path in self._unknown(self.listed) if _coded_as(path) == name]
        if self.index_is_named:
            yield listed
        prefixes = {path: _prefix(path, part.names) for path in self.files}
        own = _prefix(catch, PARTS[CATCH].names) if catch else None
        with_own = [path for path, prefix in prefixes.items() if own and prefix == own]
        if not with_own:
            standard = resolve_path(part.file, self.folder / part.file)
            yield [standard] if standard.is_file() else []
        yield [path for path in listed if path in with_own or not with_own]
        yield with_own
        yield [path for path, prefix in prefixes.items() if prefix == ""]
        if not part.without:  # an optional file with a prefix of its own may be a discarded one
            yield [path for path in self.files if _known_as(path) == name]
        if name == CATCH:
            yield [path for path, prefix in prefixes.items() if prefix and _coded_as(path) == name]
        if name == SURVEYS:
            yield [path for path in self.files if _coded_as(path) == name]

    def doubtful(self, name: str, taken: Mapping[str, Path]) -> list[Path]:
        """For a part that no file claims, those that might hold it all the same."""
        part = PARTS[name]
        if name == SURVEYS:
            return []
        others = [other for other in PARTS if other not in taken]
        claimed = {path for other in others for path in self.best(other, taken.get(CATCH))}
        # An index lists the landings first; any other table that it lists should have a use.
        spare = []
        for path in self._unknown(self.listed):
            lowest = _LANDINGS_CODE + 1 if path == self.listed[0] else _LANDINGS_CODE
            if content_code(path) in range(lowest, 9):
                spare.append(path)
        if not part.without:
            spare += [path for path in self._unknown(self.files) if _coded_as(path) == name]
        used = {path.resolve() for path in (*claimed, *taken.values())}
        return [path for path in dict.fromkeys(spare) if path.resolve() not in used]

    def _unknown(self, files: list[Path]) -> list[Path]:
        return [path for path in files if not _known_as(path) and not _has_name(path, _NOT_READ)]

    def notes(self, paths: dict[str, Path], chosen: Mapping[str, Path], key: str) -> Iterator[str]:
        found = {name: path for name, path in paths.items() if name not in chosen}
        if any(path.name.lower() != PARTS[name].file for name, path in found.items()):
            taken = ", ".join(f"{path.name} for {PARTS[n].holds}" for n, path in found.items())
            yield f"The files read are {taken}."
        used = {path.resolve() for path in paths.values()}
        for name, part in PARTS.items():
            if part.without and name not in paths:
                yield f"There is no {part.file}, so {part.without}."
            spares = [
                path.name
                for path in self.files
                if set(re.split(r"[\W_]", path.stem.lower())) & set(part.names)
                and path.resolve() not in used
            ]
            if spares and name not in chosen:
                yield f"Not read: {', '.join(spares)}. To choose, set {key}.{name}."


def _files_in(folder: Path) -> list[Path]:
    """Hidden files are left out, such as the `._cn.dat` that macOS leaves in an archive."""
    return sorted(path for path in folder.glob("[!.~]*") if path.is_file())


def _listed_in(index: Path) -> list[Path]:
    """The files that an index lists and that exist. A file of another kind lists none."""
    if not index.is_file() or index.stat().st_size > _LARGEST_INDEX:
        return []
    try:
        lines = [line.split("#")[0].strip(" \t\"',") for line in read_text(index).split("\n")]
    except InputError:
        return []
    lines = [line for line in lines[1:] if line]
    if not lines or not lines[0].isdigit():
        return []
    # A path that was written on another machine leads nowhere, but its file may lie here.
    names = [re.split(r"[\\/]", line)[-1] for line in lines[1:]]
    found = []
    for line, name in zip(lines[1:], names, strict=True):
        places = (resolve_path(written, index) for written in (line, name) if len(written) < 200)
        found += [path for path in places if path.is_file()][:1]
    return found


def _prefix(path: Path, names: tuple[str, ...]) -> str | None:
    """What stands before one of the names, or None if the file's name ends in none of them."""
    stem = path.stem.lower()
    return next((stem.removesuffix(name) for name in names if stem.endswith(name)), None)


def _has_name(path: Path, names: tuple[str, ...]) -> bool:
    prefix = _prefix(path, names)
    return prefix is not None and (not prefix or prefix.endswith(_SEPARATORS))


def _known_as(path: Path) -> str | None:
    """The part that a file's name stands for."""
    return next((name for name, part in PARTS.items() if _has_name(path, part.names)), None)


def _coded_as(path: Path) -> str | None:
    """The part that a file's header claims."""
    code = content_code(path)
    if code is None:
        return None
    if code >= _FIRST_SURVEY_CODE:
        return SURVEYS
    return next((name for name, part in PARTS.items() if part.code == code), None)
