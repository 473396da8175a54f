"""JAX as every model uses it: double precision, on the CPU, with compiled code cached.

The process may have JAX work of its own. So our settings hold only within a call of a `compiled`
function, which runs on a CPU client that is ours alone. Use `jnp` nowhere but in such a function.
"""

import ctypes
import os
import platform
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jaxlib import xla_client

from mse.runtime.cache import digest, load_code, save_code
from mse.runtime.environment import restoring

__all__ = ["AnyArray", "compiled", "jax", "jnp", "our_settings"]

AnyArray = TypeVar("AnyArray", jax.Array, np.ndarray)  # within a compiled function, or outside

# Compile each loop over years as one piece, rather than dispatch its steps one by one.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000"

# XLA's plainer code generators compile small arrays sooner, and the result runs faster.
_OPTIONS: dict[str, str | bool] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_use_fusion_emitters": False,
}

# Before JAX 0.8, this was experimental.
_enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64


@cache
def _device() -> jax.Device:
    """One thread, called directly: the arrays are small, and workers use the other cores."""
    # XLA frees and takes the same megabytes at every call. Where glibc gives them back to the
    # system, as it always does in a Dask worker, page faults take a third of the time.
    if platform.libc_ver()[0] == "glibc":
        top_pad, mmap_threshold = -2, -3
        ctypes.CDLL(None).mallopt(top_pad, 64 * 2**20)
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 * 2**20)
    with restoring(["PJRT_NPROC", "XLA_FLAGS"]):
        os.environ.setdefault("PJRT_NPROC", "1")
        # No single compilation can be given this option, and XLA reads its flags only once.
        if "xla_backend_extra_options" not in (flags := os.environ.get("XLA_FLAGS", "")):
            os.environ["XLA_FLAGS"] = f"{flags} {_WHOLE_LOOPS}".strip()
        _xla_flags()
        client: Any = xla_client.make_cpu_client(asynchronous=False)
    return client.local_devices()[0]


def _xla_flags() -> bytes:
    """The flags in force, which are not ours if the process used JAX before we did."""
    options = xla_client.CompileOptions()
    _ = options.executable_build_options.debug_options  # filled from the flags when first read
    return options.SerializeAsString()


@cache
def _compiler() -> str:
    """A hash of what machine code depends on, apart from the program and its options."""
    from llvmlite import binding

    processor = binding.get_host_cpu_name()
    with suppress(RuntimeError):  # LLVM cannot list the features of every processor
        processor += binding.get_host_cpu_features().flatten()
    versions = jax.__version__, jaxlib.__version__, platform.python_version()
    return digest(*versions, platform.system(), processor, _xla_flags())


@contextmanager
def our_settings() -> Iterator[None]:
    """What a formula means, whatever the process has chosen: mostly JAX's defaults."""
    with (
        _enable_x64(True),
        jax.default_device(_device()),
        jax.transfer_guard("allow"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.default_matmul_precision(None),
        jax.default_prng_impl("threefry2x32"),
        jax.threefry_partitionable(True),
    ):
        yield


@cache
def _is_known(option: str) -> bool:
    """Whether this release of XLA has an option; they come and go."""
    try:
        jax.jit(jnp.negative).lower(0.0).compile({option: _OPTIONS[option]})
    except Exception:
        return False
    return True


def _executable(lowered: jax.stages.Lowered, *, optimise: bool) -> jax.stages.Compiled:
    """Machine code from our cache. JAX's own is one for the process, and never mends an entry."""
    key = digest(lowered.as_text(), repr(_OPTIONS), str(optimise), _compiler())
    if (code := load_code("jax", key)) is not None:
        device = _device()
        with suppress(Exception):  # whatever XLA will not load is compiled again
            return deserialize_and_load(
                code, lowered.in_tree, lowered.out_tree, device.client, [device]
            )
    options: dict = {name: value for name, value in _OPTIONS.items() if _is_known(name)}
    if not optimise:
        options["xla_backend_optimization_level"] = 0
    executable = lowered.compile(options)
    # Code that came out of the process's own cache may not survive being stored a second time.
    if not jax.config.values["jax_compilation_cache_dir"]:
        with suppress(ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
            save_code("jax", key, serialize(executable)[0])
    return executable


def compiled(function: Callable[..., Any], *, optimise: bool = True) -> Callable[..., Any]:
    """`jax.jit` for small arrays, from trees of NumPy arrays to trees of NumPy arrays.

    Unoptimised code compiles six times sooner, for a few calls.
    """
    executables: dict[Hashable, jax.stages.Compiled] = {}

    def call(*arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten(arguments)
        kinds = tree, *[(each.shape, each.dtype) for each in map(np.asarray, leaves)]
        if (executable := executables.get(kinds)) is None:
            with our_settings():
                lowered = jax.jit(function).lower(*arguments)
                executable = executables[kinds] = _executable(lowered, optimise=optimise)
        # Only what a call needs, since a refit makes thousands. A search may meet NaN or infinity.
        with (
            _enable_x64(True),
            jax.debug_nans(False),
            jax.debug_infs(False),
            jax.disable_jit(False),
            jax.transfer_guard_host_to_device("allow"),
        ):
            results, tree = jax.tree.flatten(executable(*arguments))
        return jax.tree.unflatten(tree, map(np.asarray, results))

    return call
