"""The control file's economic values, as the `[economics]` table of an experiment."""

from pathlib import Path

from mse.importers.namibian.models import current_cpue
from mse.io.errors import InputError
from mse.io.nh_dat import Official
from mse.io.specifications import Content, document_of
from mse.simulation.economics import Economics

_FISHING_POWER = {"freezer": 1.4, "wetfish": 1.0}  # in the program, not in its files
_CPUE_POSITION = 2  # the program values the third series
# The vessel costs, factory costs and prices of the assessment's set-up workbook, and its year.
_WORKBOOK_MONEY, _WORKBOOK_YEAR = (50, 15, 20, 5000, 15000, 17500), 2014


def economics_of(official: Official, notes: list[str]) -> Content | None:
    """None, with a note, if the files cannot give economics. The rest of a study needs none."""
    series = [name for name, each in official.content["indices"].items() if each["group"] == "CPUE"]
    lacking = "The study has no profit, jobs or vessels, since"
    if len(series) <= _CPUE_POSITION or series[_CPUE_POSITION] not in current_cpue(official):
        notes.append(f"{lacking} the third CPUE series is not fitted, or has no recent data.")
        return None
    table = {"cpue": series[_CPUE_POSITION], **_table(official.economic_values)}
    try:
        document_of({"economics": table}, Path()).validate(Economics, "economics")
    except InputError as error:
        faults = "; ".join(f"{each.place}: {each.cause}" for each in error.problems)
        notes.append(f"{lacking} the control file's economic values are not usable ({faults}).")
        return None
    dated = f"are taken to be of {table['price_year']}" if "price_year" in table else "have no date"
    notes.append(
        f"The control file's prices and costs {dated}. They are under [economics] in "
        "experiments/reference.toml, with the program's slip in the wetfish cost turned off."
    )
    return table


def _table(values: tuple[float, ...]) -> Content:
    """Values come in pairs, freezers first. The sixth pair is a profit that is never used."""
    fleets = {}
    for at, (name, power) in enumerate(_FISHING_POWER.items()):
        fleets[name] = {
            "share": values[at],
            "fishing_power": power,
            "days_a_year": values[2 + at],
            "hours_a_day": values[4 + at],
            "crew": values[6 + at],
            "factory_jobs_per_thousand_tonnes": values[8 + at],
            "vessel_cost_a_year": values[14 + at] * 1e6,
            "factory_cost_per_tonne": values[16 + at],
            "price_per_tonne": values[18 + at],
        }
    dated: Content = {"price_source": "The control file gives them no date."}
    if values[14:] == _WORKBOOK_MONEY:
        dated = {
            "price_year": _WORKBOOK_YEAR,
            "price_source": "The control file gives them no date, but they equal those of the "
            f"assessment's set-up workbook of {_WORKBOOK_YEAR}, and may be older.",
        }
    rates = {"growth": values[13], "discount_rate": values[12]}
    return {"currency": "N$", **dated, **rates, "fleets": fleets}
