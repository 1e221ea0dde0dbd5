"""Late listings, delistings and gaps."""

import numpy as np

from fusedfolio._errors import ShortHistoryError
from fusedfolio._validation import Array


def quoted_rows(values: Array) -> Array:
    """Marks the rows from the first quote to the last; the first row of `pct_change` has none."""
    quoted = np.asarray(~np.isnan(values).all(axis=1))
    return np.logical_or.accumulate(quoted) & np.logical_or.accumulate(quoted[::-1])[::-1]


def exclusions(values: Array, min_history: int | None, year: int) -> dict[int, str]:
    """The columns that cannot be held after these rows, each with the reason.

    By default an asset needs a year of rows, or to be quoted from the first of fewer.
    """
    needed = max(2, min(year, len(values)) if min_history is None else min_history)
    if len(values) < needed:
        raise ShortHistoryError(
            f"X has {len(values)} sample(s), but at least {needed} rows are needed"
            + (". Give more, or lower min_history." if needed > 2 else ".")
        )
    quoted = ~np.isnan(values)
    counts = quoted.sum(axis=0)
    short = counts < needed
    if min_history is None:
        short &= ~(quoted[0] & (counts >= max(2, len(values) / 2)))
    reasons = {int(i): f"{counts[i]} rows, needs {needed}" for i in np.flatnonzero(short)}
    return reasons | {
        int(i): "no longer quoted" for i in np.flatnonzero(~quoted[-1] & (counts > 0))
    }


def complete(values: Array) -> Array:
    """Fill the holes for estimators that take none, so that no asset costs another its rows.

    In a gap an asset keeps its last price, as it does in the accounts, for the next return spans
    the gap. Before its listing it gets its response to each row's average return, and its own
    noise is scaled up for those rows. So it keeps its mean, its beta and its residual variance,
    where filling with a constant would make a new listing look safe.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values
    unlisted = np.logical_and.accumulate(missing, axis=0)
    values, missing = np.where(missing & ~unlisted, 0, values), unlisted
    gappy = np.flatnonzero(missing[0])
    means = np.nanmean(values, axis=0)
    centred = np.where(missing, 0, values - means)
    market = centred.sum(axis=1) / np.maximum((~missing).sum(axis=1), 1)
    filled = values.copy()
    for i in gappy:
        seen = ~missing[:, i]
        moves = market[seen] - market[seen].mean()
        beta = moves @ centred[seen, i] / (moves @ moves) if moves.any() else 0.0
        filled[:, i] = means[i] + beta * (market - market.mean())
        filled[seen, i] += (centred[seen, i] - beta * moves) / np.sqrt(seen.mean())
    filled[:, gappy] = np.maximum(filled[:, gappy], -1)
    return filled
