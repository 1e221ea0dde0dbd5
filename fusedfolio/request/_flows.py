"""Payments as people state them: by range, by month, and in today's money."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from itertools import groupby
from typing import Any

import numpy as np

from fusedfolio._errors import format_list, format_message
from fusedfolio._validation import (
    Array,
    check_count,
    check_flag,
    check_number,
    check_optional_count,
    freeze_array,
    invalid_parameter,
)
from fusedfolio.data import sort_by_date

PAYMENTS_PER_YEAR = {"week": 52, "month": 12, "quarter": 4, "year": 1}


@dataclass(frozen=True)
class Flow:
    """Money that is paid in or taken out, once or again and again. `cash_flows` takes a list.

    Parameters
    ----------
    amount : float
        Of each payment: in (+) or out (−).
    every : "week", "month", "quarter" or "year", optional
        Counted from the start of the period `start`. By default once a period, at its start.
    start, end : int, default the first and the last
        Periods, counted from 1, both included.
    indexed : bool, default False
        Whether it is in today's money, and rises with `inflation` from the second period on.
    """

    amount: float
    _: KW_ONLY
    every: str | None = None
    start: int = 1
    end: int | None = None
    indexed: bool = False

    def __post_init__(self) -> None:
        check_number(self.amount, "amount", signed=True)
        check_flag(self.indexed, "indexed")
        if self.every not in (None, *PAYMENTS_PER_YEAR):
            raise invalid_parameter(
                "every", f"must be one of {format_list(PAYMENTS_PER_YEAR)}, not {self.every!r}."
            )
        start = check_count(self.start, "start")
        if start > (check_optional_count(self.end, "end") or np.inf):
            complaint = format_message("is {}, before {start}, which is {}.", self.end, start)
            raise invalid_parameter("end", complaint)


@dataclass(frozen=True)
class Goal:
    """A floor at the end of one period. The money stays in the plan.

    Parameters
    ----------
    amount : float
        The wealth to reach.
    period : int
        Counted from 1.
    indexed : bool, default False
        Whether the amount is in today's money.
    """

    amount: float
    period: int
    indexed: bool = False

    def __post_init__(self) -> None:
        check_number(self.amount, "amount")
        check_count(self.period, "period")
        check_flag(self.indexed, "indexed")


def read_by_period(value: Any, parameter: str, n_periods: int) -> Array:
    """Return a number for each period, from one for all or one for each."""
    if np.ndim(value) == 1 and len(value) != n_periods:
        complaint = "has {} entries, but {n_periods} is {}. Give one per period."
        raise invalid_parameter(parameter, format_message(complaint, len(value), n_periods))
    return freeze_array(sort_by_date(value, parameter), parameter, (n_periods,))


def are_flows(value: Any) -> bool:
    """Tell whether `cash_flows` is given as Flow objects, and not as numbers."""
    if isinstance(value, list | tuple):
        return all(isinstance(each, Flow) for each in value)
    return isinstance(value, Flow)


def read_flows(value: Any, n_periods: int) -> tuple[Flow, ...]:
    """Return `cash_flows` as Flow objects, however it is spelled."""
    if value is None:
        return ()
    if are_flows(value):
        return (value,) if isinstance(value, Flow) else tuple(value)
    flows = []
    start = 1
    for amount, run in groupby(read_by_period(value, "cash_flows", n_periods).tolist()):
        end = start + len(list(run)) - 1
        if amount:
            flows.append(Flow(amount, start=start, end=end))
        start = end + 1
    return tuple(flows)


def read_goals(value: Any) -> tuple[Goal, ...]:
    """Return `goals` as Goal objects, however it is spelled."""
    if value is None:
        return ()
    if isinstance(value, Goal):
        return (value,)
    if isinstance(value, Mapping):
        return tuple(Goal(amount, period) for period, amount in value.items())
    if not isinstance(value, list | tuple) or not all(isinstance(each, Goal) for each in value):
        complaint = f"must be a list of Goal, or amounts by period, not {value!r}."
        raise invalid_parameter("goals", complaint)
    return tuple(value)
