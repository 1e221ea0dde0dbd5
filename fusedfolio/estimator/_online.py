"""The rows that an estimator has seen, to which `partial_fit` adds."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from skfolio.containers import AssetPanel, AssetPanelView, concat

from fusedfolio._errors import format_list, format_message
from fusedfolio._validation import invalid_parameter
from fusedfolio.data import (
    History,
    align_to_rows,
    as_dates,
    format_label,
    index_by_date_column,
    read_history,
)


class Rows(NamedTuple):
    """The arguments of a fit, checked and aligned."""

    X: Any
    y: Any
    params: dict[str, Any]


def copy_history(history: History) -> History:
    """Return a copy of a history, which no later change to the user's data reaches."""
    if history.y is not None or history.params:
        return history.take(slice(None))
    is_copy = history.named and history.values.flags.owndata  # a DataFrame gives only views
    values = history.values if is_copy else history.values.copy()
    return History(values, history.rows, history.assets, history.named)


def as_rows(seen: History | tuple[Any, ...]) -> Rows:
    """Return a history, or the tuple that a pickle keeps of one, as the arguments of `fit`."""
    if not isinstance(seen, History):
        return Rows(*seen)
    X = pd.DataFrame(seen.values, seen.rows, seen.assets, copy=False) if seen.named else seen.values
    return Rows(X, seen.y, seen.params)


def append_rows(seen: Rows, batch: Rows, owner: str) -> Rows:
    """Return the rows that were seen with a batch after them, or refuse one that does not fit."""
    history = read_history(batch.X, batch.y, False, batch.params)
    new = as_rows(copy_history(history))
    X = _align_columns(seen.X, new.X, owner)
    if isinstance(X, pd.DataFrame):
        _check_later(seen.X.index, X.index)
        new = new._replace(params=new.params | _sum_volumes(batch.params, seen.X.index, X.index))
    earlier = seen.params | ({} if seen.y is None else {"y": seen.y})
    later = new.params | ({} if new.y is None else {"y": new.y})
    by_row = {name for name, value in earlier.items() if np.shape(value)[:1] == (len(seen.X),)}
    if unmatched := (by_row - later.keys()) | (later.keys() - earlier.keys()):
        raise invalid_parameter(min(unmatched), "must be given with every batch, or with none.")
    joined = earlier | later | {name: _stack(earlier[name], later[name]) for name in by_row}
    return Rows(_stack(seen.X, X), joined.pop("y", None), joined)


def _sum_volumes(params: dict[str, Any], seen: pd.Index, new: pd.Index) -> dict[str, Any]:
    """Return a batch's dated volumes by row, the first row's being those since the last seen."""
    volumes = index_by_date_column(params.get("volumes"))
    dates = as_dates(seen)
    if dates is None or not isinstance(volumes, pd.DataFrame) or as_dates(volumes.index) is None:
        return {}
    return align_to_rows({"volumes": volumes}, new, after=dates[-1])


def _align_columns(seen: Any, new: Any, owner: str) -> Any:
    """Return a batch with the columns of the rows before it."""
    is_named = isinstance(seen, pd.DataFrame)
    if is_named != isinstance(new, pd.DataFrame):
        raise invalid_parameter("X", "must be a DataFrame in every batch, or in none.")
    if not is_named and new.shape[1] != seen.shape[1]:
        complaint = f"has {new.shape[1]} features, but {owner} is expecting {seen.shape[1]}"
        raise invalid_parameter("X", f"{complaint} features as input. Give the same assets.")
    if not is_named:
        return new
    if len(odd := seen.columns.symmetric_difference(new.columns, sort=False)):
        complaint = (
            f"has {format_list(odd)} in some batches only. Give all assets in every batch, with "
            "NaN where one is not quoted."
        )
        raise invalid_parameter("X", complaint)
    return new[seen.columns]


def _check_later(seen: pd.Index, new: pd.Index) -> None:
    """Refuse dated rows that do not come after those that were seen."""
    before, after = as_dates(seen), as_dates(new)
    if before is None or after is None or after[0].tz_localize(None) > before[-1].tz_localize(None):
        return
    complaint = "starts on {}, but the rows to {} were seen. Give only later rows, or call fit."
    dates = map(format_label, (after[0], before[-1]))
    raise invalid_parameter("X", format_message(complaint, *dates))


def _stack(earlier: Any, later: Any) -> Any:
    if isinstance(earlier, AssetPanel | AssetPanelView):
        return concat([earlier, later])
    if all(isinstance(each, pd.Series | pd.DataFrame) for each in (earlier, later)):
        return pd.concat([earlier, later])
    return np.concatenate([earlier, later])
