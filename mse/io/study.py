"""The bundled study: data, operating models, procedures and experiments."""

from contextlib import ExitStack
from pathlib import Path

from mse.io.atomic import check_folder, replacing
from mse.io.errors import Problems

PARTS = ("data", "operating_models", "procedures", "experiments")


def bundled_study() -> Path:
    """Its folder: inside the package when installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "study" if (package / "study").is_dir() else package.parent


def init_study(folder: Path | str, *, overwrite: bool = False) -> list[Path]:
    """Copy the bundled study into a folder. A file that differs is kept, unless `overwrite`."""
    source = bundled_study()
    files = {
        Path(folder) / file.relative_to(source): file.read_bytes()
        for part in PARTS
        for file in sorted((source / part).rglob("*"))
        if file.is_file() and "__pycache__" not in file.parts
    }
    write_study(files, "", overwrite=overwrite)
    return list(files)


def write_study(files: dict[Path, bytes], option: str, *, overwrite: bool) -> None:
    """Write all the files, or none if a user's own work would be lost. Faults name `option`."""
    for parent in sorted({path.parent for path in files}):
        check_folder(parent, option)
    problems = Problems()
    for path, content in files.items():
        if path.is_dir():
            problems.add(path, option, "this is a folder, not a file", "Choose another folder")
        elif not overwrite and path.exists() and path.read_bytes() != content:
            cause = "this differs from what would be written"
            problems.add(path, option, cause, "Choose another folder, or add --overwrite")
    problems.raise_any()
    # Every file is written before any takes its place.
    with ExitStack() as stack:
        for path, content in files.items():
            stack.enter_context(replacing(path)).write_bytes(content)
