"""`mse advise`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from mse.cli import options
from mse.cli.terminal import NOT_MET, note, print_table, progress_bar
from mse.io.units import THOUSAND_TONNES, units_in_words

_PROCEDURE = (
    "A procedure's file, such as a tuning's procedure.toml. The real assessment is used, whatever "
    "its estimator. By default, the 2024 rule, for a production model."
)


def advise(
    model: Annotated[
        Path, Argument(help="A TOML specification, an ADMB nh.dat, a fit.nc, or an advice.nc.")
    ],
    out: options.Out,
    survey: options.Survey = None,
    procedure: Annotated[Path | None, Option(help=_PROCEDURE)] = None,
    series: Annotated[
        str | None, Option(help="Without --survey: the model's own series that the rule follows.")
    ] = None,
    end_year: Annotated[
        int | None, Option(help="The last year of --survey to use. By default, the model's last.")
    ] = None,
    last_tac: Annotated[
        float | None,
        Option(help="This year's TAC, for limits on change. By default, the last catch."),
    ] = None,
    against: Annotated[
        Path | None,
        Option(metavar="RESULTS", help="Check new data against a run: its folder or results.nc."),
    ] = None,
    simulated: Annotated[
        str | None,
        Option(metavar="NAME", help="The procedure that was followed, in those results."),
    ] = None,
    case: options.Case = None,
    corrected: options.Corrected = False,
    report: options.Report = True,
    overwrite: options.Overwrite = False,
    trust_code: options.TrustCode = False,
) -> None:
    """Work out next year's TAC, term by term.

    Writes advice.nc and advice.csv.
    """
    from mse.evaluation.advice import advice_for
    from mse.evaluation.advice_request import read_request
    from mse.io.destination import check_destination, claimed
    from mse.io.outputs import store_result
    from mse.report.advice.outputs import write_advice_outputs
    from mse.report.advice.tables import advice_table, circumstances

    request = read_request(
        model, survey, procedure, case=case, corrected=corrected, series=series, end_year=end_year,
        last_tac=last_tac, against=against, simulated=simulated, trust_code=trust_code,
    )  # fmt: skip
    check_destination(out, "advice.nc", request.specification, overwrite=overwrite)
    note(f"Working out advice from {request.model.name}")
    with progress_bar() as progress:
        advice = advice_for(request, progress)
    with claimed(out):
        inputs = [model, against, against / "results.nc"] if against else [model]
        store_result(advice, out / "advice.nc", overwrite=overwrite, inputs=inputs, note=note)
        write_advice_outputs(advice, out, report=report)
    rows = [[name, f"{value:.6g}"] for name, value in advice_table(advice).to_numpy()]
    title = f"TAC for {int(advice['tac_year'])}: {float(advice['tac']):.1f} thousand tonnes"
    print_table(title, ["quantity", "value"], rows)
    if (unit := advice.attrs["ssb_unit"]) != THOUSAND_TONNES:
        print(units_in_words(unit))
    if against:
        print(circumstances(advice))
    for warning in json.loads(advice.attrs["warnings"]):
        note(f"warning: {warning}")
    note(f"Report: {out / 'report.html'}" if report else f"Terms: {out / 'advice.csv'}")
    if not advice["converged"]:
        raise Exit(NOT_MET)
