"""Prices to returns, and an index's returns on the assets' dates."""

import pandas as pd

from fusedfolio._errors import InputError, listing
from fusedfolio.data._calendar import as_dates, label, rows_per_year

_HOLIDAY = pd.Timedelta(days=4)  # by which an index's last price may be older than the assets'


def returns_of(prices: pd.DataFrame) -> pd.DataFrame:
    """After a gap, the return runs from the last price before it."""
    return (prices / prices.ffill().shift() - 1).iloc[1:]


def aligned_index(
    y: pd.Series, levels: pd.Series | None, rows: pd.Index, price_dates: pd.Index | None
) -> pd.Series:
    """An index's returns on `rows`. It may span more time, and its `levels` may come more often."""
    if (as_dates(y.index) is None) != (as_dates(rows) is None):
        raise InputError("Only one of the index and the assets has dates. Date both.")
    if as_dates(rows) is None:
        return y
    if rows_per_year(rows) == 12 == rows_per_year(y.index):  # whichever day stands for a month
        by_month = y.groupby(y.index.to_period("M")).last()
        y = by_month.reindex(rows.to_period("M")).set_axis(rows)
    elif levels is not None and price_dates is not None:
        y = returns_of(levels.dropna().reindex(price_dates, method="ffill", tolerance=_HOLIDAY))
    y = y.loc[rows[0] : rows[-1]]
    if len(lacking := rows.difference(y.dropna().index)):
        raise InputError(f"There is no return for {listing(map(label, lacking))}. Add those dates.")
    return y
