"""A fit's tables, and its files."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.io.csv_files import write_csv
from mse.io.outputs import publishing


def estimates(fit: xr.Dataset) -> pd.DataFrame:
    """The fit as rows of `quantity, species, year, value, se`.

    A quantity by fleet or age carries that in its name, and parameters go by their keys.
    """
    tables = []
    for dimensions in (("species", "year"), ("species",), ("species", "fleet"), ("species", "age")):
        for name, values in fit.data_vars.items():
            if values.dims != dimensions or str(name).endswith("_se"):
                continue
            table = xr.Dataset(
                {"value": values, "se": fit.get(f"{name}_se", np.nan)}
            ).to_dataframe()
            table = table.reset_index().dropna(subset="value").assign(quantity=name)
            for extra in set(dimensions) - {"species", "year"}:
                table["quantity"] = f"{name}." + table[extra].astype(str)
            tables.append(table)
    parameters = {"quantity": fit["parameter"], "value": fit["estimate"], "se": fit["estimate_se"]}
    search = ["objective", "max_gradient", "converged"]
    tables.append(pd.DataFrame({key: values.to_numpy() for key, values in parameters.items()}))
    tables.append(pd.DataFrame({"quantity": search, "value": [float(fit[key]) for key in search]}))
    joined = pd.concat(tables, ignore_index=True).astype({"year": "Int64"})
    return joined[["quantity", "species", "year", "value", "se"]]


def likelihood(fit: xr.Dataset) -> pd.DataFrame:
    """The terms of the objective: `component, group, value, unweighted`."""
    columns = {
        "component": "component",
        "group": "likelihood_group",
        "value": "likelihood",
        "unweighted": "likelihood_unweighted",
    }
    return pd.DataFrame({column: fit[name].to_numpy() for column, name in columns.items()})


def write_fit_tables(fit: xr.Dataset, out: Path) -> None:
    """Write `estimates.csv` and `likelihood.csv`."""
    with publishing(out) as folder:
        write_csv(estimates(fit), folder / "estimates.csv")
        write_csv(likelihood(fit), folder / "likelihood.csv")
