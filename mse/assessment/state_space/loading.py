"""From a specification's files, or a folder of Lowestoft files, to a checked model."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.assessment.base_model import own_rows
from mse.assessment.state_space.configuration import configured
from mse.assessment.state_space.conflicts import conflicts
from mse.assessment.state_space.doubts import doubts
from mse.assessment.state_space.model import StateSpaceModel
from mse.assessment.state_space.specification import (
    EVERY_YEAR,
    FEWEST_YEARS,
    KIND,
    TABLES,
    Chosen,
    Settings,
    Species,
    Specification,
)
from mse.assessment.state_space.stock import Stock
from mse.assessment.unused import Idle, without_effect
from mse.io import limits
from mse.io.errors import InputError, Problem, Problems, suggest
from mse.io.lowestoft import (
    BIOLOGY_FILES,
    CATCH,
    SHARES,
    configurations_in,
    read_folder,
    series_name,
)
from mse.io.sam_configuration import refuse_weights
from mse.io.specifications import Content, Document, document_of, join_hashes, merge
from mse.io.tables import read_table
from mse.io.text import file_hash, file_hashes, split_sheet
from mse.io.wording import in_runs

ONE_STOCK = "stock"  # the species of a folder of Lowestoft files, unless it is given a name


@dataclass(frozen=True)
class _Data:
    """Tables, with the file behind each of them or their columns, and what else the files say."""

    tables: dict[str, pd.DataFrame]
    files: dict[str, Path]
    hashes: dict[str, str]
    timings: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    header: str = ""  # where a file gives its years and ages
    configurations: tuple[Path, ...] = ()  # those of SAM that lie with the files
    gaps: dict[str, list[int]] = field(default_factory=dict)
    config: Path | None = None  # the one that is to be read


def folder_document(folder: Path) -> Document:
    """The plain configuration, for a folder of Lowestoft files or its index file."""
    return document_of({"model": KIND, "data": {"lowestoft": folder}}, folder)


def with_config(document: Document, config: Path) -> Document:
    """The document with this configuration of SAM in place of any that it names."""
    species = document.content.get("species")
    changes: Content = {"data": {"config": config}}
    if species and isinstance(species, dict):
        changes = {"species": {name: {"config": config} for name in species}}
    return document.changed(changes, document.path)


def load_state_space(document: Document, name: str) -> StateSpaceModel:
    """Read and check a specification and its data, and settle what it leaves to the data."""
    given = document.validate(Specification)
    data = _read(given, document)
    problems = Problems()
    species = {}
    for key, own in data.items():
        with problems.collecting():
            species[key] = _settings(given, key, own, document)
    problems.raise_any()
    years = given.years or _years(species, data)
    if not FEWEST_YEARS <= years[1] - years[0] + 1 <= limits.HISTORY_YEARS:
        cause = f"the model runs from {years[0]} to {years[1]}"
        cure = f"It needs from {FEWEST_YEARS} to {limits.HISTORY_YEARS} years"
        raise InputError(document.problem(("years",), cause, cure))
    tables = {}
    for kind in TABLES:
        labelled = [own.tables[kind].assign(species=key) for key, own in data.items()]
        tables[kind] = pd.concat(labelled, ignore_index=True)
    configs = (file_hashes([own.config]) for own in data.values() if own.config)
    hashes = join_hashes(document.hashes, *(own.hashes for own in data.values()), *configs)
    specification = Specification(title=given.title, years=years, species=species)
    model = StateSpaceModel(name, specification, tables, hashes)
    notes = [note for own in data.values() for note in own.notes]
    notes += _unused_configurations(data)
    notes += without_effect(_passed_over(given, species))
    for key, stock in model.stocks.items():
        problems.found += _faults(stock, key, data[key], document)
    problems.raise_any()
    for key, stock in model.stocks.items():
        written = bool(given.shared or given.species.get(key, Species()).shared)
        problems.found += [_problem(document, key, *c) for c in conflicts(stock, written=written)]
    problems.raise_any()
    for key, stock in model.stocks.items():
        who = f"{model.species_labels[key]}: " if len(data) > 1 else ""
        notes += [who + note for note in (*_notes(stock, data[key]), *doubts(stock))]
    return replace(model, notes=tuple(dict.fromkeys(notes)))


def _unused_configurations(data: dict[str, _Data]) -> Iterator[str]:
    for path in (path for own in data.values() if not own.config for path in own.configurations):
        yield (
            f"{path.name} is not read. To fit with its settings, name it with --config, or with "
            "data.config in a specification."
        )


def _passed_over(given: Specification, species: dict[str, Species]) -> Iterator[Idle]:
    """Settings at the top of the file that reach no species, and so are not kept in the model."""
    for survey in given.surveys:
        if not any(survey in own.surveys for own in species.values()):
            yield f"surveys.{survey}", "no species has that survey"
    own_folders = given.species and all(own.lowestoft for own in given.species.values())
    if own_folders and given.data.model_fields_set - {"config"}:
        yield "data", "every species has a folder of its own"
    elif given.data.files and not given.data.lowestoft:
        yield "data.files", "the data are tables"
    if given.data.config and given.species and all(own.config for own in given.species.values()):
        yield "data.config", "every species has a configuration of its own"
    for name, own in given.species.items():
        if own.files and not own.lowestoft:
            yield f"species.{name}.files", "the species has no folder of its own"


def _read(given: Specification, document: Document) -> dict[str, _Data]:
    """Each species' data: from its own folder, or else from `[data]`."""
    files, shared = given.data, None
    tidy = {kind: path for kind in TABLES if (path := getattr(files, kind))}
    folders = {key: own.lowestoft for key, own in given.species.items()}
    if not folders or not all(folders.values()):
        if bool(files.lowestoft) == bool(tidy) or (tidy and not (files.numbers and files.biology)):
            cure = "Give either lowestoft, a folder, or the tables numbers and biology"
            raise InputError(document.problem(("data",), "the data are not settled", cure))
        if files.lowestoft and list(folders.values()).count(None) > 1:
            cure = "Give each species its own, as lowestoft under [species.NAME]"
            raise InputError(document.problem(("data",), "a folder holds one species", cure))
        if files.lowestoft:
            shared = _from_folder(files.lowestoft, files.files, "data.files")
        else:
            shared = _from_tables(tidy)
    if not folders and shared:
        found = shared.tables["numbers"]["species"].unique() if tidy else [ONE_STOCK]
        if len(found) > 2 or not all(str(each).isidentifier() for each in found):
            cause = f"the numbers are of the species {', '.join(found)}"
            cure = "Choose one or two, each named by one word, with [species.NAME]"
            raise InputError(document.problem(("species",), cause, cure))
        folders = dict.fromkeys(found)
    data = {}
    for key, folder in folders.items():
        source = shared
        if folder:
            source = _from_folder(folder, given.species[key].files, f"species.{key}.files")
        assert source is not None
        own = {  # biology that names no species serves any
            kind: own_rows(rows, key, alone=len(folders) == 1 or kind == "biology")
            for kind, rows in source.tables.items()
        }
        config = given.species.get(key, Species()).config or files.config
        data[key] = replace(source, tables=own, config=config)
    return data


def _from_folder(folder: Path, chosen: Chosen | None, key: str) -> _Data:
    read = read_folder(folder, chosen.model_dump(exclude_none=True) if chosen else {}, key)
    files = dict.fromkeys(BIOLOGY_FILES, folder) | read.paths | {"numbers": read.paths[CATCH]}
    tables = {"numbers": read.numbers, "indices": read.indices, "biology": read.biology}
    lying = tuple(configurations_in(folder))
    return _Data(
        tables, files, read.hashes, read.timings, read.notes, "lines 3 and 4", lying, read.gaps
    )


def _from_tables(paths: dict[str, Path]) -> _Data:
    problems = Problems()
    types = {"series": str, "year": int, "value": float}
    tables = {"indices": pd.DataFrame({key: pd.Series(dtype=t) for key, t in types.items()})}
    for kind, path in paths.items():
        with problems.collecting():
            tables[kind] = read_table(path, TABLES[kind]).drop(columns="cv", errors="ignore")
    problems.raise_any()
    for kind in ("numbers", "indices"):
        rows = tables[kind] = tables[kind].assign(series=tables[kind]["series"].map(series_name))
        if rows.duplicated([key for key in TABLES[kind].keys if key in rows]).any():
            problems.add(paths[kind], "", "two series differ only in punctuation", "Rename one")
    problems.raise_any()
    files = dict.fromkeys(BIOLOGY_FILES, paths["biology"])
    files |= dict.fromkeys(("numbers", "surveys"), paths["numbers"])
    hashes = ({Path(split_sheet(str(p))[0]).name: file_hash(p)} for p in paths.values())
    return _Data(tables, files, join_hashes(*hashes))


def _problem(document: Document, species: str, keys: tuple[str, ...], *words: str) -> Problem:
    """A fault in a setting, under the species' table if that is where it was written."""
    if keys[0] in document.content.get("species", {}).get(species, {}):
        keys = ("species", species, *keys)
    return document.problem(keys, *words)


def _settings(given: Specification, name: str, data: _Data, document: Document) -> Species:
    """A species' settings in full, with its ages and every survey in its data."""
    numbers = data.tables["numbers"]
    problems = Problems()
    caught = numbers[(numbers["series"] == CATCH) & (numbers["number"] > 0)]
    if caught.empty or data.tables["biology"].empty:
        file, what = ("numbers", f"series '{CATCH}'") if caught.empty else ("maturity", "biology")
        cure = "Add its rows, or mend the name of the species or the series"
        raise InputError(Problem(data.files[file], "", f"'{name}' has no {what}", cure))
    series = [*numbers["series"], *data.tables["indices"]["series"], *data.timings]
    known = [each for each in dict.fromkeys(series) if each != CATCH]
    common = given.model_dump(include=set(Settings.model_fields), exclude_unset=True)
    own = given.species.get(name, Species()).model_dump(
        exclude={"lowestoft", "files", "config"}, exclude_unset=True
    )
    # With two species, a survey named at the top of the file need cover only one.
    named = [*own.get("surveys", ()), *(given.surveys if len(given.species) < 2 else ())]
    for survey in (each for each in named if each not in known):
        cause = f"there is no survey '{survey}' in the data"
        cure = suggest(survey, known)
        problems.found.append(_problem(document, name, ("surveys", survey), cause, cure))
    youngest = max(numbers["age"].min(), data.tables["biology"].dropna(subset="maturity").age.min())
    defaults = {
        "ages": (int(min(youngest, caught["age"].min())), int(caught["age"].max())),
        "surveys": {survey: {"timing": data.timings.get(survey)} for survey in known},
    }
    content = merge(merge(merge(defaults, _configured(data)), common), own)
    content["surveys"] = {survey: content["surveys"][survey] for survey in known}
    at_age = set(numbers["series"])
    for survey, settings in content["surveys"].items():
        is_timed = survey in at_age or settings.get("biomass") == "total"
        if settings["timing"] is None and settings.get("use", True) and is_timed:
            cure = "Give the share of the year that has gone when the survey is made"
            keys = ("surveys", survey, "timing")
            problems.found.append(_problem(document, name, keys, "this is missing", cure))
    first, last = content["ages"]
    if not (0 <= first <= last - 2 and last <= caught["age"].max()):
        cause = f"the ages are {first} to {last}, and the oldest caught is {caught['age'].max()}"
        cure = "The model needs three ages or more, and catches of its plus group"
        problems.found.append(_problem(document, name, ("ages",), cause, cure))
    problems.raise_any()
    return document_of(content, document.path).validate(Species)


def _configured(data: _Data) -> Content:
    """The settings of a configuration of SAM, whose rows follow the surveys' file."""
    if not data.config:
        return {}
    if not data.timings:
        cause = "a configuration goes with Lowestoft files, and not with tables"
        raise InputError(Problem(data.config, "", cause, "Give its settings as keys"))
    numbers = data.tables["numbers"].query("number > 0")
    rows = pd.concat([numbers, data.tables["indices"].assign(age=-1)])
    observed = {
        name: np.unique(rows.loc[rows["series"] == name, "age"].to_numpy(int))
        for name in (CATCH, *data.timings)
    }
    settings = configured(data.config, observed, data.gaps)
    refuse_weights(data.files["numbers"].parent)
    return settings


def _years(species: dict[str, Species], data: dict[str, _Data]) -> tuple[int, int]:
    """From the first year with every species' catch to the last with data on every species."""
    firsts, lasts = [], []
    for name, own in data.items():
        rows = pd.concat([own.tables[kind][["series", "year"]] for kind in ("numbers", "indices")])
        used = [CATCH, *(key for key, survey in species[name].surveys.items() if survey.use)]
        firsts.append(rows.loc[rows["series"] == CATCH, "year"].min())
        lasts.append(rows.loc[rows["series"].isin(used), "year"].max())
    return int(max(firsts)), int(min(lasts))


def _faults(stock: Stock, name: str, data: _Data, document: Document) -> Iterator[Problem]:
    span = f"from {stock.years[0]} to {stock.years[-1]} at ages {stock.ages[0]}-{stock.ages[-1]}"
    for column, values in stock.biology.items():
        wrong = np.isnan(values) | ((values > 1) & (column in SHARES))
        if wrong.any() and column != "catch_mass":
            year, age = np.argwhere(wrong)[0]
            what = "missing" if np.isnan(values[year, age]) else "above 1"
            cause = f"the {column} of age {stock.ages[age]} in {stock.years[year]} is {what}"
            cure = f"The model needs it {span}: give it, or narrow the model's years or ages"
            given = data.tables["biology"].dropna(subset=column)
            covered = stock.years[year] in given["year"].values
            covered = covered and stock.ages[age] in given["age"].values
            yield Problem(data.files[column], "" if covered else data.header, cause, cure)
    if not np.nansum(stock.biology["maturity"] * stock.biology["stock_mass"], axis=1).all():
        cause = "there is a year in which no age is both mature and has a mass"
        cure = "Check the maturity and the stock's masses"
        yield Problem(data.files["maturity"], "", cause, cure)
    if not set(stock.series) - {CATCH}:
        cause = f"'{name}' has no survey to fit {span}"
        cure = "Catches alone cannot give the stock's size"
        yield Problem(data.files["surveys"], "", cause, cure)
    if CATCH not in stock.series:
        cause = f"'{name}' has no catch to fit {span}"
        yield Problem(data.files["numbers"], data.header, cause, "Check the years and the ages")
        return
    settings = stock.settings
    caught = stock.years[np.isfinite(stock.series[CATCH].values).any(axis=1)]
    observed = np.isfinite(np.hstack([each.values for each in stock.series.values()])).any(axis=1)
    if stock.years[0] < caught[0] or not observed[-1]:
        cause = f"the catches begin in {caught[0]} and the data end in {stock.years[observed][-1]}"
        yield document.problem(("years",), cause, "Keep the model's years within those")
    spans: dict[tuple[str, ...], list[tuple[int, int]] | None] = {
        ("mean_f_ages",): [stock.mean_f_ages],
        ("fishing", "groups"): settings.fishing.groups,
    }
    for key in ("fishing", "survival", CATCH):
        spans[key, "sd_groups"] = getattr(settings, key).sd_groups
    for survey, own in settings.surveys.items():
        spans["surveys", survey, "q_groups"] = own.q_groups
        spans["surveys", survey, "sd_groups"] = own.sd_groups
    for keys, groups in spans.items():
        for first, last in groups or ():
            if first < stock.ages[0] or last > stock.ages[-1]:
                cure = f"The model has ages {stock.ages[0]} to {stock.ages[-1]}"
                yield _problem(document, name, keys, f"there are no ages {first} to {last}", cure)


def _notes(stock: Stock, data: _Data) -> Iterator[str]:
    for name, survey in stock.settings.surveys.items():
        if survey.use and name not in stock.series:
            yield f"The survey {name} has no positive value in the model's years and ages."
    biology = data.tables["biology"]
    ends = {c: biology.dropna(subset=c)["year"].max() for c in BIOLOGY_FILES if c != "catch_mass"}
    for year in sorted({end for end in ends.values() if EVERY_YEAR < end < stock.years[-1]}):
        columns = ", ".join(column for column, end in ends.items() if end == year)
        yield f"The values of {year} serve the later years, for {columns}."
    numbers = data.tables["numbers"]
    older = (numbers["series"] == CATCH) & (numbers["age"] >= stock.ages[-1])
    caught = numbers[older & (numbers["number"] > 0) & numbers["year"].isin(stock.years)]
    rows = caught[["year", "age"]].merge(biology)
    for column, end in ends.items():
        if ages := in_runs(rows.loc[rows[column].isna() & (rows["year"] <= end), "age"]):
            yield f"The plus group's {column} leaves out age {ages}, where it is NA."
