"""`mse calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse


def calibrate(
    results: Annotated[Path, Argument(help="The folder of a run, or its results.nc.")],
    procedure: Annotated[
        str | None, Option(help="The procedure to copy. By default, the first that refitted.")
    ] = None,
) -> None:
    """Print, as TOML, shortcut errors that copy those of the real assessment in a run."""
    path = results / "results.nc" if results.is_dir() else results
    with mse.open_stored(path, "results") as stored:
        shortcuts = mse.calibrate(stored, procedure)
    for name, shortcut in shortcuts.items():
        print(f"# for the operating model {name}")
        for quantity, errors in shortcut.model_dump(
            exclude_none=True, exclude={"calibrate"}
        ).items():
            settings = ", ".join(f"{key} = {value}" for key, value in errors.items())
            print(f"future.shortcut.{quantity} = {{ {settings} }}")
