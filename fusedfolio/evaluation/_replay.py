"""A fitted plan replayed through real history."""

from typing import Any

import pandas as pd

from fusedfolio.data import ByAsset
from fusedfolio.estimator import Estimator, as_fit
from fusedfolio.fitting import replay_fit


def replay(
    model: Estimator,
    X: Any,
    price_index: Any = None,
    cash_rates: Any = None,
    *,
    transaction_costs: ByAsset = 0.0,
) -> pd.DataFrame:
    """Follow a fitted plan through history, from every period boundary that leaves it room.

    This is hindsight. The plan may have been fitted on the same rows, and the starts overlap, so
    the share that ran out is a record of the past, and no probability.

    Parameters
    ----------
    model : FusedLassoMultiPeriod
        Fitted, or from `load_plan`. It is followed as it stands, with no new fit.
    X : DataFrame or array
        Simple returns of at least the assets that the plan holds, at any frequency that its periods
        can be counted in.
    price_index : Series, optional
        A consumer price index by date, which indexed amounts and Linked follow. By default prices
        rise by the plan's `inflation`, which flatters a pension.
    cash_rates : Series, optional
        The yearly rate on Cash by date, as a fraction. By default the plan's `cash_rate`.
    transaction_costs : float, dict or array, default 0
        Per unit of money traded.

    Returns
    -------
    DataFrame
        A row per start, labelled with its first row. `ran_out` tells whether the money did, and
        `periods_paid` counts the periods before that. `real_wealth` is what was left at the end, in
        the money of the start. `max_drawdown` is the investments' deepest fall from a peak, with
        payments left aside. `attrs` says which of the two series were given.
    """
    return replay_fit(as_fit(model), X, price_index, cash_rates, transaction_costs)
