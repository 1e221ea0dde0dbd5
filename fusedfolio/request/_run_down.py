"""The run-down: the wealth that just makes all later payments, at a steady return."""

import numpy as np
import scipy

from fusedfolio._validation import Array
from fusedfolio.request._benchmark import compound_wealth
from fusedfolio.request._calendar import Calendar
from fusedfolio.request._payments import PeriodPayments

_MAX_RETURN = 1.0  # a year


def compute_needed_wealth(payments: PeriodPayments, floors: Array, growth: Array) -> Array:
    """Return the wealth at each period's start that meets all later payments and floors.

    It is negative where the period's own deposits are more than enough.
    """
    needed = np.empty(len(growth))
    later = 0.0
    for j in reversed(range(len(growth))):
        at_end = max(later, floors[j], 0) - payments.at_end[j]
        later = needed[j] = max(at_end, 0) / growth[j] - payments.at_start[j]
    return needed


def trace_leanest_path(
    wealth: float, payments: PeriodPayments, min_growth: Array, calendar: Calendar
) -> Array:
    """Return the money invested in each period, at the lowest steady return that pays all.

    The growth is never below `min_growth`.
    """
    years = calendar.years * calendar.lengths
    no_floors = np.zeros(len(years))

    def measure_lack(extra: float) -> float:
        growth = min_growth * (1 + extra) ** years
        return compute_needed_wealth(payments, no_floors, growth)[0] - wealth

    extra = 0.0 if measure_lack(0.0) <= 0 else _MAX_RETURN
    if extra and measure_lack(extra) < 0:
        extra = scipy.optimize.brentq(measure_lack, 0.0, extra)
    growth = min_growth * (1 + extra) ** years
    return compound_wealth(growth, wealth, payments.cash_flows) / growth
