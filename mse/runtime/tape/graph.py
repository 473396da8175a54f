"""Arithmetic on single numbers, with nothing computed twice and nothing computed that is known."""

import math
import operator
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np

from mse.runtime.tape.machine import Op, Tape

Step = tuple[Op, tuple[int, ...]]  # an operation, and the nodes that are its operands

_FOLDED: dict[Op, Callable[..., float]] = {
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.DIVIDE: np.divide,
    Op.LESS: operator.lt,
    Op.EQUAL: operator.eq,
    Op.SQRT: np.sqrt,
    Op.LOG: np.log,
    Op.MAXIMUM: np.maximum,
    Op.EXP: np.exp,
    Op.LOG1P: np.log1p,
    Op.POWER: np.power,
    Op.ERF: math.erf,
    Op.ERFC: math.erfc,
}
# For an operation, and the one that gives its operand: the instruction that does both.
_FUSED = {
    Op.ADD: {Op.MULTIPLY: Op.ADD_PRODUCT},
    Op.SUBTRACT: {Op.MULTIPLY: Op.SUBTRACT_PRODUCT},
    Op.MULTIPLY: {Op.MULTIPLY: Op.MULTIPLY_PRODUCT},
}


class Graph:
    """Nodes are numbered as they are made, from the inputs on. 0·x is taken as 0, whatever x is."""

    def __init__(self, inputs: int = 0) -> None:
        self._inputs = inputs
        self.constants: dict[int, float] = {}
        self.steps: dict[int, Step] = {}
        self._nodes: dict[Step | str, int] = {}
        self.zero = self.constant(0.0)
        self.one = self.constant(1.0)

    def _node(self, meaning: Step | str) -> int:
        return self._nodes.setdefault(meaning, self._inputs + len(self._nodes))

    def variable(self) -> int:
        """One more input, which a tape has if it is `given`."""
        return self._node(f"variable {len(self._nodes)}")

    def constant(self, value: float) -> int:
        value = float(value) + 0.0  # there is only one zero
        node = self._node(value.hex())
        self.constants[node] = value
        return node

    def apply(self, op: Op, *operands: int) -> int:
        a, b = operands[0], operands[-1]
        if op is Op.CHOOSE:
            if a in self.constants or operands[1] == b:
                return b if a == self.zero else operands[1]
        elif a in self.constants and b in self.constants:
            return self.constant(_FOLDED[op](*(self.constants[each] for each in operands)))
        elif op is Op.MULTIPLY or op is Op.ADD:
            if op is Op.MULTIPLY and self.zero in operands:
                return self.zero
            neutral = self.one if op is Op.MULTIPLY else self.zero
            if neutral in operands:
                return a if b == neutral else b
            operands = (a, b) if a < b else (b, a)
        elif (
            (op is Op.SUBTRACT and b == self.zero)
            or (op is Op.DIVIDE and (a == self.zero or b == self.one))
            or (op is Op.MAXIMUM and a == b)
        ):
            return a
        node = self._node((op, operands))
        self.steps[node] = op, operands
        return node

    def leading_to(self, outputs: Iterable[int], given: Collection[int] = ()) -> dict[int, Step]:
        """The steps that the outputs need, in order, if the `given` nodes are known."""
        found: set[int] = set()
        waiting = list(outputs)
        while waiting:
            node = waiting.pop()
            if node in self.steps and node not in found and node not in given:
                found.add(node)
                waiting += self.steps[node][1]
        return {node: self.steps[node] for node in sorted(found)}

    def _needed(self, outputs: Sequence[int], given: Collection[int]) -> dict[int, Step]:
        """The steps that lead to the outputs. One used only by the next may become part of it."""
        steps = self.leading_to(outputs, given)
        uses = Counter([*outputs, *(each for _, operands in steps.values() for each in operands)])
        for node, (op, operands) in list(steps.items()):
            if (fusions := _FUSED.get(op)) is None:
                continue
            orders = [operands[::-1]] if op is Op.SUBTRACT else [operands[::-1], operands]
            for inner, other in orders:
                if uses[inner] == 1 and inner in steps and steps[inner][0] in fusions:
                    inner_op, inner_operands = steps.pop(inner)
                    steps[node] = fusions[inner_op], (*inner_operands, other)
                    break
        return steps

    def tape(self, outputs: Sequence[int], given: Sequence[int] | None = None) -> Tape:
        """The tape from the `given` nodes, or else from the graph's first inputs, to the outputs.

        A slot is used again once its value is no longer needed, to keep within the cache.
        """
        inputs = range(self._inputs) if given is None else given
        steps = self._needed(outputs, set(inputs))
        last_use = {each: node for node, (_, operands) in steps.items() for each in operands}
        last_use |= dict.fromkeys(outputs, -1)
        constants = [node for node in self.constants if node in last_use]
        slot_of = {node: slot for slot, node in enumerate([*inputs, *constants])}
        slots = len(slot_of)
        free: list[int] = []
        instructions = []
        ends: list[tuple[Op, int]] = []  # of the runs
        for node, (op, operands) in steps.items():
            free += [slot_of[x] for x in set(operands) if last_use[x] == node and x in steps]
            if not free:
                free.append(slots)
                slots += 1
            slot_of[node] = free.pop()
            instructions.append([slot_of[each] for each in (node, *operands, node, node)[:4]])
            if ends and ends[-1][0] is op:
                ends.pop()
            ends.append((op, len(instructions)))
        return Tape(
            runs=np.array(ends, np.int32).reshape(-1, 2),
            instructions=np.array(instructions, np.int32).reshape(-1, 4),
            constants=np.array([self.constants[node] for node in constants]),
            outputs=np.array([slot_of[node] for node in outputs], np.int64),
            sizes=np.array([len(inputs), slots]),
        )
