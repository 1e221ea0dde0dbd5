"""The part of a plan's report that is for the person whose money it is."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import format_list
from fusedfolio._validation import Array
from fusedfolio.data import CASH, LINKED
from fusedfolio.planning import Orders
from fusedfolio.reporting import charts
from fusedfolio.reporting._cash_flows import build_cash_flows
from fusedfolio.reporting._columns import (
    CHANCE,
    DECIMAL,
    PERCENT,
    TEXT,
    ColumnFormat,
    Columns,
    build_table_section,
)
from fusedfolio.reporting._comparison import build_now_and_proposed, build_what_ifs
from fusedfolio.reporting._first_page import build_first_sections
from fusedfolio.reporting._format import format_fixed, format_rate
from fusedfolio.reporting._needs import build_needs
from fusedfolio.reporting._plan_replay import build_replay_section
from fusedfolio.reporting._section import Section
from fusedfolio.reporting._view import PlanView
from fusedfolio.request import NoTrade, find_part

_ALL_ASSETS = 20  # up to so many, those that the plan never holds are listed too
_ON_AVERAGE = (
    "A floor is on expected wealth: the average over all the futures that the forecast allows. The "
    "wealth that comes about is often below it."
)
_AT_A_CONFIDENCE = (
    "The chances are a model's estimate. Wealth can fall below any floor, and far below it."
)
_CASES = "One simulated path in twenty is below the bad case, and one above the good case."
_AT_EXPECTED_PRICES = (
    "Indexed payments and goals are shown at the expected inflation, but follow each path's own."
)
_LINKED_EXPLAINED = (
    "Linked stands for inflation-linked government bonds that are held until they mature."
)
_LATER = (
    "Later holdings are those expected today. They hold only if the plan is followed and reviewed."
)


def build_household_sections(view: PlanView) -> Iterator[Section]:
    """Yield the first page, and the sections on goals, flows, holdings, wealth and forecasts.

    A plan that was refused has no holdings to advise.
    """
    yield from build_first_sections(view)
    yield from build_needs(view)
    yield from build_what_ifs(view)
    if view.shortfall is None:
        yield from _build_holdings_and_groups(view)
        yield _build_holdings_chart(view)
    yield from build_cash_flows(view)
    yield _build_real_wealth(view)
    if view.replay is not None:
        yield build_replay_section(view.replay)
    yield _build_forecasts(view)


def build_plain_sections(view: PlanView) -> Iterator[Section]:
    """Yield the sections on wealth, holdings and forecasts."""
    plan = view.plan
    text = ""
    if view.odds is not None:
        text = "The scale is set for the bad case, so the good one may run off it."
    if view.shows_real:
        text = f"Wealth is in the money of each date, before inflation. {text}".strip()

    def draw() -> Any:
        return charts.draw_visible_wealth(plan, view.odds, view.labels)

    yield Section("What the money may do", text, None, draw, brief=False)
    yield _build_wealth(view)
    if view.replay is not None:
        yield build_replay_section(view.replay)
    yield from build_now_and_proposed(view)
    yield from build_what_ifs(view)
    yield from _build_holdings_and_groups(view)
    yield _build_forecasts(view)
    yield _build_holdings_chart(view)


def _build_holdings_and_groups(view: PlanView) -> Iterator[Section]:
    holdings = _build_holdings(view)
    yield holdings
    if view.request.groups is not None:
        yield _build_group_totals(view, holdings.numbers)


def _build_holdings_chart(view: PlanView) -> Section:

    def draw() -> Any:
        return charts.draw_holdings(view.plan, view.labels)

    return Section("Holdings over time", _LATER, None, draw, brief=False)


def _select_dates(view: PlanView) -> Array:
    """Return the periods that a table of wealth lists, with those of the goals if they are few."""
    periods = view.labels.select_listed_periods(len(view.plan.floors))
    goal_periods = np.flatnonzero(view.has_goal) + 1
    return np.union1d(periods, goal_periods) if len(goal_periods) <= len(periods) else periods


def _build_real_wealth(view: PlanView) -> Section:
    """Return a household's table of wealth by date and age, in today's money."""
    odds = view.odds
    money = view.rounded_column
    periods = _select_dates(view)
    cases = {"Bad case": "q05", "Middle case": "median", "Good case": "q95"}
    if odds is None:
        cases = {"Expected": "median"}
    by_period: Columns = {
        title: (view.compute_real_wealth(case), money) for title, case in cases.items()
    }
    if view.shows_real:
        nominal = view.plan.expected_wealth if odds is None else odds["median"]
        middle = "Expected" if odds is None else "Middle case"
        by_period[f"{middle} in the money of that date"] = nominal, money
    by_period |= _list_floor_columns(view, view.real_floors)
    columns = view.list_age_columns(periods, "Age at its end")
    for title, (values, form) in by_period.items():
        columns[title] = np.asarray(values)[periods - 1], form
    sentences = [f"Wealth at the end of the {view.labels.period}{view.money_basis}."]
    if odds is not None:
        sentences.append(_CASES)
    sentences += _explain_floors(view, view.real_floors)
    index = view.labels.make_index(periods)
    return build_table_section("Wealth by date", " ".join(sentences), index, columns, brief=False)


def _build_wealth(view: PlanView) -> Section:
    """Return the table of wealth by date, against the goals and floors."""
    plan = view.plan
    labels = view.labels
    periods = _select_dates(view)
    columns: Columns = {}
    if view.payments.any():
        since_last_row = np.diff(view.payments.cumsum()[periods - 1], prepend=0)
        columns["Paid in or out (-)"] = since_last_row, view.money_column
    for title, (values, form) in _list_wealth_columns(view).items():
        columns[title] = np.asarray(values)[periods - 1], form
    sentences = [f"Wealth is at the end of the {labels.period}."]
    if view.odds is not None:
        sentences.append(_CASES)
    if len(periods) < len(plan.floors):
        sentences.append("There is a row for each year, with the payments since the row before.")
    if view.request.is_indexed and view.economy_moves:
        sentences.append(_AT_EXPECTED_PRICES)
    sentences += _explain_floors(view, plan.stated_floors)
    return build_table_section(
        "Wealth by date", " ".join(sentences), labels.make_index(periods), columns
    )


def _list_wealth_columns(view: PlanView) -> Columns:
    """Return the wealth, the floors and their chances, with an entry for every period."""
    plan = view.plan
    odds = view.odds
    money = view.money_column
    middle = "Expected"
    columns: Columns = {middle: (plan.expected_wealth, money)}
    if odds is not None:
        middle = "Middle case"
        cases = {"Bad case": "q05", middle: "median", "Good case": "q95"}
        columns = {title: (odds[key], money) for title, key in cases.items()}
    if view.shows_real:
        columns[f"{middle} in today's money"] = view.compute_real_wealth("median"), money
    return columns | _list_floor_columns(view, plan.stated_floors)


def _list_floor_columns(view: PlanView, floors: Array) -> Columns:
    """Return the floors by period, the chance of meeting each, and that of the money lasting."""
    odds = view.odds
    columns: Columns = {}
    is_stated = floors > 0
    if is_stated.any():
        title = "Goal" if (is_stated == view.has_goal).all() else "Floor"
        columns[title] = np.where(is_stated, floors, np.nan), view.money_column
        if view.chances is not None:
            columns["Chance of meeting it"] = np.where(is_stated, view.chances, np.nan), CHANCE
    if odds is not None and odds["p_ruin"].any():
        columns["Chance the money lasts"] = 1 - odds["p_ruin"], CHANCE
    return columns


def _explain_floors(view: PlanView, floors: Array) -> Iterator[str]:
    """Yield the caution that wealth can fall below a floor, where the plan aims at any."""
    if view.request.confidence:
        yield _AT_A_CONFIDENCE
    elif (floors > 0).any() and not view.is_fixed:
        yield _ON_AVERAGE


def _build_holdings(view: PlanView) -> Section:
    """Return the holdings before and after. With orders, "after" is what they lead to."""
    orders = view.orders
    money = view.money_column
    change = view.changes
    rows = view.holdings
    columns: Columns = {
        "Before": (rows["before"], money),
        "After": (rows["after"], money),
        "Weight after": (rows["after"] / rows["after"].sum(), PERCENT),
    }
    if orders is not None:
        columns |= list_order_columns(orders, rows.index)
    columns["Buy or sell (-)"] = change.reindex(rows.index), money if orders is None else DECIMAL
    if orders is not None and "gain" in orders.table:
        sales = orders.table[orders.table["value"] < 0]
        if len(sales):
            columns["Gain realised"] = sales["gain"].reindex(rows.index), money
    return build_table_section(
        "Holdings and orders", " ".join(_explain_holdings(view)), rows.index, columns
    )


def list_order_columns(orders: Orders, assets: pd.Index) -> Columns:
    """Return the columns that orders add to the table of holdings."""
    table = orders.table
    texts = {
        asset: f"{action} {_format_quantity(abs(shares), asset in orders.sold_out)}"
        for asset, action, shares in zip(table.index, table["action"], table["shares"])
    }
    price = ColumnFormat(lambda price: format_fixed(price, 4 if price < 1 else 2), "#,##0.00##")
    return {
        "Order, in shares": ([texts.get(asset, "–") for asset in assets], TEXT),
        "Price": (table["price"].reindex(assets), price),
    }


def _format_quantity(shares: float, is_sold_out: bool) -> str:
    if np.isnan(shares):
        return "all" if is_sold_out else "by amount"
    shown = format_fixed(shares, 4).rstrip("0").rstrip(".")
    return f"all ({shown})" if is_sold_out else shown


def _explain_holdings(view: PlanView) -> Iterator[str]:
    """Yield the sentences above the holdings: on prices, today's payment, and what is kept."""
    payments = view.request.by_period
    flow = payments.at_start[0]
    if view.orders is not None:
        yield "Orders are at the last prices given, before commissions."
        flow -= payments.pending[0]
    if flow > view.min_shown:
        yield f"A deposit of {view.format_money(flow)} is invested too."
    elif flow < -view.min_shown:
        ahead = " toward the withdrawals that come first" if payments.at_end[0] < 0 else ""
        yield f"{view.format_money(-flow)} is taken out{ahead}."
    if view.orders is not None and view.orders.tax:
        yield f"{view.format_money(view.orders.tax)} is set aside for the tax on the gains."
    if shared := _list_sold_across_accounts(view):
        yield f"Sell {format_list(shared)} from each account in proportion, as the gains assume."
    if view.holds(view.plan.linked_column):
        yield _LINKED_EXPLAINED
    no_trade = find_part(view.request, NoTrade)
    if no_trade is not None:
        yield f"Not traded, as asked: {', '.join(no_trade.names)}."
    if view.client.set_aside:
        yield f"Kept outside the plan and its figures: {', '.join(view.client.set_aside)}."


def _build_group_totals(view: PlanView, holdings: pd.DataFrame) -> Section:
    """Return the table of today's holdings, summed by group."""
    groups = view.request.groups
    if not isinstance(groups, dict):
        groups = dict(zip(view.plan.names, np.asarray(groups).T.tolist()))
    labels = [
        groups.get(str(asset)) or [asset if asset in (CASH, LINKED) else "No group"]
        for asset in holdings.index
    ]
    rows = holdings[["Before", "After", "Weight after"]].assign(Group=labels).explode("Group")
    totals = rows.groupby("Group").sum().sort_values("After", ascending=False)
    forms = zip(totals, (view.money_column, view.money_column, PERCENT))
    return build_table_section(
        "Totals by group", "", totals.index, {c: (totals[c], form) for c, form in forms}
    )


def _build_forecasts(view: PlanView) -> Section:
    """Return the table of each asset's assumed return and volatility."""
    plan = view.plan
    forecast = plan.forecast
    years = view.request.calendar.years
    growth = np.maximum(1 + forecast.returns[0], 0) ** (1 / forecast.first_period)
    weights = plan.weights[:, forecast.investable]
    rows = np.argsort(-weights[0], kind="stable")
    if len(rows) > _ALL_ASSETS:
        is_held = np.abs(plan.holdings[:, forecast.investable]).max(axis=0) > view.min_shown
        rows = rows[is_held[rows]]
    assets = pd.Index(plan.assets[forecast.investable[rows]], name="Asset")
    assumptions = view.request.forecast_config.assumptions
    columns: Columns = {}
    if assumptions is not None and assumptions.compound and view.request.views is None:
        stated = assumptions.expected_returns.reindex(assets.map(str))
        columns["Compound return"] = stated.where(rows < forecast.n_risky), PERCENT
    columns |= {
        "Return a year": (growth[rows] ** (1 / years) - 1, PERCENT),
        "Volatility a year": (np.sqrt(forecast.covariances.variances[0, rows] / years), PERCENT),
        "Weight now": (weights[0, rows], PERCENT),
        "Weight at the end": (weights[-1, rows], PERCENT),
    }
    fee = f", before the fee of {format_rate(view.fee)}" if view.fee else ""
    text = (
        f"Average returns for the first {view.labels.period}{fee}. Volatility is the usual size "
        "of a year's departure from that average."
    )
    if "Compound return" in columns:
        text += " The compound returns were assumed, and the arithmetic averages follow from them."
    elif assumptions is not None:
        text += " Both were assumed, and the averages are arithmetic."
    if forecast.has_linked:
        text += " Linked is shown at the expected inflation, and is riskless only in today's money."
    return build_table_section(
        "Forecast by asset", text, assets, columns, brief=assumptions is not None
    )


def _list_sold_across_accounts(view: PlanView) -> list[str]:
    """Return the assets that are partly sold today, and held in taxable and tax-free accounts."""
    plan = view.plan
    taxable = {} if plan.request.gains_tax is None else plan.request.gains_tax.taxable
    is_partly_sold = (plan.trades[0] < -view.min_shown) & (plan.holdings[0] > view.min_shown)
    sold = (name for name, is_sold in zip(plan.names, is_partly_sold) if is_sold)
    return [name for name in sold if 0 < taxable.get(name, 1) < 1]
