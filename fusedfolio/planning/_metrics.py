"""The paper's measures M1 to M4, and the count of shorts."""

import math

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Problem
from fusedfolio.request import compound_wealth

NEGLIGIBLE = 1e-6  # the weight below which a holding or a trade does not count


def compute_metrics(
    naive_risk: float,
    risk: float,
    weights: Array,
    trades: Array,
    n_investable: int,
    wealth: float,
    target: float,
) -> dict[str, float]:
    """Return M1 to M4 and the shorts. `n_investable` counts the holdings there could have been."""
    if risk > NEGLIGIBLE**2 * naive_risk:  # a column of cash has a variance from rounding
        risk_ratio = naive_risk / risk
    else:
        risk_ratio = math.inf if naive_risk > 0 else math.nan
    return {
        "risk_ratio": risk_ratio,
        "density": np.count_nonzero(np.abs(weights) > NEGLIGIBLE) / n_investable,
        "transactions": np.count_nonzero(np.abs(trades) > NEGLIGIBLE) / n_investable,
        "excess_return": wealth / target - 1 if target > 0 else math.nan,
        "n_shorts": int(np.count_nonzero(weights < -NEGLIGIBLE)),
    }


def measure_plan(
    problem: Problem, holdings: Array, equal_weights: Array, naive_risks: Array, last_floor: float
) -> dict[str, float]:
    """Return the metrics of a plan under the moments that it was made from."""
    naive_wealth = compound_wealth(1 + problem.returns @ equal_weights, 1.0, problem.cash_flows)
    invested = np.maximum(np.concatenate(((1.0,), naive_wealth[:-1])) + problem.cash_flows, 0)
    naive_risk = float((invested**2 * naive_risks).sum())
    wealth = float(problem.wealth(holdings)[-1])
    trades = problem.changes(holdings)[1:]
    risk = problem.risk(holdings)
    return compute_metrics(naive_risk, risk, holdings, trades, holdings.size, wealth, last_floor)
