"""Numba's machine code is kept, and rebuilt if it is damaged."""

import struct

import pytest

from mse.runtime.kernels import kernel

FACTOR = 1234.5678


def _scaled(x):
    return FACTOR * x


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["another constant", "cut short"])
def test_a_damaged_kernel_is_never_run_and_is_rebuilt_once(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("MSE_CACHE", str(tmp_path))
    kernel(_scaled)(2.0)
    constant = struct.pack("d", FACTOR)
    for file in tmp_path.rglob("*.n*"):
        whole = file.read_bytes()
        changed = whole.replace(constant, struct.pack("d", 1.0))
        file.write_bytes(whole[:100] if damage == "cut short" else changed)
    for hits in (0, 1):
        again = kernel(_scaled)
        assert again(2.0) == 2 * FACTOR
        assert again.stats.cache_hits.total() == hits
