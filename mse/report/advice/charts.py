"""The charts of the yearly advice."""

from dataclasses import replace

import numpy as np
import xarray as xr

from mse.evaluation.futures import names
from mse.report.advice.tables import checked_values
from mse.report.kit.charts import Band, Chart, Layer, Level, Line, Panel, Points, bars
from mse.report.kit.style import BLUE, INK, RED
from mse.report.kit.words import stored


def survey(advice: xr.Dataset) -> Chart:
    """The surveys and their smoothed course, with the rule's baseline and level of closure."""
    rule = stored(advice, "procedure", {})
    panels = []
    for name in names(advice, "strata") if "strata" in advice.dims else ():
        own = advice.sel(strata=name)
        years = advice["survey_year"].to_numpy()
        seen = own["survey_observed"]
        reach = np.exp(1.96 * np.sqrt(np.log1p(own["survey_cv"] ** 2)))
        layers: list[Layer] = [
            Band(years, own["survey_lower"], own["survey_upper"], BLUE, label="95% limits"),
            Line(years, own["survey_smoothed"], BLUE, label="Smoothed"),
            replace(bars(years, seen / reach, years, seen * reach), scales=False),
            Points(years, seen, INK, label="Survey"),
        ]
        if name == rule.get("indicator_species") and rule["indicator"] == "biomass":
            layers.append(Level(float(advice["baseline"]), label="Baseline"))
            if rule["closure"]:
                closure = rule["closure"] * float(advice["baseline"])
                layers.append(Level(closure, colour=RED, dashes=(1.2, 1.6), label="Closure"))
        label = stored(advice, "species_labels", {}).get(name, name)
        panels.append(Panel(label, layers, y_label="thousand tonnes"))
    return Chart("survey", "Survey biomass", panels, large=True, wide=True)


def circumstances(advice: xr.Dataset) -> Chart:
    """New observations against what the simulation predicted."""
    panels = []
    table = checked_values(advice)
    for name, rows in table.groupby("series", sort=False):
        own = advice.sel(series=name, check_year=slice(None, table["year"].max() + 4))
        years = own["check_year"].to_numpy()
        inside, outside = rows[~rows["outside"]], rows[rows["outside"]]
        layers: list[Layer] = [
            Band(years, own["check_lower"], own["check_upper"], BLUE, label="Simulated 90% limits"),
            Line(years, own["check_median"], BLUE, label="Simulated median"),
            Points(inside["year"], inside["observed"], INK, size=8, label="Observed, inside"),
            Points(outside["year"], outside["observed"], RED, "X", 11, label="Observed, outside"),
        ]
        panels.append(Panel(str(name), layers))
    return Chart("circumstances", "New values against the simulation", panels)
