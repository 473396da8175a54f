"""Files appear whole or not at all, and the cache may be damaged or absent without harm."""

import errno
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event
from time import sleep

import numpy as np
import pytest

import mse
from mse.io.atomic import replacing, write_text
from mse.runtime import cache

VALUES = np.arange(12.0)


class Computation:
    calls = 0

    def __call__(self):
        self.calls += 1
        return {"x": VALUES, "y": -VALUES}


class Trap:
    """Unpickling it makes a file."""

    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return Path.touch, (self.marker,)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MSE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "full")])
def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path, fault):
    path = tmp_path / "table.csv"
    write_text(path, "old\n")
    with pytest.raises(type(fault)), replacing(path) as scratch:
        scratch.write_text("ne")
        raise fault
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old\n"]


def test_two_writers_at_once_do_not_mix(tmp_path):
    path = tmp_path / "table.csv"
    with replacing(path) as first:
        first.write_text("first")
        write_text(path, "second")
        assert path.read_text() == "second"
    assert [each.read_text() for each in tmp_path.iterdir()] == ["first"]


def test_a_result_is_computed_once_for_each_key(folder):
    compute = Computation()
    found = [cache.cached("fits", key, compute) for key in "aab"]
    assert compute.calls == 2
    np.testing.assert_array_equal(found[1]["x"], VALUES)


def test_a_damaged_byte_anywhere_gives_the_right_arrays_or_none(tmp_path):
    path = tmp_path / "arrays.npz"
    cache.save_arrays(path, Computation()())
    whole, refused = path.read_bytes(), 0
    for at in range(len(whole)):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :])
        found = cache.load_arrays(path)
        refused += found is None
        if found is not None:
            np.testing.assert_equal(found, Computation()())
    assert refused > len(whole) / 2


@pytest.mark.parametrize("kept", [0, 300])
def test_a_file_cut_short_is_rebuilt(folder, kept):
    compute = Computation()
    cache.cached("fits", "a", compute)
    (path,) = folder.glob("fits/*")
    path.write_bytes(path.read_bytes()[:kept])
    for _ in range(2):
        np.testing.assert_array_equal(cache.cached("fits", "a", compute)["x"], VALUES)
    assert compute.calls == 2


def test_a_cache_that_cannot_be_made_is_done_without(folder):
    folder.write_text("a file is in the way")
    np.testing.assert_array_equal(cache.cached("fits", "a", Computation())["x"], VALUES)


@pytest.mark.parametrize("writer", ["pathlib.Path.touch", "numpy.savez"])
def test_a_read_only_or_full_cache_is_done_without(folder, monkeypatch, writer):
    def refuse(*_, **__):  # permissions would not stop a test that runs as root
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(writer, refuse)
    np.testing.assert_array_equal(cache.cached("fits", "a", Computation())["x"], VALUES)
    assert not list(folder.glob("fits/*"))


def test_the_boundaries_between_the_parts_of_a_key_count():
    assert cache.digest("ab", "c") != cache.digest("a", "bc")


def test_nothing_is_unpickled(tmp_path):
    marker = tmp_path / "unpickled"
    cache.save_arrays(tmp_path / "a.npz", {"x": np.array([Trap(marker)], object)})
    assert cache.load_arrays(tmp_path / "a.npz") is None
    for name in ("catch.csv", "catch.xlsx", "model.toml", "fit.nc", "nh.dat"):
        (tmp_path / name).write_bytes(pickle.dumps(Trap(marker)))
        with pytest.raises(mse.InputError):
            mse.check(tmp_path / name)
    assert not marker.exists()
    np.load(tmp_path / "a.npz", allow_pickle=True)["x"]
    assert marker.exists()  # so the trap works


def test_an_entry_that_another_worker_is_computing_is_waited_for(folder):
    begun, second = Event(), Computation()

    def slow():
        begun.set()
        sleep(0.2)
        return {"x": VALUES}

    with ThreadPoolExecutor(1) as pool:
        pool.submit(cache.cached, "fits", "key", slow)
        begun.wait()
        assert list(cache.cached("fits", "key", second)) == ["x"]
    assert second.calls == 0
