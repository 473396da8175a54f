"""NumPy arithmetic, recorded so that a page can repeat it and the formula is written once.

A formula is JSON: a number, `["input", key]`, or `[operation, *formulas]`, where the operation is
NumPy's name for it. `templates/formulas.js` evaluates them.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

Formula: TypeAlias = "float | str | list[Formula]"
OPERATIONS = (
    "add", "subtract", "multiply", "divide", "power", "negative", "absolute", "sqrt", "exp", "log",
    "minimum", "maximum", "equal", "not_equal", "less", "less_equal", "greater", "greater_equal",
    "bitwise_and", "bitwise_or", "where", "clip",
)  # fmt: skip


class Symbol(NDArrayOperatorsMixin):
    """Stands for a number, and records what is done with it."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: object) -> "Symbol":
        return _applied(function.__name__, operands)

    def __array_function__(
        self, function: Callable[..., object], types: object, args: Sequence[object], kwargs: object
    ) -> "Symbol":
        return _applied(function.__name__, args)

    def __bool__(self) -> bool:
        raise TypeError("a formula for a page cannot branch: use np.where")


def _applied(operation: str, operands: Sequence[object]) -> Symbol:
    if operation not in OPERATIONS:
        raise TypeError(f"a formula for a page cannot use np.{operation}")
    return Symbol([operation, *map(formula_of, operands)])


def symbol(key: str | int) -> Symbol:
    """The input that a page will give under this name or position."""
    return Symbol(["input", key])


def formula_of(result: object) -> Formula:
    """What was done to reach a result. JSON lacks NaN and the infinities, so they are text."""
    if isinstance(result, Symbol):
        return result.formula
    number = float(np.asarray(result, float))
    return number if np.isfinite(number) else str(number).replace("inf", "Infinity")
