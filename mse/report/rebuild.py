"""Tables and reports made again from the files that a command stored."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from mse.assessment.estimates import write_fit_tables
from mse.evaluation.choices import Choices, GivenChoices, load_choices
from mse.evaluation.chosen import with_choices
from mse.evaluation.tuning.revision import tuning_with_choices
from mse.io.atomic import HeldFiles
from mse.io.errors import refuse
from mse.io.netcdf import open_stored
from mse.io.outputs import COMPARED, compared_names
from mse.report.advice.outputs import write_advice_outputs
from mse.report.diagnostics.outputs import write_diagnostic_outputs
from mse.report.fit.page import write_fit_report
from mse.report.record import recorded_choices
from mse.report.run.outputs import write_run_outputs
from mse.report.tuning.outputs import write_tuning_outputs


def _write_fit_outputs(fit: xr.Dataset, out: Path) -> None:
    held = HeldFiles()
    with held.collecting():
        write_fit_tables(fit, out)
    with held.collecting():
        write_fit_report([fit], out)
    held.raise_any()


# A stored file, whose stem is its `kind`, and what writes the files that follow from it.
WRITERS: dict[str, Callable[[xr.Dataset, Path], object]] = {
    "results.nc": write_run_outputs,
    "tuning.nc": write_tuning_outputs,
    "advice.nc": write_advice_outputs,
    "diagnostics.nc": write_diagnostic_outputs,
    "fit.nc": _write_fit_outputs,
}
# For those that take choices: what gives the stored file's contents under them.
UNDER_CHOICES: dict[str, Callable[[xr.Dataset, Choices], xr.Dataset]] = {
    "results.nc": with_choices,
    "tuning.nc": tuning_with_choices,
}


def rebuild_report(
    folder: Path | str, *, choices: GivenChoices | None = None, reset: bool = False
) -> Path:
    """Write a folder's tables, figures and report again, computing nothing that is stored.

    A run or a tuning is shown under the `choices` (a TOML file, or its keys), which the folder
    records and later reports use, until `reset`. A folder whose subfolders hold fits gets their
    comparison. Returns the report's path.
    """
    if reset and choices is not None:
        raise refuse("", "--reset", "it cannot be used with --choices", "Give one of them")
    chosen = None if choices is None else load_choices(choices)
    folder = Path(folder)
    if folder.is_file() and folder.name in WRITERS:
        folder = folder.parent
    if not folder.is_dir():
        raise refuse(folder, "", "there is no such folder", "Give the folder that was --out")
    # There are several if one was the input of the next, or was open when it should have gone.
    present = [folder / name for name in (*WRITERS, COMPARED) if (folder / name).exists()]
    newest = max(present, key=lambda path: path.stat().st_mtime_ns, default=None)
    if newest is not None and newest.name in UNDER_CHOICES:
        if chosen is None and not reset:
            chosen = recorded_choices(folder)
    elif chosen is not None:
        cause, cure = "it holds no run or tuning for choices to act on", "Give the folder of one"
        raise refuse(folder, "--choices", cause, cure)
    if newest is None or newest.name == COMPARED:
        return _compare_fits(folder)
    with open_stored(newest, newest.stem) as dataset:
        seen = dataset if chosen is None else UNDER_CHOICES[newest.name](dataset, chosen)
        WRITERS[newest.name](seen, folder)
    return folder / "report.html"


def _compare_fits(folder: Path) -> Path:
    paths = {path.parent.name: path for path in sorted(folder.glob("*/fit.nc"))}
    if not paths:
        cause = f"it holds no stored results ({', '.join(WRITERS)})"
        raise refuse(folder, "", cause, "Give the folder that was --out")
    fits = []
    for name in [each for each in compared_names(folder) if each in paths] or paths:
        with open_stored(paths[name], "fit") as fit:
            fits.append(fit.load().assign_attrs(name=name))
    return write_fit_report(fits, folder)
