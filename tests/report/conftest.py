import pytest

import mse
from mse.io.netcdf import store
from tests.small_stock import write_small_stock
from tests.synthetic import synthetic_results


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory):
    """The outputs of a made-up run, written from its stored results alone."""
    folder = tmp_path_factory.mktemp("run")
    store(synthetic_results(procedures=2), folder / "results.nc")
    mse.rebuild_report(folder)
    return folder


@pytest.fixture(scope="session")
def small_model(tmp_path_factory):
    return write_small_stock(tmp_path_factory.mktemp("stock"))


@pytest.fixture(scope="session")
def small_fit(small_model):
    return mse.fit(small_model)
