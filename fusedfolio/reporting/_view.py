"""A plan with all that its report draws on."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fusedfolio._errors import InfeasibleError
from fusedfolio._validation import Array
from fusedfolio.data import CASH
from fusedfolio.fitting import Fit
from fusedfolio.planning import NEGLIGIBLE, Client, Need, Orders, Plan, find_tightest_need
from fusedfolio.reporting._columns import TEXT, ColumnFormat, Columns, make_money_column
from fusedfolio.reporting._format import choose_money_digits, round_estimate
from fusedfolio.reporting._period_labels import PeriodLabels, build_period_labels
from fusedfolio.request import (
    Fee,
    Flow,
    Goal,
    Request,
    compute_guardrail,
    find_part,
    get_confidence,
)
from fusedfolio.simulation import QUANTILES, Paths

_UNSEEN = 1e-4  # a weight that is left out if its money would show as 0
_CALM = 0.02  # a year's volatility, under which an asset is as good as cash
NOW = "now"  # in a comparison, the present mix
PROPOSED = "proposed"  # and the plan that is reported
_MUCH_CASH = 0.1  # a weight
_USUAL_LEVEL = 0.9  # of a fall, if no confidence was asked for
_SAMPLING_ERRORS = 3  # by which a chance that was kept may come out lower in other scenarios


@dataclass(frozen=True, eq=False)
class PlanView:
    """A plan with its odds, orders and client, and the figures that several sections share."""

    fit: Fit
    odds: pd.DataFrame | None
    orders: Orders | None
    client: Client
    replay: pd.DataFrame | None = None
    paths: Paths | None = None
    comparison: pd.DataFrame | None = None
    shortfall: InfeasibleError | None = None

    @property
    def plan(self) -> Plan:
        return self.fit.plan

    @property
    def solved_for(self) -> str | list[str] | None:
        """What `affordable` varied, if the plan is its answer."""
        return self.fit.solved_for

    @property
    def request(self) -> Request:
        return self.plan.request

    @property
    def payments(self) -> Array:
        """The money in (+) or out (−) during each period."""
        return self.request.by_period.totals

    @property
    def has_withdrawals(self) -> bool:
        """Whether money is taken out after today."""
        payments = self.request.payments
        return bool((payments.amounts[payments.times > 0] < 0).any())

    def holds(self, column: int | None) -> bool:
        """Tell whether the plan ever has a weight that shows in a column, if there is one."""
        return column is not None and np.abs(self.plan.weights[:, column]).max() >= _UNSEEN

    @property
    def fee(self) -> float:
        """The share of wealth that the parameter `fee` takes each year."""
        fee = find_part(self.request, Fee)
        return 0.0 if fee is None else fee.rate

    @cached_property
    def labels(self) -> PeriodLabels:
        return build_period_labels(self.fit)

    @cached_property
    def money_column(self) -> ColumnFormat:
        """The format of amounts, with as many decimals as the plan's size calls for."""
        paid_in = self.request.position.wealth + np.maximum(self.payments, 0).sum()
        return make_money_column(max(self.request.invested, paid_in))

    def format_money(self, amount: float) -> str:
        return f"{self.client.currency} {self.money_column.text(amount)}".strip()

    @cached_property
    def rounded_column(self) -> ColumnFormat:
        """The format of simulated amounts."""
        money = self.money_column
        return money._replace(text=lambda amount: money.text(round_estimate(amount)))

    def format_rounded(self, amount: float) -> str:
        return self.format_money(round_estimate(amount))

    @property
    def money_basis(self) -> str:
        """The words that follow a real amount, if prices change."""
        return " in today's money" if self.shows_real else ""

    def list_age_columns(self, periods: Array, title: str) -> Columns:
        """Return a column of everyone's ages after so many periods, if there are people."""
        labels = self.labels
        if not labels.people:
            return {}
        ages = [
            " / ".join(str(labels.compute_age(each, j)) for each in labels.people) for j in periods
        ]
        names = " / ".join(each.name for each in labels.people)
        return {f"{title} ({names})": (ages, TEXT)}

    @cached_property
    def min_shown(self) -> float:
        """The smallest amount that is shown."""
        invested = self.request.invested
        unseen = min(10.0 ** -choose_money_digits(invested) / 2, _UNSEEN * invested)
        return max(NEGLIGIBLE * invested, unseen)

    @cached_property
    def price_index(self) -> Array:
        """The price level that is expected at the end of each period."""
        calendar = self.request.calendar
        return calendar.compute_price_index(calendar.lengths.cumsum())

    @cached_property
    def opening_prices(self) -> Array:
        """The price level at which each period's indexed payments are planned."""
        return self.request.calendar.compute_price_index(np.arange(len(self.plan.floors)))

    @cached_property
    def economy_moves(self) -> bool:
        return lets_economy_move(self.plan, self.odds)

    @cached_property
    def bills(self) -> list[str]:
        """The assets that were taken for bills, as far as the plan or the odds still tell."""
        plan = self.plan
        rates = plan.forecast.rates
        if not self.economy_moves:
            return []
        if rates is not None:
            return [plan.names[plan.forecast.investable[i]] for i in rates.bills]
        named = [] if self.odds is None else self.odds.attrs.get("bills", [])
        return [name for name in named if name in plan.names]

    @property
    def leans_on_cash(self) -> bool:
        """Whether the plan ever has much in Cash, Linked or assets that are nearly as calm."""
        forecast = self.plan.forecast
        is_calm = forecast.covariances.variances[0] / self.request.calendar.years < _CALM**2
        return self.plan.weights[:, forecast.investable[is_calm]].sum(axis=1).max() >= _MUCH_CASH

    @property
    def shows_real(self) -> bool:
        """Whether wealth is given in today's money too."""
        request = self.request
        return bool(request.calendar.inflation) or (request.is_indexed and self.economy_moves)

    def compute_real_wealth(self, case: str) -> Array:
        """Return a quantile by period in today's money; without odds, expected wealth."""
        if self.odds is None:
            return self.plan.expected_wealth / self.price_index
        if f"real_{case}" in self.odds:
            return self.odds[f"real_{case}"].to_numpy()
        if self.paths is not None:
            return self.paths.real_wealth.quantile(QUANTILES[case]).to_numpy()
        return self.odds[case].to_numpy() / self.price_index  # older odds, whose prices are fixed

    @property
    def real_floors(self) -> Array:
        """The goal or floor at the end of each period in today's money, or NaN."""
        floors = self.request.highest_floors
        return np.where(floors > 0, floors / self.price_index, np.nan)

    @cached_property
    def guardrail(self) -> Array | None:
        """The guardrail in today's money, or NaN in the periods with no flexible withdrawal."""
        request = self.request
        places = [i for i, flow in enumerate(request.schedule.flows) if flow.flexible]
        payments = request.schedule.date_payments(request.calendar, places)
        is_due = payments.sum_withdrawals(request.calendar.n_periods) > 0
        if not is_due.any():
            return None
        return np.where(is_due, compute_guardrail(request) / self.opening_prices, np.nan)

    @property
    def has_uncertain_flows(self) -> bool:
        """Whether some payments follow each path's own prices."""
        return self.economy_moves and any(flow.indexed for flow in self.request.flows)

    @property
    def is_fixed(self) -> bool:
        """Whether the weights were given, and not optimised."""
        return self.request.fixed_weights is not None

    @property
    def has_target(self) -> bool:
        """Whether there is a benchmark, which neither given weights nor a profile replace."""
        is_replaced = self.is_fixed or self.request.target_volatility is not None
        return self.plan.benchmark_wealth is not None and not is_replaced

    @property
    def has_goal(self) -> Array:
        """Marks the periods that end with a goal."""
        return self.request.floors_by_source["goals"] > 0

    @cached_property
    def chances(self) -> Array | None:
        """The chance of meeting each own floor: by the odds if there are any, so that all agree."""
        if self.odds is None or "p_below_own_floor" not in self.odds:
            return self.plan.chances
        return 1 - self.odds["p_below_own_floor"].to_numpy()

    @cached_property
    def needs(self) -> list[Need]:
        """The withdrawals, goals and floors with their chances: by the paths, if there are any.

        A share of the wealth is left aside, since it can always be paid.
        """
        needs = self.plan.needs if self.paths is None else list_needs(self.paths)
        return [
            need
            for need in needs
            if need.kind != "withdrawal" or not all(flow.share for flow in self.find_flows(need))
        ]

    @property
    def tightest_need(self) -> Need | None:
        return find_tightest_need(self.needs, self.request.confidence)

    @cached_property
    def missed_needs(self) -> list[Need]:
        """The needs that fall short of their confidence, the furthest first."""

        def measure_lack(need: Need) -> float:
            asked = need.confidence or 0
            if self.paths is None or not self.plan.within_reach:
                return asked - need.chance
            error = math.sqrt(asked * (1 - asked) / len(self.paths.wealth))
            return asked - need.chance - _SAMPLING_ERRORS * error

        if self.paths is None and self.plan.within_reach:
            return []
        missed = (need for need in self.needs if measure_lack(need) > 0)
        return sorted(missed, key=measure_lack, reverse=True)

    @property
    def falls_short(self) -> bool:
        return bool(self.missed_needs or self.shortfall or not self.plan.within_reach)

    def find_flows(self, need: Need) -> list[Flow]:
        """Return the withdrawals that a need stands for, as they were first stated."""
        request = self.request
        return [
            flow
            for i, flow in enumerate(request.schedule.flows, 1)
            if flow.size < 0
            and need.name
            == (flow.name or (f"withdrawal {i}" if flow.confidence else "withdrawals"))
            and get_confidence(request, flow) == (need.confidence or 0)
        ]

    def find_goal(self, need: Need) -> Goal:
        """Return the goal that a need stands for."""
        return next(
            goal
            for i, goal in enumerate(self.request.goals, 1)
            if (goal.name or f"goal {i}", goal.period) == (need.name, need.period)
        )

    @property
    def periods_passed(self) -> int:
        """How many periods reviews have left behind since the flows were stated."""
        return self.request.schedule.count_periods_before(self.request.calendar)

    def restate(self, flow: Flow) -> float:
        """Return the amount of a flow as first stated, in the money of the plan's date."""
        calendar = self.request.calendar
        years_begun = calendar.years * max(self.periods_passed + 1 - flow.start, 0)
        prices = calendar.compute_price_index(self.periods_passed * flow.indexed)
        return flow.amount * prices * (1 + flow.growth) ** years_begun

    @property
    def present_volatility(self) -> float:
        """The yearly volatility of what is held before today's trades."""
        forecast = self.plan.forecast
        weights = self.plan.initial_holdings[forecast.investable] / self.request.position.wealth
        variance = forecast.covariances.risks(np.tile(weights, (len(self.plan.floors), 1)))[0]
        return math.sqrt(max(variance, 0) / self.request.calendar.years)

    @cached_property
    def first_period(self) -> pd.DataFrame:
        """The first weights, holdings and trades, largest first, with any assets sold off."""
        plan = self.plan
        columns = {"weight": plan.weights[0], "hold": plan.holdings[0], "trade": plan.trades[0]}
        table = pd.DataFrame(columns, plan.assets)
        for asset, value in plan.sold.items():
            table.loc[asset] = 0.0, 0.0, -value
        table["before"] = table["hold"] - table["trade"]
        amounts = table[["hold", "trade"]]
        table[["hold", "trade"]] = amounts.mask(amounts.abs() <= self.min_shown, 0.0)
        table = table[(table["hold"] != 0) | (table["trade"] != 0)]
        return table.sort_values("hold", ascending=False, kind="stable")

    @property
    def first_without_cash(self) -> pd.DataFrame:
        """The same without the plan's own Cash, which takes no order."""
        if self.plan.cash_column is None:
            return self.first_period
        return self.first_period.drop([self.plan.assets[self.plan.cash_column]], errors="ignore")

    @cached_property
    def changes(self) -> pd.Series:
        """The money that goes into each of those today: by the orders, if there are any."""
        planned = self.first_without_cash["trade"]
        if self.orders is None:
            return planned
        return self.orders.table["value"].reindex(planned.index).fillna(0)

    @property
    def cash_before(self) -> float:
        """The money that is in no asset before today's trades and payments."""
        return self.request.position.wealth - self.first_without_cash["before"].sum()

    @property
    def cash_after(self) -> float:
        """The same after them."""
        if self.orders is not None:
            return self.orders.cash_left
        return self.request.invested - (self.first_without_cash["before"] + self.changes).sum()

    @cached_property
    def holdings(self) -> pd.DataFrame:
        """The money in each asset and in cash, `before` today's trades and `after` them."""
        assets = self.first_without_cash
        after = assets["before"] + self.changes
        amounts = {"before": assets["before"].tolist(), "after": after.tolist()}
        rows = pd.DataFrame(amounts, pd.Index(assets.index, dtype=object, name="Asset"))
        cash = (self.cash_before, self.cash_after)
        if max(map(abs, cash)) > self.min_shown:
            is_taken = CASH.lower() in rows.index.astype(str).str.lower()
            rows.loc["Uninvested" if is_taken else CASH] = cash
        return rows


def is_for_household(request: Request, client: Client | None) -> bool:
    """Tell whether a plan is for a client, or uses what households do, and so gets their report."""
    is_named = any(each.name for each in request.schedule.flows + request.goals)
    features = (request.timeline.people, request.confidence, request.profile, request.gains_tax)
    return not request.hindsight and bool(client or is_named or request.flow_rules or any(features))


def list_needs(paths: Paths) -> list[Need]:
    """Return the rows of the paths' `chances`."""
    return [
        Need(name, kind, period, None if math.isnan(confidence) else confidence, chance)
        for name, kind, period, confidence, chance in paths.chances.itertuples()
    ]


def get_fall_level(request: Request) -> float:
    """Return the chance with which a year's fall stays within the one that is reported."""
    return request.confidence or _USUAL_LEVEL


def measure_falls(plan: Plan, paths: Paths) -> pd.DataFrame:
    """Return the deepest fall within each year, by path."""
    calendar = plan.request.calendar
    years = np.ceil(calendar.lengths.cumsum() * calendar.years - 1e-6)
    return paths.drawdown.T.groupby(years).max().T


def lets_economy_move(plan: Plan, odds: pd.DataFrame | None) -> bool:
    """Tell whether inflation and the short rate move in the odds, or without any, in the plan."""
    economy = plan.request.economy
    is_planned_for = plan.forecast.rates is not None
    if odds is None:
        return is_planned_for
    if economy is None or "price_index_q05" not in odds:
        return False
    if "scenarios" in odds.attrs:  # which a saved plan does not keep
        return odds.attrs["scenarios"] == "forecast"
    if economy.inflation_volatility or economy.inflation_error:
        return bool((odds["price_index_q95"] > odds["price_index_q05"]).any())
    return is_planned_for
