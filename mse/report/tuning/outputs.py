"""The files that `mse tune` writes beside `tuning.nc`."""

from pathlib import Path

import xarray as xr

from mse.evaluation.screening import Screening
from mse.evaluation.tuning.outcome import Outcome
from mse.io.atomic import write_text
from mse.io.csv_files import write_csv
from mse.io.outputs import publishing

_MISSED = "# These settings do NOT meet the constraints: they are the nearest that were found.\n"


def write_tuning_outputs(found: xr.Dataset, out: Path, *, report: bool = True) -> None:
    """Write `tuning.csv`, `screening.csv` and `procedure.toml`; with `report`, the page too."""
    outcome, screening = Outcome(found), Screening(found)
    procedure = found.attrs["procedure_toml"]
    if not found.attrs["feasible"]:
        procedure = _MISSED + procedure
    with publishing(out) as folder:
        write_csv(outcome.table, folder / "tuning.csv")
        write_text(folder / "procedure.toml", procedure)
        if screening.fits:
            write_csv(screening.table, folder / "screening.csv")
        if report:
            from mse.report.kit.page import write_report
            from mse.report.kit.screening import screening_sheets
            from mse.report.kit.tables import provenance_of
            from mse.report.tuning.page import tuning_page

            sheets = {"Trials": outcome.table, **screening_sheets(screening)}
            sheets["Provenance"] = provenance_of(found)
            write_report(tuning_page(outcome), folder, sheets)
