"""Reading the tables that people save, and writing ours."""

from fusedfolio.files._downloads import files_in
from fusedfolio.files._export import check_writable, csv_files, emptied, write_all, writing
from fusedfolio.files._holdings import read_holdings
from fusedfolio.files._lists import read_groups
from fusedfolio.files._market import Market, read_market, warn_of_findings
from fusedfolio.files._returns import read_expected_returns, read_index, read_prices, read_returns
from fusedfolio.files._source import Options
from fusedfolio.files._words import spelled
from fusedfolio.files._workbook import workbook

__all__ = [
    "Market",
    "Options",
    "check_writable",
    "csv_files",
    "emptied",
    "files_in",
    "read_expected_returns",
    "read_groups",
    "read_holdings",
    "read_index",
    "read_market",
    "read_prices",
    "read_returns",
    "spelled",
    "warn_of_findings",
    "workbook",
    "write_all",
    "writing",
]
