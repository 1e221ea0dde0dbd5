"""A plan in plain words, tables and pictures."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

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
    money_digits,
    money_format,
    percent,
)
from fusedfolio.reporting._plan_answers import plan_answers
from fusedfolio.reporting._plots import plot_holdings, plot_trades, plot_wealth
from fusedfolio.simulation import plan_by_period

_ON_EXPECTED_WEALTH = (
    "A floor is on expected wealth: the average over all the futures that the forecast allows. The "
    "wealth that comes about is often below it, and more than half the time where the floor binds."
)
_AT_A_CONFIDENCE = (
    "The confidence holds for each date by itself, and is a model's estimate. Wealth can fall "
    "below any floor, and far below it."
)
_SCENARIOS = {
    "history": "resampled history, which takes the past's averages for the truth",
    "forecast": "the history's swings round the forecast, allowing for errors in both",
}
_UNSEEN = 1e-4  # a share of wealth that is left out if it would show as 0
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
    money = money_format(invested)
    least = max(NEGLIGIBLE * invested, min(10.0 ** -money_digits(invested) / 2, _UNSEEN * invested))
    now, periods = _now(model, least), plan_by_period(plan) if odds is None else odds
    answers = list(plan_answers(model, now, odds, orders, money))
    wealth = Section("Wealth", "", _wealth_table(periods, money), lambda: plot_wealth(model, odds))
    if odds is not None:
        wealth = wealth._replace(title="Wealth and the odds", text=_odds_explained(plan, odds))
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


def _odds_explained(plan: Plan, odds: pd.DataFrame) -> str:
    futures = _SCENARIOS.get(odds.attrs.get("scenarios", ""), "simulated futures")
    floors = _AT_A_CONFIDENCE if plan.confidence else _ON_EXPECTED_WEALTH
    return f"{floors} The odds come from following the plan through {futures}."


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
        "Shares": [
            _quantity(abs(count), asset in orders.sold_out)
            for asset, count in table["shares"].items()
        ],
        "Price": table["price"].map(lambda price: fixed(price, 2 if price >= 1 else 4)),
        "Value": table["value"].abs().map(fixed),
    }
    text = f"At the last prices given, before commissions. Cash left: {fixed(orders.cash_left)}."
    return Section(
        "Orders", text, pd.DataFrame(columns).rename_axis("Asset") if len(table) else None
    )


def _quantity(count: float, sold_out: bool) -> str:
    shown = fixed(count, 4).rstrip("0").rstrip(".")
    return "all" if np.isnan(count) else f"all ({shown})" if sold_out else shown


def _trades_explained(drift: bool) -> str:
    selling_growth = (
        " A holding that stays the same in money sells its own growth, which shows here as a sale."
    )
    later = "Later trades are those expected today. Plan again when the time comes."
    return later if drift else later + selling_growth


def _data(
    model: FusedLassoMultiPeriod, odds: pd.DataFrame | None, orders: Orders | None
) -> dict[str, Any]:
    solution, plan = model.solution_, plan_of(model)
    return {
        "status": solution.status,
        "hindsight": plan.hindsight,
        "tau1": model.tau1,
        "tau2": model.tau2,
        "metrics": model.metrics_,
        "plan": model.plan_.to_dict("records"),
        "trades": model.trades_.to_dict("records"),
        "weights": dict(zip(model.plan_.columns, model.weights_)),
        "expected_wealth": model.wealth_.tolist(),
        "floors": model.floors_.tolist(),
        "confidence": plan.confidence,
        "chances": plan.chances,
        "cash_flows": plan.cash_flows,
        "solved_for": getattr(model, "solved_for_", None),
        "capital_floor": model.capital_floor,
        "targets": model.targets_.tolist(),
        "assumed_return": model.returns_.tolist(),
        "assumed_volatility": model.volatility_.tolist(),
        "floor_prices": solution.floor_prices,
        "leverage": model.leverage_.tolist(),
        "sold": model.sold_,
        "left_out": model.left_out_,
        "odds": odds,
        "orders": None if orders is None else orders.table,
        "sold_out": None if orders is None else orders.sold_out,
        "cash_left": None if orders is None else orders.cash_left,
        "certificate": {
            name: getattr(solution, name)
            for name in ("objective", "violation", "kkt_residual", "n_iter", "gap")
        },
    }
