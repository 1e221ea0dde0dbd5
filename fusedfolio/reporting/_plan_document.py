"""A plan in plain words, tables and pictures."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import listing
from fusedfolio.estimator import FusedLassoMultiPeriod, plan_of
from fusedfolio.planning import NEGLIGIBLE, Orders, Plan, labelled
from fusedfolio.reporting._assumptions import (
    UNLIKELY_RETURN,
    assumptions,
    certificate,
    period_name,
    unlikely,
)
from fusedfolio.reporting._document import (
    HINDSIGHT,
    MEASURE_NAMES,
    MEASURES_EXPLAINED,
    Document,
    Section,
    chance,
    counted,
    fixed,
    measure,
    money_format,
    percent,
)
from fusedfolio.reporting._plots import plot_holdings, plot_trades, plot_wealth
from fusedfolio.simulation import plan_by_period

_ON_EXPECTED_WEALTH = (
    "A floor is on expected wealth: the average over all the futures that the forecast allows. The "
    "wealth that comes about is often below it, and more than half the time where the floor binds."
)
_SCENARIOS = {
    "history": "resampled history, which takes the past's averages for the truth",
    "forecast": "the history's swings round the forecast, allowing for errors in both",
}
_WORTH_DATING = 0.01  # a chance of running out
_PRICES_EXPLAINED = (
    "The target is the path of expected wealth by which the plan reaches its floors. It binds when "
    "it holds the plan back, and its price is the rise of the objective (risk plus penalties) per "
    "unit by which it is raised. Leverage is all positions, long and short, over wealth."
)


def plan_document(
    model: FusedLassoMultiPeriod, odds: pd.DataFrame | None, orders: Orders | None, source: str
) -> Document:
    plan = plan_of(model)
    invested = plan.initial_wealth + plan.cash_flows[0]
    money, least = money_format(invested), NEGLIGIBLE * invested
    now, periods = _now(model, least), plan_by_period(plan) if odds is None else odds
    answers = [
        ("What to hold", _what_to_hold(now)),
        ("What to trade now", _what_to_trade(now, orders, money)),
        ("Expected wealth", _what_to_expect(model, odds, money)),
        ("What it assumes", _what_it_assumes(plan)),
    ]
    wealth = Section("Wealth", "", _wealth_table(periods, money), lambda: plot_wealth(model, odds))
    if odds is not None:
        answers.append(("The odds", _the_odds(odds, period_name(plan))))
        if (plan.cash_flows[1:] < 0).any() or odds["p_ruin"].iloc[-1] > 0:
            answers.insert(0, ("Running out of money", _running_out(plan, odds)))
        wealth = wealth._replace(title="Wealth and the odds", text=_odds_explained(odds))
    measures = [
        (MEASURE_NAMES[name], measure(name, value)) for name, value in model.metrics_.items()
    ]
    sections = [
        wealth,
        Section("Holdings now", "", _now_table(now, money)),
        _plan_section(model, money, least),
        Section(
            "Trades", _trades_explained(plan.drift), None, lambda: plot_trades(model), brief=False
        ),
        Section(
            "Return, risk and leverage", _PRICES_EXPLAINED, _floors_table(periods), brief=False
        ),
        Section("Measures", MEASURES_EXPLAINED, facts=measures),
        Section("Assumptions", facts=list(assumptions(model, source).items()), brief=False),
        certificate(model.solution_),
    ]
    tables = {"plan": model.plan_, "trades": model.trades_, "wealth": periods}
    if orders is not None:
        sections.insert(1, _orders_section(orders))
        tables["orders"] = orders.table
    title = labelled(f"A plan for {counted(len(periods), period_name(plan))}", plan.hindsight)
    return Document(
        title, answers, sections, _data(model, odds, orders), tables, list(_caveats(plan))
    )


def _caveats(plan: Plan) -> Iterator[str]:
    if plan.hindsight:
        yield HINDSIGHT
    elif (
        not plan.forecast.prior_years and (assumed := plan.outlook.returns.mean()) > UNLIKELY_RETURN
    ):
        yield unlikely(assumed)
    if 0 < (rows := plan.forecast.rows) < plan.rows_per_year:
        yield f"The data span under a year ({rows} rows), so the forecast and the odds mean little."


def _plan_section(
    model: FusedLassoMultiPeriod, money: Callable[[float], str], least: float
) -> Section:
    held = model.plan_.T[(model.plan_.abs() > least).any()].rename_axis(index="Asset", columns=None)
    held = held.iloc[np.argsort(-held.abs().sum(axis=1).to_numpy(), kind="stable")]
    return Section(
        "The plan, period by period",
        "The money in each asset at the start of each period, if returns are as expected.",
        held.map(lambda value: money(value) if abs(value) > least else "·"),
        lambda: plot_holdings(model),
    )


def _now(model: FusedLassoMultiPeriod, least: float) -> pd.DataFrame:
    """The first period, largest holding first, with the assets that are sold off."""
    now = pd.DataFrame(
        {"share": model.weights_, "hold": model.plan_.iloc[0], "trade": model.trades_.iloc[0]}
    )
    for asset, value in model.sold_.items():
        now.loc[asset] = 0.0, 0.0, -value
    now[["hold", "trade"]] = now[["hold", "trade"]].mask(lambda values: values.abs() <= least, 0.0)
    return now[(now["hold"] != 0) | (now["trade"] != 0)].sort_values(
        "hold", ascending=False, kind="stable"
    )


def _what_to_hold(now: pd.DataFrame) -> str:
    longs, shorts = now["share"][now["hold"] > 0], now["share"][now["hold"] < 0]
    named = listing((f"{asset} ({percent(share)})" for asset, share in longs.items()), most=5)
    borrowed = (
        f" Sell short {counted(len(shorts), 'asset')}, worth {percent(-shorts.sum())} of wealth."
    )
    return f"{counted(len(longs), 'asset')}: {named}.{borrowed if len(shorts) else ''}"


def _what_to_trade(now: pd.DataFrame, orders: Orders | None, money: Callable[[float], str]) -> str:
    trades = now["trade"] if orders is None else orders.table["value"]
    sides = (("sell", -trades[trades < 0]), ("buy", trades[trades > 0]))
    parts = [
        f"{verb} {counted(len(side), 'asset')} for {money(side.sum())}"
        for verb, side in sides
        if len(side)
    ]
    sentence = (" and ".join(parts) or "nothing").capitalize()
    return sentence + (
        "."
        if orders is None
        else f", in whole shares. That leaves {fixed(orders.cash_left)} in cash."
    )


def _what_to_expect(
    model: FusedLassoMultiPeriod, odds: pd.DataFrame | None, money: Callable[[float], str]
) -> str:
    plan = plan_of(model)
    flows = plan.cash_flows
    paid = f"{money(plan.initial_wealth + flows[flows > 0].sum())} paid in"
    if (flows < 0).any():
        paid += f" and {money(-flows[flows < 0].sum())} taken out"
    premise = (
        ""
        if plan.hindsight
        else ", if the forecast holds"
        if plan.forecast.prior_years
        else ", if the future is like the past"
    )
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


def _odds_explained(odds: pd.DataFrame) -> str:
    futures = _SCENARIOS.get(odds.attrs.get("scenarios", ""), "simulated futures")
    return f"{_ON_EXPECTED_WEALTH} The odds come from following the plan through {futures}."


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


def _wealth_table(periods: pd.DataFrame, money: Callable[[float], str]) -> pd.DataFrame:
    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        "floor": ("Floor", money),
        "expected": ("Expected", money),
        "p_ruin": ("Chance run out", chance),
        "p_below_floor": ("Chance below floor", chance),
        "p_below_paid_in": ("Chance below paid in", chance),
        "p_below_index": ("Chance below index", chance),
        "mean_shortfall": ("Mean shortfall", money),
        "q05": ("Bad case (5%)", money),
        "median": ("Median", money),
        "q95": ("Good case (95%)", money),
    }
    if "p_ruin" in periods and not periods["p_ruin"].any():
        del columns["p_ruin"]
    return pd.DataFrame(
        {title: periods[key].map(form) for key, (title, form) in columns.items() if key in periods}
    ).rename_axis("Period")


def _floors_table(periods: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "Return a year": periods["assumed_return"].map(percent),
        "Volatility a year": periods["assumed_volatility"].map(percent),
        "Target binds": periods["floor_binds"].map({True: "yes", False: "no"}),
        "Its price": periods["floor_price"].map("{:.3g}".format),
        "Leverage": periods["leverage"].map(fixed),
    }
    return pd.DataFrame(columns).rename_axis("Period")


def _now_table(now: pd.DataFrame, money: Callable[[float], str]) -> pd.DataFrame:
    columns = {
        "Share": now["share"].map(percent),
        "Hold": now["hold"].map(money),
        "Buy or sell (-)": now["trade"].map(money),
    }
    return pd.DataFrame(columns).rename_axis("Asset")


def _orders_section(orders: Orders) -> Section:
    table = orders.table
    columns = {
        "Order": table["action"],
        "Shares": table["shares"]
        .abs()
        .map(lambda count: "all" if np.isnan(count) else fixed(count, 0)),
        "Price": table["price"].map(lambda price: fixed(price, 2 if price >= 1 else 4)),
        "Value": table["value"].abs().map(fixed),
    }
    text = f"At the last prices given, before commissions. Cash left: {fixed(orders.cash_left)}."
    return Section(
        "Orders", text, pd.DataFrame(columns).rename_axis("Asset") if len(table) else None
    )


def _trades_explained(drift: bool) -> str:
    selling_growth = (
        " A holding that stays the same in money sells its own growth, which shows here as a sale."
    )
    later = "Later trades are those expected today. Plan again when the time comes."
    return later if drift else later + selling_growth


def _data(
    model: FusedLassoMultiPeriod, odds: pd.DataFrame | None, orders: Orders | None
) -> dict[str, Any]:
    solution = model.solution_
    return {
        "status": solution.status,
        "hindsight": plan_of(model).hindsight,
        "tau1": model.tau1,
        "tau2": model.tau2,
        "metrics": model.metrics_,
        "plan": model.plan_.to_dict("records"),
        "trades": model.trades_.to_dict("records"),
        "weights": dict(zip(model.plan_.columns, model.weights_)),
        "expected_wealth": model.wealth_.tolist(),
        "floors": model.floors_.tolist(),
        "targets": model.targets_.tolist(),
        "assumed_return": model.returns_.tolist(),
        "assumed_volatility": model.volatility_.tolist(),
        "floor_prices": solution.floor_prices,
        "leverage": model.leverage_.tolist(),
        "sold": model.sold_,
        "left_out": model.left_out_,
        "odds": odds,
        "orders": None if orders is None else orders.table,
        "cash_left": None if orders is None else orders.cash_left,
        "certificate": {
            name: getattr(solution, name)
            for name in ("objective", "violation", "kkt_residual", "n_iter")
        },
    }
