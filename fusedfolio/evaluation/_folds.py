"""Which rows a strategy learns from, and which it is then held through."""

import copy
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from skfolio.model_selection import BaseCombinatorialCV, MultipleRandomizedCV, WalkForward

from fusedfolio._errors import InputError, ShortHistoryError, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data import History, as_dates

_CALENDAR_SLACK = 0.15  # a month has 19 to 23 trading days


class Fold(NamedTuple):
    train: Array
    start: int
    rows: int
    by_calendar: bool = False

    def is_one(self, period_length: int) -> bool:
        """Whether the test rows make one period."""
        slack = max(1, _CALENDAR_SLACK * period_length) if self.by_calendar else 0
        return abs(self.rows - period_length) <= slack


def rolling_folds(n_rows: int, train_size: int, test_size: int) -> list[Fold]:
    """The last window is kept even if it is short."""
    if n_rows <= train_size:
        raise _too_few_rows(n_rows, train_size)
    starts = range(train_size, n_rows, test_size)
    return [Fold(np.arange(s - train_size, s), s, min(test_size, n_rows - s)) for s in starts]


def splitter_folds(cv: Any, history: History) -> list[Fold]:
    """The folds of a splitter, refused unless they walk forward without gap or overlap."""
    if isinstance(cv, BaseCombinatorialCV | MultipleRandomizedCV):
        raise invalid_parameter(
            "cv",
            "makes several paths, and a backtest is one. Use skfolio's cross_val_predict for it.",
        )
    if isinstance(cv, WalkForward):
        cv = copy.copy(cv)
        cv.reduce_test = True
    if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise invalid_parameter(
            "cv", f"must be a forward splitter, such as WalkForward or TimeSeriesSplit, not {cv!r}."
        )
    dates = as_dates(history.rows)
    rows = pd.DataFrame({"row": 0}, index=range(len(history.rows)) if dates is None else dates)
    folds: list[Fold] = []
    for train, test, *columns in _splits(cv, rows):
        if columns or not len(train) or not len(test) or np.ndim(test[0]):
            raise invalid_parameter(
                "cv", "must give one non-empty set of training rows and of test rows per fold."
            )
        if np.max(train) >= np.min(test):
            raise invalid_parameter(
                "cv",
                f"trains on the future: fold {len(folds) + 1} learns from row {np.max(train)} "
                f"and is tested from row {np.min(test)}. Use WalkForward or TimeSeriesSplit.",
            )
        start = folds[-1].start + folds[-1].rows if folds else int(test[0])
        if not np.array_equal(test, np.arange(start, start + len(test))):
            raise InputError(
                f"The test rows of fold {len(folds) + 1} do not carry on from row {start}. "
                "Holdings pass from fold to fold, so use WalkForward or TimeSeriesSplit."
            )
        folds.append(Fold(np.sort(train), start, len(test), getattr(cv, "freq", None) is not None))
    if not folds:
        raise ShortHistoryError(
            format_message(
                "{cv} makes no fold of {X}'s {} rows. Give more, or shorten its windows.", len(rows)
            )
        )
    return folds


def _splits(cv: Any, rows: pd.DataFrame) -> list[Any]:
    by_rows = isinstance(cv, WalkForward) and cv.freq is None and isinstance(cv.train_size, int)
    if by_rows and len(rows) <= cv.train_size:
        raise _too_few_rows(len(rows), cv.train_size)
    try:
        return list(cv.split(rows) if hasattr(cv, "split") else cv)
    except ValueError as error:
        raise ShortHistoryError(
            format_message("{cv} cannot split {X}'s {} rows: {}", len(rows), error)
        ) from error


def _too_few_rows(n_rows: int, train_size: int) -> ShortHistoryError:
    needs = f"has {n_rows} rows, but training on {train_size} needs at least {train_size + 1}"
    return ShortHistoryError(format_message("{X} {}. Give more, or lower {train_size}.", needs))
