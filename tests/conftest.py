import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the test processes already fill the cores

import pytest

from benchmarks import markets
from tests.support import market


@pytest.fixture
def X():
    """Six years of weekly returns on eight assets."""
    return market()


@pytest.fixture
def load():
    if not markets.has_data():
        pytest.skip(markets.MISSING)
    return markets.load
