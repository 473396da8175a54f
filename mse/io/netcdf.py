"""Stored fits and results: NetCDF files that carry their format version and provenance."""

import errno
import json
import platform
from importlib.metadata import version
from numbers import Integral
from pathlib import Path

import xarray as xr

from mse.io.atomic import replacing
from mse.io.errors import refuse
from mse.io.netcdf_library import creatable, open_dataset
from mse.version import __version__

FORMAT_VERSION = 2
_LIBRARIES = ("numpy", "scipy", "pandas", "jax", "jaxlib", "numba", "xarray", "dask")


def provenance(kind: str, specification: str, input_hashes: dict[str, str]) -> dict[str, str | int]:
    """Attributes of every stored file. `specification` is JSON that holds the data too."""
    libraries = {name: version(name) for name in _LIBRARIES}
    return {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "specification": specification,
        "input_hashes": json.dumps(input_hashes),
        "library_versions": json.dumps(
            {"benguela-mse": __version__, "python": platform.python_version(), **libraries}
        ),
    }


def store(dataset: xr.Dataset, path: Path) -> None:
    with replacing(path) as scratch, creatable(scratch) as target:
        try:
            dataset.to_netcdf(target, engine="netcdf4")
        except RuntimeError as error:  # how the NetCDF library reports a failed write
            cause = f"it could not be written ({error}); is the disk full?"
            raise OSError(errno.EIO, cause, str(path)) from None


def open_stored(path: Path | str, kind: str | None = None) -> xr.Dataset:
    """Open a stored file, such as `fit.nc` or `results.nc`. Arrays are read when they are used."""
    path = Path(path)
    if not path.is_file():
        raise refuse(path, "", "there is no such file", "Check the path")
    try:
        dataset = open_dataset(path)
    except (OSError, ValueError, RuntimeError) as error:
        cure = "Run the command that made it again"
        raise refuse(path, "", "this is not a NetCDF file, or it is damaged", cure) from error
    found = dataset.attrs.get("kind")
    stored_version = dataset.attrs.get("format_version")
    if found is None or not isinstance(stored_version, Integral):
        cause, cure = "this file was not written by mse", "Give a fit.nc or a results.nc"
    elif int(stored_version) > FORMAT_VERSION:
        cause = f"it has format {stored_version}, and this release reads up to {FORMAT_VERSION}"
        cure = "Upgrade benguela-mse"
    elif kind not in (None, found):
        cause, cure = f"it holds '{found}', where '{kind}' is needed", f"Give a {kind}.nc"
    else:
        return dataset
    dataset.close()
    raise refuse(path, "", cause, cure)
