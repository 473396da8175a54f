"""Running a tape. Each instruction works on `WIDTH` lanes, in the processor's vector registers.

Lanes never mix, so a point's result is the same to the last bit whatever stands beside it.
"""

import math
from collections.abc import Callable, Sequence
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from mse.runtime.kernels import kernel, kernel_part

WIDTH = 16
_ALIGNMENT = 64  # bytes: a vector that straddles two cache lines takes twice as long


class Op(IntEnum):
    """Of operands a, b and c. Truth is 1 or 0."""

    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    ADD_PRODUCT = auto()  # a·b + c
    SUBTRACT_PRODUCT = auto()  # c − a·b
    MULTIPLY_PRODUCT = auto()  # a·b·c
    LESS = auto()
    EQUAL = auto()
    CHOOSE = auto()  # b if a, else c
    SQRT = auto()
    LOG = auto()
    MAXIMUM = auto()
    EXP = auto()
    LOG1P = auto()
    POWER = auto()
    ERF = auto()
    ERFC = auto()


class Tape(NamedTuple):
    """Values live in numbered slots: first the inputs, then the constants, then working space."""

    runs: np.ndarray  # [run, 2]: an operation, and the instruction before which its run ends
    instructions: np.ndarray  # [instruction, 4]: the slots of the result, a, b and c
    constants: np.ndarray
    outputs: np.ndarray  # their slots
    sizes: np.ndarray  # how many inputs, and how many slots


_VECTOR, _BITS = (ir.VectorType(kind, WIDTH) for kind in (ir.DoubleType(), ir.IntType(64)))


def _all(value: float, kind: ir.VectorType = _VECTOR) -> ir.Constant:
    return ir.Constant(kind, [value] * WIDTH)


def _sqrt(code: ir.IRBuilder, a: ir.Value) -> ir.Value:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return code.call(
        cgutils.get_or_insert_function(code.module, kind, f"llvm.sqrt.v{WIDTH}f64"), [a]
    )


def _log(code: ir.IRBuilder, a: ir.Value) -> ir.Value:
    """ln(2ᵏ·m) = k·ln 2 + 2·(s + s³/3 + s⁵/5 + …), where √½ ≤ m < √2 and s = (m − 1)/(m + 1).

    The C library's logarithm takes one lane at a time. Subnormal numbers count as 0.
    """
    bits = code.bitcast(a, _BITS)
    mantissa_bits = _all(52, _BITS)
    root_half = _all(int(np.float64(math.sqrt(0.5)).view(np.int64)), _BITS)
    k = code.ashr(code.sub(bits, root_half), mantissa_bits)
    m = code.bitcast(code.sub(bits, code.shl(k, mantissa_bits)), _VECTOR)
    s = code.fdiv(code.fsub(m, _all(1.0)), code.fadd(m, _all(1.0)))
    square = code.fmul(s, s)
    series = _all(2 / 19)
    for power in range(17, 0, -2):
        series = code.fadd(code.fmul(series, square), _all(2 / power))
    whole = code.fmul(code.sitofp(k, _VECTOR), _all(math.log(2)))
    found = code.fadd(whole, code.fmul(s, series))
    tiny = code.fcmp_ordered("<", a, _all(float(np.finfo(float).tiny)))
    found = code.select(tiny, _all(-math.inf), found)
    found = code.select(code.fcmp_ordered("<", a, _all(0.0)), _all(math.nan), found)
    return code.select(code.fcmp_ordered("<", a, _all(math.inf)), found, a)


def _maximum(code: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    larger = code.select(code.fcmp_ordered("<", a, b), b, a)
    return code.select(code.fcmp_unordered("uno", b, b), b, larger)  # NaN is passed on


def _truth(code: ir.IRBuilder, relation: str, a: ir.Value, b: ir.Value) -> ir.Value:
    return code.select(code.fcmp_ordered(relation, a, b), _all(1.0), _all(0.0))


def _procedure(write: Callable[..., None]) -> Callable[..., None]:
    """A function for kernels, whose code `write` gives from a builder and four arguments.

    Its integers come as `intp`, and its arrays as pointers to their first elements.
    """

    def generate(
        context: BaseContext,
        code: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> None:
        values = list(arguments)
        for at, kind in enumerate(signature.args):
            if isinstance(kind, types.Array):
                values[at] = context.make_array(kind)(context, code, values[at]).data
        write(code, *values)

    def typed(
        _: object, a: types.Type, b: types.Type, c: types.Type, d: types.Type
    ) -> tuple[Signature, Callable[..., None]]:
        kinds = (kind if isinstance(kind, types.Array) else types.intp for kind in (a, b, c, d))
        return types.void(*kinds), generate

    return intrinsic(typed)


def _row(code: ir.IRBuilder, array: ir.Value, index: ir.Value) -> ir.Value:
    """A pointer to a row of an array [row, lane], as one vector."""
    return code.gep(code.bitcast(array, _VECTOR.as_pointer()), [index])


def _vectorised(emit: Callable[..., ir.Value]) -> Callable[..., None]:
    """A function of slots, instructions, and the start and end of those that it carries out.

    Left to itself, Numba could not tell that slots do not overlap, and would go lane by lane.
    """

    def write(
        code: ir.IRBuilder, slots: ir.Value, instructions: ir.Value, start: ir.Value, end: ir.Value
    ) -> None:
        whole = start.type
        with cgutils.for_range_slice(code, start, end, whole(1)) as (index, _):
            row = code.gep(instructions, [code.mul(index, whole(4))])
            result, *operands = (
                _row(code, slots, code.load(code.gep(row, [whole(column)]))) for column in range(4)
            )
            values = [code.load(each, align=8) for each in operands]
            code.store(emit(code, *values), result, align=8)

    return _procedure(write)


_add = _vectorised(lambda code, a, b, c: code.fadd(a, b))
_subtract = _vectorised(lambda code, a, b, c: code.fsub(a, b))
_multiply = _vectorised(lambda code, a, b, c: code.fmul(a, b))
_divide = _vectorised(lambda code, a, b, c: code.fdiv(a, b))
_add_product = _vectorised(lambda code, a, b, c: code.fadd(code.fmul(a, b), c))
_subtract_product = _vectorised(lambda code, a, b, c: code.fsub(c, code.fmul(a, b)))
_multiply_product = _vectorised(lambda code, a, b, c: code.fmul(code.fmul(a, b), c))
_less = _vectorised(lambda code, a, b, c: _truth(code, "<", a, b))
_equal = _vectorised(lambda code, a, b, c: _truth(code, "==", a, b))
_choose = _vectorised(
    lambda code, a, b, c: code.select(code.fcmp_ordered("!=", a, _all(0.0)), b, c)
)
_roots = _vectorised(lambda code, a, b, c: _sqrt(code, a))
_logs = _vectorised(lambda code, a, b, c: _log(code, a))
_maxima = _vectorised(lambda code, a, b, c: _maximum(code, a, b))


@kernel_part
def _lane_by_lane(op: int, slots: np.ndarray, instructions: np.ndarray) -> None:
    for row in instructions:
        for lane in range(WIDTH):
            a = slots[row[1], lane]
            if op == Op.EXP:
                found = math.exp(a)
            elif op == Op.LOG1P:
                found = math.log1p(a)
            elif op == Op.POWER:
                found = a ** slots[row[2], lane]
            elif op == Op.ERF:
                found = math.erf(a)
            else:
                found = math.erfc(a)
            slots[row[0], lane] = found


@kernel
def execute(runs: np.ndarray, instructions: np.ndarray, slots: np.ndarray) -> None:
    """Carry out a tape's instructions on slots [slot, lane]."""
    start = 0
    for run in range(len(runs)):
        op, end = runs[run, 0], runs[run, 1]
        if op == Op.MULTIPLY:
            _multiply(slots, instructions, start, end)
        elif op == Op.ADD_PRODUCT:
            _add_product(slots, instructions, start, end)
        elif op == Op.SUBTRACT_PRODUCT:
            _subtract_product(slots, instructions, start, end)
        elif op == Op.MULTIPLY_PRODUCT:
            _multiply_product(slots, instructions, start, end)
        elif op == Op.ADD:
            _add(slots, instructions, start, end)
        elif op == Op.SUBTRACT:
            _subtract(slots, instructions, start, end)
        elif op == Op.DIVIDE:
            _divide(slots, instructions, start, end)
        elif op == Op.LESS:
            _less(slots, instructions, start, end)
        elif op == Op.EQUAL:
            _equal(slots, instructions, start, end)
        elif op == Op.CHOOSE:
            _choose(slots, instructions, start, end)
        elif op == Op.SQRT:
            _roots(slots, instructions, start, end)
        elif op == Op.LOG:
            _logs(slots, instructions, start, end)
        elif op == Op.MAXIMUM:
            _maxima(slots, instructions, start, end)
        else:
            _lane_by_lane(op, slots, instructions[start:end])
        start = end


@_procedure
def _copy(
    code: ir.IRBuilder, target: ir.Value, to: ir.Value, source: ir.Value, at: ir.Value
) -> None:
    """target[to] = source[at], for arrays [row, lane], as one vector."""
    code.store(code.load(_row(code, source, at), align=8), _row(code, target, to), align=8)


@kernel
def execute_rows(
    tape: Tape,
    slots: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    reads: np.ndarray,
    writes: np.ndarray,
) -> None:
    """Carry out a tape on each of the `rows` of a table [row, column, lane] in turn.

    Its last outputs go to the columns `writes`. Those before are carried to its first inputs, and
    the inputs that follow these come from the columns `reads`.
    """
    outputs = tape.outputs
    carried = outputs.size - writes.size
    passing = np.empty((carried, WIDTH))
    for index in rows:
        row = table[index]
        for i in range(reads.size):
            _copy(slots, carried + i, row, reads[i])
        execute(tape.runs, tape.instructions, slots)
        for i in range(writes.size):
            _copy(row, writes[i], slots, outputs[carried + i])
        for i in range(carried):
            _copy(passing, i, slots, outputs[i])
        for i in range(carried):
            _copy(slots, i, passing, i)


def in_lanes(*shape: int) -> np.ndarray:
    """Zeros [*shape, lane], placed so that each vector begins a cache line."""
    size = math.prod(shape) * WIDTH
    space = np.zeros(size + _ALIGNMENT)
    first = -space.ctypes.data % _ALIGNMENT // space.itemsize
    return space[first : first + size].reshape(*shape, WIDTH)


class Machine:
    """A tape with working space for one thread. Fill `inputs` [input, lane], and run."""

    def __init__(self, tape: Tape) -> None:
        inputs, slots = tape.sizes
        self._tape = tape
        self._slots = in_lanes(slots)
        self._slots[inputs : inputs + tape.constants.size] = tape.constants[:, None]
        self.inputs = self._slots[:inputs]

    def run(self) -> np.ndarray:
        """The outputs [output, lane]. The inputs are left as they were."""
        execute(self._tape.runs, self._tape.instructions, self._slots)
        return self._slots.take(self._tape.outputs, axis=0)

    def run_rows(
        self, table: np.ndarray, rows: np.ndarray, reads: np.ndarray, writes: np.ndarray
    ) -> None:
        """See `execute_rows`. What is carried from the last row is left in the first inputs."""
        execute_rows(self._tape, self._slots, table, rows, reads, writes)
