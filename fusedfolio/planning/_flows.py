"""Payments as people state them: by range, by month, and in today's money."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fusedfolio._errors import format_list, format_message
from fusedfolio._validation import (
    Array,
    check_count,
    check_flag,
    check_number,
    check_optional_count,
    invalid_parameter,
)

A_YEAR = {"week": 52, "month": 12, "quarter": 4, "year": 1}
_ONE = 0.9  # payments a period, from which every period has some


@dataclass(frozen=True)
class Flow:
    """Money that is paid in or taken out, once or again and again. `cash_flows` takes a list.

    Parameters
    ----------
    amount : float
        Of each payment: in (+) or out (−).
    every : "week", "month", "quarter" or "year", optional
        By default once a period, at its start.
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
        if self.every not in (None, *A_YEAR):
            raise invalid_parameter(
                "every", f"must be one of {format_list(A_YEAR)}, not {self.every!r}."
            )
        if (check_optional_count(self.end, "end") or np.inf) < check_count(self.start, "start"):
            raise invalid_parameter(
                "end", format_message("is {}, before {start}, which is {}.", self.end, self.start)
            )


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


class Payments(NamedTuple):
    """By period. Of k payments through one, the average is invested for (k + 1) / 2k of it.

    So that share of their sum counts from the period's start, and the rest from its end.
    """

    opening: Array
    closing: Array
    spread: Array  # the sum of those that are paid through the period

    @property
    def at_starts(self) -> Array:
        """What joins the wealth that each period's investments have left."""
        return self.opening + np.append(0, self.closing[:-1])


class Timeline(NamedTuple):
    n_periods: int
    years: float  # in a period
    inflation: float

    def prices(self, periods: Any) -> Any:
        """The price level after so many periods."""
        return (1 + self.inflation) ** (self.years * periods)

    def payments(self, flows: Iterable[Flow]) -> Payments:
        table, periods = np.zeros((3, self.n_periods)), np.arange(1, self.n_periods + 1)
        for flow in flows:
            self._within(flow.end or flow.start, "cash_flows")
            k = 1 if flow.every is None else A_YEAR[flow.every] * self.years
            due = (
                (periods >= flow.start)
                & (periods <= (flow.end or self.n_periods))
                & ((periods - flow.start) % self._apart(flow) == 0)
            )
            sums = (
                flow.amount
                * (k if k > _ONE else 1)
                * due
                * self.prices((periods - 1) * flow.indexed)
            )
            late = max((k - 1) / (2 * k), 0)
            table += np.outer((1 - late, late, late > 0), sums)
        return Payments(*table)

    def floors(self, goals: Iterable[Goal]) -> Array:
        floors = np.zeros(self.n_periods)
        for goal in goals:
            j = self._within(goal.period, "goals") - 1
            floors[j] = max(floors[j], goal.amount * self.prices(goal.period * goal.indexed))
        return floors

    def later(self, flows: Iterable[Flow], periods: int, paid: bool = False) -> list[Flow]:
        """What is left some periods on, in the money of that day.

        With `paid`, the sums that were due at that period's start are not among it.
        """
        left = []
        for flow in flows:
            start, apart = flow.start - periods, self._apart(flow)
            start = start if start > 0 else (start - 1) % apart + 1
            first = (
                1 + apart
                if paid and start == 1 and not self.payments([flow]).spread.any()
                else start
            )
            if first <= (end := (flow.end or self.n_periods) - periods):
                amount = flow.amount * self.prices(periods * flow.indexed)
                left.append(replace(flow, amount=amount, start=first, end=end))
        return left

    def goals_later(self, goals: Iterable[Goal], periods: int) -> list[Goal]:
        return [
            Goal(
                goal.amount * self.prices(periods * goal.indexed),
                goal.period - periods,
                goal.indexed,
            )
            for goal in goals
            if goal.period > periods
        ]

    def _apart(self, flow: Flow) -> int:
        """The periods from one payment to the next."""
        return 1 if flow.every is None else max(round(1 / (A_YEAR[flow.every] * self.years)), 1)

    def _within(self, period: int, parameter: str) -> int:
        if period > self.n_periods:
            raise invalid_parameter(
                parameter,
                format_message(
                    "reach period {}, but {n_periods} is {}. Raise that.", period, self.n_periods
                ),
            )
        return period


def stated_flows(value: Any) -> tuple[Flow, ...] | None:
    """None for flows that are given as numbers."""
    items = [value] if isinstance(value, Flow) else value
    if not isinstance(items, list | tuple) or not all(isinstance(each, Flow) for each in items):
        return None
    return tuple(items)


def read_goals(value: Any) -> tuple[Goal, ...]:
    if isinstance(value, Mapping):
        return tuple(Goal(amount, period) for period, amount in value.items())
    items = [] if value is None else [value] if isinstance(value, Goal) else value
    if not isinstance(items, list | tuple) or not all(isinstance(each, Goal) for each in items):
        raise invalid_parameter(
            "goals", f"must be a list of Goal, or amounts by period, not {value!r}."
        )
    return tuple(items)
