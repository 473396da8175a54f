"""The files that `mse run` writes beside `results.nc`."""

from pathlib import Path

import pandas as pd
import xarray as xr

from mse.evaluation.influence import Influence
from mse.evaluation.performance import performance
from mse.evaluation.screening import Screening
from mse.io.csv_files import write_csv
from mse.io.outputs import publishing
from mse.report.record import record_choices


def write_run_outputs(results: xr.Dataset, out: Path, *, report: bool = True) -> pd.DataFrame:
    """Write `performance.csv`, whose table it returns, `screening.csv` and any `influence.csv`.

    With `report`, also write `report.html`, `report.xlsx`, `figures/`, `trajectories.csv` and
    `single_futures.csv`. Any choices that the results are under are recorded.
    """
    out = Path(out)
    table = performance(results)
    with publishing(out) as folder:
        write_csv(table, folder / "performance.csv")
        if (screening := Screening(results)).fits:
            write_csv(screening.table, folder / "screening.csv")
        if "level" in results:
            write_csv(Influence(results).table, folder / "influence.csv")
        if report:
            # Matplotlib and Jinja are loaded only when they are needed.
            from mse.report.kit.page import write_report
            from mse.report.run.comparison import Comparison
            from mse.report.run.page import run_page
            from mse.report.run.trajectories import quantile_table, single_future_table
            from mse.report.run.workbook import run_sheets

            run = Comparison(results, table)
            write_report(run_page(run), folder, run_sheets(run))
            write_csv(quantile_table(run.fans), folder / "trajectories.csv", 6)
            write_csv(single_future_table(run.fans, results), folder / "single_futures.csv", 6)
        record_choices(results, out)
    return table
