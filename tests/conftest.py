import os
import shlex
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the test processes already fill the cores

import pytest
from skfolio.datasets import load_sp500_dataset

from benchmarks import markets
from fusedfolio import _progress
from fusedfolio.cli._main import main
from tests.support import market, prices_of


@pytest.fixture(autouse=True, scope="session")
def _no_lines_of_progress():
    """A busy machine must not add lines to what a command prints."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_progress, "_INTERVAL", 3600)
        yield


@pytest.fixture
def X():
    """Six years of weekly returns on eight assets."""
    return market()


@pytest.fixture(scope="session")
def stocks():
    """Weekly returns of skfolio's 20 stocks, from 2013 to 2022."""
    return load_sp500_dataset().loc["2013":].resample("W-FRI").last().pct_change().iloc[1:]


@pytest.fixture
def load():
    if not markets.has_data():
        pytest.skip(markets.MISSING)
    return markets.load


@pytest.fixture
def long_histories():
    if not (markets.DATA / "long").exists():
        pytest.skip("the long histories are absent; set FUSEDFOLIO_DATA to the folder with long/")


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


@pytest.fixture
def saved(tmp_path):
    """Writes a text to data.csv, and gives its path."""

    def save(text):
        (path := tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return path

    return save


@pytest.fixture
def real():
    """Small files of the kinds that people have."""
    return Path(__file__).parent / "files" / "real"
