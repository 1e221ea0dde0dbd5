"""Returns as the user gives them, checked once and put oldest first."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, Parameter, advise, format_list, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data._assumptions import Assumptions
from fusedfolio.data._calendar import as_dates, format_label, infer_rows_per_year
from fusedfolio.data._columns import reduce_columns
from fusedfolio.data._metadata import align_to_rows, cut_to_assets, cut_to_rows, take_rows
from fusedfolio.data._plausibility import find_price_columns, looks_like_percent

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Checked simple returns, oldest first, NaN where an asset is not quoted.

    A `Policy` receives a `History` that holds a copy of past rows, and nothing later.

    Parameters
    ----------
    values : array (rows, assets)
        The returns. `frame()` gives them as a DataFrame.
    rows, assets : Index
        The labels of the rows and of the columns.
    named : bool
        Whether the user named the assets.
    y : Series or array, optional
        The index's returns, on the same rows.
    params : dict, optional
        Metadata for inner estimators, such as `factors`. Values by row are cut with the rows.
    cash_rate : float, optional
        If the last asset is the estimator's own Cash, its yearly rate.
    real_rate : float, optional
        If the estimator's own Linked comes after the data's assets, its yearly real rate.
    assumptions : Assumptions, optional
        What stands in for the returns, if there are no rows.
    selected_from : list of str, optional
        If the assets are only some of X's, the names of all of those.
    """

    values: Array
    rows: pd.Index
    assets: pd.Index
    named: bool
    y: Any = None
    params: dict[str, Any] = field(default_factory=dict)
    cash_rate: float | None = None
    real_rate: float | None = None
    assumptions: Assumptions | None = None
    selected_from: list[str] | None = None
    cache: dict[Any, Any] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"History({len(self.rows)} rows, {len(self.assets)} assets)"

    def cached(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """Return the result of `make`, computed once per key for all who share this history."""
        if key not in self.cache:
            self.cache.setdefault(key, make())  # so that threads which both make it get the same
        return self.cache[key]

    @cached_property
    def rows_per_year(self) -> int | None:
        """The number of rows in a year, inferred from the dates; None if they do not show it."""
        return infer_rows_per_year(as_dates(self.rows))

    @cached_property
    def names(self) -> list[str]:
        """The assets' names as text, by which everything is matched."""
        return list(map(str, self.assets.tolist()))

    @property
    def all_names(self) -> list[str]:
        """The names of all of X's assets, which the parameters of an inner estimator refer to."""
        return self.selected_from or self.names

    @cached_property
    def _extremes(self) -> tuple[Array, Array]:
        """Each asset's lowest and highest return."""
        return reduce_columns(np.fmin, self.values), reduce_columns(np.fmax, self.values)

    @property
    def has_index(self) -> bool:
        """Whether y is one column."""
        return self.y is not None and np.size(self.y) == len(self.values)

    @property
    def risky(self) -> Array:
        """A mask of all assets but the estimator's own Linked and Cash. They make up 1/n."""
        n_safe = sum(rate is not None for rate in (self.real_rate, self.cash_rate))
        return np.arange(len(self.assets)) < len(self.assets) - n_safe

    def check_index(self) -> None:
        """Refuse a y that is not one column."""
        if self.y is not None and not self.has_index:
            reason = f"must be one column, the index's returns, not {np.shape(self.y)}."
            raise invalid_parameter("y", reason)

    def index_returns(self) -> Array:
        """Return y, checked as the returns of one index.

        Returns
        -------
        array (rows,)
            0 where y is missing and no asset is quoted. Any other gap is an `InputError`.
        """
        if self.y is None:
            template = '{benchmark="index"} needs the index\'s returns: pass them as {y}.'
            raise InputError(format_message(template))
        self.check_index()
        column = pd.DataFrame({"y": np.asarray(self.y).ravel()}, index=self.rows)
        values = read_history(column, check=False).values
        _check_values(History(values, self.rows, column.columns, named=True), "y", as_returns=True)
        missing = np.isnan(values[:, 0]) & ~np.isnan(self.values).all(axis=1)
        if missing.any():
            dates = format_list(map(format_label, self.rows[missing]))
            template = "{y} has no value on {}. Fill those rows, or drop them from {X} too."
            raise InputError(format_message(template, dates))
        return np.nan_to_num(values[:, 0])

    def take(self, rows: Array | slice) -> "History":
        """Return a copy of some rows, from which no other row can be reached.

        Parameters
        ----------
        rows : array of int, or slice
            The rows' positions, such as `slice(-252, None)` for the last 252.

        Returns
        -------
        History
        """
        y = None if self.y is None else take_rows(self.y, rows)
        labels = self.rows[rows].copy(deep=True)
        params = cut_to_rows(self.params, len(self.rows), rows)
        return replace(self, values=self.values[rows].copy(), rows=labels, y=y, params=params)

    def among(self, columns: Array) -> "History":
        """Return the history of some assets. Unnamed assets get their old positions as names."""
        values = self.values[:, columns]
        params = cut_to_assets(self.params, len(self.rows), self.names, self.risky, columns)
        carried: dict[str, Any] = {"assumptions": self.assumptions, "selected_from": self.all_names}
        return History(values, self.rows, self.assets[columns], True, self.y, params, **carried)

    def frame(self) -> pd.DataFrame:
        """Return a copy of the returns as a table.

        Returns
        -------
        DataFrame
            A row per date, and a column per asset under its name as text.
        """
        return pd.DataFrame(self.values, self.rows, self.names, copy=True)

    def positions(self, names: list[str], named: bool = True) -> Array:
        """Return the columns of a fitted model's assets: by name, if both sides have names."""
        if not (named and self.named):
            if len(names) != len(self.assets):
                raise invalid_parameter(
                    "X",
                    f"has {len(self.assets)} features, but FusedLassoMultiPeriod is expecting "
                    f"{len(names)} features as input. Give the same assets as to fit.",
                )
            return np.arange(len(names))
        if names == self.names:
            return np.arange(len(names))
        columns = pd.Index(self.names).get_indexer(names)
        if (columns < 0).any():
            absent = format_list(np.array(names)[columns < 0])
            raise invalid_parameter("X", f"lacks {absent}, which fit was given. Add those columns.")
        return columns


def read_history(
    X: Any, y: Any = None, check: bool = True, params: dict[str, Any] | None = None
) -> History:
    """Return X and y as a `History`. With `check`, refuse what does not look like returns."""
    if isinstance(X, History):
        return X
    if isinstance(X, Assumptions):
        raise invalid_parameter(
            "X",
            "must be a history of returns here. Assumptions stand in for one only where a "
            "FusedLassoMultiPeriod is fitted or simulated. Elsewhere, give them to its parameter.",
        )
    X = index_by_date_column(as_pandas(X))
    if isinstance(X, pd.Series):
        X = X.to_frame()
    if isinstance(X, pd.DataFrame):
        history = History(_to_floats(X), X.index.to_flat_index(), X.columns, named=True)
        if len(set(history.names)) < len(history.names):
            repeated = format_list(X.columns[pd.Index(history.names).duplicated()].unique())
            reason = f"has more than one column named {repeated}. Rename or drop them."
            raise invalid_parameter("X", reason)
    else:
        from sklearn.utils import check_array

        values = check_array(X, dtype=np.float64, order="C", ensure_all_finite=False)
        rows, assets = map(pd.RangeIndex, values.shape)
        history = History(values, rows, assets, named=False)
    params = {name: index_by_date_column(value) for name, value in (params or {}).items()}
    params = align_to_rows(params, history.rows) if params else {}
    dates = check_dates(history.rows, "X")
    if y is not None:
        y = _align_y(history, dates, index_by_date_column(y))
    if y is not None or params:
        history = replace(history, y=y, params=params)
    if dates is not None and not dates.is_monotonic_increasing:
        history = history.take(dates.argsort())
    _check_values(history, "X", check)
    return history


def wrap_assumptions(X: Any, y: Any = None) -> Any:
    """Return `Assumptions` as a history with no rows, and anything else as it is."""
    if not isinstance(X, Assumptions):
        return X
    if y is not None:
        raise invalid_parameter("y", "has no dates to go with in assumptions. Drop it.")
    values = np.empty((0, len(X.names)))
    return History(values, pd.RangeIndex(0, name="year"), pd.Index(X.names), True, assumptions=X)


def as_pandas(value: Any) -> Any:
    """Convert a polars or pyarrow table to pandas, and return anything else as it is."""
    return value.to_pandas() if hasattr(type(value), "to_pandas") else value


def index_by_date_column(table: Any) -> Any:
    """Make a table's one column of dates its index, if it has no index, as in polars."""
    frame = as_pandas(table) if hasattr(table, "columns") else table
    if not isinstance(frame, pd.DataFrame) or not isinstance(frame.index, pd.RangeIndex):
        return frame
    dtypes = frame.dtypes.tolist()
    candidates = [frame.columns[i] for i, dtype in enumerate(dtypes) if dtype.kind in "MO"]
    if len(candidates) != 1 or frame.shape[1] < 2 or not frame.columns.is_unique:
        return frame
    dates = as_dates(pd.Index(frame[candidates[0]]))
    return frame if dates is None else frame.drop(columns=candidates).set_axis(dates)


def _to_floats(X: pd.DataFrame) -> Array:
    """Return the table's values as floats, or raise for the first cell that is not a number."""
    values = X.to_numpy()
    if not values.size:
        raise invalid_parameter("X", f"is empty, with shape {X.shape}. At least 2 rows are needed.")
    if values.dtype.kind in "fiu":
        return np.ascontiguousarray(values, dtype=np.float64)
    columns = []
    for asset, column in X.items():
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
        is_text = (numbers.isna() & column.notna()).to_numpy()
        if is_text.any() or numbers.dtype.kind not in "fiu":
            row = int(is_text.argmax())
            raise InputError(
                f"{asset} holds {column.iloc[row]!r} on {format_label(X.index[row])}, which is not "
                "a number. Correct it or make it NaN; dates belong in the index."
            )
        columns.append(numbers.to_numpy(np.float64))
    return np.column_stack(columns)


def sort_by_date(table: Any, name: str) -> Any:
    """Sort a dated Series or DataFrame oldest first, and return anything else as it is."""
    if not isinstance(table, pd.Series | pd.DataFrame):
        return table
    dates = check_dates(table.index, name)
    return table if dates is None else table.iloc[dates.argsort()]


def check_dates(rows: pd.Index, name: str) -> pd.DatetimeIndex | None:
    """Return the rows as dates, or None if they are undated. Refuse a missing or repeated date."""
    dates = as_dates(rows)
    if dates is not None and dates.hasnans:
        row = dates.isna().argmax()
        raise invalid_parameter(name, f"has no date in row {row}. Date it or drop it.")
    if dates is not None and not dates.is_unique:
        repeated = format_list(map(format_label, dates[dates.duplicated()].unique()))
        reason = f"has more than one row for {repeated}. Keep one row per date."
        raise invalid_parameter(name, reason)
    return dates


def _align_y(history: History, dates: pd.DatetimeIndex | None, y: Any) -> Any:
    """Return y in the order of X's rows, matched by label if both have labels."""
    if not isinstance(y, pd.Series | pd.DataFrame):
        y = np.asarray(y)
    elif history.named:
        y_dates = None if dates is None else check_dates(y.index, "y")
        if dates is None or y_dates is None:
            y = _reorder_y(y, y.index, history.rows)
        else:
            y = _reorder_y(y, y_dates.tz_localize(None), dates.tz_localize(None))
    if not np.ndim(y) or len(y) != len(history.values):
        template = "{X} has {} rows but {y} has shape {}. Align them."
        raise InputError(format_message(template, len(history.values), np.shape(y)))
    return y


def _reorder_y(y: Any, y_rows: pd.Index, x_rows: pd.Index) -> Any:
    """Return y in the order of `x_rows`, or raise unless `y_rows` has the same labels."""
    if x_rows.equals(y_rows):
        return y
    unmatched = x_rows.difference(y_rows, sort=False).append(y_rows.difference(x_rows, sort=False))
    if len(unmatched) or not y_rows.is_unique:
        template = "{X} and {y} are not on the same dates: only one has {}. Align them{}."
        how = advise(', for example with X, y = X.align(y, join="inner", axis=0)')
        raise InputError(format_message(template, format_list(map(format_label, unmatched)), how))
    return y.iloc[y_rows.get_indexer(x_rows)]


def _check_values(history: History, name: str, as_returns: bool) -> None:
    """Refuse infinite values, and with `as_returns` also prices, percent and losses over 100%."""
    values = history.values
    lowest, highest = history._extremes
    if np.count_nonzero(np.isinf((lowest, highest))):
        raise _make_cell_error(history, np.isinf(values), "An infinite return follows a price of 0")
    if not as_returns:
        return
    price_columns = find_price_columns(values, lowest)
    if price_columns.size and not _are_others_percent(history, price_columns):
        looks = f"prices, not returns, in {format_list(history.assets[price_columns])}"
        conversion = f"{name}.pct_change().iloc[1:], or read the file with read_returns"
        raise _make_not_returns_error(name, looks, conversion, "prices")
    if looks_like_percent(values, history.rows_per_year):
        looks = "percent numbers (2.5 for 2.5%), not fractions (0.025)"
        raise _make_not_returns_error(name, looks, f"{name} / 100", "percent")
    if np.count_nonzero(lowest < -1):
        raise _make_cell_error(history, values < -1, "No simple return is below -100%")


def _are_others_percent(history: History, columns: Array) -> bool:
    """Return whether the table, but for these columns, looks like returns in percent."""
    others = np.delete(history.values, columns, axis=1)
    return bool((others < 0).any()) and looks_like_percent(others, history.rows_per_year)


def _make_not_returns_error(name: str, looks: str, conversion: str, kind: str) -> InputError:
    """Return the error for an X or y that holds another `kind` of numbers than returns."""
    option = "index_kind" if name == "y" else "kind"
    setting = format_message("Set {}.", Parameter(f"{option}={kind}"))
    remedy = advise(f"Convert it with {conversion}.", otherwise=setting)
    template = "looks like {}. {} If these are returns after all, pass {check_returns=False}."
    return invalid_parameter(name, format_message(template, looks, remedy))


def _make_cell_error(history: History, bad: Array, reason: str) -> InputError:
    """Return the error that names the asset, value and date of the first marked cell."""
    row, column = np.argwhere(bad)[0]
    return InputError(
        f"{history.assets[column]} has a return of {history.values[row, column]:g} on "
        f"{format_label(history.rows[row])}. {reason}: correct it or make it NaN."
    )
