"""`mse smooth`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option
from typer.models import OptionInfo

from mse.cli.terminal import NOT_MET, note, print_csv
from mse.io.errors import refuse
from mse.io.text import split_sheet

_CPUE = "A second survey"


def _flag(name: str, text: str, panel: str | None = None) -> OptionInfo:
    return Option(name, help=text, rich_help_panel=panel)


def _group(what: str, panel: str | None = None) -> OptionInfo:
    text = f"Strata that share {what}, as 'a,b' or 'north*'; repeatable."
    return Option(metavar="NAMES", help=text, rich_help_panel=panel)


def smooth(
    survey: Annotated[
        Path,
        Argument(
            metavar="SURVEY", help="A table of strata, year, biomass and cv, or an ADMB rwout.rep."
        ),
    ],
    strata: Annotated[
        list[str] | None, Option(metavar="NAME", help="Smooth only this stratum; repeatable.")
    ] = None,
    start_year: Annotated[
        int | None, Option(help="The first year: extend back to it, or leave out earlier surveys.")
    ] = None,
    end_year: Annotated[
        int | None, Option(help="The last year: project to it, or leave out later surveys.")
    ] = None,
    shared_process_error: Annotated[
        bool, _flag("--shared-process-error", "One process error for all strata.")
    ] = False,
    process_error_group: Annotated[list[str] | None, _group("a process error")] = None,
    zeros: Annotated[
        tuple[float, float] | None,
        Option(metavar="VALUE CV", help="Replace zeros, which are otherwise missing."),
    ] = None,
    extra_cv: Annotated[bool, _flag("--extra-cv", "Estimate a CV to add to the survey's.")] = False,
    extra_cv_group: Annotated[list[str] | None, _group("an extra CV")] = None,
    allow_jumps: Annotated[
        bool,
        _flag(
            "--allow-jumps", "Accept a thousandfold change, otherwise taken for a slip of units."
        ),
    ] = False,
    total: Annotated[bool, _flag("--total", "Add rows for the sum of the strata.")] = False,
    parameters: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the estimates, their errors and the objective as CSV."),
    ] = None,
    cpue: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table of strata, year, cpue and cv.", rich_help_panel=_CPUE),
    ] = None,
    cpue_strata: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=NAMES",
            help="The survey strata that a CPUE stratum sums; repeatable. "
            "By default, its namesake, or all if it is the only one.",
            rich_help_panel=_CPUE,
        ),
    ] = None,
    shared_q: Annotated[bool, _flag("--shared-q", "One q for all CPUE strata.", _CPUE)] = False,
    q_group: Annotated[list[str] | None, _group("a q", _CPUE)] = None,
    extra_cpue_cv: Annotated[
        bool, _flag("--extra-cpue-cv", "Estimate a CV to add to the CPUE's.", _CPUE)
    ] = False,
    extra_cpue_cv_group: Annotated[list[str] | None, _group("an extra CV", _CPUE)] = None,
    fitted_cpue: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the fitted CPUE as CSV.", rich_help_panel=_CPUE),
    ] = None,
) -> None:
    """Smooth survey biomass with the REMA random walk. Prints CSV, with 95% limits.

    Strata may be named in any letter case. A stratum in no group has its own parameter.
    """
    import pandas as pd

    from mse.io.atomic import HeldFiles
    from mse.io.csv_files import csv_text, write_csv
    from mse.management.smoother import fit_smoother

    if fitted_cpue and not cpue:
        raise refuse(survey, "--fitted-cpue", "there is no CPUE survey", "Give one with --cpue")
    _check_outputs({"--parameters": parameters, "--fitted-cpue": fitted_cpue}, [survey, cpue])
    fit = fit_smoother(
        survey,
        strata=strata,
        start_year=start_year,
        end_year=end_year,
        shared_process_error=shared_process_error,
        process_error_groups=process_error_group or (),
        zeros=zeros,
        extra_cv=extra_cv,
        extra_cv_groups=extra_cv_group or (),
        allow_jumps=allow_jumps,
        cpue=cpue,
        cpue_strata=_mapping(cpue_strata or [], cpue or survey),
        shared_q=shared_q,
        q_groups=q_group or (),
        extra_cpue_cv=extra_cpue_cv,
        extra_cpue_cv_groups=extra_cpue_cv_group or (),
    )
    held = HeldFiles()
    if parameters:
        objective = pd.DataFrame({"parameter": ["objective"], "estimate": [fit.objective]})
        with held.collecting():
            write_csv(pd.concat([fit.parameters, objective]), parameters)
    if fitted_cpue:
        with held.collecting():
            write_csv(fit.cpue, fitted_cpue)
    print_csv(csv_text(fit.table(total=total)))
    for row in fit.parameters.dropna().itertuples():
        note(f"{row.parameter} of {row.strata}: {row.estimate:.4g} (s.e. {row.se:.2g})")
    for line in fit.notes:
        note(line)
    held.raise_any()
    if not fit.converged:
        raise Exit(NOT_MET)


def _mapping(pairs: list[str], file: Path) -> dict[str, list[str]]:
    mapping: dict[str, list[str]] = {}
    for pair in pairs:
        name, _, parts = pair.partition("=")
        if not parts:
            cure = 'Write "CPUE_STRATUM=STRATUM,STRATUM"'
            raise refuse(file, "--cpue-strata", f"'{pair}' names no survey strata", cure)
        mapping.setdefault(name.strip().casefold(), []).append(parts)
    return mapping


def _check_outputs(outputs: dict[str, Path | None], inputs: list[Path | None]) -> None:
    taken = {Path(split_sheet(str(path))[0]).resolve() for path in inputs if path}
    for option, path in outputs.items():
        if path is None:
            continue
        if path.is_dir() or path.resolve() in taken:
            cause = "this is a folder" if path.is_dir() else "the command already uses this file"
            raise refuse(path, option, cause, "Name a new file")
        taken.add(path.resolve())
