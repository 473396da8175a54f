"""Arithmetic and derivatives on a graph's nodes, so that what is always zero costs nothing.

JAX would give a dense Hessian, or need its pattern in advance. Here the pattern is a result.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mse.runtime.tape.graph import Graph
from mse.runtime.tape.machine import Op


class Number:
    """A constant times a node. NumPy's arrays of objects give it vectors and matrices.

    The constant is kept apart for as long as possible, since signs and halves mostly cancel.
    """

    __slots__ = ("_node", "_scale", "graph")

    def __init__(self, graph: Graph, node: int, scale: float = 1.0) -> None:
        if node in graph.constants or scale == 0:
            node, scale = graph.one, scale * graph.constants.get(node, 0.0)
        self.graph, self._node, self._scale = graph, node, scale

    @property
    def node(self) -> int:
        """The node that has this value."""
        return self.graph.apply(Op.MULTIPLY, self.graph.constant(self._scale), self._node)

    def __bool__(self) -> bool:
        """False if it is zero whatever the inputs are."""
        return self._scale != 0

    def _like(self, other: "Number | float") -> "Number":
        return other if isinstance(other, Number) else Number(self.graph, self.graph.one, other)

    def apply(self, op: Op, *others: "Number | float") -> "Number":
        operands = [self._like(each).node for each in (self, *others)]
        return Number(self.graph, self.graph.apply(op, *operands))

    def __add__(self, other: "Number | float") -> "Number":
        graph = self.graph
        other = self._like(other)
        if not (self and other):
            return self or other
        if self._node == other._node:
            return Number(graph, self._node, self._scale + other._scale)
        ratio = other._scale / self._scale
        term = Number(graph, other._node, abs(ratio)).node
        op = Op.ADD if ratio > 0 else Op.SUBTRACT
        return Number(graph, graph.apply(op, self._node, term), self._scale)

    def __mul__(self, other: "Number | float") -> "Number":
        other = self._like(other)
        node = self.graph.apply(Op.MULTIPLY, self._node, other._node)
        return Number(self.graph, node, self._scale * other._scale)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Number":
        return Number(self.graph, self._node, -self._scale)

    def __sub__(self, other: "Number | float") -> "Number":
        return self + -other

    def reciprocal(self) -> "Number":
        node = self.graph.apply(Op.DIVIDE, self.graph.one, self._node)
        return Number(self.graph, node, 1 / self._scale if self else math.inf)


def variables(graph: Graph, count: int) -> np.ndarray:
    """A vector of new inputs."""
    return np.array([Number(graph, graph.variable()) for _ in range(count)], object)


def nodes_of(numbers: Iterable[Number]) -> list[int]:
    return [each.node for each in numbers]


def _passed_back(op: Op, weight: Number, result: Number, *operands: Number) -> Sequence[Number]:
    """`weight` times the derivative of a step's result by each operand."""
    a, b = operands[0], operands[-1]
    nothing = weight * 0.0
    match op:
        case Op.ADD:
            return weight, weight
        case Op.SUBTRACT:
            return weight, -weight
        case Op.MULTIPLY:
            return weight * b, weight * a
        case Op.DIVIDE:
            share = weight * b.reciprocal()
            return share, -share * result
        case Op.LESS | Op.EQUAL:
            return nothing, nothing
        case Op.CHOOSE:
            return nothing, a.apply(Op.CHOOSE, weight, 0.0), a.apply(Op.CHOOSE, 0.0, weight)
        case Op.MAXIMUM:  # a tie is shared, as in JAX
            second = a.apply(Op.LESS, b) + 0.5 * a.apply(Op.EQUAL, b)
            return weight - weight * second, weight * second
        case Op.SQRT:
            return (0.5 * weight * result.reciprocal(),)
        case Op.LOG:
            return (weight * a.reciprocal(),)
        case Op.LOG1P:
            return (weight * (a + 1.0).reciprocal(),)
        case Op.EXP:
            return (weight * result,)
        case Op.POWER:
            return weight * b * a.apply(Op.POWER, b - 1.0), weight * result * a.apply(Op.LOG)
        case Op.ERF | Op.ERFC:
            slope = 2 / math.sqrt(math.pi) * weight * (-a * a).apply(Op.EXP)
            return (slope if op is Op.ERF else -slope,)
    raise ValueError(f"{op.name} is an instruction, and no step of a graph")


def gradient(terms: Sequence[tuple[Number, Number | float]], by: Iterable[Number]) -> np.ndarray:
    """The derivatives of Σ term · weight `by` some inputs, with the weights held constant."""
    graph = terms[0][0].graph
    inputs = nodes_of(by)
    zero = Number(graph, graph.zero)
    weights: dict[int, Number] = {}
    for term, weight in terms:
        weights[term._node] = weights.get(term._node, zero) + weight * term._scale
    steps = graph.leading_to(weights)
    varying = set(inputs)
    for node, (_, operands) in steps.items():
        if not varying.isdisjoint(operands):
            varying.add(node)
    for node, (op, operands) in reversed(steps.items()):
        if node not in varying or not weights.get(node):
            continue
        with np.errstate(all="ignore"):
            numbers = [Number(graph, each) for each in (node, *operands)]
            shares = _passed_back(op, weights[node], *numbers)
        for operand, share in zip(operands, shares, strict=True):
            if operand in varying:
                weights[operand] = weights.get(operand, zero) + share
    return np.array([weights.get(each, zero) for each in inputs], object)
