"""The files that `mse advise` writes beside `advice.nc`."""

from pathlib import Path

import xarray as xr

from mse.io.csv_files import write_csv
from mse.io.outputs import publishing
from mse.report.advice.tables import advice_table, checked_values


def write_advice_outputs(advice: xr.Dataset, out: Path, *, report: bool = True) -> None:
    """Write `advice.csv`; after a check, `circumstances.csv`; and with `report`, the page."""
    sheets = {"Advice": advice_table(advice)}
    with publishing(out) as folder:
        write_csv(sheets["Advice"], folder / "advice.csv")
        if "values_checked" in advice:
            sheets["Circumstances"] = checked_values(advice)
            write_csv(sheets["Circumstances"], folder / "circumstances.csv")
        if report:
            from mse.report.advice.page import advice_page
            from mse.report.kit.page import write_report
            from mse.report.kit.tables import provenance_of

            if "strata" in advice.dims:
                survey = [name for name in advice.data_vars if "strata" in advice[name].dims]
                sheets["Survey"] = advice[survey].to_dataframe().reset_index()
            sheets["Provenance"] = provenance_of(advice)
            write_report(advice_page(advice), folder, sheets)
