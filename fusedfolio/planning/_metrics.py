"""The paper's measures M1 to M4, and the count of shorts."""

import math

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.planning._floors import benchmark_wealth
from fusedfolio.problem import Problem

NEGLIGIBLE = 1e-6  # the share of wealth below which a holding or a trade does not count


def measures(
    risks: tuple[float, float],
    holdings: Array,
    changes: Array,
    offered: int,
    wealth: float,
    target: float,
) -> dict[str, float]:
    """`risks` are 1/n's and the plan's. `holdings` and `changes` are in units of wealth, and
    `offered` counts the holdings that there could have been.
    """
    naive, own = risks
    risky = own > NEGLIGIBLE**2 * naive  # a column of cash has a variance from rounding
    return {
        "risk_ratio": naive / own if risky else math.inf if naive > 0 else math.nan,
        "density": np.count_nonzero(np.abs(holdings) > NEGLIGIBLE) / offered,
        "transactions": np.count_nonzero(np.abs(changes) > NEGLIGIBLE) / offered,
        "excess_return": wealth / target - 1 if target > 0 else math.nan,
        "n_shorts": int(np.count_nonzero(holdings < -NEGLIGIBLE)),
    }


def plan_measures(
    problem: Problem, holdings: Array, even: Array, naive_risks: Array, last_floor: float
) -> dict[str, float]:
    """The measures of a plan under the moments it was made from. `even` is 1/n."""
    flows = problem.cash_flows
    naive = benchmark_wealth(1 + problem.returns @ even, 1.0, flows)
    invested = np.maximum(np.concatenate(((1.0,), naive[:-1])) + flows, 0)
    risks = float((invested**2 * naive_risks).sum()), problem.risk(holdings)
    final = float(problem.wealth(holdings)[-1])
    changes = problem.changes(holdings)[1:]
    return measures(risks, holdings, changes, holdings.size, final, last_floor)
