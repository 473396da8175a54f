"""Made-up assessments as tables, in thousands and kg, and studies of them."""

from dataclasses import replace

import numpy as np

import mse
from mse.assessment.tabled.specification import Settings
from mse.assessment.tabled.tables import Index, Schedules, Tables
from mse.assessment.tabled.writing import files_of
from mse.operating.truth import Truth
from mse.simulation.preparation import prepare

YEARS = np.arange(1996, 2021)
AGES = np.arange(1, 9)
MASS = 3 * (1 - np.exp(-0.3 * AGES)) ** 3
MATURITY = np.array([0, 0.2, 0.6, 1, 1, 1, 1, 1])
SELECTIVITY = np.array([0.1, 0.4, 0.8, 1, 1, 1, 1, 1])
F = 0.1 + 0.3 * np.sin(np.linspace(0, 2.6, YEARS.size))
M, R0, SSB0, STEEPNESS, Q = 0.25, 5e4, 1.8e5, 0.75, 2e-3
DEVIATIONS, ERRORS = np.random.default_rng(3).normal(size=(2, YEARS.size)) * [[0.4], [0.2]]
CURVE = {"curve": "beverton-holt", "r0": R0, "ssb0": SSB0, "steepness": STEEPNESS}
MINIMAL = 'model = "tables"\nformat = 1\nunits = { numbers = "thousands", mass = "kg" }\n'
NO_FISHING = 'procedures = [{ name = "none", rule = "catch", catch = 0 }]\n'


def beverton_holt(ssb):
    return 4 * STEEPNESS * R0 * ssb / (SSB0 * (1 - STEEPNESS) + ssb * (5 * STEEPNESS - 1))


def one_stock(**settings):
    """One group and one fleet, and a survey in the middle of the year."""
    return _made(_schedules(1, F[:, None, None, None] * SELECTIVITY), [1.0], None, settings)


def two_areas(**settings):
    """Fish move south with age. The trawl discards its young, and a bycatch fleet takes more."""
    f = np.zeros((YEARS.size, 3, 2, AGES.size))
    f[:, 0, 0], f[:, 1, 1] = F[:, None] * SELECTIVITY, 0.6 * F[::-1, None] * MATURITY
    f[:, 2, 0, :2] = 0.05
    own = _schedules(2, f)
    own.landed_share[:, 0, :, :2], own.landed_share[:, 2] = 0.3, 0.0
    own.catch_mass[:, 1] *= 1.1
    own.landed_mass[:, 1] *= 1.1
    movement = np.tile([[0.8, 0.2], [0.05, 0.95]], (AGES.size, 1, 1))
    named = {
        "groups": {"north": {"area": "north"}, "south": {"area": "south"}},
        "fleets": {"trawl": {}, "line": {}, "shrimp": {"bycatch": True}},
    }
    return _made(own, [0.7, 0.3], movement, named | settings)


def _schedules(groups, f):
    cells, by_fleet = np.ones((YEARS.size, groups, AGES.size)), np.ones_like(f)
    life = M * cells, MASS * cells, MASS * MATURITY * cells, 0 * cells, 0 * cells
    return Schedules(*life, f, 1.2 * MASS * by_fleet, by_fleet, 1.2 * MASS * by_fleet)


def _made(own, shares, movement, settings):
    keys = {
        "units": {"numbers": "thousands", "mass": "kg"},
        "last_year": 2020,
        "recruitment": CURVE,
        "groups": {"all": {}},
        "fleets": {"all": {}},
        "indices": {"survey": {"timing": 0.5}},
    }
    settings = Settings.model_validate(keys | settings)
    f = own.f.sum(axis=1)
    survival = np.exp(-M) * (1 - f) if settings.equation == "pope" else np.exp(-M - f)
    numbers = [np.outer(shares, R0 * np.exp(-0.35 * (AGES - 1)))]
    for row in range(1, YEARS.size):
        left, aged = numbers[-1] * survival[row - 1], np.zeros_like(numbers[0])
        aged[:, 1:] = left[:, :-1]
        aged[:, -1] += left[:, -1] * settings.plus_group
        if movement is not None:
            aged = movement[0].T @ aged
        ssb = (numbers[-1] * MASS * MATURITY).sum()
        aged[:, 0] = beverton_holt(ssb) * np.exp(DEVIATIONS[row]) * np.array(shares)
        numbers.append(aged)
    seen = Q * (numbers * np.sqrt(survival) * MASS).sum(axis=(1, 2)) * np.exp(ERRORS)
    indices = {"survey": Index(YEARS, seen, np.full(YEARS.size, 0.2))}
    return Tables(settings, YEARS, AGES, np.array(numbers), own, movement=movement, indices=indices)


def with_schedules(tables, **changes):
    return replace(tables, yearly=replace(tables.yearly, **changes))


def write_tables(folder, tables):
    folder.mkdir(exist_ok=True)
    for name, text in files_of(tables).items():
        (folder / name).write_text(text, "utf-8")
    return folder


def experiment_of(folder, tables, text="", procedures=NO_FISHING):
    write_tables(folder / "data", tables)
    head = 'operating_models = ["data/assessment.toml"]\nreplicates = 8\nyears = 6\n'
    (folder / "run.toml").write_text(head + procedures + text, "utf-8")
    return mse.load_experiment(folder / "run.toml")


def scenario_of(*arguments):
    experiment = experiment_of(*arguments)
    return prepare(experiment, experiment.operating_models[0])


def truth_of(scenario, replicates=1):
    return Truth(scenario.worlds_of(1, range(replicates)), 30)
