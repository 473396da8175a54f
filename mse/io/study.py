"""The bundled study: data, operating models, procedures and experiments."""

from pathlib import Path

from mse.io.atomic import replacing
from mse.io.errors import Problems, refuse

PARTS = ("data", "operating_models", "procedures", "experiments")


def bundled_study() -> Path:
    """Its folder: inside the package when installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "study" if (package / "study").is_dir() else package.parent


def init_study(folder: Path | str, *, overwrite: bool = False) -> list[Path]:
    """Copy the bundled study into a folder. A file that differs is kept, unless `overwrite`."""
    folder, source, problems = Path(folder), bundled_study(), Problems()
    if folder.is_file():
        raise refuse(folder, "", "this is a file", "Give a folder for the study")
    files = {
        folder / file.relative_to(source): file.read_bytes()
        for part in PARTS
        for file in sorted((source / part).rglob("*"))
        if file.is_file() and "__pycache__" not in file.parts
    }
    for path, content in files.items():
        if not overwrite and path.exists() and path.read_bytes() != content:
            cure = "Choose another folder, or add --overwrite"
            problems.add(path, "", "this differs from the bundled file", cure)
    problems.raise_any()
    for path, content in files.items():
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    return list(files)
