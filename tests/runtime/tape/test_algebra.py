"""Derivatives on a graph against JAX's, and sweeps against NumPy."""

import numpy as np
import pytest

from mse.runtime.jax_setup import compiled, jax, jnp
from mse.runtime.tape.algebra import Number, gradient, nodes_of, variables
from mse.runtime.tape.graph import Graph
from mse.runtime.tape.machine import WIDTH, Machine, in_lanes
from mse.runtime.tape.recording import record_on
from mse.runtime.tape.sweeps import Layout, Sweeper


def hessian_of(function, size):
    graph = Graph()
    x = variables(graph, size)
    value = Number(graph, int(record_on(graph, function, np.array(nodes_of(x)))))
    return x, np.array([gradient([(each, 1.0)], x) for each in gradient([(value, 1.0)], x)])


def test_second_derivatives_that_are_always_zero_are_known():
    _, hessian = hessian_of(lambda x: (jnp.diff(x) ** 2 * np.arange(1, 5)).sum() + x.sum(), 5)
    assert (hessian.astype(bool) == (abs(np.subtract.outer(range(5), range(5))) <= 1)).all()


@pytest.mark.slow
def test_the_second_derivatives_of_every_operation_are_those_of_jax():
    def mixed(x):
        a, b, c = x
        terms = [
            a / b, jnp.sqrt(a + c), jnp.log(b), jnp.log1p(a * c), jnp.exp(-3 * c), a**b,
            jnp.tanh(a - b), jnp.maximum(a, b), jnp.where(a < c, a * b, c), jnp.abs(b - c),
            jax.scipy.special.erf(a), jax.scipy.special.erfc(b),
        ]  # fmt: skip
        return sum(terms) ** 2

    x, hessian = hessian_of(mixed, 3)
    machine = Machine(x[0].graph.tape(nodes_of(hessian.flat), nodes_of(x)))
    machine.inputs[:] = points = np.random.default_rng(0).uniform(0.3, 2, (3, WIDTH))
    expected = compiled(jax.vmap(jax.hessian(mixed), 1, -1), optimise=False)(points)
    np.testing.assert_allclose(machine.run(), expected.reshape(9, WIDTH), rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("backward", [False, True])
def test_a_sweep_carries_values_that_change_places(backward):
    graph = Graph()
    fixed, carried = variables(graph, 1), variables(graph, 2)
    layout = Layout(graph, fixed)
    given, made = layout.add(1), layout.add(1)
    passed = np.array([carried[1] + fixed[0] * fixed[0] * given[0], carried[0]])
    sweep = layout.sweep([(carried, passed)], [(made, passed[:1])], backward=backward)

    table, weight = in_lanes(5, 2), np.arange(1.0 * WIDTH)[None]
    table[:, 0] = np.random.default_rng(0).normal(size=(5, WIDTH))
    last = Sweeper(sweep, table, weight).run()
    rows = table[::-1] if backward else table
    for first in (0, 1):  # each row adds to the last but one
        expected = weight**2 * rows[first::2, 0].cumsum(axis=0)
        np.testing.assert_allclose(rows[first::2, 1], expected)
        np.testing.assert_allclose(last[first], expected[-1])
