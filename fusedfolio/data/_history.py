"""Returns as the user gives them, checked once and put oldest first."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from fusedfolio._errors import InputError, Parameter, advise, format_list, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data._calendar import as_dates, format_label, infer_rows_per_year
from fusedfolio.data._metadata import align_to_rows, cut_to_assets, cut_to_rows
from fusedfolio.data._plausibility import find_price_columns, looks_like_percent

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Checked simple returns, oldest first, NaN where an asset is not quoted.

    A `Policy` is handed one that holds a copy of past rows, and nothing later.

    Parameters
    ----------
    values : array (rows, assets)
        The returns. `frame()` gives them as a DataFrame.
    rows, assets : Index
        Their labels.
    named : bool
        Whether the user named the assets.
    y : Series or array, optional
        The index's returns, on the same rows.
    params : dict, optional
        Metadata for inner estimators, such as `factors`. What goes by date or by row is cut with
        the rows.
    cash_rate : float, optional
        If the last asset is the estimator's own Cash, its yearly rate.
    """

    values: Array
    rows: pd.Index
    assets: pd.Index
    named: bool
    y: Any = None
    params: dict[str, Any] = field(default_factory=dict)
    cash_rate: float | None = None
    cache: dict[Any, Any] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"History({len(self.rows)} rows, {len(self.assets)} assets)"

    def cached(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """What `make` gives, made once for all who share these rows."""
        if key not in self.cache:
            self.cache[key] = make()
        return self.cache[key]

    @cached_property
    def rows_per_year(self) -> int | None:
        """By the dates; None if they do not tell."""
        return infer_rows_per_year(as_dates(self.rows))

    @cached_property
    def names(self) -> list[str]:
        """The assets' names as text, by which everything is matched."""
        return [str(asset) for asset in self.assets.tolist()]

    @cached_property
    def _extremes(self) -> tuple[Array, Array]:
        """Each asset's lowest and highest return."""
        return np.fmin.reduce(self.values, axis=0), np.fmax.reduce(self.values, axis=0)

    @property
    def has_index(self) -> bool:
        """Whether y is one column."""
        return self.y is not None and np.size(self.y) == len(self.values)

    @property
    def risky(self) -> Array:
        """Marks the assets of the data, which make up 1/n."""
        return np.arange(len(self.assets)) < len(self.assets) - (self.cash_rate is not None)

    def check_index(self) -> None:
        """Refuse a y that is not one column."""
        if self.y is not None and not self.has_index:
            raise invalid_parameter(
                "y", f"must be one column, the index's returns, not {np.shape(self.y)}."
            )

    def index_returns(self) -> Array:
        """y, checked as the returns of one index."""
        if self.y is None:
            raise InputError(
                format_message('{benchmark="index"} needs the index\'s returns: pass them as {y}.')
            )
        self.check_index()
        column = pd.DataFrame({"y": np.asarray(self.y).ravel()}, index=self.rows)
        values = read_history(column, check=False).values
        _check_values(History(values, self.rows, column.columns, True), "y", True)
        missing = np.isnan(values[:, 0]) & ~np.isnan(self.values).all(axis=1)
        if missing.any():
            dates = format_list(map(format_label, self.rows[missing]))
            raise invalid_parameter(
                "y",
                format_message(
                    "has no value on {}. Fill those rows, or drop them from {X} too.", dates
                ),
            )
        return np.nan_to_num(values[:, 0])

    def take(self, rows: Array | slice) -> "History":
        """A copy of some rows, from which no other row can be reached."""
        y = None if self.y is None else getattr(self.y, "iloc", self.y)[rows].copy()
        return replace(
            self,
            values=self.values[rows].copy(),
            rows=self.rows[rows].copy(deep=True),
            y=y,
            params=cut_to_rows(self.params, self.rows, rows),
        )

    def among(self, columns: Array) -> "History":
        """Some of the assets, which keep their names even if those are only their positions."""
        params = cut_to_assets(self.params, self.names, columns)
        return History(
            self.values[:, columns], self.rows, self.assets[columns], True, self.y, params
        )

    def frame(self) -> pd.DataFrame:
        """A copy of the returns, with the assets' names as text."""
        return pd.DataFrame(self.values, self.rows, self.names, copy=True)

    def positions(self, names: list[str], named: bool = True) -> Array:
        """Where a fit's assets are among these: by name if both sides have names."""
        if not (named and self.named):
            if len(names) != len(self.assets):
                raise invalid_parameter(
                    "X",
                    f"has {len(self.assets)} features, but FusedLassoMultiPeriod is expecting "
                    f"{len(names)} features as input. Give the same assets as to fit.",
                )
            return np.arange(len(names))
        found = pd.Index(self.names).get_indexer(names)
        if (found < 0).any():
            absent = format_list(np.array(names)[found < 0])
            raise invalid_parameter("X", f"lacks {absent}, which fit was given. Add those columns.")
        return found


def read_history(
    X: Any, y: Any = None, check: bool = True, params: dict[str, Any] | None = None
) -> History:
    """Check X and y. With `check`, also refuse values that do not look like simple returns."""
    if isinstance(X, History):
        return X
    X, y = _index_by_date_column(as_pandas(X)), _index_by_date_column(y)
    X = X.to_frame() if isinstance(X, pd.Series) else X
    if isinstance(X, pd.DataFrame):
        history = History(_to_floats(X), X.index, X.columns, True)
        if len(set(history.names)) < len(history.names):
            repeated = format_list(X.columns[pd.Index(history.names).duplicated()].unique())
            raise invalid_parameter(
                "X", f"has more than one column named {repeated}. Rename or drop them."
            )
    else:
        values = check_array(X, dtype=np.float64, order="C", ensure_all_finite=False)
        rows, assets = pd.RangeIndex(len(values)), pd.RangeIndex(values.shape[1])
        history = History(values, rows, assets, False)
    if params:
        history = replace(history, params=align_to_rows(params, history.rows))
    history = _attach_y_and_sort(history, y)
    _check_values(history, "X", check)
    return history


def as_pandas(value: Any) -> Any:
    """A table of polars or pyarrow as pandas'; anything else as it is."""
    return value.to_pandas() if hasattr(type(value), "to_pandas") else value


def _index_by_date_column(table: Any) -> Any:
    """polars has no index, so its dates are a column. One of pandas may keep them so too."""
    frame = as_pandas(table) if hasattr(table, "columns") else table
    if not isinstance(frame, pd.DataFrame) or not isinstance(frame.index, pd.RangeIndex):
        return frame
    others = [frame.columns[i] for i, kind in enumerate(frame.dtypes.tolist()) if kind.kind in "MO"]
    if len(others) != 1 or frame.shape[1] < 2 or not frame.columns.is_unique:
        return frame
    dates = as_dates(pd.Index(frame[others[0]]))
    return frame if dates is None else frame.drop(columns=others).set_axis(dates)


def _to_floats(X: pd.DataFrame) -> Array:
    if not X.size:
        raise invalid_parameter("X", f"is empty, with shape {X.shape}. At least 2 rows are needed.")
    values = X.to_numpy()
    if values.dtype.kind in "fiu":
        return np.ascontiguousarray(values, dtype=np.float64)
    columns = []
    for asset, column in X.items():
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
        text = (numbers.isna() & column.notna()).to_numpy()
        if text.any() or numbers.dtype.kind not in "fiu":
            row = int(text.argmax())
            raise InputError(
                f"{asset} holds {column.iloc[row]!r} on {format_label(X.index[row])}, which is not "
                "a "
                "number. Correct it or make it NaN; dates belong in the index."
            )
        columns.append(numbers.to_numpy(np.float64))
    return np.column_stack(columns)


def _attach_y_and_sort(history: History, y: Any) -> History:
    dates = check_dates(history.rows, "X")
    history = replace(history, y=None if y is None else _align_y(history, dates, y))
    if dates is None or dates.is_monotonic_increasing:
        return history
    return history.take(dates.argsort())


def sort_by_date(table: Any, name: str) -> Any:
    """A Series or a DataFrame that has dates, in their order; anything else as it is."""
    dates = check_dates(table.index, name) if isinstance(table, pd.Series | pd.DataFrame) else None
    return table if dates is None else table.iloc[dates.argsort()]


def check_dates(rows: pd.Index, name: str) -> pd.DatetimeIndex | None:
    dates = as_dates(rows)
    if dates is not None and dates.hasnans:
        raise invalid_parameter(
            name, f"has no date in row {dates.isna().argmax()}. Date it or drop it."
        )
    if dates is not None and not dates.is_unique:
        repeated = format_list(map(format_label, dates[dates.duplicated()].unique()))
        raise invalid_parameter(
            name, f"has more than one row for {repeated}. Keep one row per date."
        )
    return dates


def _align_y(history: History, dates: pd.DatetimeIndex | None, y: Any) -> Any:
    if not isinstance(y, pd.Series | pd.DataFrame):
        y = np.asarray(y)
    elif history.named:
        ours, theirs = history.rows, y.index
        if dates is not None and (y_dates := check_dates(theirs, "y")) is not None:
            ours, theirs = dates.tz_localize(None), y_dates.tz_localize(None)
        if not ours.equals(theirs):
            odd = ours.difference(theirs, sort=False).append(theirs.difference(ours, sort=False))
            if len(odd) or not theirs.is_unique:
                raise InputError(
                    format_message(
                        "{X} and {y} are not on the same dates: only one has {}. Align them{}.",
                        format_list(map(format_label, odd)),
                        advise(', for example with X, y = X.align(y, join="inner", axis=0)'),
                    )
                )
            y = y.iloc[theirs.get_indexer(ours)]
    if not np.ndim(y) or len(y) != len(history.values):
        raise InputError(
            format_message(
                "{X} has {} rows but {y} has shape {}. Align them.",
                len(history.values),
                np.shape(y),
            )
        )
    return y


def _check_values(history: History, name: str, as_returns: bool) -> None:
    values, (low, high) = history.values, history._extremes
    lowest, highest = np.fmin.reduce(low), np.fmax.reduce(high)
    if np.isinf(lowest) or np.isinf(highest):
        raise _bad_cell_error(history, np.isinf(values), "An infinite return follows a price of 0")
    if not as_returns:
        return
    if (prices := find_price_columns(values, low)).size and not _are_others_percent(
        history, prices
    ):
        looks = f"prices, not returns, in {format_list(history.assets[prices])}"
        convert = f"{name}.pct_change().iloc[1:], or read the file with read_returns"
        raise _not_returns_error(name, looks, convert, "prices")
    if looks_like_percent(values, history.rows_per_year):
        looks = "percent numbers (2.5 for 2.5%), not fractions (0.025)"
        raise _not_returns_error(name, looks, f"{name} / 100", "percent")
    if lowest < -1:
        raise _bad_cell_error(history, values < -1, "No simple return is below -100%")


def _not_returns_error(name: str, looks: str, convert: str, kind: str) -> InputError:
    option = Parameter(f"{'index_kind' if name == 'y' else 'kind'}={kind}")
    remedy = advise(f"Convert it with {convert}.", format_message("Set {}.", option))
    override = "If these are returns after all, pass {check_returns=False}."
    return invalid_parameter(name, format_message("looks like {}. {} " + override, looks, remedy))


def _are_others_percent(history: History, prices: Array) -> bool:
    """Whether the large positive columns stand among others that are in percent."""
    others = np.delete(history.values, prices, axis=1)
    return bool((others < 0).any()) and looks_like_percent(others, history.rows_per_year)


def _bad_cell_error(history: History, bad: Array, reason: str) -> InputError:
    row, column = np.argwhere(bad)[0]
    return InputError(
        f"{history.assets[column]} has a return of {history.values[row, column]:g} on "
        f"{format_label(history.rows[row])}. {reason}: correct it or make it NaN."
    )
