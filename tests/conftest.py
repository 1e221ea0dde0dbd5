import os
import shlex

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the test processes already fill the cores

import pytest

from benchmarks import markets
from fusedfolio.cli._main import main
from tests.support import market, prices_of


@pytest.fixture
def X():
    """Six years of weekly returns on eight assets."""
    return market()


@pytest.fixture
def load():
    if not markets.has_data():
        pytest.skip(markets.MISSING)
    return markets.load


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds prices.csv; gives (exit code, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)
    prices_of(market()).to_csv("prices.csv")

    def run(command):
        try:
            code = main(shlex.split(command))
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run
