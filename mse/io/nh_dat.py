"""`nh.dat` and its data file, read as a production model's specification and tables."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.io import limits
from mse.io.admb import Stream
from mse.io.errors import InputError, refuse
from mse.io.specifications import Content
from mse.io.text import file_hashes, resolve_path

SURVEY = "survey_summer"  # the survey that the rule's indicator follows
MISSED_SURVEY = 2019

_END_MARK = 54321
_YEARS = (1000, 3000)
_OLDER_STEEPNESS = 0.7
_CPUE = (
    "cpue_icseaf_13_14",
    "cpue_icseaf_15",
    "cpue_glm",
    "survey_spanish_winter",
    "survey_spanish_summer",
    "cpue_seven_vessel",
)
_SURVEYS = (SURVEY, "survey_winter")
_GEARS: dict[int, Content] = {
    1: {"fleet": "all"},
    2: {"selectivity": "survey", "timing": "middle"},
    3: {"selectivity": "survey", "timing": "start", "minimum_age": 1},
}
_SLIPS = (
    "selectivity_penalty",
    "dropped_survey_ages",
    "unselective_depletion",
    "pooled_prior_variance",
    "age_0_spawns_in_msy",
)


@dataclass(frozen=True)
class Official:
    """The assessment as a specification's content (less `[data]`) and its tables."""

    content: Content
    tables: dict[str, pd.DataFrame]
    hashes: dict[str, str]
    notes: tuple[str, ...]
    economic_values: tuple[float, ...]  # in the control file's order


def read_official(path: Path) -> Official:
    """Read a control file and the data file that it names. Its slips are turned on."""
    control = Stream(path)
    if not _is_control_file(control):
        cure = (
            "A model is a .toml file, an ADMB control file like nh.dat, a folder of Lowestoft "
            "files or a stored fit. A table is a .csv, .tsv, .txt or .xlsx file. A configuration "
            "of SAM goes with its stock's folder, after --config"
        )
        raise refuse(path, "", "this kind of file is not known as a model", cure)
    control.word("the model's number")
    title = control.word("the model's name")
    data_path = resolve_path(control.word("the data file's name"), path)
    if not data_path.is_file():
        cure = "Mend the path, which is relative to this file and holds no spaces"
        raise control.fault(f"the data file {data_path} does not exist", cure)
    notes = [
        "The control file's projection settings, steepness CV and economic values are no part of "
        "the fit, and are not used in it."
    ]
    try:
        content = _read_control(control, notes)
        economic_values = tuple(control.numbers("an economic value", 20).tolist())
        control.expect("the end mark", _END_MARK)
    except InputError as error:
        raise InputError(*control.assumed, *error.problems) from None
    notes += [str(replace(each, file=path.name)) for each in control.assumed]
    tables = _read_data(Stream(data_path), content)
    _leave_out_empty_series(content, tables, notes)

    slips_off = {"slips": dict.fromkeys(_SLIPS, False)}
    content = {"title": f"Namibian hake: {title}", **content, "cases": {"corrected": slips_off}}
    indices = tables["indices"]
    if ((indices["series"] == SURVEY) & (indices["year"] == MISSED_SURVEY)).any():
        case, dropped = f"no-{MISSED_SURVEY}-survey", {"exclude": [MISSED_SURVEY]}
        content["cases"][case] = {
            "indices": {SURVEY: dropped},
            "compositions": {f"{SURVEY}_ages": dropped},
        }
        notes.append(
            f"The data hold a {MISSED_SURVEY} survey, although the 2024 report says that none took "
            f"place. The case '{case}' drops it."
        )
    hashes = file_hashes([path, data_path])
    return Official(content, tables, hashes, tuple(notes), economic_values)


def _is_year(value: float) -> bool:
    return _YEARS[0] <= value <= _YEARS[1]


def _is_control_file(control: Stream) -> bool:
    """By its name, or else by a data file's name and two years where those belong."""
    if control.path.name.lower() == "nh.dat":
        return True
    values = control.ahead()
    if len(values) < 6 or not all(map(_is_year, values[4:6])):
        return False
    return bool(np.isnan(values[2])) or _END_MARK in values


def _read_steepness(control: Stream) -> float:
    """The older layout goes straight on to the 1, the number of periods and a year."""
    ahead = control.ahead(3)
    if len(ahead) == 3 and ahead[0] == 1 and _is_year(ahead[2]):
        control.assume(
            "this is the older layout, which lacks the steepness and its CV after this line",
            f"They are taken as {_OLDER_STEEPNESS} and 0.1, the values that went with that layout",
        )
        return _OLDER_STEEPNESS
    steepness = control.number("steepness", 0.21, 0.99)
    control.number("the CV of steepness")
    return steepness


def _estimated_if(phase: int, value: float, lower: float, upper: float) -> Content | float:
    return {"start": value, "lower": lower, "upper": upper, "phase": phase} if phase > 0 else value


def _periods(control: Stream, what: str, most: int) -> list[list[int]]:
    count = control.integer(f"the number of {what} periods", 1, most)
    return [control.integers(f"a {what} period's year", 2) for _ in range(count)]


def _read_control(control: Stream, notes: list[str]) -> Content:
    control.integer("the number of projection years")
    first = control.integer("the first year", *_YEARS)
    last = control.integer("the last year", first + 5, first + limits.HISTORY_YEARS - 1)
    plus_age = control.integer("the plus age", 2, limits.AGES)
    factor = control.number("the factor of M", 1e-3)
    constant_m, m_infinity, multinomial, seal_sd, k_phase, steepness_phase = control.integers(
        "a phase", 6
    )
    steepness = _read_steepness(control)
    if control.number("the first year's SSB as a fraction of K") != 1:
        raise control.fault(
            "the first year's SSB as a fraction of K is not 1", "Only 1 is supported"
        )
    selectivity = _read_selectivity(control, plus_age)
    if isinstance(selectivity["fishery"].get("decline"), dict):
        notes.append(
            "With the fishery's decline estimated, the likelihood can have several optima, and "
            "ADMB may have stopped at another. `mse diagnose` searches from scattered starts."
        )

    species: Content = {
        "label": "Both hakes",
        "plus_age": plus_age,
        "ssb_uses_last_years_masses": True,
    }
    species["steepness"] = _estimated_if(steepness_phase, steepness, 0.21, 0.99)
    species["natural_mortality"] = {
        "form": "power",
        "m": _estimated_if(m_infinity, 0.35606928, 0.1, 0.5),
        "exponent": 0.321921041,
        "factor": factor,
    }
    if constant_m > 0:
        species["natural_mortality"] = {"m": _estimated_if(constant_m, 0.5, 0.1, 2.0)}
    deviation_phase = control.integer("the phase of recruitment")
    sigma = control.number("σ_R", 1e-3)
    years = control.integers("a year of recruitment deviations", 2, first, last)
    if deviation_phase > 0:
        # The program applies the deviation of one year to the recruits of the next.
        classes = [year + 1 for year in years]
        species["recruitment"] = {
            "years": classes,
            "sigma": sigma,
            "bias_correction": False,
            "phase": deviation_phase,
        }
    minus, plus = control.integers("the fishery's minus or plus age", 2, 0, plus_age)
    compositions = {
        "commercial_ages": {"series": "commercial", "fleet": "all", "minus": minus, "plus": plus}
    }
    indices = _read_cpue(control)
    _read_surveys(control, plus_age, indices, compositions)
    if multinomial > 0:
        for each in compositions.values():
            each["likelihood"] = "multinomial"
        notes.append(
            "Ages are multinomial, with the file's sample sizes; no official run checks this."
        )

    control.numbers("a value for projections", 4)
    k_periods = _periods(control, "K", 2)
    if k_phase > 0:
        if len(k_periods) == 1:
            raise control.fault("the change in K is estimated, but K has one period", "Give it two")
        change = _estimated_if(k_phase, 1.0, 0.2, 2.0)
        species["k_change"] = {"years": [k_periods[0][1], k_periods[1][0]], "factor": change}
    seal_weight = control.number("the weight of the seal index", 0)
    if seal_sd > 0 and not seal_weight:
        cure = "Give the index a weight, or make that phase negative"
        raise control.fault("the seal index has no weight, yet its added s.d. is estimated", cure)
    indices["seal_scat"] = {
        "timing": "recruits",
        "sigma": "cv",
        "additional_sd": _estimated_if(seal_sd, 0.001, 0.0, 2.0),
        "q_unweighted": True,
        "weight": seal_weight,
        "group": "Recruit index",
    }
    survey = selectivity["survey"]
    if control.integer("the survey selectivity switch", 0, 1):
        if isinstance(survey.get("decline"), dict):
            cure = "Set the switch to 0, or make that phase negative"
            raise control.fault("the survey's decline is estimated, but its switch is 1", cure)
        selectivity["survey"] = {k: v for k, v in survey.items() if not k.startswith("decline")}
    return {
        "years": [first, last],
        "species": {"combined": species},
        "selectivity": selectivity,
        "fleets": {"all": {"selectivity": "fishery"}},
        "indices": indices,
        "compositions": compositions,
        "slips": dict.fromkeys(_SLIPS, True),
    }


def _read_selectivity(control: Stream, plus_age: int) -> Content:
    periods = _periods(control, "selectivity", limits.HISTORY_YEARS)
    survey_phase, fishery_phase = control.integers("a phase of selectivity", 2)
    if fishery_phase <= 0:
        cause = "fishery selectivity is fixed, but the file gives no values for it"
        raise control.fault(cause, "Make its phase positive, or fix it in an imported study")
    decline_phases = {name: control.integer("a phase of decline") for name in ("fishery", "survey")}
    prior = {"mean": 2.0, "sd": 0.5}
    shape = {"start": 2.0, "lower": 0.5, "upper": 10.0, "phase": fishery_phase, "prior": prior}
    curves: Content = {
        "fishery": {"periods": periods, "a50": shape, "width": shape, "width_to_95": True},
        "survey": {
            "a50": _estimated_if(survey_phase, 0.95, 0.0, 10.0),
            "width": _estimated_if(survey_phase, 0.15, 0.05, 10.0),
            "width_to_95": True,
        },
    }
    for name in ("survey", "fishery"):
        age = control.integer(f"the age at which the {name}'s decline starts", 0)
        if age < plus_age:
            curves[name]["decline_age"] = age
            curves[name]["decline"] = _estimated_if(decline_phases[name], 0.5, 0.0, 1.0)
        elif decline_phases[name] > 0:
            cause = f"the {name}'s decline is estimated, but starts at or beyond the plus age"
            raise control.fault(cause, "Lower the age, or make that phase negative")
    return curves


def _names(known: tuple[str, ...], prefix: str, count: int) -> list[str]:
    """The series' usual names, where the file has at least the usual series; else numbers."""
    usual = known if count >= len(known) or prefix == "survey" else ()
    return [usual[n] if n < len(usual) else f"{prefix}_{n + 1}" for n in range(count)]


def _read_cpue(control: Stream) -> Content:
    count = control.integer("the number of CPUE series", 0, 100)
    used = control.integers("a CPUE's switch", count)
    sigmas = control.numbers("a CPUE's σ", count)
    types = control.integers("a CPUE's biomass type", count, 1, 3)
    weights = control.numbers("a CPUE's weight", count, 0)
    return {
        name: {
            **({} if used[n] > 0 else {"use": False}),
            **_GEARS[types[n]],
            "sigma": float(sigmas[n]) if sigmas[n] >= 0 else "estimated",
            "weight": float(weights[n]),
            "group": "CPUE",
        }
        for n, name in enumerate(_names(_CPUE, "cpue", count))
    }


def _read_surveys(control: Stream, plus_age: int, indices: Content, compositions: Content) -> None:
    count = control.integer("the number of surveys", 1, 100)
    used = control.integers("a survey's switch", count)
    types = control.integers("a survey's biomass type", count, 1, 3)
    qs = control.numbers("a survey's q", count)
    last_old = control.integers("the last year of a survey's old q", count)
    prior_sds = control.numbers("the prior s.d. of a change in q", count, 1e-6)
    prior_means = control.numbers("the prior mean of a change in q", count)
    variance_phase = control.integer("the phase of the additional variance")
    variance = _estimated_if(variance_phase, 1e-5, 0.0, 1.0)
    minus = control.integers("a survey's minus age", count, 0, plus_age)
    plus = control.integers("a survey's plus age", count, 0, plus_age)
    for n, name in enumerate(_names(_SURVEYS, "survey", count)):
        use = {} if used[n] > 0 else {"use": False}
        gear = _GEARS[types[n]]
        # The file's prior is on ln(q old / q new).
        prior = {"mean": -float(prior_means[n]), "sd": float(prior_sds[n])}
        change = {"year": last_old[n] + 1, **prior}
        indices[name] = {**use, **gear, "sigma": "cv", "additional_variance": variance}
        indices[name] |= {"q_change": change, "group": "Survey"}
        if qs[n] >= 0:
            indices[name] |= {"q": float(qs[n]), "q_change": {**change, "estimate": False}}
        if isinstance(variance, dict) and not use:
            variance = {"same_as": variance.get("same_as", f"indices.{name}.additional_variance")}
        timing = {key: value for key, value in gear.items() if key != "minimum_age"}
        compositions[f"{name}_ages"] = {
            **use,
            "series": name,
            **timing,
            "minus": minus[n],
            "plus": plus[n],
        }


def _read_data(data: Stream, content: Content) -> dict[str, pd.DataFrame]:
    species = content["species"]["combined"]
    years = np.arange(content["years"][0], content["years"][1] + 1)
    ages = np.arange(species["plus_age"] + 1)
    by_age = {"year": np.repeat(years, ages.size), "age": np.tile(ages, years.size)}

    def rows(what: str, columns: int, sized: bool = False) -> np.ndarray:
        """A row for each year, whose year is checked and left out."""
        found = []
        for year in years:
            size = [data.number(f"the sample size of {what}", 0)] if sized else []
            data.expect(f"the year of {what}", year)
            found.append([*size, *data.numbers(f"a value of {what} in {year}", columns, 0)])
        return np.array(found)

    def composition(series: str) -> pd.DataFrame:
        table = rows(f"the {series} ages", ages.size, sized=True)
        sizes = np.repeat(table[:, 0], ages.size)
        values = table[:, 1:]
        frame = {"series": series, "species": "combined", **by_age, "proportion": values.ravel()}
        observed = np.repeat(values.any(axis=1), ages.size)
        return pd.DataFrame({**frame, "sample_size": sizes})[observed]

    def index(series: str, values: np.ndarray, cvs: np.ndarray | float = np.nan) -> pd.DataFrame:
        frame = {"series": series, "species": "combined", "year": years, "value": values, "cv": cvs}
        return pd.DataFrame(frame)[values > 0]

    start, middle = (
        rows(f"the {when} masses", ages.size).ravel() for when in ("start-year", "mid-year")
    )
    catch = data.numbers("a catch", years.size, 0)
    compositions = [composition("commercial")]
    cpue = [name for name, each in content["indices"].items() if each["group"] == "CPUE"]
    surveys = [name for name, each in content["indices"].items() if each["group"] == "Survey"]
    indices = list(map(index, cpue, rows("the CPUE", len(cpue)).T))
    table = rows("the surveys", 2 * len(surveys)).T
    indices += map(index, surveys, table[::2], table[1::2])
    compositions += map(composition, surveys)
    seal = [data.numbers(what, years.size, 0) for what in ("a seal index", "a seal index's CV")]
    indices.append(index("seal_scat", *seal))
    species["maturity"] = data.numbers("a maturity", ages.size, 0, 1).tolist()
    data.expect("the end mark", 12345)

    bounds = {"lower": float(np.exp(-1)), "upper": float(np.exp(13))}
    k = np.clip(round(5 * catch.max()), bounds["lower"], bounds["upper"])
    species["k"] = {"start": float(k), **bounds}
    return {
        "catch": pd.DataFrame(
            {"year": years, "species": "combined", "fleet": "all", "area": "", "catch": catch}
        ),
        "indices": pd.concat(indices, ignore_index=True),
        "ages": pd.concat(compositions, ignore_index=True),
        "masses": pd.DataFrame({"species": "combined", **by_age, "start": start, "middle": middle}),
    }


def _leave_out_empty_series(
    content: Content, tables: dict[str, pd.DataFrame], notes: list[str]
) -> None:
    for section, kind in (("indices", "indices"), ("compositions", "ages")):
        observed = set(tables[kind]["series"])
        for name, series in content[section].items():
            if series.get("use", True) and series.get("series", name) not in observed:
                series["use"] = False
                notes.append(f"The data file has no observation of {name}, so it is left out.")
