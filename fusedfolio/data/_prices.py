"""Prices to returns, and an index's returns on the assets' dates."""

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, format_list
from fusedfolio.data._calendar import HOLIDAY_DAYS, as_dates, format_label, infer_rows_per_year


def prices_to_returns(prices: pd.DataFrame) -> pd.DataFrame:
    """Return simple returns. The return after a gap runs from the last price before the gap."""
    values = prices.to_numpy(np.float64)
    missing = np.isnan(values)
    n_starts = (missing[:-1] & ~missing[1:]).sum(axis=0)
    has_gap = n_starts > missing[:1].sum(axis=0)  # a late listing's first start ends no gap
    with np.errstate(all="ignore"):
        returns = values[1:] / values[:-1]
        for i in np.flatnonzero(has_gap):
            returns[:, i] = values[1:, i] / pd.Series(values[:-1, i]).ffill().to_numpy()
    returns -= 1
    return pd.DataFrame(returns, prices.index[1:], prices.columns, copy=False)


def align_index(
    y: pd.Series, levels: pd.Series | None, rows: pd.Index, price_dates: pd.Index | None
) -> pd.Series:
    """Return an index's returns on `rows`. The index may be longer, and its `levels` denser."""
    if (as_dates(y.index) is None) != (as_dates(rows) is None):
        raise InputError("Only one of the index and the assets has dates. Date both.")
    if as_dates(rows) is None:
        return y
    rows_per_year = infer_rows_per_year(rows) or 0
    known = y.dropna()
    if rows_per_year == 12 == infer_rows_per_year(y.index):  # whichever day stands for a month
        by_month = y.groupby(y.index.to_period("M")).last()
        y = by_month.reindex(rows.to_period("M")).set_axis(rows)
    elif levels is not None and price_dates is not None:
        y = _compute_index_returns(levels, price_dates)
    elif rows_per_year > 52 and len(known) > 1:  # the index may have other holidays
        later = _compute_index_returns((1 + known).cumprod(), rows)
        if not known.loc[rows[0] : rows[-1]].index.equals(rows):
            y = pd.concat((y.loc[rows[:1].intersection(y.index)], later))
    y = y.loc[rows[0] : rows[-1]]
    missing = [format_label(row) for row in rows.difference(y.dropna().index)]
    if missing:
        raise InputError(f"There is no return for {format_list(missing)}. Add those dates.")
    return y


def _compute_index_returns(levels: pd.Series, dates: pd.Index) -> pd.Series:
    """Return an index's return from each date to the next, carrying its level over a holiday."""
    holiday = pd.Timedelta(days=HOLIDAY_DAYS)
    on_dates = levels.dropna().reindex(dates, method="ffill", tolerance=holiday)
    return prices_to_returns(on_dates.to_frame()).iloc[:, 0]
