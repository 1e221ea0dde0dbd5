"""What came of a strategy, and several of them side by side."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio import simulation
from fusedfolio._errors import InputError
from fusedfolio._validation import Array
from fusedfolio.planning import label_hindsight
from fusedfolio.simulation._attribution import attribute_returns
from fusedfolio.simulation._relative import (
    annualise_volatility,
    compare_sharpe_ratios,
    compare_with_index,
    compute_sharpe_ratio,
)


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResult:
    """The record of a backtest, or of a plan followed through some rows.

    Attributes
    ----------
    returns, wealth : Series, a value per test row
        Net of costs. Returns are time-weighted: cash flows move only the wealth.
    weights : DataFrame, a row per rebalancing
        Just after trading, and labelled with the first row they are held through.
    turnover, costs : Series, likewise
        Purchases plus sales, and what they cost, as shares of the wealth at that moment.
        A payment between rebalancings trades all positions alike, and counts in `costs_paid` only.
    costs_paid : float
        All costs and fees, in money.
    deposited, withdrawn : float
        The money that was paid in after the start, and that could be taken out.
    cash_rate : float
        The yearly interest on cash, over which the Sharpe ratio is taken. With `cash_rates`, their
        average.
    price_index : Series or None
        If one was given, its level after each test row, from 1 at the start.
    has_cash_rates : bool
        Whether cash earned `cash_rates`, and not one fixed rate.
    metrics : dict
        M1 to M4 and the shorts, as they came about.
    benchmarks : dict
        The results of "1/n" (same dates, costs and cash flows) and, given y, of the "index".
    floors : DataFrame
        Each floor as planned, beside the wealth that came about on its date, and the yearly
        return and volatility that the plan assumed. With a `confidence`, its chance too.
    failures : Series
        The error of each fit that failed. The holdings were then kept.
    out_of_reach : Series
        Where a confidence could not be kept, the chance of the plan that was taken instead.
    breaches : DataFrame
        By date, each of a book's limits that a rebalancing left broken, because its limits on
        trading allowed no more: the `limit`, `asset`, `bound` and `value`.
    delistings : DataFrame
        The holdings sold at their last price because they were no longer quoted.
    parameters : DataFrame
        What a nested search chose at each date.
    rows_per_year : int
        By which the figures are annualised.
    row_years : Series, a value per test row
        The length of each, for which interest and fees were counted.
    initial_wealth : float
        In money.
    from_cash : bool
        Whether nothing was held at the start.
    ruined : row label or None
        When the wealth ran out. It stays at 0 from there on.
    hindsight : bool
        Whether the plan was made from its own periods' returns.
    """

    returns: pd.Series
    wealth: pd.Series
    weights: pd.DataFrame
    turnover: pd.Series
    costs: pd.Series
    costs_paid: float
    metrics: dict[str, float]
    rows_per_year: int
    initial_wealth: float
    from_cash: bool
    ruined: Any
    hindsight: bool
    benchmarks: dict[str, "BacktestResult"] = field(default_factory=dict)
    floors: pd.DataFrame = field(default_factory=pd.DataFrame)
    failures: pd.Series = field(default_factory=lambda: pd.Series(dtype=object))
    delistings: pd.DataFrame = field(default_factory=pd.DataFrame)
    parameters: pd.DataFrame = field(default_factory=pd.DataFrame)
    out_of_reach: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    cash_rate: float = 0.0
    deposited: float = 0.0
    withdrawn: float = 0.0
    price_index: pd.Series | None = None
    has_cash_rates: bool = False
    row_years: pd.Series | None = None
    breaches: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __setstate__(self, state: dict[str, Any]) -> None:
        newer = {"out_of_reach": pd.Series(dtype=float), "breaches": pd.DataFrame()}
        vars(self).update(newer | state)

    def __repr__(self) -> str:
        return f"BacktestResult\n{self.summary().to_string(float_format='{:.4g}'.format)}"

    @property
    def real_wealth(self) -> pd.Series | None:
        """The wealth in the money of the start; None without a price index."""
        if self.price_index is None:
            return None
        return (self.wealth / self.price_index).rename("real wealth")

    @property
    def drawdown(self) -> pd.Series:
        """The fall of compounded returns from their peak so far, the start included."""
        from skfolio.measures import get_drawdowns

        drawdowns = get_drawdowns(self.returns.to_numpy(), compounded=True)
        return pd.Series(drawdowns, self.returns.index, name="drawdown")

    @property
    def sharpe_ratio(self) -> float:
        """The yearly Sharpe ratio, over `cash_rate`."""
        return float(compute_sharpe_ratio(self._excess_returns, self.rows_per_year))

    @property
    def _excess_returns(self) -> Array:
        """Each row's return over the interest of its own length."""
        years = 1 / self.rows_per_year if self.row_years is None else self.row_years.to_numpy()
        return self.returns.to_numpy() - ((1 + self.cash_rate) ** years - 1)

    @property
    def _row_interest(self) -> float:
        return (1 + self.cash_rate) ** (1 / self.rows_per_year) - 1

    def summary(self) -> pd.DataFrame:
        """Return the main figures, a column each for the strategy, 1/n and the index.

        With a price index, they include `real_final_wealth` and `real_annual_return`.

        Returns
        -------
        DataFrame
        """
        return compare({"strategy": self})

    def attribute(self, factors: Any) -> pd.DataFrame:
        """Regress the net returns over cash on factors, and split the return and the volatility.

        Parameters
        ----------
        factors : DataFrame or array
            The factors' returns, by date or on the tested rows. They should be over cash too.

        Returns
        -------
        DataFrame
            A row per factor with its `exposure`, `t_statistic`, and yearly `return`, `risk` and
            `risk_share`. The last row, "Specific", has the alpha and the risk that is left.
        """
        rows = self.returns.index
        return attribute_returns(self._excess_returns, rows, factors, self.rows_per_year)

    def to_portfolio(self) -> "simulation.Portfolio":
        """Return the net returns as a skfolio `Portfolio`, with each rebalancing's weights.

        Returns
        -------
        skfolio.Portfolio
        """
        name = label_hindsight("strategy", self.hindsight)
        X = self.returns.to_frame(name)
        portfolio = simulation.Held(
            X,
            [1.0],
            name=name,
            annualization_factor=self.rows_per_year,
            compounded=True,
            risk_free_rate=self._row_interest,
        )
        portfolio.held = self.weights
        return portfolio

    def _compute_figures(self) -> dict[str, float]:
        """Return this account's column of `summary`."""
        returns = self.returns.to_numpy()
        per_year = self.rows_per_year
        years = len(returns) / per_year
        growth = np.prod(1 + returns)
        real = {}
        if self.price_index is not None:
            prices = self.price_index.iloc[-1]
            real["real_final_wealth"] = self.wealth.iloc[-1] / prices
            real["real_annual_return"] = (growth / prices) ** (1 / years) - 1
        return {
            "final_wealth": self.wealth.iloc[-1],
            "annual_return": growth ** (1 / years) - 1,
            **real,
            "annual_volatility": annualise_volatility(returns, per_year),
            "sharpe_ratio": self.sharpe_ratio,
            "max_drawdown": abs(self.drawdown.min()),
            "annual_turnover": self.turnover.iloc[int(self.from_cash) :].sum() / years,
            "costs_paid": self.costs_paid,
            **self.metrics,
            "floors_met": self.floors["met"].mean() if len(self.floors) else math.nan,
            "failed_fits": len(self.failures),
        }


def compare(results: Mapping[str, BacktestResult]) -> pd.DataFrame:
    """Return a table with a column for each result, then the first one's 1/n and index.

    Each Sharpe ratio's difference from 1/n's has a 95% interval, by a seeded block bootstrap.
    Every excess return (M4) is over the first result's benchmark.
    Given an index, there are also tracking error, information ratio and beta.

    Parameters
    ----------
    results : dict of BacktestResult
        By name, all on the same rows.

    Returns
    -------
    DataFrame
        A row per figure.
    """
    if not isinstance(results, Mapping) or not results:
        raise InputError('compare takes named results, as in compare({"plan": result, ...}).')
    (first_name, first), *_ = results.items()
    for name, result in results.items():
        if not result.returns.index.equals(first.returns.index):
            raise InputError(
                f"{name} and {first_name} were tested on different rows. Give both backtests the "
                "same X and train_size."
            )
    columns = {
        label_hindsight(name, result.hindsight): _compare_figures(result, first)
        for name, result in results.items()
    }
    others = {
        name: _compare_figures(result, first)
        for name, result in first.benchmarks.items()
        if name not in columns
    }
    return pd.DataFrame(columns | others)


def _compare_figures(result: BacktestResult, first: BacktestResult) -> dict[str, float]:
    """Return a result's figures, with those against the first result's 1/n and index."""
    figures = result._compute_figures()
    returns = result.returns.to_numpy()
    if "1/n" in first.benchmarks:
        naive = first.benchmarks["1/n"]
        excess = (result._excess_returns, naive._excess_returns)
        figures |= compare_sharpe_ratios(*excess, first.rows_per_year)
        if not any(result is each for each in (first, *first.benchmarks.values())):
            figures["excess_return"] = _rebase_excess_return(result, first)
    if "index" in first.benchmarks:
        index = first.benchmarks["index"].returns.to_numpy()
        figures |= compare_with_index(returns, index, first.rows_per_year)
    return figures


def _rebase_excess_return(result: BacktestResult, first: BacktestResult) -> float:
    """Return a result's M4 over the first one's benchmark. Other payments are left aside."""
    known = max((first, *first.benchmarks.values()), key=lambda each: each.wealth.iloc[-1])
    if not known.wealth.iloc[-1]:
        return math.nan
    pair = (result, known)
    flows = [np.divide((each.deposited, each.withdrawn), each.initial_wealth) for each in pair]
    if np.allclose(flows[0], flows[1]):
        own, other = (each.wealth.iloc[-1] / each.initial_wealth for each in pair)
    else:
        own, other = ((1 + each.returns).prod() for each in pair)
    return own / other * (1 + known.metrics["excess_return"]) - 1


def slice_result(result: BacktestResult, steps: slice, metrics: dict[str, float]) -> BacktestResult:
    """Return the part of a result that some rebalancings and the rows after them make."""
    starts = np.append(result.returns.index.get_indexer(result.weights.index), len(result.returns))
    first, stop = starts.take([steps.start, steps.stop], mode="clip")
    wealth_before = np.append(result.initial_wealth, result.wealth)
    prices = result.price_index
    if prices is not None:
        prices = prices.iloc[first:stop] / np.append(1, prices)[first]
    return replace(
        result,
        price_index=prices,
        row_years=None if result.row_years is None else result.row_years.iloc[first:stop],
        **{name: getattr(result, name).iloc[first:stop] for name in ("returns", "wealth")},
        **{name: getattr(result, name).iloc[steps] for name in ("weights", "turnover", "costs")},
        costs_paid=float(result.costs.to_numpy()[steps] @ wealth_before[starts[:-1][steps]]),
        metrics=metrics,
        initial_wealth=wealth_before[first],
        from_cash=result.from_cash and not first,
        floors=result.floors[result.floors.index.isin(result.returns.index[first:stop])],
        benchmarks={
            name: slice_result(each, steps, {}) for name, each in result.benchmarks.items()
        },
    )


def __getattr__(name: str) -> Any:
    """Find the class of `to_portfolio` under the name that released pickles give it."""
    if name != "_Held":
        raise AttributeError(name)
    return simulation.Held
