"""JAX as every model uses it: double precision, on the CPU, with compiled code cached.

Import `jax` and `jnp` from here, so that the settings come first.
"""

import ctypes
import os
import platform
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

from mse.io.cache import cache_folder

# The arrays are small, so threads only add overhead; cores are used through worker processes.
os.environ.setdefault("PJRT_NPROC", "1")
os.environ.setdefault("JAX_PLATFORMS", "cpu")

# Compile each loop over years as one piece, rather than dispatch its steps one by one.
if "xla_backend_extra_options" not in os.environ.get("XLA_FLAGS", ""):
    _WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000"
    os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {_WHOLE_LOOPS}".strip()

# XLA frees and takes the same megabytes at every call. Where glibc gives them back to the system,
# as it always does in a Dask worker, page faults take a third of the time.
if platform.libc_ver()[0] == "glibc":
    _M_TOP_PAD, _M_MMAP_THRESHOLD = -2, -3
    ctypes.CDLL(None).mallopt(_M_TOP_PAD, 64 * 2**20)
    ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)

import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_cpu_enable_async_dispatch", False)
if (_folder := cache_folder("jax")) is not None:
    jax.config.update("jax_compilation_cache_dir", str(_folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")

__all__ = ["compiled", "jax", "jnp"]

# XLA's plainer code generators compile small arrays sooner, and the result runs faster.
_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_use_fusion_emitters": False,
}


@cache
def _is_known(option: str) -> bool:
    """Whether this release of XLA has an option; they come and go."""
    try:
        jax.jit(jnp.negative).lower(0.0).compile({option: _OPTIONS[option]})
    except Exception:
        return False
    return True


def compiled(function: Callable[..., Any], *, optimise: bool = True) -> Any:
    """`jax.jit` for small arrays. Unoptimised code compiles six times sooner, for a few calls."""
    options: dict[str, Any] = {key: value for key, value in _OPTIONS.items() if _is_known(key)}
    if not optimise:
        options["xla_backend_optimization_level"] = 0
    return jax.jit(function, compiler_options=options)
