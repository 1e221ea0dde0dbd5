"""Forecasts by the date on which each became known."""

from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio.moments import BaseMu
from sklearn.utils import Tags

from fusedfolio._errors import ShortHistoryError, format_list, format_message
from fusedfolio._validation import invalid_parameter
from fusedfolio.data import as_dates, check_dates, format_label


class DatedMu(BaseMu):
    """Reads the latest line of a table that is dated no later than X's last row, and nothing after.

    Parameters
    ----------
    forecasts : DataFrame
        Expected returns per row of X, a column per asset, indexed by the date on which each line
        became known.
    max_age : int, str or Timedelta, optional
        The most by which that line may be older than the last row: days, or such as "14D".

    Attributes
    ----------
    mu_ : array (n,)
        The line's forecasts for X's assets.
    date_ : Timestamp
        Its date.
    """

    def __init__(self, forecasts: pd.DataFrame, max_age: Any = None) -> None:
        self.forecasts = forecasts
        self.max_age = max_age

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_clone__(self) -> Self:
        """The table is only read, and a backtest clones at every date."""
        return type(self)(self.forecasts, self.max_age)

    def fit(self, X: Any, y: None = None, **fit_params: Any) -> Self:
        """Look up the forecast.

        Parameters
        ----------
        X : DataFrame
            Returns by date. Only its last date and its assets' names are read.
        y : None
            Ignored.
        **fit_params
            Ignored.

        Returns
        -------
        self
        """
        rows = as_dates(X.index) if isinstance(X, pd.DataFrame) else None
        if rows is None:
            raise invalid_parameter(
                "X",
                "has no dates, so DatedMu cannot tell which forecasts were known. Give it a "
                "DatetimeIndex.",
            )
        row = self._find_latest_row(rows.max())
        columns = pd.Index(map(str, self.forecasts.columns)).get_indexer(list(map(str, X.columns)))
        if (columns < 0).any():
            raise invalid_parameter(
                "forecasts", f"lacks {format_list(X.columns[columns < 0])}. Add those columns."
            )
        self.n_features_in_ = X.shape[1]
        self.mu_ = self.forecasts.iloc[row].to_numpy(np.float64)[columns]
        return self

    def _find_latest_row(self, last: pd.Timestamp) -> int:
        table = self.forecasts
        dates = check_dates(table.index, "forecasts") if isinstance(table, pd.DataFrame) else None
        if dates is None:
            raise invalid_parameter(
                "forecasts",
                "must be a DataFrame indexed by the dates on which its lines became known.",
            )
        if isinstance(table.index, pd.PeriodIndex):  # known only once the period is over
            dates = table.index.to_timestamp(how="end").normalize()
        if dates.tz is None or last.tz is None:
            dates, last = dates.tz_localize(None), last.tz_localize(None)
        known = np.flatnonzero(dates <= last)
        if not known.size:
            raise ShortHistoryError(
                format_message(
                    "{forecasts} has no line dated {} or earlier. Start it sooner.",
                    format_label(last),
                )
            )
        self.date_ = dates[row := known[dates[known].argmax()]]
        age = self.max_age
        if age is not None and last - self.date_ > (
            pd.Timedelta(days=age) if isinstance(age, Real) else pd.Timedelta(age)
        ):
            raise ShortHistoryError(
                format_message(
                    "On {} the latest of the {forecasts} is that of {}, older than {max_age}.",
                    format_label(last),
                    format_label(self.date_),
                )
            )
        return int(row)
