"""The files that `mse run` writes beside `results.nc`."""

from pathlib import Path

import pandas as pd
import xarray as xr

from mse.evaluation.performance import performance
from mse.report.spreadsheets import write_csv


def write_run_outputs(results: xr.Dataset, out: Path, *, report: bool = True) -> pd.DataFrame:
    """Write `performance.csv` and return its table.

    With `report`, also write `report.html`, `report.xlsx`, `figures/`, `trajectories.csv` and
    `single_futures.csv`.
    """
    out, table = Path(out), performance(results)
    write_csv(table, out / "performance.csv")
    if report:
        # Matplotlib and Jinja are loaded only when they are needed.
        from mse.report import run_page, trajectories
        from mse.report.comparison import Comparison
        from mse.report.page import write_report

        run = Comparison(results, table)
        write_report(run_page.run_page(run), out, run_page.run_sheets(run))
        write_csv(trajectories.quantile_table(run.fans), out / "trajectories.csv", 6)
        write_csv(
            trajectories.single_future_table(run.fans, results), out / "single_futures.csv", 6
        )
    return table
