"""Whether a plan is judged on rows that its signal had already seen."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd
from sklearn.frozen import FrozenEstimator

from fusedfolio._errors import DataWarning, InputError, format_message
from fusedfolio.data import as_dates, format_label
from fusedfolio.forecast._config import ForecastConfig
from fusedfolio.forecast._dated import DatedMu, look_up_forecasts


def diagnose_look_ahead(
    config: ForecastConfig, fitted_on: pd.Timestamp | None, rows: pd.Index
) -> Iterator[tuple[str, type[Warning]]]:
    """Yield a warning if some rows end no later than the signal of a fit that ended on a date."""
    dates = as_dates(rows)
    if dates is None or fitted_on is None:
        return
    known = list(_list_signal_dates([config.mu_estimator, config.prior_estimator], fitted_on))
    if not known:
        return
    if dates.tz is None or any(date.tz is None for date in known):
        dates = dates.tz_localize(None)
        known = [date.tz_localize(None) for date in known]
    n_seen = int((dates <= max(known)).sum())
    if n_seen:
        note = (
            "Look-ahead: the weights come from the signal of {}, and {:,} of {X}'s {:,} rows, from "
            "{} on, had happened by then. That flatters their returns. Test on later rows only, as "
            "backtest and WalkForward do; KFold and CombinatorialPurgedCV do not."
        )
        first = format_label(dates.min())
        yield format_message(note, format_label(max(known)), n_seen, len(dates), first), DataWarning


def _list_signal_dates(
    part: Any, fitted_on: pd.Timestamp, is_frozen: bool = False
) -> Iterator[pd.Timestamp]:
    """Yield the date of the row that each `DatedMu` within some estimators gave to a fit."""
    if isinstance(part, DatedMu) and is_frozen and hasattr(part, "date_"):
        yield part.date_
    elif isinstance(part, DatedMu):
        with suppress(InputError):  # from a subclass that reads its table in another way
            yield look_up_forecasts(part, pd.DatetimeIndex([fitted_on]))[0]
    elif isinstance(part, list | tuple):
        for each in part:
            yield from _list_signal_dates(each, fitted_on, is_frozen)
    elif hasattr(part, "get_params") and not isinstance(part, type):
        is_frozen = is_frozen or isinstance(part, FrozenEstimator)
        inner = vars(part) if is_frozen else part.get_params(deep=False)
        yield from _list_signal_dates(list(inner.values()), fitted_on, is_frozen)
