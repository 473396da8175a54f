"""The `mse` command: thin commands over the Python API.

Each command imports what it needs when it runs, so that `mse --help` is quick.
"""

import atexit
import gc
import os
import sys

import typer

from mse import __version__
from mse.cli.advise import advise
from mse.cli.calibrate import calibrate
from mse.cli.diagnose import diagnose
from mse.cli.export import export
from mse.cli.fit import fit
from mse.cli.report import report
from mse.cli.run import run
from mse.cli.smooth import smooth
from mse.cli.study import check, import_, init
from mse.cli.tune import tune
from mse.io.atomic import HeldError
from mse.io.errors import InputError

EXIT_STATUS = {
    0: "Done.",
    1: "The system failed, as when the disk is full or a file is open. The same command resumes.",
    2: "Bad input. Nothing was written.",
    3: "A fit did not converge, or no candidate meets a tuning's constraints. Results are written.",
}

app = typer.Typer(
    help=(
        "Fit stock assessments and test harvest rules in closed loop. Masses are thousand tonnes."
        "\n\nResults go to standard output and to the folder --out. Progress and notes go to "
        "standard error."
    ),
    epilog="\n\n".join(f"Exit status {status}: {text}" for status, text in EXIT_STATUS.items()),
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(init)
app.command("import")(import_)
for _command in (check, fit, diagnose, smooth, advise, run, tune, calibrate, report, export):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Print the version."
    ),
) -> None:
    # The matrices are small: threads in the linear algebra only contend with the workers.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page has no δ or λ, and that must not end a run.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # The libraries' many objects last until exit. Searching them for garbage, as they load and
    # again at the end, would add about a second to every command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="mse")
    except InputError as error:
        for problem in error.problems:
            print(f"error: {problem}", file=sys.stderr)
        sys.exit(2)
    except HeldError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        cure = "Mend that and give the same command again; finished work is kept."
        print(f"error: {where}{error.strerror or error}. {cure}", file=sys.stderr)
        sys.exit(1)
