"""The questions that an investor asks of a plan, answered in plain words."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import cast

import numpy as np
import pandas as pd

from fusedfolio._errors import listing
from fusedfolio._validation import Array
from fusedfolio.estimator import FusedLassoMultiPeriod, plan_of
from fusedfolio.planning import Orders, Plan
from fusedfolio.reporting._assumptions import period_name
from fusedfolio.reporting._document import chance, counted, fixed, level, percent

Money = Callable[[float], str]

_WORTH_DATING = 0.01  # a chance of running out
_GIVES_WAY = 0.995  # of the target's final wealth


def plan_answers(
    model: FusedLassoMultiPeriod,
    now: pd.DataFrame,
    odds: pd.DataFrame | None,
    orders: Orders | None,
    money: Money,
) -> Iterator[tuple[str, str]]:
    plan = plan_of(model)
    if odds is not None and ((plan.cash_flows[1:] < 0).any() or odds["p_ruin"].iloc[-1] > 0):
        yield "Running out of money", _running_out(plan, odds)
    if hasattr(model, "solved_for_"):
        yield _solved_for(model, plan, money)
    yield "What to hold", _what_to_hold(now)
    yield "What to trade now", _what_to_trade(now, orders, money)
    yield "Expected wealth", _what_to_expect(model, odds, money)
    yield "What it assumes", _what_it_assumes(plan)
    if plan.confidence:
        yield "The floors", _the_floors(plan, odds, money)
    elif odds is not None:
        yield "The odds", _the_odds(odds, period_name(plan))


def _solved_for(model: FusedLassoMultiPeriod, plan: Plan, money: Money) -> tuple[str, str]:
    at = f"At a confidence of {level(cast(float, plan.confidence))}"
    if model.solved_for_ == "floors" and model.floors is None:
        return (
            "What you can count on",
            f"{at}: {percent(model.capital_floor)} of the money paid in, at every date.",
        )
    question, amounts = {
        "withdrawals": ("What you can draw", -plan.cash_flows),
        "deposits": ("What you must save", plan.cash_flows),
        "floors": (
            "What you can count on",
            np.broadcast_to(np.array(model.floors, float), len(plan.floors)),
        ),
    }[model.solved_for_]
    return question, f"{at}: {_schedule(amounts, period_name(plan), money)}."


def _schedule(amounts: Array, period: str, money: Money) -> str:
    """The positive amounts, with runs of equal ones together."""
    runs = []
    for amount, run in groupby(enumerate(amounts, 1), lambda pair: pair[1]):
        first, *rest = (j for j, _ in run)
        when = f"in each of {period}s {first} to {rest[-1]}" if rest else f"in {period} {first}"
        if amount > 0:
            runs.append(f"{money(amount)} {when}")
    return listing(runs, most=4) or "nothing"


def _the_floors(plan: Plan, odds: pd.DataFrame | None, money: Money) -> str:
    chances, period = cast(Array, plan.chances), period_name(plan)
    if odds is not None:  # so that all the figures come from one simulation
        chances = 1 - odds["p_below_floor"].to_numpy()
    j = np.argmin(np.where(plan.floors > 0, chances, np.inf))
    answer = (
        f"The aim is to meet each with a chance of {level(cast(float, plan.confidence))}. The "
        f"tightest is {money(plan.floors[j])} at the end of {period} {j + 1}, at "
        f"{chance(chances[j])}."
    )
    if odds is not None and np.count_nonzero(plan.floors) > 1:
        answer += (
            f" The chance of meeting every one is {chance(odds['p_all_floors_met'].iloc[-1])}."
        )
    target, expected = plan.benchmark_wealth, plan.expected_wealth[-1]
    if target is not None and expected < _GIVES_WAY * target[-1]:
        answer += (
            f" To keep the floors, the plan expects {money(expected)} at the end, and not the "
            f"target of {money(target[-1])}."
        )
    return answer


def _what_to_hold(now: pd.DataFrame) -> str:
    longs, shorts = now["share"][now["hold"] > 0], now["share"][now["hold"] < 0]
    named = listing((f"{asset} ({percent(share)})" for asset, share in longs.items()), most=5)
    borrowed = (
        f" Sell short {counted(len(shorts), 'asset')}, worth {percent(-shorts.sum())} of wealth."
    )
    return f"{counted(len(longs), 'asset')}: {named}.{borrowed if len(shorts) else ''}"


def _what_to_trade(now: pd.DataFrame, orders: Orders | None, money: Money) -> str:
    trades = now["trade"] if orders is None else orders.table["value"]
    sides = (("sell", -trades[trades < 0]), ("buy", trades[trades > 0]))
    parts = [
        f"{verb} {counted(len(side), 'asset')} for {money(side.sum())}"
        for verb, side in sides
        if len(side)
    ]
    sentence = (" and ".join(parts) or "nothing").capitalize()
    return sentence + (
        "." if orders is None else f". That leaves {fixed(orders.cash_left)} in cash."
    )


def _what_to_expect(model: FusedLassoMultiPeriod, odds: pd.DataFrame | None, money: Money) -> str:
    plan = plan_of(model)
    flows = plan.cash_flows
    paid = f"{money(plan.initial_wealth + flows[flows > 0].sum())} paid in"
    if (flows < 0).any():
        paid += f" and {money(-flows[flows < 0].sum())} taken out"
    premise = "the forecast holds" if plan.forecast.prior_years else "the future is like the past"
    premise = "" if plan.hindsight else f", if {premise}"
    answer = (
        f"{money(plan.expected_wealth[-1])} after {counted(len(flows), period_name(plan))}, with "
        f"{paid}{premise}."
    )
    if odds is None:
        return answer
    return (
        f"{answer} Nine in ten simulated paths end between {money(odds['q05'].iloc[-1])} and "
        f"{money(odds['q95'].iloc[-1])}."
    )


def _what_it_assumes(plan: Plan) -> str:
    returns, volatility = plan.outlook
    ends = [
        f"{percent(returns[j])} a year with a volatility of {percent(volatility[j])}"
        for j in (0, -1)
    ]
    if ends[0] == ends[1]:
        return f"A return of {ends[0]}."
    return f"A return of {ends[0]} in the first {period_name(plan)}, and {ends[1]} in the last."


def _running_out(plan: Plan, odds: pd.DataFrame) -> str:
    ruin = odds["p_ruin"].to_numpy()
    answer = f"The chance that the money runs out before the end is {chance(ruin[-1])}."
    if ruin[-1] < _WORTH_DATING:
        return answer
    half = np.argmax(ruin >= ruin[-1] / 2) + 1
    return f"{answer} Where it does, that is by {period_name(plan)} {half} half the time."


def _the_odds(odds: pd.DataFrame, period: str) -> str:
    missed, lost = (odds[column].map(chance) for column in ("p_below_floor", "p_below_paid_in"))
    if len(odds) == 1:
        return (
            f"The chance of ending below the floor is {missed.iloc[0]}, and below the money paid "
            f"in {lost.iloc[0]}."
        )
    low, high = missed[odds["p_below_floor"].idxmin()], missed[odds["p_below_floor"].idxmax()]
    return (
        f"The chance of missing a floor is {low if low == high else f'{low} to {high}'}, "
        f"depending on the {period}. The chance of having less than was paid in is {lost.iloc[0]} "
        f"after the first {period}, and {lost.iloc[-1]} at the end."
    )
