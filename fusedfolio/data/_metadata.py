"""Metadata for inner estimators, such as factors: aligned with X, and cut as X is."""

from typing import Any, cast

import numpy as np
import pandas as pd

from fusedfolio._errors import format_list, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data._calendar import as_dates, as_periods, format_label

Params = dict[str, Any]

_NOT_BY_ASSET = ("factors", "currency_excess_returns")  # of skfolio's factor models


def align_to_rows(params: Params, rows: pd.Index, after: pd.Timestamp | None = None) -> Params:
    """Reindex each dated table or panel to X's dates, so that `cut_to_rows` cuts it with X.

    `after` is the date of the row before these, from which the first one's volumes are summed.
    """
    dates = as_dates(rows)
    aligned = dict(params)
    for name, value in params.items():
        own_dates = _get_dates(value)
        if own_dates is None or (dates is None and len(own_dates) == len(rows)):
            continue
        if dates is None or not own_dates.is_unique:
            reason = format_message("has dates, which must be unique, and {X} must have them too.")
            raise invalid_parameter(name, reason)
        if name == "volumes" and isinstance(value, pd.DataFrame) and (after or len(dates) > 1):
            value = _sum_between(value, own_dates.tz_localize(None), dates.tz_localize(None), after)
            own_dates = cast(pd.DatetimeIndex, _get_dates(value))
        positions = own_dates.tz_localize(None).get_indexer(dates.tz_localize(None))
        if (periods := as_periods(rows)) is not None:  # which a table may date by their first day
            by_start = own_dates.tz_localize(None).get_indexer(periods.start_time)
            positions = np.where(positions < 0, by_start, positions)
        if (positions < 0).any():
            missing = format_list(map(format_label, dates[positions < 0]))
            raise invalid_parameter(name, f"has no row for {missing}. Add those dates.")
        aligned[name] = take_rows(value, positions)
    return aligned


def _sum_between(
    table: pd.DataFrame, own: pd.DatetimeIndex, dates: pd.DatetimeIndex, after: pd.Timestamp | None
) -> pd.DataFrame:
    """Return a table's sums from each of X's dates to the next, if it has rows between them."""
    ends = dates.sort_values()
    start = after.tz_localize(None) if after else ends[0] - (ends[1] - ends[0])
    is_inside = (own > start) & (own <= ends[-1])
    if own[is_inside].isin(ends).all():
        return table
    is_inside &= table.notna().any(axis=1).to_numpy()  # which leaves out holidays
    labels = ends[ends.searchsorted(own[is_inside])]
    inside = table[is_inside]
    return inside.groupby(labels).sum().mask(inside.isna().groupby(labels).any())


def _is_panel(value: Any) -> bool:
    """Tell whether a value is one of skfolio's panels, without loading skfolio for a table."""
    if isinstance(value, pd.Series | pd.DataFrame | np.ndarray):
        return False
    from skfolio.containers import AssetPanel, AssetPanelView

    return isinstance(value, AssetPanel | AssetPanelView)


def _get_dates(value: Any) -> pd.DatetimeIndex | None:
    if _is_panel(value):
        return as_dates(pd.Index(value.observations))
    return as_dates(value.index) if isinstance(value, pd.Series | pd.DataFrame) else None


def take_rows(table: Any, rows: Array | slice) -> Any:
    """Return a copy of some rows of a Series, a DataFrame, a panel or an array, by position."""
    if _is_panel(table):
        return table[rows].to_panel()  # a view would keep the other rows within reach
    by_position = table.iloc if hasattr(table, "iloc") else np.asarray(table)
    return by_position[rows].copy()


def cut_to_rows(params: Params, n_rows: int, rows: Array | slice) -> Params:
    """Keep only `rows` of each value that has `n_rows` rows, as X has."""
    by_row = [name for name, value in params.items() if np.shape(value)[:1] == (n_rows,)]
    return params | {name: take_rows(params[name], rows) for name in by_row}


def cut_to_assets(
    params: Params, n_rows: int, names: list[str], is_in_data: Array, columns: Array
) -> Params:
    """Keep only `columns`, in X's order, of each value that has an entry for every asset.

    The assets that are not in the data, such as Cash, have no entry. A panel keeps all its assets,
    for a factor model is estimated on more than can be held.
    """
    if not params:
        return params
    kept = np.arange(len(names))[columns]
    kept = kept[is_in_data[kept]]
    wanted = [names[i] for i in kept]
    n_assets = is_in_data.sum()
    cut = dict(params)
    for name, value in params.items():
        if name in _NOT_BY_ASSET or _is_panel(value):
            continue
        is_labelled = isinstance(value, pd.Series | pd.DataFrame)
        labels = [str(label) for label in value.axes[-1]] if is_labelled else []
        shape = np.shape(value)
        if set(wanted) <= set(labels) and shape != (n_rows,):
            cut[name] = value.set_axis(labels, axis=value.ndim - 1)[wanted]
        elif shape == (n_rows, n_assets) or shape == (n_assets,) != (n_rows,):
            cut[name] = np.take(value, kept, axis=len(shape) - 1)
    return cut
