"""The odds at each exit date."""

import numpy as np
import pandas as pd

from fusedfolio._errors import format_message
from fusedfolio._validation import Array, check_choice, draw_seed, invalid_parameter
from fusedfolio.data import History
from fusedfolio.forecast import ForecastScenarios, HistoryScenarios, Scenarios
from fusedfolio.planning import Plan
from fusedfolio.simulation._paths import Paths

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
MAX_OUTCOMES = 50_000_000  # paths × periods


def make_scenarios(
    plan: Plan,
    history: History,
    kind: str,
    n_paths: int,
    block: int | None,
    rng: np.random.Generator,
) -> Scenarios:
    """Return Monte Carlo scenarios for a plan that is aligned with these rows."""
    check_choice(kind, "scenarios", ("auto", "history", "forecast"))
    calendar = plan.request.calendar
    if n_paths * calendar.n_periods > MAX_OUTCOMES:
        complaint = "× periods exceeds the limit of {:,}. Lower {n_paths}."
        raise invalid_parameter("n_paths", format_message(complaint, MAX_OUTCOMES))
    is_sample_mean = not (plan.forecast.prior_years or plan.request.confidence)
    if kind == "history" or (kind == "auto" and (plan.request.hindsight or is_sample_mean)):
        return HistoryScenarios(
            history=history,
            n_periods=calendar.n_periods,
            period_length=calendar.period_length,
            first_rows=max(round(plan.forecast.first_period * calendar.period_length), 1),
            n_paths=n_paths,
            rng=rng,
            block=block,
        )
    return ForecastScenarios(
        history=history,
        forecast=plan.forecast,
        n_periods=calendar.n_periods,
        period_length=calendar.period_length,
        rows_per_year=calendar.rows_per_year,
        n_paths=n_paths,
        seed=(draw_seed(rng), 0),
        block=block,
    )


def tabulate_odds(plan: Plan, paths: Paths) -> pd.DataFrame:
    """Return the table of `simulate`, with a row per exit date."""
    paid_in = plan.request.paid_in
    missed = paths.mark_below(plan.floors)
    by_date = zip(plan.floors, paths.wealth, missed)
    shortfall = np.array([(floor - wealth[below]).sum() for floor, wealth, below in by_date])
    table = pd.DataFrame(
        {
            "expected": plan.expected_wealth,
            "floor": plan.floors,
            "paid_in": paid_in,
            **pd.DataFrame(map(_summarise, paths.wealth), plan.periods),
            "p_below_floor": missed.mean(axis=1),
            "p_below_paid_in": paths.mark_below(paid_in).mean(axis=1),
            "p_ruin": paths.ruined.mean(axis=1),
            "mean_shortfall": shortfall / missed.shape[1],
            "shortfall_if_missed": shortfall / np.maximum(missed.sum(axis=1), 1),
        }
    )
    if paths.behind_index is not None:
        table["p_below_index"] = paths.behind_index.mean(axis=1)
    table = table.join(tabulate_plan(plan).drop(columns=["expected", "floor"]))
    table["p_all_floors_met"] = 1 - np.logical_or.accumulate(missed).mean(axis=1)
    missed = paths.mark_below(plan.own_floors)
    table["own_floor"] = plan.own_floors
    table["p_below_own_floor"] = missed.mean(axis=1)
    table["p_all_own_floors_met"] = 1 - np.logical_or.accumulate(missed).mean(axis=1)
    if paths.spending is not None:
        for name in ("q05", "median", "q95"):
            table[f"spending_{name}"] = np.quantile(paths.spending, QUANTILES[name], axis=1)
    return table


def tabulate_plan(plan: Plan) -> pd.DataFrame:
    """Return the columns of the odds that need no simulation."""
    duals = plan.solution.floor_prices
    columns = {
        "expected": plan.expected_wealth,
        "floor": plan.floors,
        "leverage": plan.leverage,
        "floor_binds": duals > 0,
        "floor_price": duals,
        "assumed_return": plan.outlook.returns,
        "assumed_volatility": plan.outlook.volatility,
    }
    return pd.DataFrame(columns, plan.periods)


def find_tightest_chance(odds: pd.DataFrame) -> float:
    """Return the lowest chance of meeting one of the investor's goals, floors or withdrawals."""
    return float(1 - odds["p_below_own_floor"].max())


def _summarise(wealth: Array) -> dict[str, float]:
    quantiles = dict(zip(QUANTILES, np.quantile(wealth, list(QUANTILES.values()))))
    return {"mean": wealth.mean(), "std": wealth.std(), **quantiles}
