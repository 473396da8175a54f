from dataclasses import replace

import numpy as np

from mse.operating.sources.base import UNMIXED
from mse.simulation.preparation import _world_warnings
from tests.loops import scenario_of, small

RULE = 'procedures = [{ name = "closed", rule = "catch", catch = 0 }]'


def test_the_fits_that_have_not_mixed_share_one_warning():
    world = scenario_of(small(RULE)).worlds[0]
    said = [(f"{UNMIXED}: R-hat is {r_hat}.",) for r_hat in (1.1, 1.2, 1.3)]
    worlds = [
        replace(world, population=replace(world.population, warnings=own)) for own in ((), *said)
    ]
    names = [f"stock (m={at})" for at in range(4)]
    found = _world_warnings("stock", worlds, names, np.arange(4))
    assert [each for each in found if UNMIXED in each] == [
        f"{UNMIXED}: R-hat is 1.1. That is of m=1. "
        "Nor has it mixed in 2 more of its fits: see screening.csv."
    ]
