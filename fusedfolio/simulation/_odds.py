"""The odds at each exit date."""

from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import format_message
from fusedfolio._validation import Array, draw_seed, invalid_parameter
from fusedfolio.data import History
from fusedfolio.forecast import ForecastScenarios, HistoryScenarios, Scenarios
from fusedfolio.planning import Plan, paid_in
from fusedfolio.simulation._paths import Paths

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
MAX_OUTCOMES = 50_000_000


def scenarios_for(
    plan: Plan,
    history: History,
    kind: str,
    n_paths: int,
    block: int | None,
    rng: np.random.Generator,
) -> Scenarios:
    """Futures for a plan that is `among` these rows."""
    if kind not in ("auto", "history", "forecast"):
        raise invalid_parameter(
            "scenarios", f'must be "auto", "history" or "forecast", not {kind!r}.'
        )
    if n_paths * len(plan.floors) > MAX_OUTCOMES:
        raise invalid_parameter(
            "n_paths",
            format_message("× periods exceeds the limit of {:,}. Lower {n_paths}.", MAX_OUTCOMES),
        )
    shared: dict[str, Any] = {"history": history, "n_paths": n_paths, "block": block}
    shared |= {"n_periods": len(plan.floors), "period_length": plan.period_length}
    plain = plan.hindsight or not (plan.forecast.prior_years or plan.confidence)
    if kind == "history" or (kind == "auto" and plain):
        shared |= {"after_fee": plan.forecast.after_fee, "first_period": plan.forecast.first_period}
        return HistoryScenarios(rng=rng, **shared)
    return ForecastScenarios(
        forecast=plan.forecast, rows_per_year=plan.rows_per_year, seed=(draw_seed(rng), 0), **shared
    )


def odds_table(plan: Plan, paths: Paths, with_index: bool) -> pd.DataFrame:
    """A row per exit date."""
    paid, missed = paid_in(plan.initial_wealth, plan.payments), paths.below(plan.floors)
    spread = pd.DataFrame(map(_spread, paths.wealth), plan.periods)
    shortfall = np.array(
        [(floor - row[below]).sum() for floor, row, below in zip(plan.floors, paths.wealth, missed)]
    )
    table = pd.DataFrame(
        {
            "expected": plan.expected_wealth,
            "floor": plan.floors,
            "paid_in": paid,
            **spread,
            "p_below_floor": missed.mean(axis=1),
            "p_below_paid_in": paths.below(paid).mean(axis=1),
            "p_ruin": paths.ruined.mean(axis=1),
            "mean_shortfall": shortfall / missed.shape[1],
            "shortfall_if_missed": shortfall / np.maximum(missed.sum(axis=1), 1),
        }
    )
    if with_index:
        table["p_below_index"] = paths.behind_index.mean(axis=1)
    table = table.join(tabulate_plan(plan).drop(columns=["expected", "floor"]))
    table["p_all_floors_met"] = 1 - np.logical_or.accumulate(missed).mean(axis=1)
    table["own_floor"], missed = plan.own_floors, paths.below(plan.own_floors)
    table["p_below_own_floor"] = missed.mean(axis=1)
    table["p_all_own_floors_met"] = 1 - np.logical_or.accumulate(missed).mean(axis=1)
    return table


def tabulate_plan(plan: Plan) -> pd.DataFrame:
    """The columns of the odds that need no simulation."""
    prices, (returns, volatility) = plan.solution.floor_prices, plan.outlook
    columns = {
        "expected": plan.expected_wealth,
        "floor": plan.floors,
        "leverage": plan.leverage(),
        "floor_binds": prices > 0,
        "floor_price": prices,
        "assumed_return": returns,
        "assumed_volatility": volatility,
    }
    return pd.DataFrame(columns, plan.periods)


def _spread(wealth: Array) -> dict[str, float]:
    quantiles = dict(zip(QUANTILES, np.quantile(wealth, list(QUANTILES.values()))))
    return {"mean": wealth.mean(), "std": wealth.std(), **quantiles}


def find_tightest_chance(odds: pd.DataFrame) -> float:
    """Of the investor's own goals, floors and withdrawals."""
    return float(1 - odds["p_below_own_floor"].max())
