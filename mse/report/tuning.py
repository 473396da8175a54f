"""The files that `mse tune` writes beside `tuning.nc`."""

from pathlib import Path

import xarray as xr

from mse.evaluation.tuning.outcome import Outcome
from mse.io.atomic import write_text
from mse.report.spreadsheets import write_csv


def write_tuning_outputs(found: xr.Dataset, out: Path, *, report: bool = True) -> None:
    """Write `tuning.csv` and `procedure.toml`; with `report`, the page and its files."""
    outcome = Outcome(found)
    write_csv(outcome.table, out / "tuning.csv")
    missed = "# These settings do NOT meet the constraints: they are the nearest that were found.\n"
    write_text(
        out / "procedure.toml",
        missed * (not found.attrs["feasible"]) + found.attrs["procedure_toml"],
    )
    if report:
        from mse.report.page import provenance_of, write_report
        from mse.report.tuning_page import tuning_page

        sheets = {"Trials": outcome.table, "Provenance": provenance_of(found)}
        write_report(tuning_page(outcome), out, sheets)
