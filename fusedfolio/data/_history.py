"""Returns as the user gives them, checked once and put oldest first."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from fusedfolio._errors import InputError, listing
from fusedfolio._validation import Array
from fusedfolio.data._calendar import as_dates, label, rows_per_year
from fusedfolio.data._plausibility import looks_like_percent, price_columns


@dataclass(frozen=True, eq=False)
class History:
    """Simple returns, a row per date, NaN where an asset is not quoted."""

    values: Array
    rows: pd.Index
    assets: pd.Index
    named: bool  # whether the user named the assets
    y: Any = None  # on the same rows
    cache: dict[Any, Any] = field(default_factory=dict, init=False)  # what was estimated from it

    @cached_property
    def rows_per_year(self) -> int | None:
        return rows_per_year(as_dates(self.rows))

    @cached_property
    def names(self) -> list[str]:
        """The assets' names as text, by which everything is matched."""
        return [str(asset) for asset in self.assets.tolist()]

    @property
    def has_index(self) -> bool:
        return self.y is not None and np.size(self.y) == len(self.values)

    def index_returns(self) -> Array:
        """y, checked as the returns of one index."""
        if self.y is None:
            raise InputError('benchmark="index" needs the index\'s returns: pass them as y.')
        if not self.has_index:
            raise InputError(f"y must be one column, the index's returns, not {np.shape(self.y)}.")
        column = pd.DataFrame({"y": np.asarray(self.y).ravel()}, index=self.rows)
        values = read_history(column, check=False).values
        _check_values(History(values, self.rows, column.columns, True), "y", True)
        missing = np.isnan(values[:, 0]) & ~np.isnan(self.values).all(axis=1)
        if missing.any():
            dates = listing(map(label, self.rows[missing]))
            raise InputError(
                f"y has no value on {dates}. Fill those rows, or drop them from X too."
            )
        return np.nan_to_num(values[:, 0])

    def take(self, rows: Array | slice) -> "History":
        """A copy of some rows, from which no other row can be reached."""
        y = None if self.y is None else getattr(self.y, "iloc", self.y)[rows].copy()
        return replace(
            self, values=self.values[rows].copy(), rows=self.rows[rows].copy(deep=True), y=y
        )

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.rows, self.names, copy=True)

    def positions(self, names: list[str], named: bool = True) -> Array:
        """Where a fit's assets are among these: by name if both sides have names."""
        if not (named and self.named):
            if len(names) != len(self.assets):
                raise InputError(
                    f"X has {len(self.assets)} features, but FusedLassoMultiPeriod is expecting "
                    f"{len(names)} features as input. Give the same assets as to fit."
                )
            return np.arange(len(names))
        found = pd.Index(self.names).get_indexer(names)
        if (found < 0).any():
            absent = listing(np.array(names)[found < 0])
            raise InputError(f"X lacks {absent}, which fit was given. Add those columns.")
        return found


def read_history(X: Any, y: Any = None, check: bool = True) -> History:
    """Check X and y. With `check`, also refuse values that do not look like simple returns."""
    if isinstance(X, History):
        return X
    X = X.to_frame() if isinstance(X, pd.Series) else X
    if not isinstance(X, pd.DataFrame) and hasattr(X, "to_pandas"):
        X = X.to_pandas()
    if isinstance(X, pd.DataFrame):
        history = History(_numbers(X), X.index, X.columns, True)
        if len(set(history.names)) < len(history.names):
            repeated = listing(X.columns[pd.Index(history.names).duplicated()].unique())
            raise InputError(f"X has more than one column named {repeated}. Rename or drop them.")
    else:
        values = check_array(X, dtype=np.float64, order="C", ensure_all_finite=False)
        rows, assets = pd.RangeIndex(len(values)), pd.RangeIndex(values.shape[1])
        history = History(values, rows, assets, False)
    history = _oldest_first(history, y)
    _check_values(history, "X", check)
    return history


def _numbers(X: pd.DataFrame) -> Array:
    if not X.size:
        raise InputError(f"X is empty, with shape {X.shape}. At least 2 rows are needed.")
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
                f"{asset} holds {column.iloc[row]!r} on {label(X.index[row])}, which is not a "
                "number. Correct it or make it NaN; dates belong in the index."
            )
        columns.append(numbers.to_numpy(np.float64))
    return np.column_stack(columns)


def _oldest_first(history: History, y: Any) -> History:
    dates = _checked_dates(history.rows, "X")
    history = replace(history, y=None if y is None else _on_same_rows(history, dates, y))
    if dates is None or dates.is_monotonic_increasing:
        return history
    return history.take(dates.argsort())


def _checked_dates(rows: pd.Index, name: str) -> pd.DatetimeIndex | None:
    dates = as_dates(rows)
    if dates is not None and dates.hasnans:
        raise InputError(f"Row {dates.isna().argmax()} of {name} has no date. Date it or drop it.")
    if dates is not None and not dates.is_unique:
        repeated = listing(map(label, dates[dates.duplicated()].unique()))
        raise InputError(f"{name} has more than one row for {repeated}. Keep one row per date.")
    return dates


def _on_same_rows(history: History, dates: pd.DatetimeIndex | None, y: Any) -> Any:
    if not isinstance(y, pd.Series | pd.DataFrame):
        y = np.asarray(y)
    elif history.named:
        ours, theirs = history.rows, y.index
        if dates is not None and (y_dates := _checked_dates(theirs, "y")) is not None:
            ours, theirs = dates.tz_localize(None), y_dates.tz_localize(None)
        if not ours.equals(theirs):
            odd = ours.difference(theirs, sort=False).append(theirs.difference(ours, sort=False))
            if len(odd) or not theirs.is_unique:
                raise InputError(
                    f"X and y are not on the same dates: only one has {listing(map(label, odd))}. "
                    'Align them, for example with X, y = X.align(y, join="inner", axis=0).'
                )
            y = y.iloc[theirs.get_indexer(ours)]
    if not np.ndim(y) or len(y) != len(history.values):
        raise InputError(
            f"X has {len(history.values)} rows but y has shape {np.shape(y)}. Align them."
        )
    return y


def _check_values(history: History, name: str, as_returns: bool) -> None:
    values = history.values
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if np.isinf(lowest) or np.isinf(highest):
        raise _bad_cell(history, np.isinf(values), "An infinite return follows a price of 0")
    if not as_returns:
        return
    override = "If these are returns after all, pass check_returns=False."
    if (prices := price_columns(values)).size and not _some_are_percent(history, prices):
        raise InputError(
            f"{name} looks like prices, not returns, in {listing(history.assets[prices])}. Convert "
            f"it with {name}.pct_change().iloc[1:], or read the file with read_returns. {override}"
        )
    if looks_like_percent(values, history.rows_per_year):
        raise InputError(
            f"{name} looks like percent numbers (2.5 for 2.5%), not fractions (0.025). Convert it "
            f"with {name} / 100. {override}"
        )
    if lowest < -1:
        raise _bad_cell(history, values < -1, "No simple return is below -100%")


def _some_are_percent(history: History, prices: Array) -> bool:
    """Whether the large positive columns stand among others that are in percent."""
    others = np.delete(history.values, prices, axis=1)
    return bool((others < 0).any()) and looks_like_percent(others, history.rows_per_year)


def _bad_cell(history: History, bad: Array, reason: str) -> InputError:
    row, column = np.argwhere(bad)[0]
    return InputError(
        f"{history.assets[column]} has a return of {history.values[row, column]:g} on "
        f"{label(history.rows[row])}. {reason}: correct it or make it NaN."
    )
