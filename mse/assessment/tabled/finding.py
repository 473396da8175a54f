"""Where an assessment's tables are."""

from pathlib import Path

from mse.assessment.tabled.schemas import TABLES
from mse.assessment.tabled.specification import FILE, KIND, Specification
from mse.io.errors import InputError, refuse, suggest
from mse.io.specifications import Document
from mse.io.text import resolve_path

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


def _tables_in(folder: Path) -> list[Path]:
    return sorted(each for each in folder.iterdir() if each.suffix.lower() in _SUFFIXES)


def holds_tables(folder: Path) -> bool:
    """Also if its settings are missing, so that the user is told that."""
    if not folder.is_dir():
        return False
    stems = {each.stem.lower() for each in _tables_in(folder)}
    return "stock" in stems or resolve_path(FILE, folder / FILE).is_file()


def settings_in(folder: Path) -> Path:
    path = resolve_path(FILE, folder / FILE)
    if not path.is_file():
        keys = f'model = "{KIND}", format = 1, and units = {{ numbers = "thousands", mass = "kg" }}'
        raise refuse(folder, "", f"its tables have no {FILE}", f"Write one with {keys}")
    return path


def find_tables(given: Specification, document: Document) -> tuple[dict[str, Path], list[str]]:
    """Each table's file, and warnings of files that seem to be meant and are not read.

    They lie beside the file that says `model`, unless `data` names them.
    """
    for name in given.data.keys() - TABLES.keys():
        cause = f"there is no table '{name}'"
        raise InputError(document.problem(("data", name), cause, suggest(name, TABLES)))
    folder = Path(document.problem(("model",), "").file).parent
    paths = dict(given.data)
    unread = []
    for file in _tables_in(folder):
        name = file.stem.lower()
        if name in given.data or file in given.data.values():
            continue
        if name in paths:
            cause = f"{paths[name].name} and {file.name} could each be the table"
            raise refuse(folder, "", cause, f"Remove one, or name one as data.{name}")
        if name in TABLES:
            paths[name] = file
        elif (nearest := suggest(name, TABLES)).endswith("?"):
            unread.append(f"{file.name} is not read, since no table has that name. {nearest}")
    if "stock" not in paths:
        cure = 'Put it there, or name it as data.stock = "FILE"'
        raise refuse(folder, "", "there is no stock.csv", cure)
    return paths, unread
