"""`mse init`, `mse import` and `mse check`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli import options
from mse.cli.terminal import note
from mse.io.errors import Problems

_Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace files that differ, and lose their edits.")
]
_SOURCE = (
    "An ADMB nh.dat, a folder of Lowestoft files, a run of Stock Synthesis or its Report.sso, or a "
    "folder of an assessment's tables."
)


def init(
    study: Annotated[Path, Argument(help="The folder to copy into.")],
    overwrite: _Overwrite = False,
) -> None:
    """Copy out the bundled study: data, operating models, procedures and experiments."""
    files = mse.init_study(study, overwrite=overwrite)
    note(f"Wrote {len(files)} files. Next, for example:")
    note(f"  mse run {_quoted(study / 'experiments' / 'demo.toml')} --out results/demo")


def import_(
    source: Annotated[Path, Argument(help=_SOURCE)],
    out: options.Out,
    survey: options.Survey = None,
    by_species: Annotated[
        Path | None,
        Option(help="For two species: the workbook of numbers at age, or a folder of CSV files."),
    ] = None,
    config: options.Config = None,
    overwrite: _Overwrite = False,
) -> None:
    """Turn an assessment's files into a study that is ready to run. An nh.dat needs --survey."""
    from mse.importers import Source, importer_for
    from mse.importers.base import PAGE

    importer = importer_for(Source(source, survey, by_species, config))
    importer.check()
    imported = importer.write(out, overwrite=overwrite)
    for line in imported.notes:
        note(f"note: {line}")
    if imported.verdict:
        note("\n".join([*imported.verdict, f"See {out / PAGE}."]))
    note(f"Wrote {len(imported.files)} files; {out / 'README.md'} describes them. Next:")
    first = "decision" if out / "experiments" / "decision.toml" in imported.files else "reference"
    experiment, results = out / "experiments" / f"{first}.toml", out / "results" / first
    note(f"  mse run {_quoted(experiment)} --out {_quoted(results)}")


def _quoted(path: Path) -> str:
    """Double quotes serve in every shell, on Windows too."""
    return f'"{path}"' if " " in str(path) else str(path)


def check(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="Experiments, models, procedures or tables."),
    ],
    case: options.Case = None,
    config: options.Config = None,
) -> None:
    """List every problem in specifications and their data. It computes nothing and runs no code."""
    problems = Problems()
    for file in files:
        with problems.collecting():
            print(f"{file}: {mse.check(file, case, config=config)}")
    problems.raise_any()
