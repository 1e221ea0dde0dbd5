"""The volumes that came about in a step of a backtest, for the charge of market impact."""

import numpy as np

from fusedfolio.accounting import Step
from fusedfolio.data import RECENT_ROWS, History, average_volumes


def add_liquidity(step: Step, history: History, first_row: int, past: History) -> Step:
    """Return a step with its own rows' volumes, and the volatilities of the rows before it.

    An asset that is not quoted in the step is sold at its earlier volume. Cash has no impact.
    """
    n_rows = len(step.growth)
    risky = np.flatnonzero(history.risky)
    per_row = np.full(len(history.names), np.inf)
    per_row[risky] = average_volumes(history, slice(first_row, first_row + n_rows), risky)
    for i in np.flatnonzero(np.isnan(per_row)):
        quoted = np.flatnonzero(~np.isnan(history.values[:first_row, i]))[-RECENT_ROWS:]
        rows = slice(quoted[0], first_row) if quoted.size else None
        per_row[i] = np.inf if rows is None else average_volumes(history, rows, np.array([i]))[0]
    has_spread = (~np.isnan(past.values)).sum(axis=0) > 1
    volatilities = np.zeros(len(has_spread))
    if has_spread.any():
        volatilities[has_spread] = np.nanstd(past.values[:, has_spread], axis=0, ddof=1)
    return step._replace(volumes=n_rows * per_row, volatilities=volatilities)
