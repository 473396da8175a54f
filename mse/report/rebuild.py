"""Tables and reports made again from the files that a command stored."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from mse.io.errors import refuse
from mse.io.netcdf import open_stored
from mse.report.spreadsheets import write_csv


def _results(results: xr.Dataset, out: Path) -> None:
    from mse.report.run import write_run_outputs

    write_run_outputs(results, out)


def _fit(fit: xr.Dataset, out: Path) -> None:
    from mse.assessment.estimates import estimates, likelihood
    from mse.report.fit import write_fit_report

    write_csv(estimates(fit), out / "estimates.csv")
    write_csv(likelihood(fit), out / "likelihood.csv")
    write_fit_report([fit], out)


def _diagnostics(found: xr.Dataset, out: Path) -> None:
    from mse.report.diagnostics import write_diagnostic_outputs

    write_diagnostic_outputs(found, out)


def _tuning(found: xr.Dataset, out: Path) -> None:
    from mse.report.tuning import write_tuning_outputs

    write_tuning_outputs(found, out)


def _advice(found: xr.Dataset, out: Path) -> None:
    from mse.report.advice import write_advice_outputs

    write_advice_outputs(found, out)


# A stored file, whose stem is its `kind`, and what writes the files that follow from it. The first
# that a folder holds is used, so one that is stored beside another's file goes above it.
WRITERS: dict[str, Callable[[xr.Dataset, Path], object]] = {
    "results.nc": _results,
    "tuning.nc": _tuning,
    "advice.nc": _advice,
    "diagnostics.nc": _diagnostics,
    "fit.nc": _fit,
}


def rebuild_report(folder: Path | str) -> Path:
    """Write a folder's tables, figures and report again, computing nothing that is stored.

    A folder whose subfolders hold fits gets their comparison. Returns the report's path.
    """
    folder = Path(folder)
    if folder.is_file() and folder.name in WRITERS:
        folder = folder.parent
    if not folder.is_dir():
        raise refuse(folder, "", "there is no such folder", "Give the folder that was --out")
    for name, write in WRITERS.items():
        if (folder / name).exists():
            with open_stored(folder / name, Path(name).stem) as dataset:
                write(dataset, folder)
            return folder / "report.html"
    return _compare_fits(folder)


def _compare_fits(folder: Path) -> Path:
    from mse.report.fit import compared_names, write_fit_report

    paths = {path.parent.name: path for path in sorted(folder.glob("*/fit.nc"))}
    if not paths:
        cause = f"it holds no stored results ({', '.join(WRITERS)})"
        raise refuse(folder, "", cause, "Give the folder that was --out")
    fits = []
    for name in [each for each in compared_names(folder) if each in paths] or paths:
        with open_stored(paths[name], "fit") as fit:
            fits.append(fit.load().assign_attrs(name=name))
    return write_fit_report(fits, folder)
