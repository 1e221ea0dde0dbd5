"""The user's own expected returns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import format_list, format_message
from fusedfolio._validation import Array, freeze_array, invalid_parameter
from fusedfolio.data import (
    NAME_REMEDY,
    History,
    as_dates,
    as_named_items,
    as_pandas,
    check_dates,
    sort_by_date,
)


@dataclass(frozen=True, eq=False)
class Views:
    """Returns over a period: a row per period, or one for all. Columns by name, or by position."""

    table: pd.DataFrame
    named: bool
    by_period: bool

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        return check_dates(self.table.index, "expected_returns")

    def advanced(self, periods: int) -> "Views":
        return replace(self, table=self.table.iloc[periods:]) if self.by_period else self

    def as_parameter(self) -> pd.DataFrame | Array:
        return self.table if self.named else self.table.to_numpy()

    def of(self, history: History, offered: Array) -> Array:
        """The returns of the offered assets, checked."""
        names = [history.names[i] for i in offered]
        if self.named:
            if absent := [name for name in names if name not in self.table.columns]:
                remedy = "Add them." if history.named else NAME_REMEDY
                raise invalid_parameter(
                    "expected_returns", f"lacks {format_list(absent)}. {remedy}"
                )
            returns = self.table[names].apply(pd.to_numeric, errors="coerce").to_numpy(np.float64)
        elif self.table.shape[1] == len(history.names):
            returns = self.table.to_numpy()[:, offered]
        else:
            raise invalid_parameter(
                "expected_returns",
                f"must have a column for each of the {len(history.names)} assets.",
            )
        if (bad := ~np.isfinite(returns) | (returns < -1)).any():
            j, i = np.argwhere(bad)[0]
            raise invalid_parameter(
                "expected_returns",
                f"has {returns[j, i]:g} for {names[i]} in period {j + 1}. Give a fraction of at "
                "least -1: 0.05 is 5%.",
            )
        return returns


def read_views(value: Any, n_periods: int) -> Views:
    """From a table, an array, or a mapping by asset."""
    value = as_pandas(value) if np.ndim(value) != 1 else value
    if (items := as_named_items(value, "expected_returns")) is not None:
        table, named = _from_items(items), True
    elif isinstance(value, pd.DataFrame):
        table, named = _indexed_by_date(value.set_axis(list(map(str, value.columns)), axis=1)), True
    else:
        array = np.atleast_2d(freeze_array(value, "expected_returns"))
        table, named = pd.DataFrame(array.reshape(len(array), -1)), False
    if len(table) not in (1, n_periods):
        raise invalid_parameter(
            "expected_returns",
            format_message("must have {} rows ({n_periods}), or one for all.", n_periods),
        )
    if not table.columns.is_unique:
        twice = format_list(table.columns[table.columns.duplicated()])
        raise invalid_parameter("expected_returns", f"names {twice} twice. Keep one.")
    by_period = len(table) > 1 or (n_periods == 1 and np.ndim(value) == 2)
    return Views(sort_by_date(table, "expected_returns"), named, by_period)


def _from_items(items: dict[str, Any]) -> pd.DataFrame:
    dated = all(
        isinstance(each, pd.Series) and as_dates(each.index) is not None for each in items.values()
    )
    try:
        return pd.DataFrame(
            items if dated else {name: np.atleast_1d(each) for name, each in items.items()}
        )
    except ValueError:
        raise invalid_parameter(
            "expected_returns", "must give every asset as many returns, one per period."
        ) from None


def _indexed_by_date(table: pd.DataFrame) -> pd.DataFrame:
    """polars has no index, so its dates are a column."""
    dated = table.select_dtypes(["datetime", "datetimetz"]).columns
    return table.set_index(dated[0]) if len(dated) == 1 else table
