"""The algebra of `laplace.py`, one link at a time, written out as tapes.

The link is recorded from JAX and differentiated on its graph. H = L D Lᵀ is then factorised on
symbols: a link eliminates last year's states, and passes what remains of this year's to the next.
So the tapes hold no work on entries that are always zero.
"""

import pickle
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.runtime.cache import Arrays, cached, code_version, digest
from mse.runtime.jax_setup import jax, our_settings
from mse.runtime.tape.algebra import Number, gradient, nodes_of, variables
from mse.runtime.tape.graph import Graph
from mse.runtime.tape.machine import Op, Tape
from mse.runtime.tape.recording import record_on
from mse.runtime.tape.sweeps import Layout, Sweep

# (last year's state and then this year's, θ, this year's data as one vector) → a number
FlatLink = Callable[[jax.Array, jax.Array, jax.Array], jax.Array]


class ChainTapes(NamedTuple):
    """Sweeps of a table with a row for each year. Fixed are θ, a change in θ, and a ridge.

    A solve of H x = b is a sweep forward, which leaves the last year's part of b; `closing`, which
    gives that year's x; and a sweep back. A symmetric matrix is carried as its lower triangle. Each
    comment lists what is carried.
    """

    columns: int
    last: slice  # the columns of last year's states
    own: slice
    data: slice
    solution: slice  # x
    factorise: Sweep  # what remains of H, and of b = ∂f/∂u; f, ln det H, and b'H⁻¹b
    closing: Tape  # from the first two of those, to H⁻¹ and x, and the year's part of the last two
    substitute: Sweep  # x
    slopes: Sweep  # H⁻¹ and x; with T = f + ½ ln det H: ∂T/∂u · x, and ∂T/∂θ
    reduce_slopes: Sweep  # what remains of b = ∂T/∂u
    adjoint: Sweep  # x, and x · ∂²f/∂u∂θ
    reduce_change: Sweep  # what remains of b = ∂²f/∂u∂θ · the change in θ
    reduce_mixed: Sweep  # what remains of each b = ∂²f/∂u∂θ, as [parameter, state]


class _Factor(NamedTuple):
    """The columns of L for the states that are eliminated, below the diagonal; and 1 / D."""

    lower: np.ndarray
    reciprocals: np.ndarray

    @property
    def log_determinant(self) -> Number:
        """NaN unless the matrix is positive definite."""
        return -np.array([each.apply(Op.LOG) for each in self.reciprocals]).sum()

    def reduce(
        self, link: np.ndarray, carried: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Number]:
        """D⁻¹ L⁻¹ b for the eliminated states, what remains of b, and their part of b'H⁻¹b.

        b is a link's own part, and for the eliminated states what was carried from earlier links.
        """
        size = self.reciprocals.size
        right = np.concatenate([link[:size] + carried, link[size:]])
        for j in range(size):
            right = right - self.lower[:, j] * right[j]
        reduced = right[:size] * self.reciprocals
        return reduced, right[size:], reduced @ right[:size]

    def substitute(self, reduced: np.ndarray, later: np.ndarray) -> np.ndarray:
        """The whole of x, from that of the states which were not eliminated."""
        x = np.concatenate([reduced, later])
        for j in reversed(range(reduced.size)):
            x[j] = x[j] - self.lower[::-1, j] @ x[::-1]
        return x

    def invert(self, later: np.ndarray) -> np.ndarray:
        """The whole of H⁻¹, from its block for the states which were not eliminated."""
        size = self.reciprocals.size
        inverse = np.zeros((len(self.lower),) * 2, object)
        inverse[size:, size:] = later
        for j in reversed(range(size)):
            column = np.zeros(len(inverse), object)
            for i in np.flatnonzero(self.lower[:, j]):
                column = column + inverse[i] * self.lower[i, j]
            inverse[j, j + 1 :] = inverse[j + 1 :, j] = -column[j + 1 :]
            inverse[j, j] = self.reciprocals[j] + self.lower[:, j] @ column
        return inverse


def _eliminate(matrix: np.ndarray, size: int) -> tuple[_Factor, np.ndarray]:
    """The factor for the first `size` states, and what remains. Only the lower triangle counts."""
    matrix, lower, reciprocals = matrix.copy(), 0.0 * matrix[:, :size], np.empty(size, object)
    for j in range(size):
        reciprocals[j] = matrix[j, j].reciprocal()
        below = j + 1 + np.flatnonzero(matrix[j + 1 :, j])
        lower[below, j] = matrix[below, j] * reciprocals[j]
        for i in below:
            beside = below[below <= i]
            matrix[i, beside] -= matrix[beside, j] * lower[i, j]
    return _Factor(lower, reciprocals), matrix[size:, size:]


def _triangle(matrix: np.ndarray) -> np.ndarray:
    return matrix[np.tril_indices(len(matrix))]


def symmetric(triangle: np.ndarray, size: int) -> np.ndarray:
    """[row, column, ...] from a lower triangle [entry, ...]."""
    low, high = np.sort(np.indices((size, size)), axis=0)
    return triangle[high * (high + 1) // 2 + low]


def cached_tapes(link: FlatLink, size: int, parameters: int, values: int) -> ChainTapes:
    """Those of `record_chain`, kept under the link's program."""

    def compute() -> Arrays:
        tapes = record_chain(link, size, parameters, values)
        return {"tapes": np.frombuffer(pickle.dumps(tapes), np.uint8)}

    with our_settings():
        program = jax.jit(link).lower(*map(np.zeros, (2 * size, parameters, values))).as_text()
    code = code_version("assessment/laplace_tapes.py", "runtime/tape")
    key = digest(program, repr((size, parameters, values)), code, np.__version__)
    return pickle.loads(cached("tapes", key, compute)["tapes"].tobytes())


def record_chain(link: FlatLink, size: int, parameters: int, values: int) -> ChainTapes:
    """For so many states a year, parameters, and values in a year's data. Raises `Unrecordable`."""
    graph = Graph()
    fixed = variables(graph, 2 * parameters + 1)
    theta, change, (ridge,) = np.split(fixed, [parameters, -1])
    layout = Layout(graph, fixed)
    pair = layout.add(2 * size)
    data = layout.add(values)
    arguments = [np.array(nodes_of(each)) for each in (pair, theta, data)]
    value = Number(graph, int(record_on(graph, link, *arguments)))
    slope = gradient([(value, 1.0)], pair)
    second = np.array([gradient([(each, 1.0)], [*pair, *theta]) for each in slope])
    hessian, mixed = np.hsplit(second, [2 * size])

    # What one year passes to the next.
    block = symmetric(variables(graph, size * (size + 1) // 2), size)
    vector, sums, by_theta = (variables(graph, count) for count in (size, 3, parameters))

    matrix = hessian.copy()
    matrix[:size, :size] += block
    matrix[range(size, 2 * size), range(size, 2 * size)] += ridge
    factor, remainder = _eliminate(matrix, size)
    stored = _Factor(*map(layout.add_like, factor))
    reduced = layout.add(size)
    solution = layout.add(size)
    own, rest, decrement = factor.reduce(slope, vector)
    parts = np.array([value, factor.log_determinant, decrement])
    factorise = layout.sweep(
        [(_triangle(block), _triangle(remainder)), (vector, rest), (sums, sums + parts)],
        [*zip(stored, factor, strict=True), (reduced, own)],
    )

    x = stored.substitute(reduced, vector)
    inverse = stored.invert(block)
    # With H⁻¹ held, ½ tr(H⁻¹ H) has the same derivatives as ½ ln det H.
    traced = [
        (hessian[i, j], inverse[i, j] * (0.5 if i == j else 1.0))
        for i, j in np.argwhere(np.tril(hessian.astype(bool)))
    ]
    by_pair, direct = np.split(gradient([(value, 1.0), *traced], [*pair, *theta]), [2 * size])
    stored_by_pair = layout.add_like(by_pair)
    stored_mixed = layout.add_like(mixed)
    back = (vector, x[:size])
    slopes = layout.sweep(
        [
            (_triangle(block), _triangle(inverse[:size, :size])),
            back,
            (sums[:1], sums[:1] + by_pair @ x),
            (by_theta, by_theta + direct),
        ],
        [(solution, vector), (stored_by_pair, by_pair), (stored_mixed, mixed)],
        backward=True,
    )

    def reducing(right: np.ndarray) -> Sweep:
        own, rest, _ = stored.reduce(right, vector)
        return layout.sweep([(vector, rest)], [(reduced, own)])

    vectors = variables(graph, parameters * size).reshape(parameters, size)
    rests = np.array([stored.reduce(*each)[1] for each in zip(mixed.T, vectors, strict=True)])
    return ChainTapes(
        columns=len(layout.columns),
        last=layout.place_of(pair[:size]),
        own=layout.place_of(pair[size:]),
        data=layout.place_of(data),
        solution=layout.place_of(solution),
        factorise=factorise,
        closing=_closing(graph, block, vector),
        substitute=layout.sweep([back], [(solution, vector)], backward=True),
        slopes=slopes,
        reduce_slopes=reducing(stored_by_pair),
        adjoint=layout.sweep([back, (by_theta, by_theta + x @ stored_mixed)], backward=True),
        reduce_change=reducing(stored_mixed @ change),
        reduce_mixed=layout.sweep([(vectors, rests)]),
    )


def _closing(graph: Graph, block: np.ndarray, right: np.ndarray) -> Tape:
    factor, nothing = _eliminate(block, right.size)
    reduced, rest, decrement = factor.reduce(0.0 * right, right)
    outputs = [*_triangle(factor.invert(nothing)), *factor.substitute(reduced, rest)]
    outputs += [factor.log_determinant, decrement]
    return graph.tape(nodes_of(outputs), nodes_of([*_triangle(block), *right]))
