"""`mse init` and `mse check`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from mse.cli import options
from mse.cli.terminal import note


def init(
    study: Annotated[Path, Argument(help="The folder to copy into.")],
    overwrite: options.Overwrite = False,
) -> None:
    """Copy out the bundled study: data, operating models, procedures and experiments."""
    from mse.io.study import init_study

    files = init_study(study, overwrite=overwrite)
    note(f"Wrote {len(files)} files. Next, for example:")
    first = min((each for each in files if each.parent.name == "experiments"), key=lambda f: f.stem)
    note(f"  mse run {first} --out results")


def check(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="Experiments, models, procedures or tables."),
    ],
    case: options.Case = None,
) -> None:
    """List every problem in specifications and their data. It computes nothing and runs no code."""
    from mse.evaluation.checking import check as check_file
    from mse.io.errors import Problems

    problems = Problems()
    for file in files:
        with problems.collecting():
            print(f"{file}: {check_file(file, case)}")
    problems.raise_any()
