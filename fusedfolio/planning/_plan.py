"""A plan in money, and what following it means."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._validation import Array
from fusedfolio.data import History
from fusedfolio.forecast import Forecast
from fusedfolio.planning._floors import Benchmark
from fusedfolio.problem import Problem, Solution, compute_withdrawals

MAX_LEVERAGE = 2.0  # gross holdings over wealth, beyond which the user is warned
_NO_WEALTH = 1e-9  # of the gross holdings


class Outlook(NamedTuple):
    """What is expected of each period's shares, per year."""

    returns: Array
    volatility: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """The whole result of a fit. Arrays have a row per period, and a column per asset."""

    assets: pd.Index
    named: bool  # whether the user named the assets
    holdings: Array
    trades: Array
    expected_wealth: Array
    floors: Array  # as asked for
    own_floors: Array  # those that are no benchmark's: goals, the capital and withdrawals
    targets: Array  # the floors on expected wealth that were solved for
    benchmark_wealth: Array | None  # None if it set no floor
    cash_flows: Array  # at the periods' starts, with what the period before closed with
    closing: Array  # flows that count from a period's end, and are in its wealth and its floor
    date: pd.Timestamp | None  # of the last row
    initial_wealth: float
    opening: Array  # the money held before the first trade
    sold: dict[str, float]  # the money held in other assets than these
    offered: Array  # marks the assets that could be held
    drift: bool
    period_length: int
    rows_per_year: int
    benchmark: Benchmark
    hindsight: bool
    forecast: Forecast
    problem: Problem
    solution: Solution  # with the certificate
    metrics: dict[str, float]
    confidence: float | None = None  # at which the floors are to hold, not in expectation
    chances: Array | None = None  # that they do, in other scenarios than chose the plan
    within_reach: bool = True  # if not, this is the plan that falls least short
    guarded: bool = False  # whether the confidence changed the plan
    tau2_lowered: bool = False  # to keep the confidence

    @property
    def names(self) -> list[str]:
        return [str(asset) for asset in self.assets.tolist()]

    @property
    def periods(self) -> pd.Index:
        return pd.RangeIndex(
            1, len(self.floors) + 1, name=label_hindsight("period", self.hindsight)
        )

    @property
    def left_out(self) -> dict[Any, str]:
        return {self.assets[i]: reason for i, reason in self.forecast.left_out.items()}

    @property
    def sold_size(self) -> float:
        return sum(map(abs, self.sold.values()))

    @property
    def years(self) -> float:
        """In a period."""
        return self.period_length / self.rows_per_year

    @property
    def payments(self) -> Array:
        """The money in or out during each period."""
        return self.cash_flows + np.diff(self.closing, prepend=0)

    @property
    def stated_floors(self) -> Array:
        """The investor's own floors, but for those that only cover the next withdrawal."""
        due = np.maximum(compute_withdrawals(self.cash_flows) + self.closing, 0)
        return np.where(
            self.own_floors > due + _NO_WEALTH * self.own_floors.max(), self.own_floors, 0
        )

    def asks_for_something(self, periods: int = 0) -> bool:
        """Whether a goal, a floor or a withdrawal of the investor's is left after some periods."""
        return bool(self.own_floors[periods:].any() or (self.closing[periods:] < 0).any())

    @property
    def cash_column(self) -> int | None:
        return int(self.forecast.offered[-1]) if self.forecast.has_cash else None

    def among(self, history: History) -> "Plan":
        """The same plan over the columns of other rows."""
        return self.moved_to(history.positions(self.names, self.named), history.assets)

    def rest(self, periods: int, lag: float, wealth: float, flows: Array, closing: Array) -> "Plan":
        """What it takes to follow the plan on from `lag` into a later period, with other money."""
        names = ("holdings", "trades", "expected_wealth", "floors", "own_floors")
        by_period: dict[str, Any] = {name: getattr(self, name)[periods:] for name in names}
        whole = self.forecast.with_first_period(1.0, len(self.floors))
        left = replace(whole, returns=whole.returns[periods:], index_growth=None)
        forecast = left.with_first_period(1 - lag, len(left.returns))
        return replace(
            self,
            **by_period,
            initial_wealth=wealth,
            cash_flows=flows,
            closing=closing,
            forecast=forecast,
        )

    def moved_to(self, positions: Array, assets: pd.Index) -> "Plan":
        """The same plan among more assets, or in another order."""

        def spread(array: Array, fill: float = 0) -> Array:
            wide = np.full((*array.shape[:-1], len(assets)), fill, array.dtype)
            wide[..., positions] = array
            return wide

        return replace(
            self,
            assets=assets,
            holdings=spread(self.holdings),
            trades=spread(self.trades),
            opening=spread(self.opening),
            offered=spread(self.offered, True),
            forecast=self.forecast.moved_to(positions),
        )

    @cached_property
    def shares(self) -> Array:
        """Each period's holdings as shares of their sum.

        Where the plan expects no money they stay as they were, for the paths that have some.
        """
        totals = self.holdings.sum(axis=1)
        funded = totals > _NO_WEALTH * np.abs(self.holdings[0]).sum()
        last = np.maximum.accumulate(np.where(funded, np.arange(len(totals)), 0))
        return self.holdings[last] / np.where(funded, totals, np.inf)[last, None]

    @cached_property
    def outlook(self) -> Outlook:
        shares = self.shares[:, self.forecast.offered]
        periods_a_year = self.rows_per_year / self.period_length
        growth = np.maximum(1 + (self.forecast.returns * shares).sum(axis=1), 0)
        growth[0] **= 1 / self.forecast.first_period
        variances = np.maximum(self.forecast.covariances.risks(shares), 0)
        return Outlook(growth**periods_a_year - 1, np.sqrt(variances * periods_a_year))

    def leverage(self) -> Array:
        """Gross holdings over wealth; NaN where the plan holds nothing."""
        gross, net = np.abs(self.holdings).sum(axis=1), self.holdings.sum(axis=1)
        return np.divide(
            gross, net, out=np.where(gross > 0, np.inf, np.nan), where=net > _NO_WEALTH * gross
        )

    def target(
        self, period: int, held: Array, wealth: Array | float, assets: Array | slice = slice(None)
    ) -> Array:
        """The money to hold in `assets`, given what is held and the wealth reached; a row per path.

        With drift, assets with no planned trade stay as they are. The traded ones absorb the
        difference in proportion to their size until one would change sign, and then all do.
        """
        target = np.multiply.outer(self.shares[period, assets], wealth).T  # quick to sum by path
        if not self.drift or not period:
            return target
        adjusted = np.where((self.trades[period, assets] == 0) & (target != 0), held, target)
        absorbing = np.where(self.trades[period, assets] == 0, 0, np.abs(target))
        most = 1.0 if (target < 0).any() else np.inf
        adjusted += absorbing * np.clip(_share_missing(target, adjusted, absorbing), -1, most)
        absorbing = np.where(adjusted.any(axis=-1, keepdims=True), np.abs(adjusted), np.abs(target))
        return adjusted + absorbing * _share_missing(target, adjusted, absorbing)


def _share_missing(target: Array, adjusted: Array, absorbing: Array) -> Array:
    missing, room = (
        (target - adjusted).sum(axis=-1, keepdims=True),
        absorbing.sum(axis=-1, keepdims=True),
    )
    return np.divide(missing, room, out=np.zeros_like(room), where=room > 0)


def label_hindsight(name: str, hindsight: bool) -> str:
    return f"{name} (hindsight)" if hindsight else name
