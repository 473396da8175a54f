"""The smoother's settings, and its surveys checked and laid out by stratum and year."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TypeAlias, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mse.io import limits
from mse.io.errors import refuse, suggest
from mse.io.tables import check_table, read_table

Table: TypeAlias = pd.DataFrame | Path | str
Names = str | Sequence[str]  # strata in any letter case, or patterns such as "north*"

MOST_STRATA = 100


class Options(TypedDict, total=False):
    """`Settings` as keyword arguments."""

    strata: Names | None
    start_year: int | None
    end_year: int | None
    shared_process_error: bool
    process_error_groups: Sequence[Names]
    zeros: tuple[float, float] | None
    extra_cv: bool
    extra_cv_groups: Sequence[Names]
    cpue: Table | None
    cpue_strata: Mapping[str, Names] | None
    shared_q: bool
    q_groups: Sequence[Names]
    extra_cpue_cv: bool
    extra_cpue_cv_groups: Sequence[Names]
    allow_jumps: bool


@dataclass(frozen=True)
class Settings:
    """The options of `mse smooth`. A stratum in none of a setting's groups stands alone."""

    strata: Names | None = None
    start_year: int | None = None
    end_year: int | None = None
    shared_process_error: bool = False
    process_error_groups: Sequence[Names] = ()
    zeros: tuple[float, float] | None = None  # the value and CV that replace a zero
    extra_cv: bool = False
    extra_cv_groups: Sequence[Names] = ()
    cpue: Table | None = None
    cpue_strata: Mapping[str, Names] | None = None  # the survey strata that each CPUE stratum sums
    shared_q: bool = False
    q_groups: Sequence[Names] = ()
    extra_cpue_cv: bool = False
    extra_cpue_cv_groups: Sequence[Names] = ()
    allow_jumps: bool = False


@dataclass(frozen=True)
class Groups:
    """Strata that share a parameter: each group's label, and each stratum's group."""

    labels: tuple[str, ...]
    index: NDArray[np.int64]


@dataclass(frozen=True)
class Series:
    """One survey. `log_value` and `cv` are [stratum, year], and NaN where it has no estimate."""

    strata: tuple[str, ...]
    log_value: NDArray[np.float64]
    cv: NDArray[np.float64]
    extra_cv: Groups | None


@dataclass(frozen=True)
class Cpue(Series):
    """The second survey. `covers` [CPUE stratum, survey stratum] is 1 for the strata summed."""

    covers: NDArray[np.float64]
    q: Groups


@dataclass(frozen=True)
class Surveys:
    """All that is fitted, with `notes` on the data that were left out or replaced."""

    years: NDArray[np.int64]
    biomass: Series
    process_error: Groups
    cpue: Cpue | None
    notes: tuple[str, ...]


def prepare(survey: Table, settings: Settings) -> Surveys:
    """Read the surveys and check the settings against them."""
    file, table = _read(survey, "survey", settings)
    _check_options(settings, file)
    known = tuple(table["strata"].unique())
    strata = _matching(settings.strata, known, file, "--strata") if settings.strata else known
    if len(strata) > MOST_STRATA:
        cause = f"there are {len(strata)} strata, and the limit is {MOST_STRATA}"
        raise refuse(file, "", cause, "Choose some with --strata")
    table = table[table["strata"].isin(strata)]
    surveyed = list(table["year"])
    cpue = None
    if settings.cpue is not None:
        cpue_file, cpue_table = _read(settings.cpue, "cpue", settings)
        covered = _coverage(
            tuple(cpue_table["strata"].unique()), known, strata, settings, cpue_file
        )
        cpue_table = cpue_table[cpue_table["strata"].isin(covered)]
        surveyed += list(cpue_table["year"])
    years = _years(surveyed, settings, file)
    notes = list[str]()

    biomass = Series(
        strata,
        *_lay_out(table, "biomass", years, settings, file, notes),
        _extra(settings.extra_cv, settings.extra_cv_groups, strata, file, "--extra-cv-group"),
    )
    if settings.cpue is not None:
        names = tuple(covered)
        option = "--extra-cpue-cv-group"
        cpue = Cpue(
            names,
            *_lay_out(cpue_table, "cpue", years, settings, cpue_file, notes),
            _extra(settings.extra_cpue_cv, settings.extra_cpue_cv_groups, names, cpue_file, option),
            np.array([[name in parts for name in strata] for parts in covered.values()], float),
            _groups(settings.shared_q, settings.q_groups, names, cpue_file, "--q-group"),
        )
    shared, groups = settings.shared_process_error, settings.process_error_groups
    process_error = _groups(shared, groups, strata, file, "--process-error-group")
    surveys = Surveys(years, biomass, process_error, cpue, tuple(notes))
    _check_estimable(surveys, file)
    return surveys


def _read(table: Table, kind: str, settings: Settings) -> tuple[str, pd.DataFrame]:
    if isinstance(table, pd.DataFrame):
        return f"the {kind} table", check_table(table, kind, allow_jumps=settings.allow_jumps)
    return str(table), read_table(table, kind, allow_jumps=settings.allow_jumps)


def _check_options(settings: Settings, file: str) -> None:
    if settings.zeros is not None and not all(0 < each < math.inf for each in settings.zeros):
        cause = "the value and the CV that replace a zero must be positive"
        raise refuse(file, "--zeros", cause, "Give, for example, 0.01 and 1.5")
    for name in ("cpue_strata", "shared_q", "q_groups", "extra_cpue_cv", "extra_cpue_cv_groups"):
        if settings.cpue is None and getattr(settings, name):
            option = "--" + name.replace("_", "-").replace("groups", "group")
            raise refuse(file, option, "there is no CPUE survey", "Give one with --cpue")


def _matching(names: Names, strata: Sequence[str], file: str, option: str) -> tuple[str, ...]:
    """The strata that names, patterns or comma-separated lists of them pick out, in order."""
    folded = {stratum.casefold(): stratum for stratum in strata}
    chosen = set()
    for given in [names] if isinstance(names, str) else names:
        whole = str(given).strip()
        for name in [whole] if whole.casefold() in folded else map(str.strip, whole.split(",")):
            key = name.casefold()
            keys = [key] if key in folded else [each for each in folded if fnmatchcase(each, key)]
            if not keys:
                raise refuse(file, option, f"there is no stratum '{name}'", suggest(name, strata))
            chosen |= {folded[each] for each in keys}
    return tuple(stratum for stratum in strata if stratum in chosen)


def _groups(
    shared: bool, groups: Sequence[Names], strata: tuple[str, ...], file: str, option: str
) -> Groups:
    if shared and groups:
        cause = "a parameter cannot be shared both by all strata and by groups"
        raise refuse(file, option, cause, "Give one of the two options")
    groups = [groups] if isinstance(groups, str) else groups
    members = [strata] if shared else [_matching(each, strata, file, option) for each in groups]
    labels = []
    for stratum in strata:
        own = [group for group in members if stratum in group] or [(stratum,)]
        if len(own) > 1:
            raise refuse(file, option, f"'{stratum}' is in two groups", "Keep it in one")
        labels.append(" + ".join(own[0]))
    distinct = tuple(dict.fromkeys(labels))
    return Groups(distinct, np.array([distinct.index(label) for label in labels]))


def _extra(
    wanted: bool, groups: Sequence[Names], strata: tuple[str, ...], file: str, option: str
) -> Groups | None:
    return _groups(not groups, groups, strata, file, option) if wanted or groups else None


def _coverage(
    names: tuple[str, ...],
    known: tuple[str, ...],
    chosen: tuple[str, ...],
    settings: Settings,
    file: str,
) -> dict[str, tuple[str, ...]]:
    """The survey strata that each CPUE stratum sums, for those that lie in the `chosen` strata."""
    option, covered = "--cpue-strata", {}
    given = {
        name: _matching(parts, known, file, option)
        for key, parts in (settings.cpue_strata or {}).items()
        for name in _matching(key, names, file, option)
    }
    for name in names:
        namesake = tuple(each for each in known if each.casefold() == name.casefold())
        parts = given.get(name) or namesake or (known if len(names) == 1 else ())
        if not parts:
            cause = f"it is not known which survey strata the CPUE of '{name}' covers"
            raise refuse(file, option, cause, f'Give --cpue-strata "{name}=STRATUM,STRATUM"')
        if set(parts) <= set(chosen):
            covered[name] = parts
        elif set(parts) & set(chosen):
            cause = f"the CPUE of '{name}' also covers strata that are left out"
            raise refuse(file, "--strata", cause, f"Choose all or none of: {', '.join(parts)}")
    if not covered:
        raise refuse(file, "--strata", "no CPUE covers these strata", "Leave out --cpue")
    return covered


def _years(surveyed: list[int], settings: Settings, file: str) -> NDArray[np.int64]:
    first = min(surveyed) if settings.start_year is None else settings.start_year
    last = max(surveyed) if settings.end_year is None else settings.end_year
    option = "--start-year" if settings.end_year is None else "--end-year"
    cure = f"The surveys run from {min(surveyed)} to {max(surveyed)}"
    if not any(first <= year <= last for year in surveyed):
        raise refuse(file, option, f"there is no survey from {first} to {last}", cure)
    if last - first >= limits.HISTORY_YEARS:
        cause = f"{first} to {last} is beyond the limit of {limits.HISTORY_YEARS} years"
        raise refuse(file, option, cause, cure)
    return np.arange(first, last + 1)


def _lay_out(
    table: pd.DataFrame,
    column: str,
    years: NDArray[np.int64],
    settings: Settings,
    file: str,
    notes: list[str],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Log values and CVs [stratum, year]. What is left out or replaced is added to `notes`."""
    strata = list(table["strata"].unique())
    value, cv = (
        table.pivot(index="strata", columns="year", values=name)
        .reindex(index=strata, columns=years)
        .to_numpy(dtype=float, copy=True)
        for name in (column, "cv")
    )
    if outside := int((~table["year"].isin(years)).sum()):
        notes.append(f"Values of {column} outside {years[0]}-{years[-1]} are left out: {outside}.")
    zero = value == 0
    value[zero], cv[zero] = settings.zeros or (np.nan, np.nan)
    if zero.any():
        fate = "replaced" if settings.zeros else "treated as missing (see --zeros)"
        notes.append(f"Zeros of {column} are {fate}: {zero.sum()}.")
    for stratum, values in zip(strata, value, strict=True):
        if np.isnan(values).all():
            cause = f"there is no positive {column} from {years[0]} to {years[-1]}"
            raise refuse(file, f"stratum '{stratum}'", cause, "Leave it out with --strata")
    return np.log(value), cv


def _check_estimable(surveys: Surveys, file: str) -> None:
    """A process error needs a change: two years of one survey, in one of its strata."""
    changes = (~np.isnan(surveys.biomass.log_value)).sum(axis=1) > 1
    if surveys.cpue is not None:
        changes |= ((~np.isnan(surveys.cpue.log_value)).sum(axis=1) > 1) @ surveys.cpue.covers > 0
    for group, label in enumerate(surveys.process_error.labels):
        if not changes[surveys.process_error.index == group].any():
            cure = "Add years, or share it with other strata by --shared-process-error"
            raise refuse(file, f"stratum '{label}'", "one survey cannot give a process error", cure)
