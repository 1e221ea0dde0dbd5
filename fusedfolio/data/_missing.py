"""Late listings, delistings and gaps."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from fusedfolio._errors import ShortHistoryError, format_message
from fusedfolio._validation import Array
from fusedfolio.data._calendar import HOLIDAY_DAYS
from fusedfolio.data._quotes import find_frozen_columns, mark_still_quoted

FROZEN = "no longer quoted: its price is frozen"


def mark_quoted_rows(values: Array) -> Array:
    """Marks the rows from the first quote to the last; the first row of `pct_change` has none."""
    quoted = np.asarray(~np.isnan(values).all(axis=1))
    return np.logical_or.accumulate(quoted) & np.logical_or.accumulate(quoted[::-1])[::-1]


def find_exclusions(
    values: Array, rows: pd.Index, min_history: int | None, rows_per_year: int
) -> dict[int, str]:
    """The columns that cannot be held after these rows, each with the reason.

    By default an asset must be quoted for a year, or from the first of fewer rows, in half of them.
    """
    needed = max(2, min(rows_per_year, len(values)) if min_history is None else min_history)
    if len(values) < needed:
        remedy = format_message(" Give more, or lower {min_history}.") if needed > 2 else ""
        raise ShortHistoryError(
            format_message(
                "{X} has {} sample(s), but at least {} rows are needed.{}",
                len(values),
                needed,
                remedy,
            )
        )
    quoted = ~np.isnan(values)
    counts = quoted.sum(axis=0)
    short = counts < needed
    if min_history is None:
        holiday = (
            HOLIDAY_DAYS * rows_per_year // 365 if rows_per_year > 52 else 0
        )  # on which the rows may start
        old_enough = quoted[: max(len(values) - needed, holiday) + 1].any(axis=0)
        short &= ~(old_enough & (counts >= max(2, needed / 2)))
    reasons = {int(i): f"{counts[i]} rows, needs {needed}" for i in np.flatnonzero(short)}
    gone = np.flatnonzero(~mark_still_quoted(values, rows) & (counts > 0)).tolist()
    frozen = dict.fromkeys(find_frozen_columns(values, rows_per_year), FROZEN)
    return reasons | frozen | dict.fromkeys(gone, "no longer quoted")


def impute_missing(values: Array) -> Array:
    """Fill the holes for an estimate that weighs all rows alike. No asset costs another its rows.

    In a gap an asset keeps its last price, as it does in the accounts, for the next return spans
    the gap. Before its listing it gets its response to each row's average return, and its own
    noise is scaled up for those rows. So it keeps its mean, its beta and its residual variance,
    where filling with a constant would make a new listing look safe.
    """
    return _fill(values, _extend_by_scaling)


def backfill(values: Array) -> Array:
    """Fill the holes for an estimate that may weigh recent rows more: quoted rows stay as they are.

    Before its listing an asset gets its response to the average return, and its own noise again.
    """
    return _fill(values, _extend_by_repeating)


def _fill(values: Array, extend: Callable[[Array, float, Array, Array], Array]) -> Array:
    missing = np.isnan(values)
    if not missing.any():
        return values
    unlisted = np.logical_and.accumulate(missing, axis=0)
    filled = np.where(missing & ~unlisted, 0, values)
    means = np.nanmean(filled, axis=0)
    centred = np.where(unlisted, 0, filled - means)
    market = centred.sum(axis=1) / np.maximum((~unlisted).sum(axis=1), 1)
    for i in np.flatnonzero(unlisted[0]):
        seen = ~unlisted[:, i]
        moves = market[seen] - market[seen].mean()
        beta = moves @ centred[seen, i] / (moves @ moves) if moves.any() else 0.0
        noise = centred[seen, i] - beta * moves
        filled[:, i] = np.maximum(extend(filled[seen, i], means[i], beta * market, noise), -1)
    return filled


def _extend_by_scaling(own: Array, mean: float, response: Array, noise: Array) -> Array:
    column = mean + response - response.mean()
    column[-len(own) :] += noise / np.sqrt(len(own) / len(column))
    return column


def _extend_by_repeating(own: Array, mean: float, response: Array, noise: Array) -> Array:
    absent = len(response) - len(own)
    swings = response[:absent] + noise[np.arange(-absent, 0) % len(own)]
    return np.append(mean + swings - swings.mean(), own)
