"""Amounts over time, in words."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np

from fusedfolio._errors import format_list
from fusedfolio.planning import Flow, Goal
from fusedfolio.reporting._calendar import Calendar

Money = Callable[[float], str]


def by_period(amounts: Any, calendar: Calendar, form: Money, max_runs: int = 12) -> str:
    """Those that are not 0, with runs of equal ones together."""
    if np.ndim(amounts) == 0:
        return f"{form(amounts)} in every {calendar.period}"
    runs = []
    for amount, run in groupby(enumerate(amounts, 1), lambda pair: pair[1]):
        periods = [j for j, _ in run]
        each = f" a {calendar.period}" if len(periods) > 1 else ""
        if amount:
            runs.append(f"{form(amount)}{each} {calendar.span(periods[0], periods[-1])}")
    return format_list(runs, max_runs, "; ") or "nothing"


def flow_in_words(flow: Flow, n_periods: int, calendar: Calendar, money: Money) -> str:
    last = flow.end or n_periods
    often = f" a {flow.every or calendar.period}" if flow.every or last > flow.start else ""
    real = ", in today's money and rising with inflation" if flow.indexed else ""
    return f"{money(abs(flow.amount))}{often} {calendar.span(flow.start, last)}{real}"


def goal_in_words(goal: Goal, calendar: Calendar, money: Money) -> str:
    real = " in today's money" if goal.indexed else ""
    return f"{money(goal.amount)}{real} by {calendar.end(goal.period)}"
