"""The study's operating models, as changes to the official assessment."""

from math import log
from statistics import fmean

import numpy as np

from mse.importers.namibian.biology import maturity_at_age, official_m
from mse.importers.namibian.species import SPECIES, BySpecies
from mse.importers.namibian.workbook import FISHERY
from mse.io.nh_dat import MISSED_SURVEY, SURVEY, Official
from mse.io.specifications import Content

INDEPENDENCE = 1990  # the foreign fleets left, and the surveys began
_LOW_SURVEYS = [1990, 1991]  # M. paradoxus is far below every later value
_CURRENT_YEARS = 3  # the assessment goes on receiving a series with data in these last years
_RECENT_SHARES = 5  # years whose mean share splits the catches that have none


def alternatives(content: Content) -> dict[str, Content]:
    """The six alternatives to the base case in the 2024 report, as cases of any year's model."""
    surveys = [name for name, index in content["indices"].items() if "q_change" in index]
    periods = content["selectivity"]["fishery"]["periods"]

    def stock(**changes: Content | float) -> Content:
        return {"species": {"combined": changes}}

    def survey_q(q: float) -> Content:
        return {"indices": {name: {"q": q, "q_change": {"estimate": False}} for name in surveys}}

    m = content["species"]["combined"]["natural_mortality"]["m"]
    if not isinstance(m, dict):
        m = {"start": m, "lower": 0.1, "upper": 0.5, "phase": 6}
    joined = [*periods[:-2], [periods[-2:][0][0], periods[-1][1]]]
    decline = {"start": 0.5, "lower": 0.0, "upper": 1.0, "phase": 4}
    return {
        "m1": survey_q(1.0),
        "m2": survey_q(0.5),
        "m3": stock(natural_mortality={"m": m}) | {"selectivity": {"fishery": {"periods": joined}}},
        "m4": {"selectivity": {"fishery": {"decline_age": 4, "decline": decline}}},
        "m5": stock(steepness=0.5),
        "m6": stock(steepness=0.9),
    }


def current_cpue(official: Official) -> list[str]:
    """The CPUE series that are fitted, and have recent data."""
    latest = official.tables["indices"].groupby("series")["year"].max()
    return [
        name
        for name, index in official.content["indices"].items()
        if index["group"] == "CPUE" and index.get("use", True)
        if latest[name] > official.content["years"][1] - _CURRENT_YEARS
    ]


def two_species(official: Official, by_species: BySpecies) -> Content:
    """The parts of the two-species model that follow from the files; its template has the rest."""
    content, ages, shares = official.content, by_species.ages, by_species.shares
    stock, last_year = content["species"]["combined"], content["years"][1]
    first_split = int(ages.loc[ages["series"] == FISHERY, "year"].min())
    combined_ages = official.tables["ages"]
    combined_years = set(combined_ages.loc[combined_ages["series"] == FISHERY, "year"])
    survey_curves = {species: f"survey_{species}" for species in SPECIES}
    cpue = {
        name: index | ({"selectivity": survey_curves} if "selectivity" in index else {})
        for name, index in content["indices"].items()
        if index["group"] == "CPUE"
    }
    current = current_cpue(official)
    first_share = min(shares)
    last_share = max(shares)
    recent = round(fmean(list(shares.values())[-_RECENT_SHARES:]), 4)
    every_age = np.arange(stock["plus_age"] + 1)
    m = official_m(official)
    return {
        "maturity": {name: maturity_at_age(name, every_age).round(3).tolist() for name in SPECIES},
        "m": m,
        "log_m": round(log(m), 4),
        "recruitment_years": stock.get("recruitment", {}).get(
            "years", [content["years"][0] + 2, last_year + 1]
        ),
        "cpue": cpue,
        "continuing": [*current, SURVEY, *(f"{FISHERY}_{species}_ages" for species in SPECIES)],
        "first_split": first_split,
        "has_early_ages": any(year < first_split for year in combined_years),
        "missed": [MISSED_SURVEY],
        "low": _LOW_SURVEYS,
        "early_year": min(INDEPENDENCE, first_share) - 1,
        "shares": shares,
        "later_share": {last_share + 1: recent} if last_share < last_year else {},
    }
