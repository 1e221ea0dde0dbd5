"""The plan that seeks return: a `Problem` with no growth, and the forecast as its linear term."""

from typing import NamedTuple, Protocol

import numpy as np

from fusedfolio._validation import Array, check_count, check_number, check_optional_count
from fusedfolio.data import ByAsset, History, Position, resolve_rows_per_year
from fusedfolio.forecast import Forecast, read_views
from fusedfolio.planning._mandate import read_mandate
from fusedfolio.planning._parameters import (
    Shared,
    forecast_of,
    read_n_periods,
    read_per_asset,
    read_recipe,
    read_solver,
)
from fusedfolio.planning._plan import Outlook
from fusedfolio.problem import NORM_LIMITS, Limits, NormLimits, Problem, Solution


class TradingParameters(Shared, Protocol):
    """`MultiPeriodMeanVariance` describes each."""

    risk_aversion: float
    period_length: int
    decay: float
    trading_costs: ByAsset
    short_fees: ByAsset
    target_weights: ByAsset | None
    budget: float | None
    turnover_limit: float | None
    leverage_limit: float | None
    tracking_error_limit: float | None


class TradingPlan(NamedTuple):
    """Arrays have a row per period, and a column per asset of the rows given."""

    shares: Array
    trades: Array
    outlook: Outlook
    utility: float
    forecast: Forecast
    problem: Problem
    solution: Solution


class TradingSpec:
    """The parameters, read and checked once."""

    def __init__(self, given: TradingParameters, history: History, year: int | None = None) -> None:
        self.n_periods = m = read_n_periods(given.n_periods, len(history.assets))
        self.risk_aversion = check_number(given.risk_aversion, "risk_aversion", positive=True)
        self.fading = check_number(given.decay, "decay") ** np.arange(m)[:, None]
        self.costs = read_per_asset(given.trading_costs, "trading_costs", history)
        self.fees = read_per_asset(given.short_fees, "short_fees", history)
        target = 0.0 if given.target_weights is None else given.target_weights
        self.target = read_per_asset(target, "target_weights", history, signed=True)
        self.budget = (
            None if given.budget is None else check_number(given.budget, "budget", signed=True)
        )
        self.most = np.array([_limit(getattr(given, name), name) for name in NORM_LIMITS])
        year = check_optional_count(given.rows_per_year, "rows_per_year") or year
        if self.fees.value or given.tracking_error_limit is not None:
            year = resolve_rows_per_year(history, year, None)
        self.knows_year = bool(year := year or history.rows_per_year)
        self.recipe = read_recipe(
            given, check_count(given.period_length, "period_length"), year or len(history.rows)
        )
        self.views = (
            None if given.expected_returns is None else read_views(given.expected_returns, m)
        )
        self.mandate, self.solver = read_mandate(given, history), read_solver(given.solver)

    def notes(self, history: History) -> list[str]:
        parts = self.mandate, self.costs, self.fees, self.target
        return [note for part in parts for note in part.notes(history)]

    def plan(self, history: History, position: Position) -> TradingPlan:
        forecast = forecast_of(history, self.recipe, self.views)
        offered, (held, elsewhere) = forecast.offered, position.split(history.names)
        returns = forecast.by_period(self.n_periods) * self.fading
        sold = np.abs(np.delete(held, offered)).sum() + sum(map(abs, elsewhere.values()))
        problem = self._problem(history, forecast, returns, held[offered], sold)
        solution = self.solver.solve(problem)
        own, shares = solution.holdings[:, : len(offered)], np.zeros((self.n_periods, len(held)))
        shares[:, offered] = own
        target = np.broadcast_to(self.target.of(history, offered), (1, len(offered)))
        constant = self.n_periods * self.risk_aversion * forecast.covariances.risks(target)[0]
        a_year = (
            self.recipe.rows_per_year / self.recipe.period_length if self.knows_year else np.nan
        )
        outlook = Outlook(
            a_year * (returns * own).sum(axis=1),
            np.sqrt(a_year * np.maximum(forecast.covariances.risks(own), 0)),
        )
        trades = np.diff(shares, axis=0, prepend=held[None])
        return TradingPlan(
            shares, trades, outlook, -solution.objective - constant, forecast, problem, solution
        )

    def _problem(
        self, history: History, forecast: Forecast, returns: Array, held: Array, sold: float
    ) -> Problem:
        """For a budget other than 1, one more column, of costless cash, holds the rest."""
        offered, m, has_cash = forecast.offered, self.n_periods, self.budget != 1
        years = self.recipe.period_length / self.recipe.rows_per_year

        def column(values: float | Array) -> Array:
            wide = np.zeros((*np.shape(values)[:-1], len(offered) + has_cash))
            wide[..., : len(offered)] = values
            return wide

        risk = forecast.covariances.scaled(2 * self.risk_aversion)
        limits = self.mandate.limits(history, offered) or Limits(len(offered))
        if has_cash:
            rest = (-np.inf, np.inf) if self.budget is None else (1 - self.budget,) * 2
            risk, limits = risk.with_cash(), limits.with_cash(*rest)
        target, most = column(self.target.of(history, offered)), self.most.repeat(m).reshape(-1, m)
        if not (held.any() or sold):
            most[0, 0] = np.inf  # a first purchase is no turnover
        allowances = NormLimits(
            most, sold * np.eye(1, m)[0], target, 1 / (2 * self.risk_aversion * years)
        )
        return Problem(
            risk,
            np.zeros((m, len(target))),
            np.zeros(m),
            0.0,
            column(self.costs.of(history, offered)),
            previous_weights=column(held),
            limits=limits,
            short_costs=years * column(self.fees.of(history, offered)),
            linear=-column(returns) - risk.times(target[None]),
            allowances=allowances if np.isfinite(most).any() else None,
        )


def _limit(value: float | None, name: str) -> float:
    return np.inf if value is None else check_number(value, name, positive=name != "turnover_limit")
