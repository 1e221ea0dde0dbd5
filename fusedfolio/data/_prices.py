"""Prices to returns, and an index's returns on the assets' dates."""

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, format_list
from fusedfolio.data._calendar import HOLIDAY_DAYS, as_dates, format_label, infer_rows_per_year


def prices_to_returns(prices: pd.DataFrame) -> pd.DataFrame:
    """After a gap, the return runs from the last price before it."""
    values = prices.to_numpy(np.float64)
    missing = np.isnan(values)
    resumes = (missing[:-1] & ~missing[1:]).sum(axis=0) > missing[:1].sum(axis=0)
    with np.errstate(all="ignore"):
        returns = values[1:] / values[:-1]
        for i in np.flatnonzero(resumes):
            returns[:, i] = values[1:, i] / pd.Series(values[:-1, i]).ffill().to_numpy()
    returns -= 1
    return pd.DataFrame(returns, prices.index[1:], prices.columns, copy=False)


def align_index(
    y: pd.Series, levels: pd.Series | None, rows: pd.Index, price_dates: pd.Index | None
) -> pd.Series:
    """An index's returns on `rows`. It may span more time, and its `levels` may come more often."""
    if (as_dates(y.index) is None) != (as_dates(rows) is None):
        raise InputError("Only one of the index and the assets has dates. Date both.")
    if as_dates(rows) is None:
        return y
    if (
        infer_rows_per_year(rows) == 12 == infer_rows_per_year(y.index)
    ):  # whichever day stands for a month
        by_month = y.groupby(y.index.to_period("M")).last()
        y = by_month.reindex(rows.to_period("M")).set_axis(rows)
    elif levels is not None and price_dates is not None:
        y = _returns_between(levels, price_dates)
    elif (infer_rows_per_year(rows) or 0) > 52 and len(known := y.dropna()) > 1:  # other holidays
        later = _returns_between((1 + known).cumprod(), rows)
        y = (
            y
            if known.loc[rows[0] : rows[-1]].index.equals(rows)
            else pd.concat((y.loc[rows[:1].intersection(y.index)], later))
        )
    y = y.loc[rows[0] : rows[-1]]
    if len(lacking := rows.difference(y.dropna().index)):
        raise InputError(
            f"There is no return for {format_list(map(format_label, lacking))}. Add those dates."
        )
    return y


def _returns_between(levels: pd.Series, dates: pd.Index) -> pd.Series:
    """The returns from each date to the next. Over a holiday, the last level stands."""
    holiday = pd.Timedelta(days=HOLIDAY_DAYS)
    on_dates = levels.dropna().reindex(dates, method="ffill", tolerance=holiday)
    return prices_to_returns(on_dates.to_frame()).iloc[:, 0]
