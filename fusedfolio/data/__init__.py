"""Checked returns, names, calendars and missing values."""

from fusedfolio.data._calendar import FREQUENCIES, as_dates, days_between, label, rows_per_year
from fusedfolio.data._history import History, read_history
from fusedfolio.data._labels import (
    NAME_REMEDY,
    CarriedWeights,
    by_asset,
    current_holdings,
    named_items,
)
from fusedfolio.data._missing import complete, exclusions, quoted_rows
from fusedfolio.data._plausibility import looks_like_percent, price_columns

__all__ = [
    "FREQUENCIES",
    "NAME_REMEDY",
    "CarriedWeights",
    "History",
    "as_dates",
    "by_asset",
    "complete",
    "current_holdings",
    "days_between",
    "exclusions",
    "label",
    "looks_like_percent",
    "named_items",
    "price_columns",
    "quoted_rows",
    "read_history",
    "rows_per_year",
]
