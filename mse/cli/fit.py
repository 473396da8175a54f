"""`mse fit`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from mse.cli import options
from mse.cli.terminal import NOT_MET, note, print_table

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = {
    "ssb": ("SSB", ".1f"),
    "k": ("K", ".0f"),
    "depletion": ("SSB/K", ".3f"),
    "ssb_over_ssb_msy": ("SSB/B_MSY", ".3f"),
    "msy": ("MSY", ".1f"),
    "mean_replacement_yield": ("mean RY", ".1f"),
    "mean_f": ("mean F", ".3f"),
}


def fit(
    models: Annotated[
        list[Path],
        Argument(
            metavar="MODEL...",
            help="A TOML specification, an ADMB nh.dat, a folder of Lowestoft files, or a fit.nc.",
        ),
    ],
    out: options.Out,
    case: Annotated[
        list[str] | None,
        Option(help="A named case; join several with +. Repeat it to compare, or give 'all'."),
    ] = None,
    config: options.Config = None,
    corrected: options.Corrected = False,
    report: options.Report = True,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit an assessment. Several models or cases are fitted in turn and compared.

    Writes fit.nc, estimates.csv and likelihood.csv.
    """
    from mse.assessment import models as assessment
    from mse.assessment.estimates import write_fit_tables
    from mse.assessment.tabled.model import TabledModel
    from mse.io.atomic import HeldFiles
    from mse.io.destination import check_destination
    from mse.io.outputs import install_comparison, store_result

    loaded = [
        assessment.load_model(path, name or None, corrected=corrected, config=config)
        for path in models
        for name in (assessment.case_names(path) if case == ["all"] else case) or [""]
    ]
    for model in loaded:
        if isinstance(model, TabledModel):
            raise model.no_fit()
    folders = _folders(out, [model.name for model in loaded])
    for model, folder in zip(loaded, folders, strict=True):
        check_destination(folder, "fit.nc", model.to_json(), overwrite=overwrite)
    if len(loaded) > 1:
        check_destination(out, "", "", overwrite=overwrite)

    fits = []
    held_fits = HeldFiles()
    held_tables = HeldFiles()
    for model, folder in zip(loaded, folders, strict=True):
        note(f"Fitting {model.name}")
        fitted = assessment.fit(model)
        fits.append(fitted)
        if folder != out:
            fitted.attrs["name"] = folder.name
        with held_fits.collecting():
            store_result(fitted, folder / "fit.nc", overwrite=overwrite, inputs=models, note=note)
            with held_tables.collecting():
                write_fit_tables(fitted, folder)
        for line in dict.fromkeys([fitted.attrs["verdict"], *json.loads(fitted.attrs["warnings"])]):
            note(f"  {line}")
    _print_optima(fits)
    _print_summary(fits)
    held_fits.raise_any()  # a report must not show fits that the folder lacks
    if len(fits) > 1:
        names = [folder.name for folder in folders]
        install_comparison(out, names, overwrite=overwrite, inputs=models, note=note)
    if report:
        from mse.report.fit.page import write_fit_report

        with held_tables.collecting():
            write_fit_report(fits, out)
            note(f"Report: {out / 'report.html'}")
    held_tables.raise_any()
    if not all(each["converged"] for each in fits):
        raise Exit(NOT_MET)


def _folders(out: Path, names: list[str]) -> list[Path]:
    """One fit goes to `out`, and each of several to a folder of its name there."""
    from mse.io.names import distinct
    from mse.io.outputs import COMPARED, STORED

    taken = ("figures", "report.html", "report.xlsx", COMPARED, *STORED)
    return [out] if len(names) == 1 else [out / name for name in distinct(names, taken)]


def _print_optima(fits: "list[xr.Dataset]") -> None:
    from mse.assessment.estimates import optima

    for each in fits:
        if len(table := optima(each)) > 1:
            title = f"{each.attrs['name']}: the lowest optima from {int(each['starts'])} starts"
            print_table(title, list(table.columns), table.to_numpy().tolist())


def _print_summary(fits: "list[xr.Dataset]") -> None:
    columns = {key: column for key, column in _COLUMNS.items() if any(key in each for each in fits)}
    rows = []
    for each in fits:
        for species in each["species"].to_numpy():
            last = each.sel(species=species).isel(year=-1)
            figures = [
                format(float(last[k]), f) if k in last else "" for k, (_, f) in columns.items()
            ]
            rows.append([each.attrs["name"], species, str(int(last["year"])), *figures])
    header = ["model", "species", "year", *(label for label, _ in columns.values())]
    print_table("Estimates (masses in thousand tonnes)", header, rows)
