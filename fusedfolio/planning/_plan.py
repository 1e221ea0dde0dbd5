"""A plan in money, and what following it means."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._validation import Array
from fusedfolio.accounting import State
from fusedfolio.data import CASH, History
from fusedfolio.forecast import Forecast
from fusedfolio.planning._needs import Need
from fusedfolio.problem import Problem, Solution
from fusedfolio.request import Request

MAX_LEVERAGE = 2.0  # gross holdings over wealth, beyond which the user is warned
_NO_WEALTH = 1e-9  # of the gross holdings


class Outlook(NamedTuple):
    """The expected return and the volatility of each period's weights, per year."""

    returns: Array
    volatility: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """The whole result of a fit, in money. Arrays have a row per period, and a column per asset."""

    request: Request
    assets: pd.Index
    named: bool  # whether the user named the assets
    investable: Array  # marks the assets that could be held
    date: pd.Timestamp | None  # of the last row
    initial_holdings: Array  # before the first trade
    sold: dict[str, float]  # the initial holdings in other assets than these
    holdings: Array
    trades: Array
    expected_wealth: Array
    floors: Array  # as asked for
    own_floors: Array  # those that are no benchmark's: goals, the capital and withdrawals
    targets: Array  # the floors on expected wealth that were solved for
    benchmark_wealth: Array | None
    forecast: Forecast  # before fees; the problem's returns are after them
    problem: Problem
    solution: Solution  # with the certificate
    metrics: dict[str, float]
    chances: Array | None = None  # of meeting the floors, in other scenarios than chose the plan
    needs: tuple[Need, ...] = ()  # with their chances in the same scenarios
    within_reach: bool = True  # of the confidence; if not, this is the plan that falls least short
    confidence_binds: bool = False  # whether the chance constraint changed the plan
    tau2_lowered: bool = False  # to keep the confidence or the risk profile
    aims: Array | None = None  # the weights that were solved for, if gains are taxed or capped
    is_resumed: bool = False  # whether a review took up an earlier plan's weights, as they held
    keeps_present: bool = False  # whether it is the present mix, which was found to be no worse

    @property
    def names(self) -> list[str]:
        return [str(asset) for asset in self.assets.tolist()]

    @property
    def periods(self) -> pd.Index:
        name = label_hindsight("period", self.request.hindsight)
        return pd.RangeIndex(1, len(self.floors) + 1, name=name)

    @property
    def left_out(self) -> dict[Any, str]:
        """The assets that could not be held, each with the reason."""
        return {self.assets[i]: reason for i, reason in self.forecast.left_out.items()}

    @property
    def stated_floors(self) -> Array:
        """The investor's own floors, but for those that only cover the next withdrawal."""
        payments = self.request.by_period
        due = np.maximum(payments.due + payments.at_end, 0) + _NO_WEALTH * self.own_floors.max()
        return np.where(self.own_floors > due, self.own_floors, 0)

    @property
    def cash_column(self) -> int | None:
        return int(self.forecast.investable[-1]) if self.forecast.has_cash else None

    @property
    def linked_column(self) -> int | None:
        forecast = self.forecast
        return int(forecast.investable[forecast.n_risky]) if forecast.has_linked else None

    @cached_property
    def weights(self) -> Array:
        """Each period's holdings over their sum.

        Where the plan expects no money they stay as they were, for the paths that have some.
        """
        if self.request.fixed_weights is not None and self.aims is None:
            return self.request.fixed_weights.align(self.names, len(self.holdings))
        totals = self.holdings.sum(axis=1)
        funded = totals > _NO_WEALTH * np.abs(self.holdings[0]).sum()
        last = np.maximum.accumulate(np.where(funded, np.arange(len(totals)), 0))
        return self.holdings[last] / np.where(funded, totals, np.inf)[last, None]

    @property
    def aimed_weights(self) -> Array:
        """The weights that each period trades toward, before any cap on gains or tax."""
        return self.weights if self.aims is None else self.aims

    @property
    def held_columns(self) -> Array:
        """The assets that following the plan may ever leave in the account."""
        is_held = self.aimed_weights.any(axis=0)
        if self.request.gains_tax is not None and self.request.gains_tax.is_capped:
            is_held |= (self.initial_holdings != 0) & self.investable
        return np.flatnonzero(is_held)

    def open_accounts(self, columns: Array, n_paths: int) -> State:
        """Return the starting account on every path. What is not in `columns` is to be sold."""
        names = self.names
        leaving = np.setdiff1d(np.flatnonzero(self.initial_holdings), columns)
        outside = {names[i]: self.initial_holdings[i] for i in leaving} | self.sold
        holdings = self.initial_holdings[columns]
        return State.start(self.request.position.wealth, holdings, outside, n_paths)

    @cached_property
    def outlook(self) -> Outlook:
        """Each period's expected return and volatility, as yearly rates."""
        calendar = self.request.calendar
        weights = self.weights[:, self.forecast.investable]
        periods_per_year = calendar.rows_per_year / calendar.period_length
        growth = np.maximum(self.growth, 0)
        growth[0] **= 1 / calendar.first_period
        variances = np.maximum(self.forecast.covariances.risks(weights), 0)
        return Outlook(growth**periods_per_year - 1, np.sqrt(variances * periods_per_year))

    @property
    def growth(self) -> Array:
        """Each period's expected growth, after fees."""
        return 1 + (self.problem.returns * self.weights[:, self.forecast.investable]).sum(axis=1)

    @property
    def leverage(self) -> Array:
        """Gross holdings over wealth; NaN where the plan holds nothing."""
        gross = np.abs(self.holdings).sum(axis=1)
        net = self.holdings.sum(axis=1)
        unfunded = np.where(gross > 0, np.inf, np.nan)
        return np.divide(gross, net, out=unfunded, where=net > _NO_WEALTH * gross)

    def tabulate(self, amounts: Array) -> pd.DataFrame:
        """Return a copy of the holdings or the trades, as a table by period and asset."""
        return pd.DataFrame(amounts, self.periods, self.assets, copy=True)

    def has_needs_after(self, periods: int) -> bool:
        """Tell whether a goal, a floor or a withdrawal is left after some periods."""
        at_end = self.request.by_period.at_end
        return bool(self.own_floors[periods:].any() or (at_end[periods:] < 0).any())

    def align(self, history: History) -> "Plan":
        """Return the same plan over the columns of other rows."""
        return self.reindex(history.positions(self.names, self.named), history.assets)

    def reindex(self, columns: Array, assets: pd.Index) -> "Plan":
        """Return the same plan among more assets, or in another order: asset i at `columns[i]`."""

        def widen(array: Array, fill: float = 0) -> Array:
            wide = np.full((*array.shape[:-1], len(assets)), fill, array.dtype)
            wide[..., columns] = array
            return wide

        return replace(
            self,
            assets=assets,
            investable=widen(self.investable, True),
            initial_holdings=widen(self.initial_holdings),
            holdings=widen(self.holdings),
            trades=widen(self.trades),
            aims=None if self.aims is None else widen(self.aims),
            forecast=self.forecast.reindex(columns),
        )

    def resume(self, request: Request) -> "Plan":
        """Return what is left of the plan under its request at a later date, to be simulated."""
        n_periods = request.calendar.n_periods
        names = ("holdings", "trades", "expected_wealth", "floors", "own_floors")
        by_period: dict[str, Any] = {name: getattr(self, name)[-n_periods:] for name in names}
        by_period["aims"] = None if self.aims is None else self.aims[-n_periods:]
        whole = self.forecast.resize_first_period(1.0, len(self.floors))
        left = replace(whole, returns=whole.returns[-n_periods:], index_growth=None, rates=None)
        if left.has_cash and request.economy is None:  # an economy restarts Cash by itself
            interest = request.safe_rates.compute_returns(request.calendar.years)[CASH]
            returns = np.column_stack((left.returns[:, :-1], np.full(n_periods, interest)))
            left = replace(left, returns=returns)
        weights, _ = request.position.split(self.names)
        return replace(
            self,
            request=request,
            initial_holdings=weights * request.position.wealth,
            sold={},
            forecast=left.resize_first_period(1 - request.calendar.lag, n_periods),
            **by_period,
        )

    def rebalance(
        self, period: int, held: Array, wealth: Array, assets: Array | slice = slice(None)
    ) -> Array:
        """Return the money to hold in `assets`, given what is held and the wealth; a row per path.

        With drift, assets with no planned trade stay as they are. The traded ones absorb the
        difference in proportion to their size until one would change sign, and then all do.
        """
        weights = self.aimed_weights[period, assets]
        holdings = np.multiply.outer(weights, wealth)  # a row per asset: quick to sum by path
        is_kept = (self.trades[period, assets] == 0) & (weights != 0)
        lets_drift = self.request.drift and self.request.fixed_weights is None
        tax = self.request.gains_tax
        if lets_drift and period and is_kept.any() and not (tax and tax.has_effect):
            _keep_untraded(holdings, held.T[is_kept] * (wealth != 0), is_kept, weights)
        return holdings.T


def _keep_untraded(holdings: Array, kept: Array, is_kept: Array, weights: Array) -> None:
    """Put `kept` in its rows of `holdings`, in place, and leave each path's total as it was."""
    missing = holdings[is_kept].sum(axis=0) - kept.sum(axis=0)
    holdings[is_kept] = kept
    absorbing = np.abs(holdings[~is_kept])
    capacity = absorbing.sum(axis=0)
    max_absorbed = capacity if weights.min() < 0 else np.inf  # beyond which a short turns long
    absorbed = np.clip(missing, -capacity, max_absorbed) * (capacity > 0)
    holdings[~is_kept] += absorbing * _divide(absorbed, capacity)
    paths = np.flatnonzero(absorbed != missing)  # in which all assets must absorb the rest
    if paths.size:
        absorbing = np.abs(holdings[:, paths])
        is_empty = ~absorbing.any(axis=0)
        absorbing[:, is_empty] = np.abs(weights)[:, None]
        rest = (missing - absorbed)[paths]
        holdings[:, paths] += absorbing * _divide(rest, absorbing.sum(axis=0))


def _divide(amounts: Array, totals: Array) -> Array:
    return np.divide(amounts, totals, out=np.zeros(len(totals)), where=totals > 0)


def label_hindsight(name: str, hindsight: bool) -> str:
    """Return a title, marked if the result under it was made with hindsight."""
    return f"{name} (hindsight)" if hindsight else name
