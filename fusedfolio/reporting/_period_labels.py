"""Names and dates for a plan's periods."""

import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._validation import Array
from fusedfolio.fitting import Fit
from fusedfolio.request import Person

_MAX_LISTED_PERIODS = 16  # beyond this, periods shorter than a year are listed by year
_LATEST = 2250  # pandas has no later dates
_BIRTHDAY_SLACK = 0.01  # years
_YEAR_END_SLACK = pd.Timedelta(days=7)  # so that prices to 2 January end the year before


class PeriodLabels(NamedTuple):
    """Names periods, which count from 1: by date from `start`, or else by number."""

    period: str = "period"  # the noun, such as "month"
    years: float = 1.0  # a period's length
    start: pd.Timestamp | None = None
    people: tuple[Person, ...] = ()  # with their ages today
    lag: float = 0.0  # how far into the first period today is

    def format_period(self, j: int) -> str:
        """Return period j's name: "2031", "2031/32", "Mar 2031" or "year 8"."""
        if self.start is None:
            return f"{self.period} {j}"
        if self.period != "year":
            return self.format_end(j).removeprefix("the end of ")
        last = self._find_last_month(j)
        return str(last.year) if last.month == 12 else f"{last.year - 1}/{last:%y}"

    def format_end(self, j: int) -> str:
        """Return when period j ends: "the end of 2031", "Mar 2031" or "the end of year 8"."""
        if self.start is None:
            return f"the end of {self.period} {j}"
        if self.period in ("week", "period"):
            return str((self.start + pd.Timedelta(days=round(j * self.years * 365.25))).date())
        last = self._find_last_month(j)
        if last.month == 12 and self.period == "year":
            return f"the end of {last.year}"
        return f"{last:%b %Y}"

    def format_span(self, first: int, last: int) -> str:
        """Return a phrase for a run of periods: "in 2031", or "from 2031 to 2035"."""
        if first == last:
            return f"in {self.format_period(first)}"
        if self.start is None:
            return f"in {self.period}s {first} to {last}"
        return f"from {self.format_period(first)} to {self.format_period(last)}"

    def focus_on(self, name: str) -> "PeriodLabels":
        """Return the labels with the ages of the person whom a flow's or a goal's name mentions."""
        for person in self.people:
            if re.search(rf"(?i)(?<!\w){re.escape(person.name)}(?!\w)", name):
                return self._replace(people=(person,))
        return self

    def compute_age(self, person: Person, j: int) -> int:
        """Return someone's age at the end of period j, or for 0 today."""
        elapsed = (j - self.lag) * self.years if j else 0
        return math.floor(person.age + elapsed + _BIRTHDAY_SLACK)

    def format_end_with_age(self, j: int) -> str:
        """Return when period j ends, with the first person's age: "the end of 2031 (Ann 67)"."""
        ages = (f" ({each.name} {self.compute_age(each, j)})" for each in self.people)
        return self.format_end(j) + next(ages, "")

    def format_span_with_ages(self, first: int, last: int) -> str:
        """Return a run of periods with the first person's ages: "in 2031 (Ann 67)"."""
        span = self.format_span(first, last)
        if not self.people:
            return span
        person = self.people[0]
        ends = (first - 1,) if first == last else (first - 1, last)
        ages = dict.fromkeys(str(self.compute_age(person, j)) for j in ends)
        return f"{span} ({person.name} {' to '.join(ages)})"

    def make_index(self, periods: Array) -> pd.Index:
        """Return a table's index for these periods: their names, or bare numbers if undated."""
        label = str if self.start is None else self.format_period
        return pd.Index([label(j) for j in periods], name=self.period.capitalize())

    def select_listed_periods(self, n_periods: int) -> Array:
        """Return the periods that a table lists: all, or each year's last if there are many."""
        step = max(round(1 / self.years), 1) if n_periods > _MAX_LISTED_PERIODS else 1
        return np.union1d(np.arange(step, n_periods, step), [n_periods])

    def _find_last_month(self, j: int) -> pd.Timestamp:
        """Return a day in the month in which period j ends."""
        return self.start - _YEAR_END_SLACK + pd.DateOffset(months=j * round(12 * self.years))


def build_period_labels(fit: Fit) -> PeriodLabels:
    """Return a fitted plan's calendar, undated with hindsight, whose periods lie in the past."""
    request = fit.plan.request
    calendar = request.calendar
    labels = PeriodLabels(calendar.period_name, calendar.years)
    if request.hindsight:
        return labels
    labels = labels._replace(people=request.timeline.people, lag=calendar.lag)
    date = _find_date(fit)
    if date is None or date.year + calendar.years * calendar.n_periods > _LATEST:
        return labels
    days_before = round(calendar.start * calendar.years * 365.25)  # had the first period been whole
    return labels._replace(start=date - pd.Timedelta(days=days_before))


def _find_date(fit: Fit) -> pd.Timestamp | None:
    """Return the day on which a plan starts: by `start_year`, or else that of its last row."""
    plan = fit.plan
    year = plan.request.timeline.year
    if year is None or fit.parameters.get("start_year") is None:
        return None if plan.date is None else plan.date.tz_localize(None)
    return pd.Timestamp(math.floor(year), 1, 1) + pd.Timedelta(days=round(year % 1 * 365))
