"""A fitted plan, followed through scenarios that are drawn from some rows."""

from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from fusedfolio._validation import check_count, check_optional_count, make_generator
from fusedfolio.data import ByAsset, History, add_safe_assets
from fusedfolio.fitting._fit import Fit
from fusedfolio.forecast import Scenarios
from fusedfolio.planning import Plan, make_forecast, match_frequency
from fusedfolio.request import TransactionCosts, read_charges
from fusedfolio.simulation import describe_scenarios, follow_paths, make_scenarios, tabulate_odds


class Sampling(NamedTuple):
    """The arguments of `simulate` that say which scenarios are drawn."""

    n_paths: int
    random_state: Any
    block_size: int | None = None
    scenarios: str = "auto"


def place_beside(plan: Plan, history: History) -> tuple[Plan, History]:
    """Return a plan, and the rows to draw its scenarios from with its safe assets added."""
    if plan.forecast.is_assumed and history.assumptions is None:  # it may have seen no row
        plan = match_frequency(plan, history)
    request = plan.request
    return plan, add_safe_assets(history, request.safe_rates, request.calendar.rows_per_year)


def simulate_odds(
    fit: Fit, X: Any, y: Any, sampling: Sampling, transaction_costs: ByAsset = 0.0
) -> pd.DataFrame:
    """Return the table of `FusedLassoMultiPeriod.simulate`."""
    rows = fit.read_rows(X, y)
    plan, history = place_beside(fit.restore_plan(), rows)
    costs = read_charges(TransactionCosts, transaction_costs, "transaction_costs", history)
    plan, drawn = draw_scenarios(plan, history, sampling)
    odds = tabulate_odds(plan, follow_paths(plan, drawn, costs, history.has_index))
    odds.attrs.update(describe_scenarios(drawn))
    return odds


def draw_scenarios(plan: Plan, history: History, sampling: Sampling) -> tuple[Plan, Scenarios]:
    """Check the arguments of a simulation, and return the aligned plan and its scenarios."""
    n_paths = check_count(sampling.n_paths, "n_paths")
    block_size = check_optional_count(sampling.block_size, "block_size")
    rng = make_generator(sampling.random_state)
    history.check_index()
    plan = plan.align(history)
    drawn_for = plan
    if history.assumptions not in (None, plan.request.forecast_config.assumptions):
        config = replace(plan.request.forecast_config, assumptions=history.assumptions)
        request = replace(plan.request, forecast_config=config, views=None)
        drawn_for = replace(plan, forecast=make_forecast(request, history))
    return plan, make_scenarios(drawn_for, history, sampling.scenarios, n_paths, block_size, rng)
