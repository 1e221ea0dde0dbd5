"""From one table of prices or returns, or from several, to simple returns."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import (
    DataWarning,
    InputError,
    format_list,
    format_message,
    join_messages,
    suppress_warnings,
    warn,
)
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data import (
    Finding,
    History,
    describe_findings,
    format_label,
    inspect_data,
    prices_to_returns,
)
from fusedfolio.files._downloads import (
    Download,
    Paths,
    is_one_file,
    join_downloads,
    list_files,
    name_after_file,
)
from fusedfolio.files._kind import infer_kind
from fusedfolio.files._source import ReadOptions, prefix_errors
from fusedfolio.files._table import Table, read_table
from fusedfolio.files._words import RETURN_FIELDS

KINDS = ("auto", "prices", "returns", "percent")


class Market(NamedTuple):
    returns: pd.DataFrame
    prices: pd.DataFrame | None
    kind: str
    sources: tuple[str, ...] = ()  # what was taken from each of several files
    findings: tuple[Finding, ...] = ()


def read_market(paths: Paths, kind: str, options: ReadOptions) -> Market:
    """With the findings on the returns, of which `warn_of_findings` tells."""
    if kind not in KINDS:
        raise invalid_parameter("kind", f"must be one of {format_list(KINDS)}, not {kind!r}.")
    whole = read_download(paths, kind, options)
    with prefix_errors(whole.path):
        returns = prices_to_returns(whole.frame) if whole.kind == "prices" else whole.frame
        values = returns.to_numpy()
        if np.isnan(values).all():
            raise InputError("No asset has two prices, so there is no return. Add more dates.")
        _refuse(returns, np.isinf(values), "return", "Correct the prices round it.")
        _refuse(
            returns,
            values < -1,
            "return",
            format_message('None is below -100%: correct it, or set {kind="percent"}.'),
        )
    found = inspect_data(
        History(values, returns.index, returns.columns, True), None, whole.currencies
    )
    prices = whole.frame if whole.kind == "prices" else whole.prices
    return Market(returns, prices, whole.kind, whole.sources, tuple(found))


def warn_of_findings(market: Market, before: str = "") -> None:
    for message in describe_findings(list(market.findings)):
        warn(format_message("{}{}", before, message), DataWarning, stacklevel=3)


def read_download(
    paths: Paths, kind: str, options: ReadOptions, for_prices: bool = False
) -> Download:
    """Prices, or returns as fractions."""
    files = list_files(paths)
    if is_one_file(paths):
        return _one(files[0], kind, options, for_prices)
    return join_downloads(
        [name_after_file(_one(file, kind, options, for_prices)) for file in files]
    )


def _one(path: Path, kind: str, options: ReadOptions, for_prices: bool) -> Download:
    with prefix_errors(path) as file:
        table = read_table(file, options, for_prices or kind == "prices")
        if kind == "prices" and table.field in RETURN_FIELDS and table.frame.max(axis=None) < 1:
            raise InputError(
                format_message("The table has returns, and no prices. Check {column}.")
            )
        prices = _prices_beside(file, options) if table.has_prices else None
        kind = infer_kind(table, prices) if kind == "auto" else kind
        frame = _checked_prices(table, file) if kind == "prices" else table.frame
        frame = frame / 100 if kind == "percent" and not table.percent_signs else frame
        return Download(path, frame, kind, table.field, table.currencies, table.nameless, prices)


def _prices_beside(file: Path, options: ReadOptions) -> pd.DataFrame | None:
    """For orders. The returns do not depend on them, so neither does the reading."""
    with suppress(InputError), suppress_warnings():
        return read_table(file, options, for_prices=True).frame.abs()
    return None


def _checked_prices(table: Table, path: Path) -> pd.DataFrame:
    prices, values = table.frame, table.frame.to_numpy()
    if table.percent_signs:
        raise InputError(
            format_message('The numbers have % signs, so they are no prices. Set {kind="percent"}.')
        )
    if not (values <= 0).any():
        return prices
    _refuse(
        prices,
        values < 0,
        "price",
        format_message("Correct it, or if these are returns set {kind}."),
    )
    later = np.logical_or.accumulate(values[::-1] > 0)[::-1]
    _refuse(
        prices,
        (values == 0) & (later | ~later[0]),
        "price",
        "If the price is missing, leave the cell empty.",
    )
    warn(
        f"{path}: the price of {format_list(prices.columns[(values == 0).any(axis=0)])} falls to "
        "0, "
        "which was read as a total loss. If it is only missing, leave the cells empty.",
        DataWarning,
    )
    return prices


def _refuse(frame: pd.DataFrame, bad: Array, what: str, remedy: str) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        value, date = frame.iat[row, column], format_label(frame.index[row])
        found = f"{frame.columns[column]} has a {what} of {value:g} on {date}."
        raise InputError(join_messages((found, remedy)))
