"""Checking an estimate against the rows that it was made from."""

import math
import warnings

import numpy as np

from fusedfolio._errors import (
    DataWarning,
    Parameter,
    ShortHistoryError,
    format_list,
    format_message,
)
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data import History

_MIN_WINDOW = 10  # rows, of the shortest stretch that an estimate is held against
_MAX_MEAN_RATIO = 3
_MAX_VARIANCE_RATIO = 4


def find_unknown_assets(values: Array, history: History, parameter: str) -> dict[int, str]:
    """Return the columns for which means or a covariance have no number, each with the reason.

    As in skfolio, these are not investable. Raise if that leaves no asset, or a hole.
    """
    n_assets = len(history.assets)
    if set(values.shape) != {n_assets}:
        complaint = f"gives an estimate of shape {values.shape}, for {n_assets} assets."
        raise invalid_parameter(parameter, f"{complaint} Make it estimate those that it is given.")
    if np.isfinite(values).all():
        return {}
    is_known = np.isfinite(np.diag(values) if values.ndim == 2 else values)
    if not is_known.any():
        assets = format_list(history.assets)
    elif not np.isfinite(values[np.ix_(*[is_known] * values.ndim)]).all():
        assets = "some pairs of assets"
    else:
        return dict.fromkeys(
            np.flatnonzero(~is_known).tolist(), "the forecast has no number for it"
        )
    template = "{} gives no number for {} from {} rows. Give more rows, or raise {min_history}."
    message = format_message(template, Parameter(parameter), assets, len(history.values))
    raise ShortHistoryError(message)


def check_means(means: Array, returns: Array, parameter: str, rows_per_year: int) -> None:
    """Warn if most means double wealth in a year, and are far above any recent average."""
    if np.nanmedian(means) * rows_per_year > math.log(2):
        recent = _find_highest_average(returns)
        if np.nanmedian(means - _MAX_MEAN_RATIO * recent) > 0:
            _warn_of_horizon(parameter, "means of over 100% a year,")


def check_variances(variances: Array, returns: Array, parameter: str) -> None:
    """Warn if most variances are far above those of any recent stretch of rows."""
    overall = np.einsum("ri,ri->i", returns, returns) / len(returns)
    if (variances <= _MAX_VARIANCE_RATIO * overall).all():
        return
    recent = _find_highest_average(returns**2)
    if np.nanmedian(variances - _MAX_VARIANCE_RATIO * recent) > 0 and np.median(recent) > 0:
        _warn_of_horizon(parameter, "variances")


def _find_highest_average(values: Array) -> Array:
    """Return each column's highest average over its last k rows, for any k that is not small.

    No estimate that merely weighs recent rows more can be much higher.
    """
    averages = np.nancumsum(values[::-1], axis=0) / np.arange(1, len(values) + 1)[:, None]
    return averages[min(_MIN_WINDOW, len(values)) - 1 :].max(axis=0)


def _warn_of_horizon(parameter: str, what: str) -> None:
    """Warn even within a backtest. The text has no figure, so that it is shown once."""
    template = (
        "{} gives {} far above those of the rows. They are taken to be per row of {X}. If they "
        "are per year or per period, divide them by the rows in one."
    )
    warnings.warn(format_message(template, Parameter(parameter), what), DataWarning, stacklevel=2)
