"""A model's gradient as a formula, and as a tape.

XLA gives the same to within rounding. A tape is sooner made, and runs some three times as fast.
"""

from mse.assessment.aspm.cache_keys import GRADIENT_CODE
from mse.assessment.aspm.design import Design
from mse.assessment.aspm.likelihood import objective
from mse.runtime.cache import Arrays, cached, code_version, digest
from mse.runtime.jax_setup import jax, jnp
from mse.runtime.tape.machine import Tape
from mse.runtime.tape.recording import Unrecordable, record


def stacked_gradient(design: Design, x: jax.Array, data: jax.Array) -> jax.Array:
    """The objective on top of its gradient, for x [parameter, point] and data [value, point]."""
    values, pull_back = jax.vjp(lambda x: objective(design, x, data), x)
    return jnp.concatenate([values[None], *pull_back(jnp.ones_like(values))])


def gradient_tape(design: Design) -> Tape | None:
    """From the parameters and then the data, to the objective and then its gradient.

    None if the likelihood uses an operation that tapes lack, as it may under a later JAX.
    """

    def at_one_point(x: jax.Array, data: jax.Array) -> jax.Array:
        return stacked_gradient(design, x[:, None], data[:, None])

    def compute() -> Arrays:
        try:
            return record(at_one_point, len(design.layout.names), len(design.data))._asdict()
        except Unrecordable:
            return {}

    padding = repr((design.extra_years, sorted(design.continuing)))
    key = digest(design.model.to_json(), padding, code_version(*GRADIENT_CODE), jax.__version__)
    arrays = cached("tapes", key, compute)
    return Tape(**arrays) if arrays else None
