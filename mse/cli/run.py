"""`mse run`."""

import shutil
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

import mse
from mse.cli import options
from mse.cli.terminal import NOT_MET, note, print_table, progress_bar

Experiment = Annotated[
    Path, Argument(help="An experiment's TOML file, or a stored result to run again.")
]


def run(
    experiment: Experiment,
    out: options.Out,
    replicates: options.Replicates = None,
    years: options.Years = None,
    seed: options.Seed = None,
    operating_model: options.OperatingModels = None,
    procedure: options.Procedures = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
    overwrite: options.Overwrite = False,
    trust_code: options.TrustCode = False,
) -> None:
    """Test procedures against operating models in closed loop.

    Writes results.nc, performance.csv and screening.csv; with factors, also influence.csv.
    """
    from mse.evaluation.summary import summary
    from mse.io.destination import claimed
    from mse.report.run.comparison import Comparison
    from mse.report.run.outputs import write_run_outputs
    from mse.report.run.warnings import run_warnings

    loaded = mse.load_experiment(experiment, trust_code=trust_code)
    with progress_bar() as progress:
        results = mse.run(
            loaded, out, replicates=replicates, years=years, seed=seed,
            operating_models=operating_model, procedures=procedure, overwrite=overwrite,
            workers=workers, scheduler=scheduler, progress=progress, note=note,
        )  # fmt: skip
    with results, claimed(out):
        with progress_bar() as progress:
            stage = "Writing the report" if report else "Writing the statistics"
            progress(stage, 0, 1)
            table = write_run_outputs(results, out, report=report)
            progress(stage, 1, 1)
        width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 200
        span = "–".join(str(int(year)) for year in results["year"][[0, -1]])
        title = f"{results.attrs['title']}, {span} (± Monte Carlo error)"
        print_table(title, *summary(results, table, width=width))
        limit = results.attrs["limit"]
        note(f"Risk is the chance that SSB is below {limit}; risk 3, in the worst year.")
        for warning in run_warnings(Comparison(results, table)):
            is_note = warning.text in loaded.settings.notes and not any(warning.reach.values())
            note(f"{'note' if is_note else 'warning'}: {warning.text}")
        label, name = ("Report", "report.html") if report else ("Statistics", "performance.csv")
        note(f"{label}: {out / name}")
        if not results.attrs["fits_converged"]:
            raise Exit(NOT_MET)
