"""Tapes against NumPy and against derivatives worked by hand."""

import numpy as np
import pytest
from scipy import special

from mse.runtime.jax_setup import jax, jnp
from mse.runtime.tape.machine import WIDTH, Machine
from mse.runtime.tape.recording import Unrecordable, record

pytestmark = pytest.mark.slow  # the machine is compiled


def run(function, points):
    machine = Machine(record(function, len(points)))
    machine.inputs[:] = points
    found = machine.run()
    np.testing.assert_array_equal(machine.inputs, points)
    return found


def test_the_logarithm_is_numpys_to_rounding_and_at_its_edges():
    points = np.exp(np.random.default_rng(0).normal(0, [[1e-6], [0.3], [3], [200]], (4, WIDTH)))
    points[3, :5] = 0.0, -1.0, np.inf, np.nan, 1.0
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(run(jnp.log, points), np.log(points), rtol=1e-15)


def test_arithmetic_and_choices_are_numpys():
    def mixed(x, xp, ndtr):
        a, b, c = x
        return xp.stack([
            a * b + c, c - a * c, a * b * b, a * a - b, a / b, b**-2, xp.abs(a) ** c, xp.exp(a),
            xp.where(a >= b, a, c), xp.minimum(a, b), xp.sqrt(a**2), xp.log1p(b**2), ndtr(c), 0 * a,
        ])  # fmt: skip

    points = np.random.default_rng(1).normal(size=(3, WIDTH))
    found = run(lambda x: mixed(x, jnp, jax.scipy.special.ndtr), points)
    np.testing.assert_allclose(found, mixed(points, np, special.ndtr), rtol=1e-12)


def test_a_gradient_passes_through_a_loop_and_repeated_indices():
    def last(x):
        return jax.lax.scan(lambda n, r: (n * r + 1, n), 2.0, x[np.array([0, 1, 0])])[0]

    a, b = points = np.random.default_rng(2).normal(size=(2, WIDTH))
    # The last value is 2a²b + ab + a + 1.
    expected = [4 * a * b + b + 1, 2 * a**2 + a]
    np.testing.assert_allclose(run(jax.grad(last), points), expected, rtol=1e-12)


@pytest.mark.parametrize("function", [jnp.sin, lambda x: x.astype(int) * 1.0])
def test_what_a_tape_cannot_do_is_refused(function):
    with pytest.raises(Unrecordable):
        record(function, 2)
