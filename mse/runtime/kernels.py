"""Numba compilation, kept in the cache."""

import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from mse.runtime.cache import digest, load_code, save_code

Function = TypeVar("Function", bound=Callable[..., object])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _CheckedCache(NullCache):
    """In place of Numba's cache, which has no checksums and so would run damaged machine code."""

    def __init__(self, function: Callable[..., object]) -> None:
        source = Path(inspect.getfile(function)).read_bytes()
        name = f"{function.__module__}.{function.__qualname__}"
        self._identity = digest(name, source, numba.__version__, sys.version)

    def _key(self, sig: object, codegen: Any) -> str:
        return digest(self._identity, repr(sig), repr(codegen.magic_tuple()))

    def load_overload(self, sig: object, target_context: Any) -> CompileResult | None:
        target_context.refresh()
        if (code := load_code("numba", self._key(sig, target_context.codegen()))) is not None:
            with suppress(Exception):  # whatever Numba will not load is compiled again
                stored_sig, parts = pickle.loads(code)
                if stored_sig == sig:
                    return CompileResult._rebuild(target_context, *parts)
        return None

    def save_overload(self, sig: object, cres: Any) -> None:
        # Code that holds an address in this process would be wrong in another.
        if not cres.library.has_dynamic_globals:
            save_code("numba", self._key(sig, cres.codegen), dumps((sig, cres._reduce())))


def kernel(function: Function) -> Function:
    """Compile a function of arrays. Division follows NumPy, which lets loops be vectorised.

    There is no fast-math, so a replicate's result does not depend on its place in a block.
    Write loops: assigning an array to a slice, or `np.where`, takes Numba seconds to compile.
    """
    compiled: Any = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        with suppress(OSError):  # without its source, a function is not cached
            compiled._cache = _CheckedCache(function)
    return cast(Function, compiled)


def kernel_part(function: Function) -> Function:
    """A function that only kernels call. It compiles sooner, and is cached as part of them."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))
