"""A fitted plan, followed through real history from every start."""

from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import warn_all
from fusedfolio.data import (
    ByAsset,
    RealisedEconomy,
    add_safe_assets,
    diagnose_data,
    drop_empty_rows,
    read_history,
)
from fusedfolio.fitting._fit import Fit
from fusedfolio.planning import match_first_rows, select_columns
from fusedfolio.request import TransactionCosts, read_charges
from fusedfolio.simulation import replay_plan


def replay_fit(
    fit: Fit,
    X: Any,
    price_index: Any = None,
    cash_rates: Any = None,
    transaction_costs: ByAsset = 0.0,
) -> pd.DataFrame:
    """Return the table of `replay`."""
    plan = fit.restore_plan()
    economy = RealisedEconomy.read(price_index, cash_rates)
    history = drop_empty_rows(read_history(X, None, fit.checks_returns()))
    plan = match_first_rows(plan, history)
    history = select_columns(plan, history)
    request = plan.request
    held = np.flatnonzero(plan.weights[:, : len(history.assets)].any(axis=0))
    if fit.checks_returns() and held.size:
        warn_all(diagnose_data(history.among(held), request.calendar.rows_per_year), stacklevel=3)
    history = add_safe_assets(history, request.safe_rates, request.calendar.rows_per_year)
    costs = read_charges(TransactionCosts, transaction_costs, "transaction_costs", history)
    table = replay_plan(plan, history, economy, costs)
    table.attrs.update(
        hindsight=True, price_index=price_index is not None, cash_rates=cash_rates is not None
    )
    return table
