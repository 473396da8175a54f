"""JAX as every model uses it: double precision, on the CPU, with compiled code cached.

Import `jax` and `jnp` from here, so that the settings come first.
"""

import os
import warnings

from mse.io.cache import cache_folder

# The arrays are small, so threads only add overhead; cores are used through worker processes.
os.environ.setdefault("PJRT_NPROC", "1")
os.environ.setdefault("JAX_PLATFORMS", "cpu")

import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_cpu_enable_async_dispatch", False)
if (_folder := cache_folder("jax")) is not None:
    jax.config.update("jax_compilation_cache_dir", str(_folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")

__all__ = ["jax", "jnp"]
