"""The state-space assessments of Kathena et al. (2016): each hake, and both together."""

import numpy as np
import pandas as pd

from mse.importers.namibian.biology import maturity_at_age, official_m
from mse.importers.namibian.species import SPECIES, BySpecies
from mse.importers.namibian.workbook import FISHERY
from mse.io.csv_files import csv_text
from mse.io.lowestoft import CATCH
from mse.io.nh_dat import MISSED_SURVEY, SURVEY, Official

SPECIFICATION = "operating_models/state-space.toml"
PAPER_YEARS = (1998, 2012)
_BOTH = "combined"

_TEXT = """\
# The state-space assessment of Kathena et al. (2016). Without a case it fits the two hakes apart,
# over all years. A case names the stock and the years, as in combined_{first}-{last}; `--case all`
# fits and compares every one.
#
# The fishery's numbers at age are scaled to the landings, and the survey's to its biomass. Both
# species have the official masses and M, and each has the paper's maturity.
model = "state-space"
title = "Namibian hakes, state-space assessment"
fish_per_unit = 1000
grams_per_unit = 1
mean_f_ages = {mean_f_ages}
survival.sd.lower = {least_sd!r} # exp(-4), as in the paper

[data]
numbers = "../data/numbers-at-age.csv"
biology = "../data/biology.csv"

[surveys.{survey}]
timing = 0.1 # January and February
exclude = [{missed}] # no survey took place

[species.capensis]
label = "M. capensis"

[species.paradoxus]
label = "M. paradoxus"

[grid.stock]
capensis.species = {{ replace = true, capensis.label = "M. capensis" }}
paradoxus.species = {{ replace = true, paradoxus.label = "M. paradoxus" }}
combined.species = {{ replace = true, combined.label = "Both hakes" }}

[grid.years]
{paper_case}all-years = {{}}

# The likelihood has two optima, and a fit gives the better. Add +steady to a case for the one that
# is the paper's kind: steady recruitment and survival, and noisy observations.
[cases.steady]
other_starts = false
recruitment.sd.start = 0.2
survival.sd.start = 0.02
"""


def state_space_files(
    official: Official, survey_rows: pd.DataFrame, by_species: BySpecies
) -> dict[str, str]:
    """The text of the specification and of its two tables, by their places in the study."""
    numbers = scaled_numbers(official, survey_rows, by_species)
    tables = {"numbers-at-age": numbers, "biology": _biology(official, numbers)}
    caught = numbers.loc[numbers["series"] == CATCH, "year"]
    oldest = int(numbers["age"].max())
    first, last = PAPER_YEARS
    covered = caught.min() <= first and last <= caught.max()
    text = _TEXT.format(
        first=first,
        last=last,
        mean_f_ages=[min(3, oldest), min(6, oldest)],
        least_sd=float(np.exp(-4)),
        survey=SURVEY,
        missed=MISSED_SURVEY,
        paper_case=f"{first}-{last}.years = [{first}, {last}]\n" if covered else "",
    )
    return {SPECIFICATION: text} | {
        f"data/{name}.csv": csv_text(table, digits=9) for name, table in tables.items()
    }


def scaled_numbers(
    official: Official, survey_rows: pd.DataFrame, by_species: BySpecies
) -> pd.DataFrame:
    """Thousands of fish at age, whose mass is each species' landings or survey biomass.

    Both together are the sum, in the years in which both are known.
    """
    plus_age = official.content["species"][_BOTH]["plus_age"]
    keys, ages = ["series", "species", "year"], by_species.ages
    ages = ages.assign(age=np.minimum(ages["age"], plus_age))
    rows = ages.groupby([*keys, "age"], as_index=False)["proportion"].sum()
    rows = rows.merge(official.tables["masses"].drop(columns="species"), on=["year", "age"])
    fished = rows["series"] == FISHERY

    landings = rows["year"].map(official.tables["catch"].groupby("year")["catch"].sum())
    share = np.interp(rows["year"], *np.array(sorted(by_species.shares.items())).T)
    landed = landings * np.where(rows["species"] == "paradoxus", share, 1 - share)
    surveyed = rows[keys].merge(survey_rows, on=keys, how="left")["value"]
    grams = rows["proportion"] * rows["middle"].where(fished, rows["start"])
    mean_grams = grams.groupby([rows[key] for key in keys]).transform("sum")
    rows["number"] = rows["proportion"] * 1e6 * landed.where(fished, surveyed) / mean_grams
    rows["series"] = rows["series"].where(~fished, CATCH)

    rows = rows.dropna(subset="number")[[*keys, "age", "number"]]
    both = rows[rows.groupby(["series", "year"])["species"].transform("nunique") == len(SPECIES)]
    total = both.groupby(["series", "year", "age"], as_index=False)["number"].sum()
    return pd.concat([rows, total.assign(species=_BOTH)]).sort_values([*keys, "age"])


def _biology(official: Official, numbers: pd.DataFrame) -> pd.DataFrame:
    """The maturity of both together is the species' mean, weighted by the survey's numbers."""
    masses = official.tables["masses"].rename(
        columns={"start": "stock_mass", "middle": "catch_mass"}
    )
    masses = masses[masses["year"] >= numbers["year"].min()]
    ages = np.arange(masses["age"].max() + 1)
    maturity = pd.DataFrame({species: maturity_at_age(species, ages) for species in SPECIES})
    seen = numbers[numbers["series"] == SURVEY].groupby(["age", "species"])["number"].sum()
    weights = seen.unstack().reindex(index=ages, columns=SPECIES).fillna(0.0) + 1e-9
    maturity[_BOTH] = (maturity * weights).sum(axis=1) / weights.sum(axis=1)
    mortality = _natural_mortality(official, ages)[masses["age"]]
    return pd.concat(
        masses.assign(species=species, maturity=masses["age"].map(own), natural_mortality=mortality)
        for species, own in maturity.items()
    )


def _natural_mortality(official: Official, ages: np.ndarray) -> np.ndarray:
    """The official M at age."""
    given = official.content["species"][_BOTH]["natural_mortality"]
    level = official_m(official)
    if "exponent" not in given:
        return np.full(ages.size, level)
    return given["factor"] * level * np.where(ages, np.maximum(ages, 1.0) ** -given["exponent"], 2)
