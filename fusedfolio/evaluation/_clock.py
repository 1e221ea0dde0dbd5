"""What a strategy's parameters say about time."""

from typing import Any

import numpy as np

from fusedfolio._errors import InputError
from fusedfolio._validation import Array, count
from fusedfolio.data import History
from fusedfolio.evaluation._wrappers import planner_in, variant
from fusedfolio.planning import as_table, read_settings

NO_HINDSIGHT = (
    'moments="hindsight" plans the past, and cannot be judged on later rows. Use '
    'moments="forecast", or search with cv="in_sample".'
)


def year_of(estimator: Any, history: History, rows_per_year: int | None = None) -> int:
    """Rows per year: as given, else from the dates, else from the estimator."""
    if rows_per_year is not None:
        return count(rows_per_year, "rows_per_year")
    planner = planner_in(estimator)
    year = history.rows_per_year or (planner and (planner.rows_per_year or planner.period_length))
    if not year:
        raise InputError(
            "X has no dates that tell how long a year is. Give it a DatetimeIndex, or set "
            "rows_per_year (52 for weekly rows)."
        )
    return count(year, "rows_per_year")


class Clock:
    """A strategy's period, and the schedules that run down."""

    def __init__(self, estimator: Any, history: History, year: int) -> None:
        planner = planner_in(estimator)
        self.period_length, self.wealth, self.min_history = year, 1.0, None
        self.benchmark: str | Array = "naive"
        self.schedules: dict[str, Any] = {}
        if planner is None:
            return
        planner = variant(planner, {})
        planner.rows_per_year = planner.rows_per_year or year
        settings = read_settings(planner, history)
        if settings.recipe.hindsight_periods:
            raise InputError(NO_HINDSIGHT)
        if isinstance(settings.benchmark, str) and settings.benchmark == "index":
            history.index_returns()  # raises if there are none
        self.period_length, self.wealth = settings.recipe.period_length, settings.initial_wealth
        self.min_history, self.benchmark = settings.recipe.min_history, settings.benchmark
        schedules = {
            "cash_flows": None if planner.cash_flows is None else settings.cash_flows,
            "floors": settings.floors,
            "benchmark": settings.benchmark
            if np.ndim(planner.benchmark) and settings.floors is None
            else None,
            "expected_returns": _returns_schedule(planner.expected_returns, settings.n_periods),
        }
        self.schedules = {name: value for name, value in schedules.items() if value is not None}
        self.n_periods = settings.n_periods

    def after(self, elapsed: int) -> dict[str, Any]:
        """The parameters with the elapsed entries dropped."""
        left = {
            name: getattr(value, "iloc", value)[elapsed:] for name, value in self.schedules.items()
        }
        return left | {"n_periods": self.n_periods - elapsed} if left else {}

    def flow(self, elapsed: int) -> float:
        return (
            float(self.schedules["cash_flows"][elapsed]) if "cash_flows" in self.schedules else 0.0
        )


def _returns_schedule(value: Any, m: int) -> Any:
    """One view for all periods is no schedule, even if there is only one period."""
    table, one_view = as_table(value), m == 1 and np.ndim(value) < 2
    return table if np.ndim(table) == 2 and len(table) == m and not one_view else None
