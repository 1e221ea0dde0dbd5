"""A plan's periods by the calendar."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._validation import Array
from fusedfolio.data import name_period
from fusedfolio.planning import Plan

_MAX_LISTED_PERIODS = 16  # periods that are listed one by one, if they are shorter than a year
_LATEST = 2250  # pandas has no later dates
_YEAR_END_SLACK = pd.Timedelta(days=7)  # so that prices to 2 January end the year before


class Calendar(NamedTuple):
    """Periods count from 1. Without a `start` they keep their numbers."""

    period: str = "period"
    years: float = 1.0
    start: pd.Timestamp | None = None

    def name(self, j: int) -> str:
        """2031, 2031/32, Mar 2031, or year 8."""
        if self.start is None:
            return f"{self.period} {j}"
        if self.period != "year":
            return self.end(j).removeprefix("the end of ")
        last = self._last_day(j)
        return str(last.year) if last.month == 12 else f"{last.year - 1}/{last.year % 100:02}"

    def end(self, j: int) -> str:
        """The end of 2031, Mar 2031, or the end of year 8."""
        if self.start is None:
            return f"the end of {self.period} {j}"
        if self.period in ("week", "period"):
            return str((self.start + pd.Timedelta(days=round(j * self.years * 365.25))).date())
        last = self._last_day(j)
        return (
            f"the end of {last.year}"
            if last.month == 12 and self.period == "year"
            else f"{last:%b %Y}"
        )

    def span(self, first: int, last: int) -> str:
        if first == last:
            return f"in {self.name(first)}"
        if self.start is None:
            return f"in {self.period}s {first} to {last}"
        return f"from {self.name(first)} to {self.name(last)}"

    def labels(self, periods: Array) -> pd.Index:
        names = [self.name(j) if self.start is not None else str(j) for j in periods]
        return pd.Index(names, name=self.period.capitalize())

    def shown(self, n_periods: int) -> Array:
        """Every period; or of many short ones, each year's last."""
        step = max(round(1 / self.years), 1) if n_periods > _MAX_LISTED_PERIODS else 1
        return np.union1d(np.arange(step, n_periods, step), [n_periods])

    def _last_day(self, j: int) -> pd.Timestamp:
        return self.start - _YEAR_END_SLACK + pd.DateOffset(months=j * round(12 * self.years))


def calendar_of(plan: Plan) -> Calendar:
    """Hindsight's periods lie in the past, so they are not dated."""
    start = None if plan.hindsight or plan.date is None else plan.date.tz_localize(None)
    if start is not None and start.year + plan.years * len(plan.floors) > _LATEST:
        start = None
    if start is not None:  # of the first period, had it been a whole one
        start -= pd.Timedelta(days=round((1 - plan.forecast.first_period) * plan.years * 365.25))
    return Calendar(name_period(plan.rows_per_year, plan.period_length), plan.years, start)
