"""`mse export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli.terminal import note


def export(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The folder of a run, or its results.nc.")
    ],
    slick: Annotated[
        Path, Option(metavar="FILE", help="The Slick file to write.", show_default=False)
    ],
    replicates: Annotated[
        int | None, Option(help="Futures to keep of each model. By default, all, or about 160 MB.")
    ] = None,
) -> None:
    """Write a run for Slick, the viewer in R, and say what that cannot hold."""
    for loss in mse.export_slick(folder, slick, replicates=replicates):
        note(f"note: {loss}")
    note(f"Wrote {slick}")
