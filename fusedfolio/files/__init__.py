"""Reading the tables that people save, and writing ours."""

from fusedfolio.files._export import check_writable, exported, write_all
from fusedfolio.files._lists import read_groups, read_holdings
from fusedfolio.files._returns import (
    Market,
    read_expected_returns,
    read_index,
    read_market,
    read_prices,
    read_returns,
)
from fusedfolio.files._source import Options
from fusedfolio.files._words import spelled

__all__ = [
    "Market",
    "Options",
    "check_writable",
    "exported",
    "read_expected_returns",
    "read_groups",
    "read_holdings",
    "read_index",
    "read_market",
    "read_prices",
    "read_returns",
    "spelled",
    "write_all",
]
