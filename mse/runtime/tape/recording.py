"""From a JAX function to a tape: its program is run on arrays of nodes instead of numbers.

Slicing, padding and the like only move nodes about, and so leave nothing on the tape.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import cast

import numpy as np
from jax.extend import core

from mse.runtime.jax_setup import jax, our_settings
from mse.runtime.tape.graph import Graph
from mse.runtime.tape.machine import Op, Tape

Nodes = np.ndarray


class Unrecordable(NotImplementedError):
    """The function uses an operation that a tape does not have."""


def record(function: Callable[..., jax.Array], *sizes: int) -> Tape:
    """The tape of a function of vectors of these sizes. Its inputs are theirs, end to end."""
    graph = Graph(sum(sizes))
    arguments = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    return graph.tape(record_on(graph, function, *arguments).ravel().tolist())


def record_on(graph: Graph, function: Callable[..., jax.Array], *arguments: Nodes) -> Nodes:
    """Add a function of some of a graph's nodes to the graph, and return the result's."""
    with our_settings(), np.errstate(all="ignore"):
        program = jax.make_jaxpr(function)(*(np.zeros(each.shape) for each in arguments))
        (result,) = _Recorder(graph).run(program, arguments)
    return result


class _Recorder:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._rules = _elementwise(self) | _REARRANGING

    def constant(self, values: object) -> Nodes:
        return _map(self._graph.constant, np.asarray(values, float))

    def apply(self, op: Op, *operands: Nodes) -> Nodes:
        return _map(partial(self._graph.apply, op), *operands)

    def _known(self, nodes: Nodes) -> np.ndarray:
        """Whole numbers that do not depend on the inputs, as indices must not."""
        try:
            return _map(lambda node: int(self._graph.constants[node]), nodes)
        except KeyError:
            raise Unrecordable("an index that depends on the inputs") from None

    def run(
        self, program: core.Jaxpr | core.ClosedJaxpr, arguments: Sequence[Nodes]
    ) -> list[Nodes]:
        constants = [self.constant(each) for each in getattr(program, "consts", ())]
        plain = getattr(program, "jaxpr", program)
        held = dict(zip([*plain.constvars, *plain.invars], [*constants, *arguments], strict=True))

        def read(name: core.Var | core.Literal) -> Nodes:
            return self.constant(name.val) if isinstance(name, core.Literal) else held[name]

        for equation in plain.eqns:
            results = self._results(equation, [read(each) for each in equation.invars])
            held.update(zip(equation.outvars, map(np.asarray, results), strict=True))
        return [read(each) for each in plain.outvars]

    def _results(self, equation: core.JaxprEqn, operands: list[Nodes]) -> Sequence[Nodes]:
        name, settings = equation.primitive.name, equation.params
        if _rounds(equation):
            raise Unrecordable(f"{name} to a whole number")
        if name == "scan":
            return self._scan(operands, settings)
        if name in _CALLS:
            return self.run(settings.get("jaxpr") or settings["call_jaxpr"], operands)
        if name == "split":
            return np.split(operands[0], np.cumsum(settings["sizes"])[:-1], settings["axis"])
        if name == "unstack":
            return list(np.moveaxis(operands[0], settings["axis"], 0))
        if name in self._rules:
            return [self._rules[name](settings, *operands)]
        if name in ("gather", "dynamic_slice"):
            indices = map(self._known, operands[1:])
            return [equation.primitive.bind(operands[0], *indices, **settings)]
        if name == "scatter-add":
            return [self._scatter_add(equation, *operands)]
        raise Unrecordable(name)

    def _scan(self, operands: list[Nodes], settings: dict) -> list[Nodes]:
        fixed, carried = settings["num_consts"], settings["num_carry"]
        carry, rows = operands[fixed : fixed + carried], {}
        for step in range(settings["length"])[:: -1 if settings["reverse"] else 1]:
            own = [each[step] for each in operands[fixed + carried :]]
            results = self.run(settings["jaxpr"], [*operands[:fixed], *carry, *own])
            carry, rows[step] = results[:carried], results[carried:]
        return [*carry, *map(np.stack, zip(*(rows[step] for step in sorted(rows)), strict=True))]

    def _scatter_add(
        self, equation: core.JaxprEqn, onto: Nodes, indices: Nodes, updates: Nodes
    ) -> Nodes:
        """The transpose of the scatter tells where each update goes, counting from 1."""
        known = self._known(indices)
        total = onto.flatten()

        def scatter(values: jax.Array) -> jax.Array:
            return equation.primitive.bind(np.zeros(onto.shape), known, values, **equation.params)

        numbered = np.arange(1.0, onto.size + 1).reshape(onto.shape)
        (places,) = jax.vjp(scatter, np.zeros(updates.shape))[1](numbered)
        for place, update in zip(np.asarray(places, int).flat, updates.flat, strict=True):
            if place:
                total[place - 1] = self._graph.apply(Op.ADD, int(total[place - 1]), int(update))
        return total.reshape(onto.shape)

    def reduced(self, op: Op, nodes: Nodes, axes: Sequence[int]) -> Nodes:
        kept = [size for axis, size in enumerate(nodes.shape) if axis not in axes]
        rows = np.moveaxis(nodes, axes, range(len(axes))).reshape(-1, *kept)
        return reduce(partial(self.apply, op), rows) if len(rows) else self.constant(np.zeros(kept))

    def cumulative_sum(self, settings: dict, nodes: Nodes) -> Nodes:
        order = -1 if settings["reverse"] else 1
        rows = np.moveaxis(nodes, settings["axis"], 0)[::order].copy()
        for row in range(1, len(rows)):
            rows[row] = self.apply(Op.ADD, rows[row - 1], rows[row])
        return np.moveaxis(rows[::order], 0, settings["axis"])

    def product(self, settings: dict, left: Nodes, right: Nodes) -> Nodes:
        summed, batch = settings["dimension_numbers"]
        if batch[0]:
            raise Unrecordable("a batch of matrix products")
        count = len(summed[0])
        left = np.moveaxis(left, summed[0], range(count))
        right = np.moveaxis(right, summed[1], range(count))
        wide = left.reshape(left.shape + (1,) * (right.ndim - count))
        tall = np.expand_dims(right, tuple(range(count, left.ndim)))
        return self.reduced(Op.ADD, self.apply(Op.MULTIPLY, wide, tall), range(count))


def _rounds(equation: core.JaxprEqn) -> bool:
    """Whether it drops a fraction, which a tape of floating-point numbers would keep."""
    if equation.primitive.name not in ("div", "convert_element_type"):
        return False
    ends = equation.invars[0], equation.outvars[0]
    given, made = (cast("jax.core.ShapedArray", each.aval).dtype.kind for each in ends)
    return made in "iu" and (given == "f" or equation.primitive.name == "div")


def _map(function: Callable[..., int], *arrays: np.ndarray) -> Nodes:
    wide = np.broadcast_arrays(*arrays)
    found = list(map(function, *(each.ravel().tolist() for each in wide)))
    return np.array(found, np.int64).reshape(wide[0].shape)


def _elementwise(recorder: _Recorder) -> dict[str, Callable[..., Nodes]]:
    """JAX's arithmetic in terms of the tape's. Each rule takes the primitive's settings first."""
    do = recorder.apply
    zero = recorder.constant(0)
    one = recorder.constant(1)

    def negative(a: Nodes) -> Nodes:
        return do(Op.SUBTRACT, zero, a)

    def opposite(a: Nodes) -> Nodes:
        return do(Op.SUBTRACT, one, a)

    def power(a: Nodes, n: int) -> Nodes:
        found = reduce(partial(do, Op.MULTIPLY), [a] * abs(n), one)
        return do(Op.DIVIDE, one, found) if n < 0 else np.broadcast_to(found, a.shape)

    def converted(settings: dict, a: Nodes) -> Nodes:
        if np.dtype(settings["new_dtype"]) == bool:
            return opposite(do(Op.EQUAL, a, zero))
        return a

    def tanh(_: dict, a: Nodes) -> Nodes:
        two = recorder.constant(2)
        return opposite(do(Op.DIVIDE, two, do(Op.ADD, one, do(Op.EXP, do(Op.ADD, a, a)))))

    def plain(op: Op) -> Callable[..., Nodes]:
        return lambda _, *operands: do(op, *operands)

    same = {"add": Op.ADD, "add_any": Op.ADD, "sub": Op.SUBTRACT, "mul": Op.MULTIPLY}
    same |= {"div": Op.DIVIDE, "lt": Op.LESS, "eq": Op.EQUAL, "max": Op.MAXIMUM, "pow": Op.POWER}
    same |= {"and": Op.MULTIPLY, "or": Op.MAXIMUM, "sqrt": Op.SQRT, "log": Op.LOG, "exp": Op.EXP}
    same |= {"log1p": Op.LOG1P, "erf": Op.ERF, "erfc": Op.ERFC}
    return {name: plain(op) for name, op in same.items()} | {
        "is_finite": lambda _, a: do(Op.EQUAL, do(Op.SUBTRACT, a, a), zero),
        "sign": lambda _, a: do(Op.SUBTRACT, do(Op.LESS, zero, a), do(Op.LESS, a, zero)),
        "neg": lambda _, a: negative(a),
        "not": lambda _, a: opposite(a),
        "abs": lambda _, a: do(Op.MAXIMUM, a, negative(a)),
        "min": lambda _, a, b: negative(do(Op.MAXIMUM, negative(a), negative(b))),
        "gt": lambda _, a, b: do(Op.LESS, b, a),
        "ge": lambda _, a, b: do(Op.ADD, do(Op.LESS, b, a), do(Op.EQUAL, a, b)),
        "le": lambda _, a, b: do(Op.ADD, do(Op.LESS, a, b), do(Op.EQUAL, a, b)),
        "ne": lambda _, a, b: opposite(do(Op.EQUAL, a, b)),
        "select_n": lambda _, which, no, yes: do(Op.CHOOSE, which, yes, no),
        "square": lambda _, a: power(a, 2),
        "integer_pow": lambda settings, a: power(a, settings["y"]),
        "logistic": lambda _, a: do(Op.DIVIDE, one, do(Op.ADD, one, do(Op.EXP, negative(a)))),
        "tanh": tanh,
        "convert_element_type": converted,
        "iota": lambda s: recorder.constant(np.indices(s["shape"])[s["dimension"]]),
        "reduce_sum": lambda settings, a: recorder.reduced(Op.ADD, a, settings["axes"]),
        "reduce_max": lambda settings, a: recorder.reduced(Op.MAXIMUM, a, settings["axes"]),
        "cumsum": recorder.cumulative_sum,
        "dot_general": recorder.product,
    }


def _broadcast(settings: dict, nodes: Nodes) -> Nodes:
    new = set(range(len(settings["shape"]))) - set(settings["broadcast_dimensions"])
    return np.broadcast_to(np.expand_dims(nodes, tuple(new)), settings["shape"])


def _slice(settings: dict, nodes: Nodes) -> Nodes:
    strides = settings["strides"] or [1] * nodes.ndim
    return nodes[tuple(map(slice, settings["start_indices"], settings["limit_indices"], strides))]


def _pad(settings: dict, nodes: Nodes, filling: Nodes) -> Nodes:
    widths = np.array(settings["padding_config"])  # [axis]: before, after and between
    if widths.min() < 0 or widths[:, 2].any():
        return np.asarray(jax.lax.pad(nodes, filling, settings["padding_config"]))
    return np.pad(nodes, widths[:, :2], constant_values=filling)


_CALLS = ("jit", "pjit", "closed_call", "checkpoint", "remat2", "custom_jvp_call")
_REARRANGING: dict[str, Callable[..., Nodes]] = {
    "broadcast_in_dim": _broadcast,
    "slice": _slice,
    "pad": _pad,
    "reshape": lambda s, a: (a.transpose(s["dimensions"]) if s["dimensions"] else a).reshape(
        s["new_sizes"]
    ),
    "squeeze": lambda settings, a: np.squeeze(a, settings["dimensions"]),
    "transpose": lambda settings, a: np.transpose(a, settings["permutation"]),
    "rev": lambda settings, a: np.flip(a, settings["dimensions"]),
    "concatenate": lambda settings, *parts: np.concatenate(parts, settings["dimension"]),
    "stack": lambda settings, *parts: np.stack(parts, settings["axis"]),
    "copy": lambda _, a: a,
    "stop_gradient": lambda _, a: a,
}
