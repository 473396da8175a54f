"""`mse report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import mse
from mse.cli.terminal import note


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder that another command wrote.")],
) -> None:
    """Rebuild the tables, figures and report from stored results, without fitting or simulating."""
    note(f"Report: {mse.rebuild_report(folder)}")
