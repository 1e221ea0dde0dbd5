"""All that the backtester knows of a strategy: its terms, and its decisions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from fusedfolio._errors import (
    InfeasibleError,
    InputError,
    ShortHistoryError,
    format_message,
    reword,
)
from fusedfolio._validation import Array
from fusedfolio.data import ByAsset, History, Position, mark_investable
from fusedfolio.planning import Benchmark, Plan

UNCERTIFIED = "The solver could not certify the plan."

# Errors that no other rows would put right.
_MISTAKES = (
    InputError,
    TypeError,
    AttributeError,
    NameError,
    ImportError,
    AssertionError,
    NotImplementedError,
    MemoryError,
)


class Policy(Protocol):
    """A strategy of your own for `backtest`: any object with this one method."""

    def decide(self, past: History, position: Position) -> ByAsset:
        """Choose what to hold until the next decision.

        Parameters
        ----------
        past : History
            A copy of the training rows, and nothing later.
        position : Position
            The wealth and the holdings reached.

        Returns
        -------
        dict, Series or array
            Shares of wealth by asset. The rest is cash.
        """


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms:
    """What the accounts take from a strategy once, at the start."""

    opening: Position
    year: int
    period_length: int
    min_history: int | None = None
    benchmark: Benchmark = field(default_factory=Benchmark)
    cash_flows: Array = field(default_factory=lambda: np.empty(0))
    closing: Array = field(default_factory=lambda: np.empty(0))  # in the next period's flow
    schedules: tuple[str, ...] = ()  # with any, the strategy ends with its cash flows
    fee: float = 0.0
    hindsight: bool = False
    needs_position: bool = True
    view_dates: pd.DatetimeIndex | None = None
    notes: Sequence[str] = ()

    def offered(self, past: History) -> Array:
        return mark_investable(past, self.min_history, self.year)

    def flow(self, period: int) -> float:
        return float(self.cash_flows[period]) if self.schedules else 0.0


@dataclass(frozen=True, eq=False)
class Decision:
    """Over all the columns of the rows given."""

    weights: Array
    plan: Plan | None = None
    chosen: dict[str, Any] | None = None  # by a search
    fallen_back: str | None = None  # the error after which a fallback gave these weights

    def spread(self, rows: History, past: History) -> "Decision":
        """From some of the past's columns to all of them."""
        columns, weights = pd.Index(past.names).get_indexer(rows.names), np.zeros(len(past.assets))
        weights[columns] = self.weights
        plan = None if self.plan is None else self.plan.moved_to(columns, past.assets)
        return replace(self, weights=weights, plan=plan)


class Adapter(ABC):
    """A strategy as the backtester and the search drive it."""

    terms: Terms

    @abstractmethod
    def decide(self, past: History, position: Position) -> Decision: ...

    def attempt(self, past: History, position: Position) -> Decision | Exception:
        """A decision, or the error of a fit that failed on these rows."""
        try:
            decision = self.decide(past, position)
        except Exception as error:
            if isinstance(error, _MISTAKES) and not isinstance(error, ShortHistoryError):
                raise
            return error
        if decision.plan is not None and decision.plan.solution.status == "max_iter":
            return RuntimeError(UNCERTIFIED)
        if not np.isfinite(decision.weights).all():
            return RuntimeError("The weights are not finite.")
        return decision


def nothing_succeeded(error: Exception) -> Exception:
    message = format_message("No fit succeeded. The first failed with: {}", error)
    if isinstance(error, LookupError):  # on every window, so the strategy's own slip
        return error
    summary: Exception = ShortHistoryError(message)
    if isinstance(error, InfeasibleError):
        summary = reword(error, message)
    summary.__cause__ = error
    return summary
