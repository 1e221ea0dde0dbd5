"""Reading the tables that people save, and writing ours."""

from fusedfolio.files._export import check_writable, csv_paths, export, write_whole
from fusedfolio.files._lists import read_groups, read_holdings
from fusedfolio.files._returns import Market, read_market, read_prices, read_returns, returns_of
from fusedfolio.files._source import Options, naming
from fusedfolio.files._table import read_table
from fusedfolio.files._words import folded, word

__all__ = [
    "Market",
    "Options",
    "check_writable",
    "csv_paths",
    "export",
    "folded",
    "naming",
    "read_groups",
    "read_holdings",
    "read_market",
    "read_prices",
    "read_returns",
    "read_table",
    "returns_of",
    "word",
    "write_whole",
]
