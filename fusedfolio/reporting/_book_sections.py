"""The tables and pictures of a trading plan's report."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from fusedfolio.data import format_label
from fusedfolio.planning import COSTS, Orders, has_own_signal
from fusedfolio.reporting._book_plots import draw_attribution
from fusedfolio.reporting._book_view import DUST, BookView
from fusedfolio.reporting._columns import (
    DECIMAL,
    PERCENT,
    TEXT,
    ColumnFormat,
    Columns,
    build_table_section,
    make_money_column,
)
from fusedfolio.reporting._format import format_fixed, format_percent
from fusedfolio.reporting._plan_sections import list_order_columns
from fusedfolio.reporting._section import Section
from fusedfolio.reporting.charts import draw_holdings, draw_trades

_FINE_PERCENT = ColumnFormat(partial(format_percent, digits=2), "0.00%")
_EXPOSURE = ColumnFormat(partial(format_fixed, digits=3), "0.000")
_NUMBER = ColumnFormat(lambda value: "–" if np.isnan(value) else f"{value:z.4g}")
_GAIN = ColumnFormat(partial(format_fixed, digits=3), "0.000")
COST_TITLES = dict(zip(COSTS, ("trading costs", "market impact", "borrow fees", "holding costs")))


def build_book_sections(view: BookView) -> Iterator[Section]:
    """Yield the sections, from what is to be done today to why."""
    if len(view.breaches):
        yield _build_breaches(view.breaches)
    yield _build_trades(view)
    if view.factors is not None:
        yield _build_factors(view, view.factors)
    yield _build_assets(view)
    if view.binding is not None and len(view.binding):
        yield _build_limits(view.binding)
    if view.explanation is not None:
        yield _build_reasons(view.explanation)
    yield _build_periods(view)
    if view.periods[list(COSTS)].any(axis=None):
        yield _build_costs(view)


def _build_trades(view: BookView) -> Section:
    """Return today's trades, the largest first, with any orders."""
    table = view.assets[view.assets["trade"].abs() > DUST]
    table = table.iloc[(-table["trade"].abs()).argsort(kind="stable")]
    if table.empty:
        return Section("Today's trades", "The plan trades nothing today.")
    columns: Columns = {
        "Weight now": (table["previous_weight"], _FINE_PERCENT),
        "Trade": (table["trade"], _FINE_PERCENT),
        "Weight after": (table["weight"], _FINE_PERCENT),
    }
    if table["cost"].any():
        columns["Cost, bp"] = (1e4 * table["cost"], DECIMAL)
    text = "As shares of wealth. A negative weight is a short position."
    if view.orders is not None:
        columns |= _list_orders(view.orders, table.index)
        cash = format_fixed(view.orders.cash_left, 0)
        text += f" Orders are at the last prices given. Before costs they leave {cash} in cash."
    return build_table_section("Today's trades", text, table.index.rename("Asset"), columns)


def _list_orders(orders: Orders, assets: pd.Index) -> Columns:
    values = orders.table["value"]
    money = make_money_column(values.abs().sum())
    return list_order_columns(orders, assets) | {"Value": (values.reindex(assets), money)}


def _list_parts(table: pd.DataFrame, risk_name: str) -> Columns:
    return {
        "Part in return": (table["return"], _FINE_PERCENT),
        f"Part in {risk_name}": (table["risk"], _FINE_PERCENT),
        "Share of risk": (table["risk_share"], PERCENT),
    }


def _explain_parts(view: BookView) -> str:
    of = "the weights less the target's" if view.has_target else "the weights"
    return (
        f"For {of}, after today's trades. The parts add up to their expected return and their "
        f"{view.risk_name}, {view.span} and before costs."
    )


def _add_total(table: pd.DataFrame) -> pd.DataFrame:
    total = table.sum().drop(["exposure", "t_statistic"], errors="ignore").rename("Total")
    return pd.concat([table, total.to_frame().T])


def _build_factors(view: BookView, factors: pd.DataFrame) -> Section:
    table = _add_total(factors)
    columns = {"Exposure": (table["exposure"], _EXPOSURE)} | _list_parts(table, view.risk_name)
    text = f"{_explain_parts(view)} What the factors leave is specific."
    if view.plan.request.forecast_config.over_index:
        text += " The exposures are those beyond the index's."
    if has_own_signal(view.plan):
        text += " The factors' returns are those that best fit your forecast, by regression."
    figure = partial(draw_attribution, factors)
    index = table.index.rename("Factor")
    return build_table_section("Risk and return by factor", text, index, columns, figure=figure)


def build_realised_factors(factors: pd.DataFrame) -> Section:
    """Return the section on a backtest's attribution to factors."""
    table = _add_total(factors)
    columns = {
        "Exposure": (table["exposure"], _EXPOSURE),
        "t-statistic": (table["t_statistic"], DECIMAL),
    }
    text = (
        "The net returns over cash, regressed on the factors'. The parts add up to their mean and "
        "their volatility, a year. What the factors leave is specific, and its return is the alpha."
    )
    columns |= _list_parts(table, "volatility")
    figure = partial(draw_attribution, factors)
    index = table.index.rename("Factor")
    return build_table_section("Risk and return by factor", text, index, columns, figure=figure)


def _build_assets(view: BookView) -> Section:
    table = view.assets[view.assets[["weight", "active_weight"]].abs().max(axis=1) > DUST]
    if table.empty:
        return Section("Risk and return by asset", "The plan holds nothing after today's trades.")
    table = _add_total(table.iloc[(-table["risk"].abs()).argsort(kind="stable")])
    columns: Columns = {"Weight": (table["weight"], _FINE_PERCENT)}
    if view.has_target:
        columns["Active weight"] = (table["active_weight"], _FINE_PERCENT)
    return build_table_section(
        "Risk and return by asset",
        _explain_parts(view),
        table.index.rename("Asset"),
        columns | _list_parts(table, view.risk_name),
        figure=partial(draw_attribution, view.assets),
        brief=view.factors is None,
    )


def _list_limit_columns(table: pd.DataFrame) -> Columns:
    columns = {"Asset": (["–" if pd.isna(name) else str(name) for name in table["asset"]], TEXT)}
    if "period" in table:
        columns["Period"] = (table["period"], TEXT)
    return columns | {"Bound": (table["bound"], _NUMBER)}


def _build_limits(binding: pd.DataFrame) -> Section:
    """Return the limits that bind in the first period."""
    today = binding[binding["period"] == 1]
    text = (
        "The gain is in the objective, in basis points of wealth over the whole plan, for each "
        "0.01 by which the bound is relaxed, or an equality raised, in that period alone. It "
        "holds for small changes."
    )
    table = today if len(today) else binding
    if len(table) < len(binding):
        text += " Those of later periods are in the workbook and the JSON."
    columns = _list_limit_columns(table) | {"Gain, bp": (100 * table["dual"], _GAIN)}
    index = pd.Index(table["limit"], name="Limit")
    return build_table_section("Limits that bind", text, index, columns)


def _build_reasons(explanation: pd.DataFrame) -> Section:
    """Return each asset's marginal gains, with those of all costs and of all limits summed."""
    table = explanation.dropna(subset="total")
    gains = table[["expected_return", "marginal_risk"]].set_axis(["Return", "Risk"], axis=1)
    gains["Costs"] = table.filter(
        ["holding_cost", "trading_cost", "later_trades", "own_terms"]
    ).sum(axis=1)
    gains["Limits"] = table["total"] - gains.sum(axis=1)
    gains[["Total", "Hurdle"]] = table[["total", "hurdle"]]
    entries = {"Bought above": table["entering_return"], "Shorted below": table["shorting_return"]}
    for title, returns in entries.items():
        if np.isfinite(returns).any():
            gains[title] = returns.where(np.isfinite(returns))
    columns = {"Weight": (table["weight"], _FINE_PERCENT)}
    columns |= {title: (1e4 * gain, DECIMAL) for title, gain in gains.items()}
    text = (
        "What one more unit of each asset gains in the first period, in basis points. Later "
        "trades count as costs, the budget as a limit. The total is 0 where the asset trades, and "
        "elsewhere within the hurdle, which is the cost of a first trade."
    )
    if gains.columns.isin(entries).any():
        text += (
            " An asset that is never held would be bought above, or shorted below, such a return."
        )
    index = table.index.rename("Asset")
    return build_table_section("Why these weights", text, index, columns, brief=False)


def _build_breaches(breaches: pd.DataFrame) -> Section:
    text = (
        "The limits on trading do not allow these to be met. Each breach is as small as it can be."
    )
    columns = _list_limit_columns(breaches) | {"Value": (breaches["value"], _NUMBER)}
    index = pd.Index(breaches["limit"], name="Limit")
    return build_table_section("Limits that are breached", text, index, columns)


def build_realised_breaches(breaches: pd.DataFrame) -> Section:
    """Return the section on the limits that a backtest's rebalancings left breached."""
    sizes = breaches.assign(size=(breaches["value"] - breaches["bound"]).abs()).reset_index()
    by_limit = sizes.groupby("limit")
    worst = sizes.loc[by_limit["size"].idxmax()]
    columns = {
        "Dates": (by_limit["date"].nunique(), TEXT),
        "Worst on": (worst["date"].map(format_label), TEXT),
        **_list_limit_columns(worst),
        "Value": (worst["value"], _NUMBER),
    }
    text = "The limits on trading did not allow these to be met at once."
    index = pd.Index(worst["limit"], name="Limit")
    return build_table_section("Limits that were breached", text, index, columns)


def _build_periods(view: BookView) -> Section:
    table = view.periods.drop(columns=list(COSTS))
    columns = {name.replace("_", " ").capitalize(): (table[name], PERCENT) for name in table}
    text = (
        "Only the first period is meant to be acted on. Turnover is purchases plus sales. Return "
        f"and risk are {view.span}, before costs."
    )
    figure = partial(draw_holdings, view.plan)
    index = table.index.rename("Period")
    return build_table_section("The periods ahead", text, index, columns, figure=figure)


def _build_costs(view: BookView) -> Section:
    costs = view.periods[list(COSTS)]
    table = _add_total(costs.loc[:, costs.any()])
    columns = {
        f"{COST_TITLES[name].capitalize()}, bp": (1e4 * table[name], DECIMAL) for name in table
    }
    columns["All, bp"] = (1e4 * table.sum(axis=1), DECIMAL)
    if view.wealth is not None:
        money = view.wealth * table.sum(axis=1)
        columns["All, in money"] = (money, make_money_column(money.max()))
    text = "The costs that the plan allows for, in basis points of wealth."
    figure = partial(draw_trades, view.plan)
    index = table.index.rename("Period")
    return build_table_section("Costs", text, index, columns, figure=figure, brief=False)
