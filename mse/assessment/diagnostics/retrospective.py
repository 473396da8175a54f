"""Retrospective runs of any kind of model, and Mohn's rho."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from mse.io.errors import refuse

QUANTITIES = ("ssb", "recruitment", "harvest_rate", "mean_f", "ssb_over_ssb_msy")
# Hurtado-Ferro and others (2015): the rho of SSB beyond which a long-lived stock needs attention.
RHO_RANGE = (-0.15, 0.20)


def limit_peels(name: str, asked: int, most: int, usable: Callable[[int], bool], lack: str) -> None:
    """Refuse more peels than are usable, saying what the data would then lack."""
    most = next(filter(usable, range(min(asked, most), 0, -1)), 0)
    if most < asked:
        cure = f"Use at most {most}" if most else "Add --skip retrospective"
        raise refuse(name, "--peels", f"without {asked} years, {lack}", cure)


def retrospective(fits: Sequence[xr.Dataset]) -> xr.Dataset:
    """The retrospective part of `diagnostics.nc`, from the fits with 0, 1, 2… years removed.

    Each fit needs `converged` and any of `QUANTITIES` over (species, year), and ends in its own
    last year. A peel's error is its last estimate over the full fit's for that year, less 1.
    Mohn's rho is the mean error of the peels that converged.
    """
    full = fits[0]
    names = [name for name in QUANTITIES if name in fits[0]]
    last_years = xr.DataArray([int(fit["year"][-1]) for fit in fits], dims="peel")
    converged = xr.DataArray([np.int8(fit["converged"]) for fit in fits], dims="peel")
    aligned = [fit[names].reindex(year=full["year"]) for fit in fits]
    series = xr.concat([each.to_dataarray("retrospective_quantity") for each in aligned], "peel")
    series = series.transpose("peel", "retrospective_quantity", "species", "year")
    reference = series.isel(peel=0).sel(year=last_years)
    error = (series.sel(year=last_years) / reference.where(reference != 0) - 1).drop_vars("year")
    counted = error.where(converged == 1).isel(peel=slice(1, None))
    return xr.Dataset(
        {
            "retrospective": series.drop_attrs(deep=False),
            "retrospective_error": error,
            "mohns_rho": counted.sum("peel") / counted.count("peel").where(lambda n: n > 0),
            "peel_last_year": last_years,
            "peel_converged": converged,
        },
        {"peel": np.arange(len(fits))},
    )
