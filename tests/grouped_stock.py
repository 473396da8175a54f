"""A made-up stock of two sexes in two areas, with movement, discards and a bycatch fleet."""

from dataclasses import replace

import numpy as np

from mse.assessment.catch_equation import BARANOV
from mse.assessment.stock_recruit import stated_curve
from mse.management.archive import History
from mse.operating.monitoring import Monitoring
from mse.operating.population import Draws, Population
from mse.operating.recruitment import recruitment_process
from mse.operating.specification import Future
from mse.operating.truth import Truth
from mse.operating.world import World
from mse.simulation.scenario import Scenario
from mse.simulation.specification import Lags

AGES = np.arange(7.0)
FEMALE, NORTH = np.array([1, 0, 1, 0])[:, None], np.array([1, 1, 0, 0])[:, None]  # [group, 1]
SHARES = np.array([0.35, 0.35, 0.15, 0.15])
MORTALITY = (0.45 - 0.1 * FEMALE) + 0.2 / (1 + AGES)
MASS = (1 + FEMALE) * (1 - np.exp(-0.4 * (AGES + 1))) ** 3
FECUNDITY = FEMALE * MASS * np.clip(AGES / 3, 0, 1)
SELECTIVITY = np.array([  # [fleet, group, age]: north, south, and bycatch of the young everywhere
    NORTH * np.clip(AGES / 3, 0, 1),
    (1 - NORTH) * np.clip((AGES - 1) / 3, 0, 1),
    np.ones((4, 1)) * (AGES < 3),
])  # fmt: skip
DEAD = np.array([1.1, 1.2, 0.9])[:, None, None] * MASS
LANDED = DEAD * np.array([np.clip(AGES / 4, 0, 1), 0.9 + 0 * AGES, 0 * AGES])[:, None]
BYCATCH_F = 0.05
SOUTHWARD, NORTHWARD = 0.04 * AGES, 0.1 + 0 * AGES
MOVEMENT = np.einsum(  # [from, to, age]: fish keep their sex
    "pqa,st->psqta", [[1 - SOUTHWARD, SOUTHWARD], [NORTHWARD, 1 - NORTHWARD]], np.eye(2)
).reshape(4, 4, -1)


def one(values):
    """As [species, ..., draw]."""
    return np.array(values, float)[None, ..., None]


def rows(values):
    """From [..., group, age] to [species, ..., row, draw]."""
    return one(values.reshape(*values.shape[:-2], -1))


def a_year_later(numbers, survival):
    """Of numbers [group, age], without recruits."""
    left, older = numbers * survival, np.zeros_like(numbers)
    older[:, 1:] = left[:, :-1]
    older[:, -1] += left[:, -1]
    return np.einsum("fa,fta->ta", older, MOVEMENT)


def unfished():
    """Numbers [group, age] from 100 recruits a year."""
    numbers = np.zeros((4, AGES.size))
    for _ in range(150):
        numbers = a_year_later(numbers, np.exp(-MORTALITY))
        numbers[:, 0] = 100 * SHARES
    return numbers


def grouped(curve="beverton-holt", equation=BARANOV, **changes):
    numbers = unfished()
    ssb0 = (numbers * FECUNDITY).sum()
    own = stated_curve(curve, np.array([100.0]), ssb0, steepness=0.6, power=1.5)
    draws = Draws(
        numbers=rows(numbers),
        mortality=rows(MORTALITY),
        stock_mass=rows(MASS),
        spawning_mass=rows(FECUNDITY),
        catch_mass=rows(MASS),
        selectivity=rows(SELECTIVITY),
        joint_selectivity=rows(SELECTIVITY.max(axis=0)),
        recruit_share=one(SHARES),
        movement=one(MOVEMENT),
        dead_mass=rows(DEAD),
        landed_mass=rows(LANDED),
        relative_f=one([1.0, 0.6, 0.0]),
        outside=one([0.0, 0.0, BYCATCH_F]),
        survival_residual=rows(0 * numbers),
        survival_sd=rows(0 * numbers),
        catchability=one([0.1, 0.1, BYCATCH_F]),
        curve_form=np.array([[own.form]]),
        **{name: getattr(own, name)[None] for name in ("alpha", "beta", "steepness", "power")},
        ssb=one([ssb0] * 6),
        recruitment=one([100] * 6),
        harvest_rate=one([0] * 6),
        deviation=one([0] * 6),
        replacement_yield=np.ones((5, 1)),
        gears={},
    )
    population = Population(
        species=("combined",),
        fleets=("north", "south", "shrimp"),
        years=np.arange(2015, 2021),
        plus_row=np.array([AGES.size - 1]),
        catch=np.array([[[3.0] * 6, [1.0] * 6, [0.5] * 6]]),
        fitted_deviation=np.full((1, 6), np.nan),
        draws=draws,
        equation=equation,
        controls=("tac", "tac", "f"),
    )
    return replace(population, **changes)


def scenario_with(population, **implementation):
    """With no noise, and a shortcut that knows the truth."""
    exact = {"bias": 0, "sd": 0}
    future = Future.model_validate({
        "recruitment": {"mean": 0.0, "sd": 0},
        "implementation": implementation,
        "shortcut": {"status": exact, "replacement_yield": exact},
    })  # fmt: skip
    process, plan = recruitment_process(population, future.recruitment), Monitoring(*[{}] * 6)
    world = World(population, future, process, plan, population.reference_points())
    return Scenario((world,), History(2020, population.tac_catch.transpose(2, 0, 1)), Lags())


def truth_with(population, years=3, **implementation):
    return Truth(scenario_with(population, **implementation).worlds_of(1, range(1)), years)
