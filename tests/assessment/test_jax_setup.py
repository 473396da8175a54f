"""Our use of JAX and the user's leave each other alone, and damaged machine code is rebuilt."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

import mse
from mse.runtime.jax_setup import compiled, jax, jnp
from tests.small_stock import write_small_stock

_GUEST = """
import os, sys
import jax, mse, netCDF4  # importing either library sets a variable
def state():
    return dict(os.environ), dict(jax.config.values)
before = state()
mse.fit(sys.argv[1])
assert state() == before
jax.config.update("jax_num_cpu_devices", 3)  # refused once JAX has started its own backend
assert len(jax.devices("cpu")) == 3 and jax.numpy.ones(1).dtype == "float32"
"""

_HOST = """
import sys, jax, mse
mse.fit(sys.argv[1], "steeper")
jax.config.update("jax_enable_x64", False)
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_debug_nans", True)
jax.config.update("jax_disable_jit", True)
jax.config.update("jax_transfer_guard", "disallow")
mse.fit(sys.argv[1])
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.setenv("MSE_CACHE", str(tmp_path / "cache"))
    return write_small_stock(tmp_path)


@pytest.mark.slow
def test_a_fit_leaves_the_settings_and_environment_of_the_process_as_they_were(model):
    subprocess.run([sys.executable, "-c", _GUEST, model], check=True)


@pytest.mark.slow
def test_the_users_settings_do_not_reach_a_fit_or_the_cache(model, tmp_path, monkeypatch):
    subprocess.run([sys.executable, "-c", _HOST, model], check=True)
    served = mse.fit(model)
    monkeypatch.setenv("MSE_CACHE", str(tmp_path / "empty"))
    code = "import sys, mse; print(mse.fit(sys.argv[1])['optimum'].values.tolist())"
    fresh = subprocess.check_output([sys.executable, "-c", code, model], text=True)
    assert served["converged"] and str(served["optimum"].values.tolist()) == fresh.strip()


@pytest.mark.slow
def test_draws_are_the_same_whether_the_fit_came_from_the_cache_or_not(model, tmp_path):
    code = (
        "import sys, mse; from mse.assessment.mcmc import sample\n"
        "model = mse.load_model(sys.argv[1]); fit = sys.argv[2] == 'fit' and mse.fit(model)\n"
        "print(sample(model).draws[:, -1].tolist())"
    )
    found = []
    for first in ("fit", "nothing"):
        found.append(subprocess.check_output([sys.executable, "-c", code, model, first]))
        for part in ("draws", "jax"):
            shutil.rmtree(tmp_path / "cache" / part)
    assert found[0] == found[1]


def test_a_compiled_function_keeps_double_precision_for_each_shape():
    added = compiled(lambda x: x + 2.0**-40)
    for size in (1, 2):
        np.testing.assert_array_equal(added(np.ones(size)) - 1, [2.0**-40] * size)


@pytest.mark.parametrize("kept", [0.0, 0.5, 1.0])
def test_damaged_machine_code_is_rebuilt_once(tmp_path, monkeypatch, kept):
    monkeypatch.setenv("MSE_CACHE", str(tmp_path))
    compiled(jnp.square)(3.0)
    (file,) = tmp_path.glob("jax/*")
    damaged = bytearray(file.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    damaged = damaged[: int(kept * len(damaged))]
    file.write_bytes(damaged)
    assert compiled(jnp.square)(3.0) == 9 and file.read_bytes() != damaged
    monkeypatch.setattr(jax.stages.Lowered, "compile", lambda *_: pytest.fail("compiled again"))
    assert compiled(jnp.square)(3.0) == 9
