"""`mse tune`."""

from typing import Annotated

from typer import Exit, Option

import mse
from mse.cli import options
from mse.cli.run import Experiment
from mse.cli.terminal import NOT_MET, note, print_table, progress_bar


def tune(
    experiment: Experiment,
    out: options.Out,
    replicates: options.Replicates = None,
    years: options.Years = None,
    seed: options.Seed = None,
    operating_model: options.OperatingModels = None,
    procedure: Annotated[
        list[str] | None, Option(help="The procedure to tune, in place of the file's choice.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
    overwrite: options.Overwrite = False,
    trust_code: options.TrustCode = False,
) -> None:
    """Find the settings of a rule that do best within constraints.

    Writes tuning.nc, tuning.csv, screening.csv, and the choice as procedure.toml.
    """
    from mse.evaluation.screening import Screening
    from mse.evaluation.tuning.outcome import Outcome
    from mse.io.destination import claimed
    from mse.io.errors import refuse
    from mse.report.tuning.outputs import write_tuning_outputs

    if len(set(procedure or ())) > 1:
        cure = "Tune each in a run of its own"
        raise refuse(experiment, "--procedure", "one procedure is tuned at a time", cure)
    loaded = mse.load_experiment(experiment, trust_code=trust_code)
    with progress_bar() as progress:
        found = mse.tune(
            loaded, out, procedure=procedure[0] if procedure else None, replicates=replicates,
            years=years, seed=seed, operating_models=operating_model, overwrite=overwrite,
            workers=workers, scheduler=scheduler, progress=progress, note=note,
        )  # fmt: skip
    with claimed(out):
        write_tuning_outputs(found, out, report=report)
    outcome = Outcome(found)
    print("\n".join(outcome.conclusions()))
    print_table("The choice (± Monte Carlo error)", *outcome.summary())
    for warning in Screening(found).warnings() + outcome.warnings():
        note(f"warning: {warning}")
    note(f"Procedure: {out / 'procedure.toml'}")
    note(f"Report: {out / 'report.html'}" if report else f"Trials: {out / 'tuning.csv'}")
    if not (found.attrs["feasible"] and found.attrs["fits_converged"]):
        raise Exit(NOT_MET)
