"""Where a plan stands in time, and what following it has brought."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import DataWarning, InputError, listing, phrase, warn
from fusedfolio._validation import Array, wrong
from fusedfolio.data import History, Position, as_dates, frequency, label
from fusedfolio.planning import Plan
from fusedfolio.simulation import CostModel, followed

QUANTILES = ["q05", "q25", "median", "q75", "q95"]
GRACE = 1 / 6  # of a period, after which a sum that fell due is taken as paid
_ROUNDING, _OTHER_HISTORY = 1e-3, 0.1


class Stage(NamedTuple):
    """`elapsed` periods after the plan's date. A new plan starts from the nearest period's end.

    `lag` is how far into its first period the plan was made, if that was at a review.
    """

    elapsed: float
    n_periods: int
    lag: float
    assumed: bool  # whether the plan is taken as followed

    @property
    def clock(self) -> float:
        return self.lag + self.elapsed

    @property
    def ended(self) -> bool:
        return self.clock > self.n_periods - GRACE

    @property
    def done(self) -> int:
        return self.n_periods if self.ended else min(max(round(self.clock), 0), self.n_periods - 1)

    @property
    def paid(self) -> bool:
        """Whether the sums due at the start of the first period left have been paid."""
        in_the_orders = not self.done and (self.assumed or self.lag > -GRACE)
        return not self.ended and (in_the_orders or self.clock > self.done + GRACE)

    @property
    def begun(self) -> int:
        """The periods of the plan that following it has entered."""
        return min(self.done + self.paid, math.ceil(self.elapsed - _ROUNDING))

    def paid_besides(self, plan: Plan, spread: Array) -> float:
        """The sums that a lag has brought forward."""
        return float((plan.payments - spread)[self.begun : self.done + self.paid].sum())


def on_plan_assets(plan: Plan, history: History) -> History:
    """With the plan's columns and no others. One that it never holds may be missing."""
    used = dict(zip(plan.names, plan.holdings.any(axis=0) | (plan.opening != 0)))
    names = plan.names[: -1 if plan.forecast.has_cash else None]
    if lacking := [name for name in names if used[name] and name not in history.names]:
        raise wrong("X", f"lacks {listing(lacking)}, which the plan holds. Add those prices.")
    values = history.frame().reindex(columns=names).to_numpy()
    return History(values, history.rows, plan.assets[: len(names)], True, history.y, history.params)


def split(plan: Plan, history: History) -> tuple[History, History, float]:
    """The rows up to the plan's date; those from there to its end at most; and their periods."""
    if plan.date is None or plan.hindsight or not plan.named:
        raise InputError("Only a plan from dated rows, and without hindsight, can be reviewed.")
    if (dates := as_dates(history.rows)) is None:
        raise wrong("X", "has no dates, which a review needs. Add them.")
    dates, start = dates.tz_localize(None), plan.date.tz_localize(None)
    known, year = int((dates <= start).sum()), history.rows_per_year or plan.rows_per_year
    if known == len(dates):
        raise wrong("X", f"has no row after the plan's date, {label(start)}. Bring it up to date.")
    if known < min(plan.rows_per_year, plan.forecast.rows):
        raise wrong("X", f"needs the history before {label(start)} too, a year at least. Add it.")
    if frequency(year) != frequency(plan.rows_per_year):
        often = frequency(year), frequency(plan.rows_per_year)
        raise InputError(phrase("{X} is {}, but the plan's rows were {}. Give such rows.", *often))
    if abs(known / plan.forecast.rows - 1) > _OTHER_HISTORY:
        warn(
            f"The plan was made from {plan.forecast.rows} rows, but these have {known} up to its "
            "date. So the odds now rest on another history, and may differ for that alone. Give "
            "the same history, with the new rows after it.",
            DataWarning,
        )
    clock, m = (dates[known:] - start).days.to_numpy() / 365.25 / plan.years, len(plan.floors)
    last = len(clock) - 1 if clock[-1] < m + GRACE else int(np.abs(clock - m).argmin())
    return history.take(slice(known)), history.take(slice(known, known + last + 1)), clock[last]


def if_followed(
    plan: Plan, since: History, stage: Stage, spread: Array
) -> tuple[pd.Series, Position]:
    """The wealth after each row, and today's position. `spread` is paid through each period."""
    journal = followed(plan, since, CostModel(np.zeros(len(since.assets))), stage.begun)
    account, clock = journal.account, np.arange(1, len(since.rows) + 1) / plan.period_length
    period = np.minimum(np.ceil(clock).astype(int), stage.begun) - 1
    # The account took its share of those payments at the period's start.
    rest = plan.closing[period] - spread[period] * (1 - np.minimum(clock - period, 1))
    path = np.concatenate(account.wealth_path)
    path = pd.Series(np.maximum(path + rest, 0) * (path > 0), since.rows, name="wealth")
    path.iloc[-1] = wealth = max(float(path.iloc[-1]) + stage.paid_besides(plan, spread), 0.0)
    held = account.held * since.risky / max(wealth, account.held.sum(), np.finfo(float).tiny)
    return path, Position(wealth, {name: w for name, w in zip(since.names, held.tolist()) if w})


def band_now(plan: Plan, odds: pd.DataFrame, stage: Stage, spread: Array) -> pd.Series:
    """Between two dates, the median moves evenly, and its distance to each quantile as a root."""
    j = stage.begun - 1
    part, end = min(stage.elapsed - j, 1.0), odds[QUANTILES].iloc[j]
    start = odds[QUANTILES].iloc[j - 1] if j else 0 * end + plan.initial_wealth
    median = (1 - part) * (start["median"] + plan.payments[j] - spread[j]) + part * end["median"]
    median += stage.paid_besides(plan, spread)
    squares = [(each - each["median"]) ** 2 for each in (start, end)]
    distance = ((1 - part) * squares[0] + part * squares[1]).map(math.sqrt)
    return (median + np.sign(np.arange(-2, 3)) * distance).clip(lower=0).rename("band")
