"""Checked returns, names, calendars and missing values."""

from fusedfolio.data._calendar import (
    HOLIDAY_DAYS,
    as_dates,
    describe_frequency,
    format_label,
    infer_rows_per_year,
    is_intraday,
    measure_gaps,
    name_period,
    parse_frequency_title,
)
from fusedfolio.data._cash import CASH, add_cash, drop_cash
from fusedfolio.data._checks import Finding, describe_findings, diagnose_data, inspect_data
from fusedfolio.data._currencies import CODES, PENCE, SIGNS, find_currency
from fusedfolio.data._frequency import drop_empty_rows, rescale_late_listings, resolve_rows_per_year
from fusedfolio.data._history import History, as_pandas, check_dates, read_history, sort_by_date
from fusedfolio.data._holdings import Stated, get_last_prices, is_cash, value_holdings
from fusedfolio.data._investable import FROZEN, find_exclusions, mark_investable, select_investable
from fusedfolio.data._labels import (
    NAME_REMEDY,
    ByAsset,
    CarriedWeights,
    align_to_assets,
    align_to_known_assets,
    as_named_items,
)
from fusedfolio.data._metadata import check_requested, fit_with_metadata, make_router
from fusedfolio.data._missing import impute_missing, mark_quoted_rows, prepare_frame
from fusedfolio.data._plausibility import find_price_columns, looks_like_percent
from fusedfolio.data._position import Position, read_position
from fusedfolio.data._prices import align_index, prices_to_returns
from fusedfolio.data._quotes import mark_still_quoted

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
    "add_cash",
    "align_index",
    "align_to_assets",
    "align_to_known_assets",
    "as_dates",
    "as_named_items",
    "as_pandas",
    "check_dates",
    "check_requested",
    "describe_findings",
    "describe_frequency",
    "diagnose_data",
    "drop_cash",
    "drop_empty_rows",
    "find_currency",
    "find_exclusions",
    "find_price_columns",
    "fit_with_metadata",
    "format_label",
    "get_last_prices",
    "impute_missing",
    "infer_rows_per_year",
    "inspect_data",
    "is_cash",
    "is_intraday",
    "looks_like_percent",
    "make_router",
    "mark_investable",
    "mark_quoted_rows",
    "mark_still_quoted",
    "measure_gaps",
    "name_period",
    "parse_frequency_title",
    "prepare_frame",
    "prices_to_returns",
    "read_history",
    "read_position",
    "rescale_late_listings",
    "resolve_rows_per_year",
    "select_investable",
    "sort_by_date",
    "value_holdings",
]
