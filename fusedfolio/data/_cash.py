"""A riskless asset beside those of the data."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fusedfolio._errors import format_message
from fusedfolio._validation import check_rate, invalid_parameter
from fusedfolio.data._history import History

CASH = "Cash"


def add_cash(history: History, cash_rate: float | None, rows_per_year: int) -> History:
    """With a last column, Cash, that earns so much a year. It replaces any other of that name."""
    if cash_rate is None or history.cash_rate == cash_rate:
        return history
    if not history.named:
        raise invalid_parameter(
            "cash_rate", format_message("adds an asset by name, so {X} must be a DataFrame.")
        )

    def make() -> History:
        others = history.among(np.flatnonzero([name != CASH for name in history.names]))
        interest = (1 + check_rate(cash_rate, "cash_rate", signed=True)) ** (1 / rows_per_year) - 1
        column = np.where(np.isnan(others.values).all(axis=1), np.nan, interest)
        assets = pd.Index([*others.assets, CASH], tupleize_cols=False)
        return replace(
            others,
            values=np.column_stack((others.values, column)),
            assets=assets,
            cash_rate=cash_rate,
        )

    return history.cached((CASH, cash_rate, rows_per_year), make)


def drop_cash(history: History) -> History:
    if history.cash_rate is None:
        return history
    return history.cached(CASH, lambda: history.among(np.arange(len(history.assets) - 1)))
