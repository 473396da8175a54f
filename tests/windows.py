"""What Windows does and Linux does not, for tests to turn on."""

import errno
import os
from pathlib import Path

import netCDF4


def hold(monkeypatch, *paths):
    """As if a program had these files open: they cannot be replaced or removed.

    Returns the set of them, which a test empties to close them.
    """
    held = set(paths)

    def guarded(function, position):
        def call(*arguments, **keywords):
            if Path(arguments[position]) in held:
                raise PermissionError(errno.EACCES, "Access is denied", str(arguments[0]))
            return function(*arguments, **keywords)

        return call

    monkeypatch.setattr(os, "replace", guarded(os.replace, 1))
    monkeypatch.setattr(os, "unlink", guarded(os.unlink, 0))
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    return held


def refuse_paths_beyond_ascii(monkeypatch):
    real = netCDF4.Dataset

    class Refusing(type):
        def __instancecheck__(cls, instance):
            return isinstance(instance, real)

        def __call__(cls, path, *arguments, **keywords):
            if not os.path.abspath(path).isascii() and keywords.get("memory") is None:
                raise FileNotFoundError(errno.ENOENT, "No such file or directory", str(path))
            return real(path, *arguments, **keywords)

    monkeypatch.setattr(netCDF4, "Dataset", Refusing("Dataset", (), {}))
