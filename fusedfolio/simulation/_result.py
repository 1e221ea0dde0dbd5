"""What came of a strategy, and several of them side by side."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from skfolio import Portfolio, measures

from fusedfolio._errors import InputError
from fusedfolio.planning import labelled

_NO_RISK = 1e-14  # a volatility that is only rounding


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResult:
    """The record of a backtest, or of a plan followed through some rows.

    Attributes
    ----------
    returns, wealth : Series, a value per test row
        Net of costs. Returns are time-weighted: cash flows move only the wealth.
    weights : DataFrame, a row per rebalancing
        Shares of wealth just after trading, labelled with the first row they are held through.
    turnover, costs : Series, likewise
        Purchases plus sales, and what they cost, as shares of the wealth at that moment.
    costs_paid : float
        All costs, in money.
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
    delistings : DataFrame
        The holdings sold at their last price because they were no longer quoted.
    parameters : DataFrame
        What a nested search chose at each date.
    rows_per_year : int
        By which the figures are annualised.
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"out_of_reach": pd.Series(dtype=float)} | state)

    def __repr__(self) -> str:
        return f"BacktestResult\n{self.summary().to_string(float_format='{:.4g}'.format)}"

    @property
    def drawdown(self) -> pd.Series:
        """The fall of compounded returns from their peak so far, the start included."""
        drawdowns = measures.get_drawdowns(self.returns.to_numpy(), compounded=True)
        return pd.Series(drawdowns, self.returns.index, name="drawdown")

    def summary(self) -> pd.DataFrame:
        """The main figures, a column each for the strategy, 1/n and the index.

        Returns
        -------
        DataFrame
        """
        return compare({"strategy": self})

    def to_portfolio(self) -> Portfolio:
        """The net returns as a skfolio `Portfolio` of one asset, for its measures and plots.

        Returns
        -------
        skfolio.Portfolio
        """
        name = labelled("strategy", self.hindsight)
        X = self.returns.to_frame(name)
        return Portfolio(
            X, [1.0], name=name, annualization_factor=self.rows_per_year, compounded=True
        )

    def _figures(self) -> dict[str, float]:
        returns, per_year = self.returns.to_numpy(), self.rows_per_year
        years = len(returns) / per_year
        deviation = measures.standard_deviation(returns) if len(returns) > 1 else math.nan
        volatility = float(deviation) * math.sqrt(per_year)
        return {
            "final_wealth": self.wealth.iloc[-1],
            "annual_return": np.prod(1 + returns) ** (1 / years) - 1,
            "annual_volatility": volatility,
            "sharpe_ratio": returns.mean() * per_year / volatility
            if volatility > _NO_RISK
            else math.nan,
            "max_drawdown": abs(self.drawdown.min()),
            "annual_turnover": self.turnover.iloc[int(self.from_cash) :].sum() / years,
            "costs_paid": self.costs_paid,
            **self.metrics,
            "floors_met": self.floors["met"].mean() if len(self.floors) else math.nan,
            "failed_fits": len(self.failures),
        }


def compare(results: Mapping[str, BacktestResult]) -> pd.DataFrame:
    """One table with a column for each result, then the first one's 1/n and index.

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
        labelled(name, result.hindsight): result._figures() for name, result in results.items()
    }
    others = {
        name: result._figures() for name, result in first.benchmarks.items() if name not in columns
    }
    return pd.DataFrame(columns | others)
