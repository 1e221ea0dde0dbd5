"""Checked returns, names, calendars and missing values."""

from fusedfolio.data._calendar import (
    HOLIDAY_DAYS,
    as_dates,
    days_between,
    frequency,
    is_intraday,
    label,
    period_called,
    rows_per_year,
    titled_year,
)
from fusedfolio.data._cash import CASH, with_cash, without_cash
from fusedfolio.data._checks import Finding, data_cautions, findings, messages
from fusedfolio.data._currencies import CODES, PENCE, SIGNS, currency_in
from fusedfolio.data._history import History, as_pandas, checked_dates, oldest_first, read_history
from fusedfolio.data._holdings import Stated, is_cash, last_prices, value_holdings
from fusedfolio.data._labels import (
    NAME_REMEDY,
    ByAsset,
    CarriedWeights,
    by_asset,
    by_known_asset,
    named_items,
)
from fusedfolio.data._metadata import check_requested, fit_with, router_to
from fusedfolio.data._missing import FROZEN, complete, exclusions, quoted_rows
from fusedfolio.data._offer import (
    eligible,
    frame_for,
    offered_rows,
    on_one_calendar,
    without_empty_rows,
    year_of,
)
from fusedfolio.data._plausibility import looks_like_percent, price_columns
from fusedfolio.data._position import Position, read_position
from fusedfolio.data._prices import aligned_index, returns_of
from fusedfolio.data._quotes import still_quoted

__all__ = [
    "CASH",
    "CODES",
    "FROZEN",
    "HOLIDAY_DAYS",
    "NAME_REMEDY",
    "PENCE",
    "SIGNS",
    "ByAsset",
    "CarriedWeights",
    "Finding",
    "History",
    "Position",
    "Stated",
    "aligned_index",
    "as_dates",
    "as_pandas",
    "by_asset",
    "by_known_asset",
    "check_requested",
    "checked_dates",
    "complete",
    "currency_in",
    "data_cautions",
    "days_between",
    "eligible",
    "exclusions",
    "findings",
    "fit_with",
    "frame_for",
    "frequency",
    "is_cash",
    "is_intraday",
    "label",
    "last_prices",
    "looks_like_percent",
    "messages",
    "named_items",
    "offered_rows",
    "oldest_first",
    "on_one_calendar",
    "period_called",
    "price_columns",
    "quoted_rows",
    "read_history",
    "read_position",
    "returns_of",
    "router_to",
    "rows_per_year",
    "still_quoted",
    "titled_year",
    "value_holdings",
    "with_cash",
    "without_cash",
    "without_empty_rows",
    "year_of",
]
