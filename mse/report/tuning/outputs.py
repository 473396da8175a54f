"""The files that `mse tune` writes beside `tuning.nc`, and those that choices add."""

import logging
from pathlib import Path

import tomli_w
import xarray as xr

from mse.evaluation.screening import Screening
from mse.evaluation.tuning.outcome import Outcome
from mse.evaluation.tuning.revision import Revision
from mse.io.atomic import write_text
from mse.io.csv_files import write_csv
from mse.io.outputs import publishing
from mse.report.record import record_choices

_REVISED, _BEST, _ASKED = "revised.csv", "unchecked-best.toml", "unchecked-settings.toml"
_MISSED = "# These settings do NOT meet the constraints: they are the nearest that were found.\n"
_BREAK = "# They do NOT meet the constraints.\n"
_UNCHECKED = (
    "# These settings have had NO check on fresh futures. Run them, with these weights in the\n"
    "# experiment, before they set a TAC. procedure.toml has the settings that were checked.\n"
)


def write_tuning_outputs(found: xr.Dataset, out: Path, *, report: bool = True) -> None:
    """Write `tuning.csv`, `screening.csv` and `procedure.toml`; with `report`, the page too.

    Choices never alter those three. They add `revised.csv`, and a file for any other settings.
    """
    outcome = Outcome(found)
    screening = Screening(found)
    revision = Revision(outcome)
    procedure = found.attrs["procedure_toml"]
    if not found.attrs["feasible"]:
        procedure = _MISSED + procedure
    with publishing(out, optional=(_REVISED, _BEST, _ASKED)) as folder:
        write_csv(outcome.table, folder / "tuning.csv")
        write_text(folder / "procedure.toml", procedure)
        if screening.fits:
            write_csv(screening.table, folder / "screening.csv")
        if revision.choices:
            _write_revised(revision, folder)
        if report:
            from mse.report.kit.page import write_report
            from mse.report.kit.screening import screening_sheets
            from mse.report.kit.tables import provenance_of
            from mse.report.tuning.page import tuning_page

            sheets = {"Under the choices": revision.table} if revision.choices else {}
            sheets |= {"Trials": outcome.table, **screening_sheets(screening)}
            sheets["Provenance"] = provenance_of(found)
            write_report(tuning_page(revision), folder, sheets)
        record_choices(found, out)


def _write_revised(revision: Revision, folder: Path) -> None:
    write_csv(revision.table, folder / _REVISED)
    warn = logging.getLogger("mse").warning
    best = revision.best
    if not best.met.all():
        warn("Under these choices, no candidate meets the constraints.")
    elif revision.is_checked(best):
        warn("Under these choices, the settings of procedure.toml are still the best.")
    if not revision.checked.met.all():
        warn("Under these choices, procedure.toml misses a constraint on its fresh futures.")
    for at in revision.unjudged:
        label = revision.outcome.label(revision.constraints[at].cell)
        warn("%s is not judged: no model with weight has it.", label)
    asked = "chosen settings" if revision.evidence.surfaces else "tried settings nearest the chosen"
    for name, whose, reading in (
        (_BEST, "best settings" if best.met.all() else "nearest settings", best),
        (_ASKED, asked, revision.asked),
    ):
        if reading and not revision.is_checked(reading):
            heading = _UNCHECKED if reading.met.all() else _UNCHECKED + _BREAK
            keys = tomli_w.dumps(revision.procedure_keys(reading), multiline_strings=True)
            write_text(folder / name, heading + keys)
            warn(
                "The %s, %s, have had no fresh check. They are in %s; procedure.toml "
                "keeps the checked ones.",
                whose, revision.outcome.in_words(reading.settings), name,
            )  # fmt: skip
