"""`mse import`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mse.cli import options
from mse.cli.terminal import note


def import_(
    control: Annotated[
        Path, Argument(metavar="NH_DAT", help="The official assessment's ADMB control file.")
    ],
    survey: Annotated[
        Path,
        Option(help="The survey by species: strata, year, biomass, cv.", show_default=False),
    ],
    out: options.Out,
    by_species: Annotated[
        Path | None,
        Option(help="A folder with numbers_at_age.csv and catch_share.csv, for two species."),
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace files that differ, and lose their edits.")
    ] = False,
) -> None:
    """Turn the Namibian hake files into a study of CSV and TOML that you can read and edit."""
    from mse.assessment.models import load_model
    from mse.importers.namibian.study import import_study

    # A fault of the model is best mended in the official files, before it is copied.
    load_model(control)
    imported = import_study(
        control, survey=survey, out=out, by_species=by_species, overwrite=overwrite
    )
    for line in imported.notes:
        note(f"note: {line}")
    note(f"Wrote {len(imported.files)} files; {out / 'README.md'} describes them. Next:")
    experiment, results = out / "experiments" / "reference.toml", out / "results" / "reference"
    note(f"  mse run {_quoted(experiment)} --out {_quoted(results)}")


def _quoted(path: Path) -> str:
    """Double quotes serve in every shell, on Windows too."""
    return f'"{path}"' if " " in str(path) else str(path)
