"""`mse diagnose`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import mse
from mse.assessment.diagnostics.settings import PARTS, Settings
from mse.cli import options
from mse.cli.terminal import NOT_MET, note, progress_bar

_PROFILE = (
    "A parameter, estimated or fixed, as NAME or NAME=LOW:HIGH; repeatable. "
    "The end of a name will do, such as steepness. Without a range, it is three standard errors "
    "each way, or 30% for a fixed one. By default, each K."
)


def diagnose(
    model: Annotated[Path, Argument(metavar="MODEL", help="Anything that mse fit takes.")],
    out: options.Out,
    case: options.Case = None,
    only: Annotated[
        list[str] | None,
        Option(metavar="PART", help=f"Run only this part; repeatable: {', '.join(PARTS)}."),
    ] = None,
    skip: Annotated[
        list[str] | None, Option(metavar="PART", help="Leave this part out; repeatable.")
    ] = None,
    peels: Annotated[int, Option(help="Years that the retrospective removes.")] = Settings.peels,
    profile: Annotated[list[str] | None, Option(metavar="NAME", help=_PROFILE)] = None,
    points: Annotated[int, Option(help="Points on each profile.")] = Settings.points,
    starts: Annotated[int, Option(help="Jittered starts.")] = Settings.starts,
    jitter: Annotated[float, Option(help="Relative s.d. of the starts.")] = Settings.jitter,
    replicates: Annotated[int, Option(help="Data sets of the self-test.")] = Settings.replicates,
    draws: Annotated[int, Option(help="The fewest MCMC draws, over all chains.")] = Settings.draws,
    max_gradients: Annotated[
        int, Option(help="MCMC goes on until it mixes, or has used this many gradients.")
    ] = Settings.max_gradients,
    seed: Annotated[int, Option(help="The seed of every random number.")] = Settings.seed,
    config: options.Config = None,
    corrected: options.Corrected = False,
    report: options.Report = True,
    overwrite: options.Overwrite = False,
) -> None:
    """Check an assessment: runs tests, retrospective, profiles, jitter, a self-test and MCMC.

    Writes diagnostics.nc, findings.csv and tables of each part.

    A state-space model gets only the runs tests and the retrospective.
    """
    settings = Settings(
        only=only or (),
        skip=skip or (),
        peels=peels,
        profile=profile or (),
        points=points,
        starts=starts,
        jitter=jitter,
        replicates=replicates,
        draws=draws,
        max_gradients=max_gradients,
        seed=seed,
    )
    from mse.assessment.diagnostics import run
    from mse.assessment.diagnostics.findings import findings
    from mse.io.destination import check_destination
    from mse.io.outputs import store_result
    from mse.report.diagnostics.outputs import write_diagnostic_outputs

    loaded = mse.load_model(model, case, corrected=corrected, config=config)
    inputs = run.specification_of(loaded, settings)
    check_destination(out, "diagnostics.nc", inputs, overwrite=overwrite)
    with progress_bar() as progress:
        found = run.diagnose(loaded, progress=progress, **asdict(settings))
    store_result(found, out / "diagnostics.nc", overwrite=overwrite, inputs=[model], note=note)
    write_diagnostic_outputs(found, out, report=report)
    for finding in findings(found):
        print(f"{finding.check} ({finding.result}): {finding.text}")
    if report:
        note(f"Report: {out / 'report.html'}")
    if not found["converged"]:
        raise Exit(NOT_MET)
