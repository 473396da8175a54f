"""The data by species that go with the official files: survey biomass, ages and catch shares."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mse.importers.namibian.workbook import FISHERY, read_workbook
from mse.io.errors import Problems, refuse, suggest
from mse.io.nh_dat import MISSED_SURVEY, SURVEY, Official
from mse.io.schemas import YEAR, Column, Schema
from mse.io.tables import read_table

SPECIES = ("capensis", "paradoxus")
AGES_FILE, SHARES_FILE = "numbers_at_age.csv", "catch_share.csv"

_SHARES = Schema("catch share", (YEAR, Column("paradoxus_share", missing="drop")), keys=("year",))
_FEWEST_YEARS = 5  # below this, neither a smoother nor a composition's σ can be estimated
_NOTABLE_GAP = 0.1  # between the species' sum and the combined survey


@dataclass(frozen=True)
class BySpecies:
    """Rows for the table of ages, the yearly *M. paradoxus* share of the catch, and their files."""

    ages: pd.DataFrame
    shares: dict[int, float]
    files: tuple[Path, ...]


def read_survey(path: Path, official: Official, notes: list[str]) -> pd.DataFrame:
    """The survey by species, as rows of the official table of indices."""
    table = read_table(path, "survey")
    table = table.assign(series=SURVEY, species=_species(table["strata"], path, "strata"))
    table = _within_years(table.rename(columns={"biomass": "value"}), path, official, notes)
    if zeros := sorted(set(table.loc[table["value"] == 0, "year"])):
        notes.append(f"{path.name}: a biomass of 0 in {_list(zeros)} is taken as no observation.")
    table = table[table["value"] > 0]
    values = table.pivot(index="year", columns="species", values="value")
    total = values.reindex(columns=SPECIES).dropna().sum(axis=1)
    if len(total) < _FEWEST_YEARS:
        cause = f"only {len(total)} of the assessment's years have a survey of both species"
        raise refuse(path, "", cause, f"Give at least {_FEWEST_YEARS}")
    indices = official.tables["indices"]
    combined = indices[indices["series"] == SURVEY].set_index("year")["value"]
    _compare(total, combined, path, notes)
    return table[indices.columns]


def _compare(total: pd.Series, combined: pd.Series, path: Path, notes: list[str]) -> None:
    """The species' sum and the combined series should be one survey, in one unit."""
    ratio = (total / combined).dropna()
    if ratio.empty:
        cause = "it shares no year with the assessment's summer survey"
        raise refuse(path, "", cause, "Give that survey, by species")
    if not 0.5 < ratio.median() < 2:
        cause = f"the species add up to {ratio.median():.3g} times the assessment's summer survey"
        raise refuse(path, "biomass", cause, "Give that survey, in thousand tonnes")
    if apart := list(ratio.index[(ratio - 1).abs() > _NOTABLE_GAP]):
        notes.append(
            f"{path.name}: the species' sum is more than {_NOTABLE_GAP:.0%} from the assessment's "
            f"survey in {_list(apart)}. Both are kept as they are."
        )
    if total.index.max() < combined.index.max():
        notes.append(
            f"{path.name} ends in {total.index.max()}, before the assessment's last survey in "
            f"{combined.index.max()}: the rule's indicator starts out of date."
        )


def read_by_species(source: Path, official: Official, notes: list[str]) -> BySpecies:
    """Proportions at age and catch shares, from the ministry's workbook or a folder of tables."""
    if source.is_dir():
        return _read_folder(source, official, notes)
    if not source.exists():
        cure = (
            f"Give the workbook of numbers at age, or a folder with {AGES_FILE} and {SHARES_FILE}"
        )
        raise refuse(source, "--by-species", "there is no such file or folder", cure)
    numbers = _within_years(read_workbook(source), source, official, notes)
    ages = _proportions(numbers.rename(columns={"number": "proportion"}), source)
    return BySpecies(ages, _shares_by_mass(numbers, source, official, notes), (source,))


def _read_folder(folder: Path, official: Official, notes: list[str]) -> BySpecies:
    problems = Problems()
    with problems.collecting():
        ages = _read_ages(folder / AGES_FILE, official, notes)
    with problems.collecting():
        shares = _read_shares(folder / SHARES_FILE, official, notes)
    problems.raise_any()
    return BySpecies(ages, shares, (folder / AGES_FILE, folder / SHARES_FILE))


def _shares_by_mass(
    numbers: pd.DataFrame, path: Path, official: Official, notes: list[str]
) -> dict[int, float]:
    """The *M. paradoxus* share of the catch, to three places, at the official mid-year masses."""
    masses = official.tables["masses"].drop(columns="species")
    caught = numbers[numbers["series"] == FISHERY]
    caught = caught.assign(age=np.minimum(caught["age"], masses["age"].max()))
    caught = caught.merge(masses, on=["year", "age"])
    mass = (caught["number"] * caught["middle"]).groupby([caught["year"], caught["species"]]).sum()
    both = mass[mass > 0].unstack().dropna()
    shares = (both["paradoxus"] / both.sum(axis=1)).round(3)
    return _checked_shares(shares, path, notes)


def _read_ages(path: Path, official: Official, notes: list[str]) -> pd.DataFrame:
    table = read_table(path, "ages")
    for series in sorted(set(table["series"]) - {FISHERY, SURVEY}):
        raise refuse(path, "series", f"'{series}' is unknown", suggest(series, (FISHERY, SURVEY)))
    table = table.assign(species=_species(table["species"], path, "species"))
    return _proportions(_within_years(table, path, official, notes), path)


def _proportions(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """The mass that the numbers imply is far from the landings', so only their shape is kept."""
    totals = table.groupby(["series", "species", "year"])["proportion"].transform("sum")
    table = table.assign(proportion=(table["proportion"] / totals).round(9))[totals > 0]
    fitted = table[(table["series"] != SURVEY) | (table["year"] != MISSED_SURVEY)]
    years = fitted.groupby(["series", "species"])["year"].nunique()
    for key in pd.MultiIndex.from_product([(FISHERY, SURVEY), SPECIES]):
        if years.get(key, 0) < _FEWEST_YEARS:
            cause = f"'{key[0]}' has ages of {key[1]} in {years.get(key, 0)} years"
            raise refuse(path, "", cause, f"Give at least {_FEWEST_YEARS}")
    return table


def _read_shares(path: Path, official: Official, notes: list[str]) -> dict[int, float]:
    table = _within_years(read_table(path, _SHARES), path, official, notes)
    return _checked_shares(table.set_index("year")["paradoxus_share"], path, notes)


def _checked_shares(by_year: pd.Series, path: Path, notes: list[str]) -> dict[int, float]:
    shares = dict(zip(by_year.index.tolist(), by_year.tolist(), strict=True))
    for year, share in shares.items():
        if not 0 < share < 1:
            cure = "Give a fraction between 0 and 1, not a percentage"
            raise refuse(path, f"year {year}", f"the share is {share:g}", cure)
    if gaps := sorted(set(range(min(shares), max(shares))) - set(shares)):
        notes.append(f"{path.name} has no share for {_list(gaps)}, so it is interpolated.")
    return shares


def _species(written: pd.Series, path: Path, column: str) -> pd.Series:
    """Plain names for `paradoxus`, `M. paradoxus` and the like. Both species must be there."""
    names = written.str.lower().str.extract(f"({'|'.join(SPECIES)})$", expand=False)
    for unknown in written[names.isna()]:
        cause = f"'{unknown}' is not one of the hakes"
        raise refuse(path, column, cause, suggest(unknown, SPECIES))
    for species in SPECIES:
        spellings = written[names == species].unique()
        if len(spellings) == 0:
            raise refuse(path, column, f"it has no rows for {species}", "Give both species")
        if len(spellings) > 1:
            cause = f"'{spellings[0]}' and '{spellings[1]}' are the same species"
            raise refuse(path, column, cause, "Use one name, and one row a year")
    return names


def _within_years(
    table: pd.DataFrame, path: Path, official: Official, notes: list[str]
) -> pd.DataFrame:
    """The rows in the assessment's years. Later ones were not known when it was made."""
    first, last = official.content["years"]
    inside = table["year"].between(first, last)
    if not inside.any():
        cause = f"it has no year from {first} to {last}, the years of the assessment"
        raise refuse(path, "year", cause, "Write years with four digits")
    if outside := list(np.unique(table.loc[~inside, "year"])):
        notes.append(
            f"{path.name}: the rows of {_list(outside)} lie outside the assessment's years, "
            "and are left out."
        )
    return table[inside]


def _list(years: list[int]) -> str:
    return ", ".join(map(str, years))
