"""A riskless asset beside those of the data."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fusedfolio._errors import format_message
from fusedfolio._validation import check_rate, invalid_parameter
from fusedfolio.data._history import History

CASH = "Cash"


def add_cash(history: History, cash_rate: float | None, rows_per_year: int) -> History:
    """Append a column, Cash, that earns `cash_rate` a year. It replaces any other of that name."""
    if cash_rate is None or history.cash_rate == cash_rate:
        return history
    if not history.named:
        reason = format_message("adds an asset by name, so {X} must be a DataFrame.")
        raise invalid_parameter("cash_rate", reason)

    def append_cash() -> History:
        others = history.among(np.flatnonzero([name != CASH for name in history.names]))
        interest = (1 + check_rate(cash_rate, "cash_rate", signed=True)) ** (1 / rows_per_year) - 1
        cash_returns = np.where(np.isnan(others.values).all(axis=1), np.nan, interest)
        values = np.column_stack((others.values, cash_returns))
        assets = pd.Index([*others.assets, CASH], tupleize_cols=False)
        return replace(others, values=values, assets=assets, cash_rate=cash_rate)

    return history.cached((CASH, cash_rate, rows_per_year), append_cash)


def drop_cash(history: History) -> History:
    """Remove the column that `add_cash` appended, if it did."""
    if history.cash_rate is None:
        return history
    return history.cached(CASH, lambda: history.among(np.arange(len(history.assets) - 1)))
