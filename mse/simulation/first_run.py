"""What a first run compiles, so that workers can do it beside the fits.

Each function calls kernels on the least input of the kinds that the loop gives them. A kernel that
is left out is only compiled later, when it is first needed.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from mse.assessment.models import AnyModel
from mse.management.kalman import smooth_block
from mse.operating import fishing
from mse.runtime.cache import cache_folder, code_version, digest, load_code, save_code
from mse.simulation.experiment import Experiment
from mse.simulation.jobs import SIMULATION_CODE
from mse.simulation.streams import Streams


@lru_cache(maxsize=8)
def _digest_of(model: AnyModel) -> str:
    return digest(model.to_json())


def _key(experiment: Experiment) -> str:
    assessments = [experiment.assessment, *experiment.assessments.values()]
    return digest(code_version(*SIMULATION_CODE), *(_digest_of(a) for a in assessments if a))


def is_first_run(experiment: Experiment) -> bool:
    """Whether there is a cache, and it has yet to see this code with these assessments."""
    return cache_folder("prepared") is not None and load_code("prepared", _key(experiment)) is None


def note_as_prepared(experiment: Experiment) -> None:
    save_code("prepared", _key(experiment), b"")


def compilations(experiment: Experiment) -> list[Callable[[], None]]:
    """The longest first."""
    if any(each.estimator for each in experiment.procedures.values()):
        return [_compile_truth, _compile_smoother, _compile_refits]
    return [_compile_truth, _compile_smoother]


def _compile_truth() -> None:
    Streams(0, range(1)).normal("", 0)
    one = np.ones(1)
    by_age = np.ones((1, 1, 1))
    by_fleet = np.ones((1, 1, 1, 1))
    stock = fishing.Stock(by_age, by_age, by_age, by_fleet, by_fleet)
    pool = np.zeros((1, 1, 1), int)
    f_rows = np.zeros((2, 1), int)
    aim = fishing.Aim(0 * by_age, by_age, pool, np.zeros(1, bool), one, one, f_rows)
    intensity, _ = fishing.take_catch(stock, aim, False)
    fishing.survive(stock, intensity, np.zeros(1, int), False)
    fishing.weighted(by_age, by_age)


def _compile_smoother() -> None:
    smooth_block(np.ones((1, 2, 1)), np.ones((1, 2, 1)))


def _compile_refits() -> None:
    from mse.assessment.bfgs import descend
    from mse.assessment.lanes import Gradient
    from mse.runtime.tape.machine import execute, in_lanes

    execute(np.zeros((0, 2), np.int32), np.zeros((0, 4), np.int32), in_lanes(1))
    bounds = np.array([[-1.0], [1.0]])
    level = Gradient(np.zeros((1, 1)), np.zeros((1, 1)), lambda: np.zeros((2, 1)), bounds)
    descend(level, np.zeros((1, 1)), np.ones((1, 1, 1)), np.zeros((1, 1)), patience=1)
