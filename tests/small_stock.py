"""A small production model whose data come from a known stock, simulated without the package."""

import numpy as np
import pandas as pd

K, STEEPNESS, INDEX_SD = 1000.0, 0.7, 0.1
FIRST, LAST = 1991, 2020

_MODEL = """
title = "A small stock"
years = [{first}, {last}]
data = {{ catch = "catch.csv", indices = "indices.csv", ages = "ages.csv" }}
fleets.trawl.selectivity = "trawl"
selectivity.trawl = {{ a50 = {{ start = 2.5 }}, width = 0.5 }}
indices.survey = {{ selectivity = "trawl", timing = "start" }}
compositions.trawl = {{ fleet = "trawl", minus = 1, likelihood = "predicted" }}

[species.combined]
plus_age = 5
maturity = [0, 0, 0, 1, 1, 1]
mass_start = [10, 50, 120, 200, 280, 350]
mass_middle = [10, 50, 120, 200, 280, 350]
natural_mortality.m = 0.4
k = {{ start = 1500 }}
steepness = {steepness}

[cases.shorter]
years = [{first}, {shorter}]

[cases.steeper]
species.combined.steepness = 0.8
"""


def write_small_stock(folder):
    """Write the model and its tables; return the model's path."""
    random, ages = np.random.default_rng(3), np.arange(6)
    mass, survival = np.array([10, 50, 120, 200, 280, 350.0]), np.exp(-0.4)
    spawning, selected = mass * (ages >= 3), 1 / (1 + np.exp(-(ages - 2) / 0.5))
    numbers = survival**ages / np.where(ages == 5, 1 - survival, 1)
    numbers *= K / (numbers @ spawning)
    unfished, catches, index, proportions = numbers[0], [], [], []
    rates = np.interp(np.arange(FIRST, LAST + 1), [FIRST, FIRST + 15, LAST], [0.02, 0.35, 0.1])
    for year, rate in enumerate(rates, FIRST):
        depletion = numbers @ spawning / K
        numbers[0] = 4 * STEEPNESS * unfished * depletion
        numbers[0] /= 1 - STEEPNESS + (5 * STEEPNESS - 1) * depletion
        caught = rate * selected * numbers * np.sqrt(survival)
        catches.append((year, "trawl", caught @ mass))
        seen = 0.5 * (selected * numbers) @ mass * np.exp(INDEX_SD * random.normal())
        index.append((year, "survey", seen))
        sample = random.multinomial(400, caught / caught.sum()) / 400
        proportions += [(year, "trawl", age, share) for age, share in enumerate(sample)]
        alive = numbers * survival * (1 - rate * selected)
        numbers = np.r_[0, alive[:-2], alive[-2:].sum()]
    for name, rows, columns in (
        ("catch", catches, ["year", "fleet", "catch"]),
        ("indices", index, ["year", "series", "value"]),
        ("ages", proportions, ["year", "series", "age", "proportion"]),
    ):
        pd.DataFrame(rows, columns=columns).to_csv(folder / f"{name}.csv", index=False)
    text = _MODEL.format(first=FIRST, last=LAST, shorter=LAST - 3, steepness=STEEPNESS)
    (folder / "small.toml").write_text(text)
    return folder / "small.toml"
