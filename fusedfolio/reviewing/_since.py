"""Where a plan stands in time, and what following it has brought."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, listing, phrase
from fusedfolio._validation import Array, wrong
from fusedfolio.data import History, Position, as_dates, frequency, label
from fusedfolio.planning import Plan
from fusedfolio.simulation import CostModel, followed

QUANTILES = ["q05", "q25", "median", "q75", "q95"]
GRACE = 1 / 6  # of a period, after which a sum that fell due is taken as paid


class Stage(NamedTuple):
    """`elapsed` periods after the plan's date. A new plan starts from the nearest period's end."""

    elapsed: float
    n_periods: int

    @property
    def ended(self) -> bool:
        return self.elapsed > self.n_periods - GRACE

    @property
    def done(self) -> int:
        return self.n_periods if self.ended else min(round(self.elapsed), self.n_periods - 1)

    @property
    def paid(self) -> bool:
        """Whether the sums due at the start of the first period left have been paid."""
        return not self.ended and (not self.done or self.elapsed > self.done + GRACE)

    @property
    def begun(self) -> int:
        return self.done + self.paid


def on_plan_assets(plan: Plan, history: History) -> History:
    """With the plan's columns and no others. One that it never holds may be missing."""
    used = dict(zip(plan.names, plan.holdings.any(axis=0) | (plan.opening != 0)))
    names = plan.names[: -1 if plan.forecast.has_cash else None]
    if lacking := [name for name in names if used[name] and name not in history.names]:
        raise wrong("X", f"lacks {listing(lacking)}, which the plan holds. Add those prices.")
    values = history.frame().reindex(columns=names).to_numpy()
    return History(values, history.rows, plan.assets[: len(names)], True, history.y, history.params)


def split(plan: Plan, history: History) -> tuple[History, History, Stage]:
    """The rows up to the plan's date, and those since."""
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
    stage = Stage((dates[-1] - start).days / 365.25 / plan.years, len(plan.floors))
    return history.take(slice(known)), history.take(slice(known, None)), stage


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
    wealth = float(path.iloc[-1])
    held = account.held * since.risky / max(wealth, account.held.sum(), np.finfo(float).tiny)
    return path, Position(wealth, {name: w for name, w in zip(since.names, held.tolist()) if w})


def band_now(plan: Plan, odds: pd.DataFrame, stage: Stage, spread: Array) -> pd.Series:
    """Between two dates, the median moves evenly, and its distance to each quantile as a root."""
    j = stage.begun - 1
    part, end = min(stage.elapsed - j, 1.0), odds[QUANTILES].iloc[j]
    start = odds[QUANTILES].iloc[j - 1] if j else 0 * end + plan.initial_wealth
    median = (1 - part) * (start["median"] + plan.payments[j] - spread[j]) + part * end["median"]
    squares = [(each - each["median"]) ** 2 for each in (start, end)]
    distance = ((1 - part) * squares[0] + part * squares[1]).map(math.sqrt)
    return (median + np.sign(np.arange(-2, 3)) * distance).clip(lower=0).rename("band")
