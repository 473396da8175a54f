"""`mse report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli.terminal import note


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder that another command wrote.")],
    choices: Annotated[
        Path | None,
        Option(metavar="FILE", help="Other weights, limit and objectives, as a page saves them."),
    ] = None,
    reset: Annotated[
        bool, Option("--reset", help="Set recorded choices aside, and use the experiment's.")
    ] = False,
) -> None:
    """Rebuild the tables, figures and report from stored results, without fitting or simulating."""
    from mse.report.record import RECORD

    page = mse.rebuild_report(folder, choices=choices, reset=reset)
    if (record := page.with_name(RECORD)).exists():
        note(f"Choices: {record} (--reset returns to the experiment's)")
    note(f"Report: {page}")
