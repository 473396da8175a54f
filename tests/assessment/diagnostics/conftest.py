import pytest

import mse
from tests.small_stock import write_small_stock


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    return write_small_stock(tmp_path_factory.mktemp("small"))


@pytest.fixture(scope="session")
def diagnosed(small):
    return mse.diagnose(small, skip="mcmc", peels=3, starts=5, replicates=200)
