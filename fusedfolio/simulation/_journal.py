"""A strategy's account, kept in step with those of 1/n and the index."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._validation import Array
from fusedfolio.data import History, format_label, mark_still_quoted
from fusedfolio.planning import Benchmark, Plan, label_hindsight, measures
from fusedfolio.simulation._accounting import Account
from fusedfolio.simulation._costs import CostModel
from fusedfolio.simulation._result import BacktestResult

ROUNDING = 1e-9  # the share of a floor by which wealth may be below it, and still meet it
_FLOOR_COLUMNS = ["date", "planned", "floor", "expected", "wealth"]
_FLOOR_COLUMNS += ["assumed_return", "assumed_volatility", "confidence"]


class Journal:
    """Records a walk through the rows of `history` from `first` on."""

    def __init__(
        self,
        history: History,
        first: int,
        wealth: float,
        held: Array,
        elsewhere: float,
        costs: CostModel,
        benchmark: Benchmark,
    ) -> None:
        self.history, self.first, self.row = history, first, first
        self.account = Account(wealth, held, costs, elsewhere)
        self.naive = Account(wealth, held, costs, elsewhere)
        self.index = Account(wealth, np.zeros(1), CostModel(np.zeros(1)))
        self.benchmark = benchmark
        self.failures: dict[Any, str] = {}
        self.out_of_reach: dict[Any, float] = {}
        self.parameters: dict[Any, dict[str, Any]] = {}
        with_index = history.has_index or benchmark.kind == "index"
        self._index_returns = history.index_returns()[:, None] if with_index else None
        self._initial_wealth, self._paid_in, self._fixed_wealth = wealth, wealth, wealth
        self._fixed_growths: list[float] = []
        self._offered: list[int] = []
        self._floors: list[tuple[Any, ...]] = []
        self._before_closing: dict[int, float] = {}
        self._delisted: list[tuple[Any, Any, float]] = []

    def quoted(self) -> Array:
        """Marks the assets that can be traded now, at their last price."""
        return mark_still_quoted(self.history.values[: self.row], self.history.rows)

    def dodged(self) -> Iterator[str]:
        """Notes on the holdings that were sold as delisted, and were then quoted again."""
        history = self.history
        for date, asset, _ in self._delisted:
            later = history.values[history.rows.get_loc(date) :, history.assets.get_loc(asset)]
            if (back := np.flatnonzero(~np.isnan(later))).size:
                yield (
                    f"{asset} was sold on {format_label(date)} at its last price, in a long halt. "
                    "It "
                    f"reopened on {format_label(history.rows[back[0] - len(later)])} with "
                    f"{later[back[0]]:+.0%}, which these results leave out. Fill the halt with a "
                    "realistic price."
                )

    def rebalance(
        self, flow: float, offered: Array, target: Callable[[Account], Array] | None
    ) -> None:
        """Take in the flow and trade; with no `target`, keep the holdings. 1/n buys `offered`."""
        account, quoted, date = self.account, self.quoted(), self.history.rows[self.row]
        gone = np.flatnonzero(~quoted & (account.held != 0))
        self._delisted += [(date, self.history.assets[i], account.held[i]) for i in gone]
        for each in (account, self.naive, self.index):
            each.deposit(flow)
        self._paid_in, self._fixed_wealth = self._paid_in + flow, self._fixed_wealth + flow
        offered = offered & quoted
        if account.ruined_at is None:
            self._offered.append(int(offered.sum()))
            account.trade_to(
                np.where(quoted, target(account), 0) if target else account.unchanged(quoted)
            )
        offered &= self.history.risky
        self.naive.trade_to(offered * self.naive.wealth / max(offered.sum(), 1))
        self.index.trade_to(np.array([self.index.wealth]))

    def expect(self, plan: Plan, period: int, rows: int, closing: float) -> None:
        """Note a period's floor, due `rows` from now. The accounts take in `closing` only later."""
        due = self.row + rows - 1
        chances = plan.floors * np.nan if plan.chances is None else plan.chances
        floors, expected = (
            np.maximum(plan.floors - plan.closing, 0),
            plan.expected_wealth - plan.closing,
        )
        planned = floors, expected, *plan.outlook, chances
        self._floors.append((due, self.row, closing, *(each[period] for each in planned)))

    def close(self, amount: float) -> None:
        """The last period's closing flows, which no later period brings in."""
        self._before_closing[self.row - 1] = self.account.wealth
        for each in (self.account, self.naive, *[self.index] * bool(self.index.wealth_path)):
            each.close(amount)
        self._paid_in, self._fixed_wealth = self._paid_in + amount, self._fixed_wealth + amount

    def hold(self, rows: int, period: int, periods: float) -> None:
        """Pass some rows, which make so many `periods` at the benchmark's return for `period`."""
        span = slice(self.row, self.row + rows)
        self.account.hold(self.history.values[span])
        self.naive.hold(self.history.values[span])
        if self._index_returns is not None:
            self.index.hold(self._index_returns[span])
        self.row = span.stop
        self._fixed_growths.append(self.benchmark.fixed_growth(period, periods))
        self._fixed_wealth *= self._fixed_growths[-1]

    def result(self, rows_per_year: int, hindsight: bool = False) -> BacktestResult:
        accounts = {"1/n": self.naive} | (
            {} if self._index_returns is None else {"index": self.index}
        )
        others = {
            name: self._result(account, rows_per_year, hindsight)
            for name, account in accounts.items()
        }
        return self._result(
            self.account,
            rows_per_year,
            hindsight,
            benchmarks=others,
            floors=self._floors_due(),
            failures=pd.Series(
                {date: str(error) for date, error in self.failures.items()},
                dtype=object,
                name="error",
            ),
            out_of_reach=pd.Series(self.out_of_reach, dtype=float, name="chance"),
            delistings=pd.DataFrame(self._delisted, columns=["date", "asset", "value"]),
            parameters=pd.DataFrame(list(self.parameters.values()), index=list(self.parameters)),
        )

    def _floors_due(self) -> pd.DataFrame:
        rows, wealth = self.history.rows, np.concatenate(self.account.wealth_path)
        for row, amount in self._before_closing.items():
            wealth[row - self.first] = amount
        records = [
            (rows[due], rows[made], floor, expected, wealth[due - self.first], *rest)
            for due, made, _, floor, expected, *rest in self._floors
            if due < self.row
        ]
        floors = pd.DataFrame(records, columns=_FLOOR_COLUMNS).set_index("date")
        floors.insert(4, "met", floors["wealth"] >= floors["floor"] * (1 - ROUNDING))
        if (closing := np.array([each[2] for each in self._floors if each[0] < self.row])).any():
            amounts, unset = ["floor", "expected", "wealth"], floors["floor"] <= 0
            floors[amounts] = floors[amounts].add(closing, axis=0).clip(lower=0)
            floors["floor"] = floors["floor"].mask(unset, 0.0)
        return floors if floors["confidence"].notna().any() else floors.drop(columns="confidence")

    def metrics(self, account: Account | None = None) -> dict[str, float]:
        """M1 to M4 as they came about."""
        account = account or self.account
        reached = {
            "naive": self.naive.wealth,
            "index": self.index.wealth,
            "fixed": self._fixed_wealth,
            "none": self._paid_in,
        }
        target = reached[self.benchmark.kind]
        naive, own = (float(np.var(np.concatenate(each.returns))) for each in (self.naive, account))
        weights = np.array([each.weights for each in account.rebalancings])
        trades = np.array([each.trades for each in account.rebalancings[1:]])
        offered = len(weights) if account is self.index else sum(self._offered)
        return measures(
            (naive, own),
            weights,
            trades,
            max(offered, 1),
            account.wealth,
            max(target, self._paid_in),
        )

    def metrics_of(self, steps: slice) -> dict[str, float]:
        """The same, for some of the rebalancings and the rows that follow them."""
        naive, own = (np.concatenate(each.returns[steps]) for each in (self.naive, self.account))
        rival = {"naive": self.naive, "index": self.index}.get(self.benchmark.kind)
        growths = (
            self._fixed_growths[steps]
            if rival is None
            else 1 + np.concatenate(rival.returns[steps])
        )
        made = self.account.rebalancings[steps]
        weights, trades = (
            np.array([each.weights for each in made]),
            np.array([each.trades for each in made if each.row]),
        )
        risks, offered = (float(naive.var()), float(own.var())), max(sum(self._offered[steps]), 1)
        return measures(
            risks,
            weights,
            trades,
            offered,
            float(np.prod(1 + own)),
            max(float(np.prod(growths)), 1.0),
        )

    def _result(
        self,
        account: Account,
        rows_per_year: int,
        hindsight: bool,
        **details: Any,
    ) -> BacktestResult:
        rows = self.history.rows[self.first : self.row]
        rows = rows.rename(label_hindsight(rows.name or "row", True)) if hindsight else rows
        at, weights, _, turnover, costs, paid = (
            zip(*account.rebalancings) if account.rebalancings else [()] * 6
        )
        dates, assets = rows[list(at)], ["index"] if account is self.index else self.history.assets
        return BacktestResult(
            returns=pd.Series(np.concatenate(account.returns), rows, name="return"),
            wealth=pd.Series(np.concatenate(account.wealth_path), rows, name="wealth"),
            weights=pd.DataFrame(np.reshape(weights, (len(dates), len(assets))), dates, assets),
            turnover=pd.Series(turnover, dates, float, "turnover"),
            costs=pd.Series(costs, dates, float, "costs"),
            costs_paid=float(sum(paid)) + account.fees_paid,
            deposited=account.deposited,
            withdrawn=account.withdrawn,
            cash_rate=self.account.costs.cash_rate,
            metrics=self.metrics(account),
            rows_per_year=rows_per_year,
            initial_wealth=self._initial_wealth,
            from_cash=account.from_cash,
            ruined=None if account.ruined_at is None else rows[account.ruined_at],
            hindsight=hindsight,
            **details,
        )


def follow_plan(plan: Plan, history: History, costs: CostModel) -> BacktestResult:
    """Follow a whole plan from the first row. Past its last period, hold."""
    journal = followed(plan, history, costs, len(plan.floors), plan.closing[-1])
    return journal.result(plan.rows_per_year, plan.hindsight)


def followed(
    plan: Plan, history: History, costs: CostModel, periods: int, closing: float = 0.0
) -> Journal:
    history.check_index()
    plan, length = plan.among(history), plan.period_length
    costs = costs.with_fee(plan.forecast.after_fee, length)
    journal = Journal(
        history, 0, plan.initial_wealth, plan.opening, plan.sold_size, costs, plan.benchmark
    )
    offered = plan.offered & ~np.isnan(history.values).all(axis=0)
    lengths = [max(round(plan.forecast.first_period * length), 1), *[length] * (periods - 1)]
    for period, whole in enumerate(lengths):
        if not (rows := min(whole, len(history.values) - journal.row)):
            break
        journal.rebalance(plan.cash_flows[period], offered, follower(plan, period))
        journal.expect(plan, period, whole, plan.closing[period])
        journal.hold(rows, period, rows / length)
    if closing and journal.row == sum(lengths):
        journal.close(closing)
    if rest := len(history.values) - journal.row:
        journal.hold(rest, -1, rest / length)
    return journal


def follower(plan: Plan, period: int) -> Callable[[Account], Array]:
    """The target of an account that follows a plan."""
    return lambda account: plan.target(period, account.held, account.wealth)
