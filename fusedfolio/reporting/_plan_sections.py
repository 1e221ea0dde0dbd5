"""The part of a plan's report that is for the person whose money it is."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio.data import CASH, as_named_items
from fusedfolio.planning import Orders, as_names
from fusedfolio.reporting._columns import CHANCE, DECIMAL, PERCENT, WORDS, Columns, Form, tabled
from fusedfolio.reporting._document import Section, format_fixed, format_rate
from fusedfolio.reporting._plots import plot_holdings, plot_wealth
from fusedfolio.reporting._view import View

_ALL_ASSETS = 20  # up to so many, those that the plan never holds are listed too
_ON_AVERAGE = (
    "A floor is on expected wealth: the average over all the futures that the forecast allows. The "
    "wealth that comes about is often below it."
)
_AT_A_CONFIDENCE = (
    "The chances are a model's estimate. Wealth can fall below any floor, and far below it."
)
_CASES = "One simulated path in twenty is below the bad case, and one above the good case."
_LATER = (
    "Later holdings are those expected today. They hold only if the plan is followed and reviewed."
)


def client_sections(view: View) -> Iterator[Section]:
    model, odds = view.model, view.odds
    text = (
        "" if odds is None else "The scale is set for the bad case, so the good one may run off it."
    )
    yield Section("What the money may do", text, None, lambda: _wealth_chart(view), brief=False)
    yield _wealth(view)
    yield (holdings := _holdings(view))
    if model.groups is not None:
        yield _by_group(view, holdings.numbers)
    yield _forecasts(view)
    yield Section("Holdings over time", _LATER, None, lambda: plot_holdings(model), brief=False)


def _wealth_chart(view: View) -> Any:
    figure = plot_wealth(view.model, view.odds)
    figure.data = [trace for trace in figure.data if trace.visible != "legendonly"]
    return figure


def _wealth(view: View) -> Section:
    plan, odds, money, calendar = view.plan, view.odds, view.form, view.calendar
    periods, goals = calendar.shown(len(plan.floors)), np.flatnonzero(view.goal_dates) + 1
    periods = np.union1d(periods, goals) if len(goals) <= len(periods) else periods
    summed = np.diff(plan.payments.cumsum()[periods - 1], prepend=0)
    columns = {
        title: (np.asarray(each)[periods - 1], form)
        for title, (each, form) in _by_date(view).items()
    }
    flows = {"Paid in or out (-)": (summed, money)} if plan.payments.any() else {}
    said = [f"Wealth is at the end of the {calendar.period}.", "" if odds is None else _CASES]
    if len(periods) < len(plan.floors):
        said.append("There is a row for each year, with the payments since the row before.")
    if plan.confidence or plan.stated_floors.any():
        said.append(_AT_A_CONFIDENCE if plan.confidence else _ON_AVERAGE)
    return tabled("Wealth by date", " ".join(said), calendar.labels(periods), flows | columns)


def _by_date(view: View) -> Columns:
    plan, odds, money = view.plan, view.odds, view.form
    cases = {"Bad case": "q05", "Middle case": "median", "Good case": "q95"}
    columns: Columns = {"Expected": (plan.expected_wealth, money)}
    if odds is not None:
        columns = {title: (odds[key], money) for title, key in cases.items()}
    if view.model.inflation:
        title = "Expected" if odds is None else "Middle case"
        columns[f"{title} in today's money"] = columns[title][0] / view.price_levels, money
    if (stated := plan.stated_floors > 0).any():
        title = "Goal" if (stated == view.goal_dates).all() else "Floor"
        columns[title] = np.where(stated, plan.own_floors, np.nan), money
        if view.chances is not None:
            columns["Chance of meeting it"] = np.where(stated, view.chances, np.nan), CHANCE
    if odds is not None and odds["p_ruin"].any():
        columns["Chance the money lasts"] = 1 - odds["p_ruin"], CHANCE
    return columns


def _holdings(view: View) -> Section:
    """Before, after and the order. With orders, "after" is what they lead to."""
    plan, orders, money = view.plan, view.orders, view.form
    now = view.now.drop(view.cash_name, errors="ignore")
    change = now["trade"] if orders is None else orders.table["value"].reindex(now.index).fillna(0)
    before, after = now["before"].tolist(), (now["before"] + change).tolist()
    cash = (
        plan.initial_wealth - sum(before),
        view.invested - sum(after) if orders is None else orders.cash_left,
    )
    rows = pd.DataFrame(
        {"before": before, "after": after}, pd.Index(now.index, dtype=object, name="Asset")
    )
    if max(map(abs, cash)) > view.least:
        rows.loc["Uninvested" if CASH in rows.index else CASH] = cash
    columns: Columns = {
        "Before": (rows["before"], money),
        "After": (rows["after"], money),
        "Share after": (rows["after"] / rows["after"].sum(), PERCENT),
    }
    if orders is not None:
        columns |= _order_columns(orders, rows.index)
    columns["Buy or sell (-)"] = change.reindex(rows.index), money if orders is None else DECIMAL
    return tabled("Holdings and orders", " ".join(_about_holdings(view)), rows.index, columns)


def _order_columns(orders: Orders, assets: pd.Index) -> Columns:
    table = orders.table
    words = {
        asset: f"{action} {_quantity(abs(count), asset in orders.sold_out)}"
        for asset, action, count in zip(table.index, table["action"], table["shares"])
    }
    price = Form(lambda price: format_fixed(price, 4 if price < 1 else 2), "#,##0.00##")
    return {
        "Order, in shares": ([words.get(asset, "–") for asset in assets], WORDS),
        "Price": (table["price"].reindex(assets), price),
    }


def _quantity(count: float, sold_out: bool) -> str:
    shown = format_fixed(count, 4).rstrip("0").rstrip(".")
    return "all" if np.isnan(count) else f"all ({shown})" if sold_out else shown


def _about_holdings(view: View) -> Iterator[str]:
    plan, flow = view.plan, view.plan.cash_flows[0]
    if view.orders is not None:
        yield "Orders are at the last prices given, before commissions."
        flow -= max(plan.closing[0], 0)
    if flow > view.least:
        yield f"A deposit of {view.money(flow)} is invested too."
    elif flow < -view.least:
        ahead = " toward the withdrawals that come first" if plan.closing[0] else ""
        yield f"{view.money(-flow)} is taken out{ahead}."
    if kept := as_names(view.model.keep):
        yield f"Not traded, as asked: {', '.join(kept)}."
    if view.client.set_aside:
        yield f"Kept outside the plan and its figures: {', '.join(view.client.set_aside)}."


def _by_group(view: View, holdings: pd.DataFrame) -> Section:
    groups = as_named_items(view.model.groups, "groups")
    if groups is None:
        groups = dict(zip(view.plan.names, np.atleast_2d(np.asarray(view.model.groups, str)).T))
    labels = [
        list(map(str, np.atleast_1d(groups.get(str(asset), CASH if asset == CASH else "No group"))))
        for asset in holdings.index
    ]
    rows = holdings[["Before", "After", "Share after"]].assign(Group=labels).explode("Group")
    totals = rows.groupby("Group").sum().sort_values("After", ascending=False)
    forms = zip(totals, (view.form, view.form, PERCENT))
    return tabled("Totals by group", "", totals.index, {c: (totals[c], form) for c, form in forms})


def _forecasts(view: View) -> Section:
    plan, forecast = view.plan, view.plan.forecast
    growth = (
        np.maximum(1 + forecast.returns[0], 0) ** (1 / forecast.first_period) / forecast.after_fee
    )
    shares = plan.shares[:, forecast.offered]
    used = np.abs(plan.holdings[:, forecast.offered]).max(axis=0) > view.least
    order = np.argsort(-shares[0], kind="stable")
    rows = order if len(order) <= _ALL_ASSETS else order[used[order]]
    columns: Columns = {
        "Return a year": (growth[rows] ** (1 / plan.years) - 1, PERCENT),
        "Volatility a year": (
            np.sqrt(forecast.covariances.variances[0, rows] / plan.years),
            PERCENT,
        ),
        "Share now": (shares[0, rows], PERCENT),
        "Share at the end": (shares[-1, rows], PERCENT),
    }
    fee = f", before the fee of {format_rate(view.model.fee)}" if view.model.fee else ""
    text = (
        f"Average returns for the first {view.calendar.period}{fee}. Volatility is the usual size "
        "of a year's departure from that average."
    )
    assets = pd.Index(plan.assets[forecast.offered[rows]], name="Asset")
    return tabled("Forecast by asset", text, assets, columns, brief=False)
