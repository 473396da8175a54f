"""A model's gradient from a tape, for the many thousands of calls that refits make.

It is the same likelihood as `Compiled`'s, equal to within rounding, and some three times as fast.
"""

from functools import lru_cache

import numpy as np

from mse.assessment.aspm.compiled import Compiled
from mse.assessment.aspm.design import Design
from mse.assessment.aspm.fitting import FITTING_CODE
from mse.assessment.aspm.likelihood import objective
from mse.assessment.lanes import Gradient, gradient_of
from mse.assessment.optimiser import Objective
from mse.runtime.cache import Arrays, cached, code_version, digest
from mse.runtime.jax_setup import jax, jnp
from mse.runtime.tape.machine import Machine, Tape
from mse.runtime.tape.recording import Unrecordable, record


@lru_cache(maxsize=8)
def gradient_tape(design: Design) -> Tape | None:
    """From the parameters and then the data, to the objective and then its gradient.

    None if the likelihood uses an operation that tapes lack, as it may under a later JAX.
    """

    def stacked(x: jax.Array, data: jax.Array) -> jax.Array:
        value, pull_back = jax.vjp(lambda x: objective(design, x[:, None], data[:, None]), x)
        return jnp.concatenate([value, *pull_back(jnp.ones(1))])

    def compute() -> Arrays:
        try:
            return record(stacked, len(design.layout.names), len(design.data))._asdict()
        except Unrecordable:
            return {}

    padding = repr((design.extra_years, sorted(design.continuing)))
    code = code_version(*FITTING_CODE, "assessment/taped.py", "runtime/tape")
    key = digest(design.model.to_json(), padding, code, jax.__version__)
    arrays = cached("tapes", key, compute)
    return Tape(**arrays) if arrays else None


def taped_gradient(compiled: Compiled) -> Gradient:
    """The model's gradient, with working space for one thread. Without a tape, it is XLA's."""
    design = compiled.design
    if (tape := gradient_tape(design)) is None:
        return gradient_of(compiled)
    machine = Machine(tape)
    points, data = np.split(machine.inputs, [len(design.layout.names)])
    return Gradient(points, data, machine.run, np.array([design.layout.lower, design.layout.upper]))


def objective_of(gradient: Gradient, data: np.ndarray) -> Objective:
    """For data [value, 1] and any number of points. It holds the lanes until they are used anew."""
    gradient.data[:] = data
    width = gradient.points.shape[1]

    def function(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        stacked = np.empty((1 + len(points), points.shape[1]))
        for first in range(0, points.shape[1], width):
            some = points[:, first : first + width]
            gradient.points[:, : some.shape[1]] = some
            stacked[:, first : first + width] = gradient.run()[:, : some.shape[1]]
        return stacked[0], stacked[1:]

    return function
