"""What every fit holds, its tables, and its files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.assessment.aspm.model import Model
from mse.assessment.optimiser import Optimum
from mse.assessment.state_space.model import StateSpaceModel
from mse.io.csv_files import write_csv
from mse.io.netcdf import provenance
from mse.io.outputs import publishing

_MASSES = {"ssb", "replacement_yield", "total_biomass", "catch", "fitted_catch", "k", "msy"}
_MASSES |= {"scaled_catch"}
_MASSES |= {"ssb_msy", "mean_replacement_yield", "k_exploitable", "fleet_msy", "fleet_ssb_msy"}


def completed(
    fit: xr.Dataset, model: Model | StateSpaceModel, optimum: Optimum, warnings: list[str]
) -> xr.Dataset:
    """A model's own variables, with the outcome of the search, units and provenance."""
    names = fit["parameter"].to_numpy().tolist()
    fit["covariance"] = ("parameter", "other_parameter"), optimum.covariance
    fit["objective"] = optimum.objective
    fit["max_gradient"] = optimum.max_gradient
    fit["converged"] = np.int8(optimum.converged)
    for name in _MASSES.intersection(fit):
        fit[name].attrs["units"] = "thousand tonnes"
    fit["recruitment"].attrs["units"] = fit["numbers"].attrs["units"] = "1e9 fish"
    return fit.assign_coords(other_parameter=names).assign_attrs(
        provenance("fit", model.to_json(), model.hashes),
        model=model.specification.model,
        name=model.name,
        title=model.specification.title or model.name,
        verdict=optimum.verdict(names),
        warnings=json.dumps([*warnings, *model.notes]),
        species_labels=json.dumps(model.species_labels),
    )


def estimates(fit: xr.Dataset) -> pd.DataFrame:
    """The fit as rows of `quantity, species, year, value, se`.

    A quantity by fleet or age carries that in its name, and parameters go by their keys.
    """
    tables = []
    for dimensions in (("species", "year"), ("species",), ("species", "fleet"), ("species", "age")):
        for name, values in fit.data_vars.items():
            if values.dims != dimensions or str(name).endswith("_se"):
                continue
            both = xr.Dataset({"value": values, "se": fit.get(f"{name}_se", np.nan)})
            table = both.to_dataframe().reset_index().dropna(subset="value").assign(quantity=name)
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


def optima(fit: xr.Dataset) -> pd.DataFrame:
    """The optima that the search found, for reading: a row for each, with its last year's status.

    It is empty for a fit from one start.
    """
    if "found" not in fit.dims:
        return pd.DataFrame()
    outcome = np.where(fit["found_converged"], "converged", "not converged")
    table = {
        "Objective": [f"{value:z.2f}" for value in fit["found_objective"].to_numpy()],
        "Outcome": np.where(fit["found_kept"], "kept", outcome),
        "Starts": fit["found_starts"].to_numpy().astype(str),
        "Reached from": fit["found_from"].to_numpy(),
    }
    for label, name, form in (("SSB", "ssb", ".0f"), ("SSB/B_MSY", "ssb_over_ssb_msy", ".2f")):
        by_species = fit[f"found_{name}"].to_numpy()
        table[label] = ["; ".join(format(value, form) for value in row) for row in by_species]
    return pd.DataFrame(table)


def write_fit_tables(fit: xr.Dataset, out: Path) -> None:
    """Write `estimates.csv` and `likelihood.csv`."""
    with publishing(out) as folder:
        write_csv(estimates(fit), folder / "estimates.csv")
        write_csv(likelihood(fit), folder / "likelihood.csv")
