"""The estimator's parameters, checked and resolved against the data."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, listing
from fusedfolio._validation import Array, count, flag, frozen, number
from fusedfolio.data import NAME_REMEDY, History, named_items
from fusedfolio.forecast import Recipe

MAX_PERIODS, MAX_HOLDINGS = 2_000, 1_000_000


class Settings(NamedTuple):
    n_periods: int
    initial_wealth: float
    cash_flows: Array
    benchmark: str | Array
    floors: Array | None
    capital_floor: float
    recipe: Recipe

    @property
    def invested(self) -> float:
        """The wealth of the first period, the unit in which the problem is solved."""
        return self.initial_wealth + float(self.cash_flows[0])


def read_settings(estimator: Any, history: History) -> Settings:
    """Raises an `InputError` that names the first parameter that is wrong."""
    m = count(estimator.n_periods, "n_periods")
    if m > MAX_PERIODS or m * len(history.assets) > MAX_HOLDINGS:
        raise InputError(
            f"{len(history.assets):,} assets over {m:,} periods exceed the limits of "
            f"{MAX_PERIODS:,} periods and {MAX_HOLDINGS:,} assets × periods. Lower n_periods, or "
            "keep fewer assets."
        )
    number(estimator.tau1, "tau1"), number(estimator.tau2, "tau2"), flag(estimator.drift, "drift")
    floors = None if estimator.floors is None else _schedule(estimator.floors, "floors", m)
    benchmark = _benchmark(estimator.benchmark, m) if floors is None else "naive"
    with_index = isinstance(benchmark, str) and benchmark == "index"
    settings = Settings(
        m,
        number(estimator.initial_wealth, "initial_wealth"),
        _schedule(0.0 if estimator.cash_flows is None else estimator.cash_flows, "cash_flows", m),
        benchmark,
        floors,
        number(estimator.capital_floor, "capital_floor"),
        _recipe(estimator, history, m, with_index),
    )
    if settings.invested <= 0:
        raise InputError(
            f"initial_wealth plus the first cash flow is {settings.invested:g}, which leaves "
            "nothing to invest. Raise initial_wealth."
        )
    return settings


def _recipe(estimator: Any, history: History, m: int, with_index: bool) -> Recipe:
    if estimator.moments not in ("forecast", "hindsight"):
        raise InputError(f'moments must be "forecast" or "hindsight", not {estimator.moments!r}.')
    hindsight = estimator.moments == "hindsight"
    if hindsight and estimator.mu_estimator is not None:
        raise InputError('mu_estimator makes a forecast. Drop it, or set moments="forecast".')
    if with_index and not hindsight and estimator.expected_returns is not None:
        raise InputError(
            "expected_returns and an index floor forecast from history are unrelated views, whose "
            "gap would force leverage. Give your own view of the index: benchmark=<its return>."
        )
    for parameter in ("covariance_estimator", "mu_estimator"):
        given = getattr(estimator, parameter)
        if given is not None and (isinstance(given, type) or not hasattr(given, "get_params")):
            raise InputError(
                f"{parameter} must be a scikit-learn or skfolio estimator, not {given!r}."
            )
    length, year = (
        _optional_count(estimator, "period_length"),
        _optional_count(estimator, "rows_per_year"),
    )
    year = year or history.rows_per_year or length
    if year is None:
        raise InputError(
            "X has no dates that tell how long a year is. Give it a DatetimeIndex, or set "
            "period_length (rows per period) or rows_per_year (52 for weekly rows)."
        )
    estimators = estimator.covariance_estimator, estimator.mu_estimator
    min_history = _optional_count(estimator, "min_history")
    return Recipe(m * hindsight, length or year, year, min_history, with_index, *estimators)


def _optional_count(estimator: Any, parameter: str) -> int | None:
    value = getattr(estimator, parameter)
    return None if value is None else count(value, parameter)


def _schedule(value: Any, parameter: str, m: int) -> Array:
    """One number for every period, or one for each."""
    if np.ndim(value) == 1 and len(value) != m:
        raise InputError(
            f"{parameter} has {len(value)} entries, but n_periods is {m}. Give one per period."
        )
    return frozen(value, parameter, (m,))


def _benchmark(value: Any, m: int) -> str | Array:
    if isinstance(value, str) or value is None:
        if value not in ("naive", "index"):
            raise InputError(
                f'benchmark must be "naive", "index" or returns per period, not {value!r}.'
            )
        return value
    returns = _schedule(value, "benchmark", m)
    if returns.min() < -1:
        raise InputError("benchmark has a return below -100%. Give fractions: 0.05 is 5%.")
    return returns


def as_table(expected_returns: Any) -> Any:
    """A mapping by asset as a DataFrame; anything else as it is."""
    if (items := named_items(expected_returns, "expected_returns")) is None:
        return expected_returns
    return pd.DataFrame({name: np.atleast_1d(item) for name, item in items.items()})


def own_returns(value: Any, history: History, offered: Array, m: int) -> Array:
    """`expected_returns` as (periods, offered assets). One row stands for every period."""
    value = as_table(value)
    names = [history.names[i] for i in offered]
    if isinstance(value, pd.DataFrame):
        table = value.rename(columns=str)
        if absent := [name for name in names if name not in table.columns]:
            remedy = "Add them." if history.named else NAME_REMEDY
            raise InputError(f"expected_returns lacks {listing(absent)}. {remedy}")
        returns = table[names].apply(pd.to_numeric, errors="coerce").to_numpy(np.float64)
    else:
        returns = np.atleast_2d(frozen(value, "expected_returns"))
        returns = (
            returns[:, offered] if returns.shape[1:] == (len(history.names),) else returns[:, :0]
        )
    if returns.shape not in ((m, len(names)), (1, len(names))):
        raise InputError(
            f"expected_returns must have {m} rows (n_periods) and a column for each of X's."
        )
    if (bad := ~np.isfinite(returns) | (returns < -1)).any():
        j, i = np.argwhere(bad)[0]
        raise InputError(
            f"expected_returns has {returns[j, i]:g} for {names[i]} in period {j + 1}. Give a "
            "fraction of at least -1: 0.05 is 5%."
        )
    return returns
