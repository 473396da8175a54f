"""A tape that is run along the rows of a table, carrying values from each row to the next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.runtime.tape.algebra import Number, nodes_of, variables
from mse.runtime.tape.graph import Graph
from mse.runtime.tape.machine import Machine, Tape

Assignment = tuple[np.ndarray, np.ndarray]  # variables, and the numbers that they are given


class Sweep(NamedTuple):
    """`prologue` works out, once, whatever `body` needs that is the same in every row."""

    prologue: Tape
    body: Tape
    reads: np.ndarray  # the columns
    writes: np.ndarray
    backward: bool


class Layout:
    """The columns of a table, each of which is a variable. The `fixed` are alike in all rows."""

    def __init__(self, graph: Graph, fixed: np.ndarray) -> None:
        self._graph = graph
        self._fixed = nodes_of(fixed)
        self.columns: dict[int, int] = {}

    def add(self, count: int) -> np.ndarray:
        """The variables of some new columns."""
        added = variables(self._graph, count)
        for node in nodes_of(added):
            self.columns[node] = len(self.columns)
        return added

    def add_like(self, numbers: np.ndarray) -> np.ndarray:
        """An array with a new column for each of the numbers, but zero where that is zero."""
        stored = numbers.copy()
        present = numbers.astype(bool)
        stored[present] = self.add(present.sum())
        return stored

    def place_of(self, added: np.ndarray) -> slice:
        """The columns of a vector that `add` gave."""
        first = self.columns[added[0].node]
        return slice(first, first + added.size)

    def sweep(
        self,
        carries: Sequence[Assignment],
        writes: Sequence[Assignment] = (),
        *,
        backward: bool = False,
    ) -> Sweep:
        """Each row gives values to the variables of `carries` for the next, and to its columns."""
        graph = self._graph
        carried, passed = _nodes(carries)
        written, values = _nodes(writes)
        outputs = passed + values
        steady = {*self._fixed, *graph.constants}
        used = set(outputs)
        for node, (_, operands) in graph.leading_to(outputs).items():
            if steady.issuperset(operands):
                steady.add(node)
            else:
                used.update(operands)
        prepared = sorted((used & steady).difference(graph.constants))
        read = [node for node in self.columns if node in used]
        return Sweep(
            prologue=graph.tape(prepared, self._fixed),
            body=graph.tape(outputs, carried + read + prepared),
            reads=np.array([self.columns[node] for node in read], np.int64),
            writes=np.array([self.columns[node] for node in written], np.int64),
            backward=backward,
        )


def _nodes(assignments: Sequence[Assignment]) -> tuple[list[int], list[int]]:
    """Those of the variables, and those of their values."""
    pairs: list[tuple[Number, Number]] = []
    for targets, values in assignments:
        pairs += zip(targets.flat, values.flat, strict=True)
    kept = [(target, target * 0.0 + value) for target, value in pairs if target]
    return [target.node for target, _ in kept], [value.node for _, value in kept]


class Sweeper:
    """A sweep of one table [row, column, lane], with the `fixed` values [value, lane]."""

    def __init__(self, sweep: Sweep, table: np.ndarray, fixed: np.ndarray) -> None:
        self._sweep, self._table, self._fixed = sweep, table, fixed
        self._prologue = Machine(sweep.prologue)
        self._body = Machine(sweep.body)
        self._rows = np.arange(len(table))[:: -1 if sweep.backward else 1].copy()

    def run(self, first: np.ndarray | None = None) -> np.ndarray:
        """What is carried from the last row. The first is given `first`, and zeros after that."""
        sweep, inputs = self._sweep, self._body.inputs
        carried = sweep.body.outputs.size - sweep.writes.size
        inputs[:carried] = 0.0
        if first is not None:
            inputs[: len(first)] = first
        self._prologue.inputs[:] = self._fixed
        inputs[carried + sweep.reads.size :] = self._prologue.run()
        self._body.run_rows(self._table, self._rows, sweep.reads, sweep.writes)
        return inputs[:carried].copy()
