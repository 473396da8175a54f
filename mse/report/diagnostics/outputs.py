"""The files that `mse diagnose` writes beside `diagnostics.nc`."""

from pathlib import Path

import pandas as pd
import xarray as xr

from mse.assessment.diagnostics.findings import findings
from mse.assessment.diagnostics.tables import diagnostic_tables
from mse.io.csv_files import write_csv
from mse.io.outputs import publishing


def write_diagnostic_outputs(found: xr.Dataset, out: Path | str, *, report: bool = True) -> None:
    """Write `findings.csv` and each part's tables; with `report`, the page and its files."""
    found = found.compute()
    out = Path(out)
    rows = [(each.check, each.result, each.text) for each in findings(found)]
    tables = {"findings": pd.DataFrame(rows, columns=["check", "result", "finding"])}
    tables |= diagnostic_tables(found)
    with publishing(out) as folder:
        for name, table in tables.items():
            write_csv(table, folder / f"{name}.csv")
        if report:
            from mse.report.diagnostics.page import diagnostics_page
            from mse.report.kit.page import write_report
            from mse.report.kit.tables import provenance_of

            sheets = {name.replace("_", " ").capitalize(): table for name, table in tables.items()}
            sheets["Provenance"] = provenance_of(found)
            write_report(diagnostics_page(found), folder, sheets)
