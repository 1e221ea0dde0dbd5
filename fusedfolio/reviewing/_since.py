"""Where a plan stands in time, and what following it has brought."""

import math

import numpy as np
import pandas as pd

from fusedfolio._errors import DataWarning, InputError, format_list, format_message, warn
from fusedfolio._validation import invalid_parameter
from fusedfolio.data import History, Position, as_dates, describe_frequency, format_label
from fusedfolio.planning import Plan
from fusedfolio.reviewing._stage import GRACE, Stage
from fusedfolio.simulation import QUANTILES, CostModel, followed

_OTHER_HISTORY = 0.1


def on_plan_assets(plan: Plan, history: History) -> History:
    """With the plan's columns and no others. One that it never holds may be missing."""
    used = dict(zip(plan.names, plan.holdings.any(axis=0) | (plan.opening != 0)))
    names = plan.names[: -1 if plan.forecast.has_cash else None]
    if lacking := [name for name in names if used[name] and name not in history.names]:
        raise invalid_parameter(
            "X", f"lacks {format_list(lacking)}, which the plan holds. Add those prices."
        )
    values = history.frame().reindex(columns=names).to_numpy()
    return History(values, history.rows, plan.assets[: len(names)], True, history.y, history.params)


def split(plan: Plan, history: History) -> tuple[History, History, float]:
    """The rows up to the plan's date; those from there to its end at most; and their periods."""
    if plan.date is None or plan.hindsight or not plan.named:
        raise InputError("Only a plan from dated rows, and without hindsight, can be reviewed.")
    if (dates := as_dates(history.rows)) is None:
        raise invalid_parameter("X", "has no dates, which a review needs. Add them.")
    dates, start = dates.tz_localize(None), plan.date.tz_localize(None)
    known, year = int((dates <= start).sum()), history.rows_per_year or plan.rows_per_year
    if known == len(dates):
        raise invalid_parameter(
            "X", f"has no row after the plan's date, {format_label(start)}. Bring it up to date."
        )
    if known < min(plan.rows_per_year, plan.forecast.rows):
        raise invalid_parameter(
            "X", f"needs the history before {format_label(start)} too, a year at least. Add it."
        )
    if describe_frequency(year) != describe_frequency(plan.rows_per_year):
        often = describe_frequency(year), describe_frequency(plan.rows_per_year)
        raise InputError(
            format_message("{X} is {}, but the plan's rows were {}. Give such rows.", *often)
        )
    if abs(known / plan.forecast.rows - 1) > _OTHER_HISTORY:
        warn(
            f"The plan was made from {plan.forecast.rows} rows, but these have {known} up to its "
            "date. So the odds now rest on another history, and may differ for that alone. Give "
            "the same history, with the new rows after it.",
            DataWarning,
        )
    clock, m = (
        (dates[known:] - start).days.to_numpy() / 365.25 / plan.years,
        len(plan.floors) - 1 + plan.forecast.first_period,
    )
    last = len(clock) - 1 if clock[-1] < m + GRACE else int(np.abs(clock - m).argmin())
    return history.take(slice(known)), history.take(slice(known, known + last + 1)), clock[last]


def if_followed(plan: Plan, since: History, stage: Stage) -> tuple[pd.Series, Position]:
    """The wealth after each row, and today's position: the plan's returns on the real payments."""
    account = followed(plan, since, CostModel(np.zeros(len(since.assets))), stage.begun).account
    wealth, path = plan.initial_wealth, []
    for flow, gain in zip(
        stage.paid_by_row(plan, len(since.rows)), np.concatenate(account.returns)
    ):
        path.append(wealth := max(wealth + float(flow), 0.0) * (1 + float(gain)))
    held = account.held * since.risky / max(wealth, account.held.sum(), np.finfo(float).tiny)
    weights = {name: share for name, share in zip(since.names, held.tolist()) if share}
    return pd.Series(path, since.rows, name="wealth"), Position(wealth, weights)


def band_now(plan: Plan, odds: pd.DataFrame, stage: Stage) -> pd.Series:
    """Between two dates, the median moves evenly, and its distance to each quantile as a root."""
    j = stage.begun - 1
    part = min(stage.clock - j if j else stage.elapsed / (1 - stage.lag), 1.0)
    quantiles = odds[list(QUANTILES)]
    end = quantiles.iloc[j]
    start = quantiles.iloc[j - 1] if j else 0 * end + plan.initial_wealth
    median = (1 - part) * (start["median"] + stage.sums(plan)[j]) + part * end["median"]
    squares = [(each - each["median"]) ** 2 for each in (start, end)]
    distance = ((1 - part) * squares[0] + part * squares[1]).map(math.sqrt)
    return (median + np.sign(np.arange(-2, 3)) * distance).clip(lower=0).rename("band")
