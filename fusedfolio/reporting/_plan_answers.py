"""The questions that an investor asks of a plan, answered in plain words."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd

from fusedfolio._errors import format_list
from fusedfolio._validation import Array
from fusedfolio.planning import Flow, read_goals, stated_flows
from fusedfolio.reporting._assumptions import VERDICTS, plans_from_history, target_in_words
from fusedfolio.reporting._document import format_chance, format_count, format_percent, format_rate
from fusedfolio.reporting._schedules import by_period, flow_in_words, goal_in_words
from fusedfolio.reporting._view import View

_WORTH_DATING = 0.01  # a chance of running out
_GIVES_WAY = 0.995  # of the target's final wealth
_SHOWN = 5e-4  # a share that does not round to nothing
_RISKLESS, _MUCH = 1e-3, 0.1  # a year's volatility; a share of wealth
_MOST_GOALS = 4  # that are named one by one


def plan_answers(view: View) -> Iterator[tuple[str, str]]:
    """The chances of what was asked for come first."""
    plan, odds = view.plan, view.odds
    draws, floors = (plan.payments[1:] < 0).any(), (plan.stated_floors > 0) & ~view.goal_dates
    if plan.solution.status == "max_iter":
        yield "Do not rely on this plan", VERDICTS["max_iter"]
    if odds is not None and (draws or odds["p_ruin"].iloc[-1] > 0):
        yield "Running out of money", _running_out(view, odds["p_ruin"].to_numpy())
    if view.chances is not None and view.goal_dates.any():
        yield _the_goals(view)
    asked = plan.confidence or view.model.floors is not None
    if view.chances is not None and floors.any() and asked:
        yield "The floors", _the_floors(view, floors)
    if hasattr(view.model, "solved_for_"):
        yield _solved_for(view)
    yield "Wealth at the end", _what_to_expect(view)
    yield "What to hold", _what_to_hold(view.now)
    yield "What to trade now", _what_to_trade(view)
    yield "What it assumes", _what_it_assumes(view)
    if odds is not None and not (draws or asked or view.goal_dates.any()):
        yield "The odds", _the_odds(view, odds)


def _running_out(view: View, ruin: Array) -> str:
    answer = f"The chance that the money runs out before the end is {format_chance(ruin[-1])}."
    if (view.plan.payments < 0).any():
        answer = (
            f"The chance that every withdrawal is paid is {format_chance(1 - ruin[-1])}. {answer}"
        )
    half = int(np.argmax(ruin >= ruin[-1] / 2)) + 1
    if ruin[-1] < _WORTH_DATING or half == len(ruin):
        return answer
    return f"{answer} Where it does, that is by {view.calendar.name(half)} half the time."


def _the_goals(view: View) -> tuple[str, str]:
    dates, chances = np.flatnonzero(view.goal_dates), cast(Array, view.chances)
    if len(dates) > _MOST_GOALS:
        return "Goals and floors", _the_floors(view, view.goal_dates)
    said = []
    for j in dates.tolist():
        goal = view.plan.own_floors[j]
        said.append(
            f"The chance of having {view.money(goal)}{_real(view, goal, j)} by "
            f"{view.calendar.end(j + 1)} is {format_chance(chances[j])}."
        )
    return "Your goals" if len(dates) > 1 else "Your goal", " ".join([*said, _aim(view)])


def _the_floors(view: View, dates: Array) -> str:
    chances, odds = cast(Array, view.chances), view.odds
    j = int(np.argmin(np.where(dates, chances, np.inf)))
    answer = (
        f"The tightest is {view.money(view.plan.own_floors[j])} by {view.calendar.end(j + 1)}, "
        f"with a chance of {format_chance(chances[j])}."
    )
    if odds is not None and "p_all_own_floors_met" in odds and dates.sum() > 1:
        every = odds["p_all_own_floors_met"].iloc[-1]
        answer += f" The chance of meeting every one is {format_chance(every)}."
    return f"{answer} {_aim(view)}"


def _aim(view: View) -> str:
    if view.plan.confidence:
        return f"The plan aims for at least {format_rate(view.plan.confidence)} at each date."
    return "No confidence was asked for, so the plan gets there only on average."


def _solved_for(view: View) -> tuple[str, str]:
    model, plan, calendar = view.model, view.plan, view.calendar
    at = f"At a confidence of {format_rate(cast(float, plan.confidence))}"
    if model.solved_for_ == "floors":
        goals = (goal_in_words(each, calendar, view.money) for each in read_goals(model.goals))
        capital = f"{format_percent(model.capital_floor)} of the money paid in, at every date"
        found = format_list(goals, _MOST_GOALS, "; ") or capital
        if model.floors is not None:
            found = by_period(model.floors, calendar, view.money, _MOST_GOALS)
        return "What you can count on", f"{at}: {found}."
    sign = 1 if model.solved_for_ == "deposits" else -1
    found = by_period(np.maximum(sign * plan.payments, 0), calendar, view.money, _MOST_GOALS)
    if (flows := stated_flows(model.cash_flows)) is not None:
        varied = (each for each in flows if sign * each.amount > 0)
        words = (flow_in_words(each, len(plan.floors), calendar, view.money) for each in varied)
        found = "; ".join(words) or "nothing"
    return "What you must save" if sign > 0 else "What you can draw", f"{at}: {found}."


def _what_to_hold(now: pd.DataFrame) -> str:
    longs, shorts = now["share"][now["share"] >= _SHOWN], now["share"][now["hold"] < 0]
    named = format_list(
        (f"{asset} ({format_percent(share)})" for asset, share in longs.items()), most=5
    )
    worth = format_percent(-shorts.sum())
    borrowed = f" Sell short {format_count(len(shorts), 'asset')}, worth {worth} of wealth."
    return f"{format_count(len(longs), 'asset')}: {named}.{borrowed if len(shorts) else ''}"


def _what_to_trade(view: View) -> str:
    orders, planned = view.orders, view.now["trade"].drop(view.cash_name, errors="ignore")
    trades = planned if orders is None else orders.table["value"]
    sides = (("sell", -trades[trades < 0]), ("buy", trades[trades > 0]))
    parts = [
        f"{verb} {format_count(len(side), 'asset')} for {view.money(side.sum())}"
        for verb, side in sides
        if len(side)
    ]
    sentence = " and ".join(parts) or "nothing"
    left = "" if orders is None else f" That leaves {view.money(orders.cash_left)} in cash."
    return f"{sentence[0].upper()}{sentence[1:]}.{left}"


def _what_to_expect(view: View) -> str:
    plan, money, flows = view.plan, view.money, view.plan.payments
    sums = flows if (stated := stated_flows(view.model.cash_flows)) is None else _sums(view, stated)
    ways = {"paid in": sums[sums > 0].sum(), "taken out": -sums[sums < 0].sum()}
    paid = " and ".join(f"{money(amount)} {way}" for way, amount in ways.items() if amount)
    paid = f"{money(plan.initial_wealth)} now{paid and f', with {paid}'}"
    premise = "the forecast holds" if plan.forecast.prior_years else "the future is like the past"
    premise = "" if plan.hindsight else f", if {premise}"
    mean, end = plan.expected_wealth[-1], view.calendar.end(len(flows))
    if view.odds is None:
        return f"{money(mean)}{_real(view, mean)} by {end}, from {paid}{premise}."
    low, median, high = view.odds[["q05", "median", "q95"]].iloc[-1]
    return (
        f"In the middle case {money(median)}{_real(view, median)} by {end}, from {paid}{premise}. "
        f"Nine in ten simulated paths end between {money(low)} and {money(high)}."
        f"{_bad_start(view, view.odds)}"
    )


def _bad_start(view: View, odds: pd.DataFrame) -> str:
    """The end is far off, and hides how much can be lost soon."""
    first = odds.iloc[0]
    if len(odds) == 1 or (loss := first["paid_in"] - first["q05"]) <= view.least:
        return ""
    return f" One in twenty loses {view.money(loss)} or more by {view.calendar.end(1)}."


def _sums(view: View, flows: tuple[Flow, ...]) -> Array:
    """Each flow's total, so that money in and out of one period are not netted."""
    each = (view.timeline.payments([flow]) for flow in flows)
    return np.array([(paid.opening + paid.closing).sum() for paid in each])


def _real(view: View, amount: float, j: int = -1) -> str:
    today = view.form.text(amount / view.price_levels[j])
    return f" ({today} in today's money)" if view.model.inflation else ""


def _what_it_assumes(view: View) -> str:
    (returns, volatility), model, plan = view.plan.outlook, view.model, view.plan
    first, last = (
        f"{format_percent(returns[j])} a year with a volatility of {format_percent(volatility[j])}"
        for j in (0, -1)
    )
    if first != last:
        first += f" in the first {view.calendar.period}, and {last} in the last"
    answer = f"A return of {first}"
    answer += f", after a fee of {format_rate(model.fee)} a year." if model.fee else "."
    answer += f" Inflation of {format_rate(model.inflation)} a year." if model.inflation else ""
    if plans_from_history(model) and volatility.max() > _RISKLESS:
        answer += " The return is too high if the assets were picked for having done well."
    variances = plan.forecast.covariances.variances[0] / plan.years
    if plan.shares[0, plan.forecast.offered][variances < _RISKLESS**2].sum() >= _MUCH:
        answer += " The rate on cash is taken never to change, and the odds rest on that."
    target, expected = plan.benchmark_wealth, plan.expected_wealth[-1]
    if plan.confidence and target is not None and expected < _GIVES_WAY * target[-1]:
        answer += f" To keep its odds, it aims below its target, {target_in_words(model)}."
    return answer


def _the_odds(view: View, odds: pd.DataFrame) -> str:
    lost, period = odds["p_below_paid_in"].map(format_chance), view.calendar.period
    early = f"{lost.iloc[0]} after the first {period}, and " if len(odds) > 1 else ""
    answer = f"The chance of having less than was paid in is {early}{lost.iloc[-1]} at the end."
    if view.plan.benchmark_wealth is None:
        return answer
    return (
        f"{answer} The target is {target_in_words(view.model)}, on average. The chance of ending "
        f"below it is {format_chance(odds['p_below_floor'].iloc[-1])}."
    )
