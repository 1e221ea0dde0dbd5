"""Bringing the pickles of earlier releases up to date."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.forecast import OTHER_PRIOR_YEARS, Forecast
from fusedfolio.planning import PAPER_SCALE, Benchmark, Plan, paid_in
from fusedfolio.problem import compute_withdrawals


class FirstPlan(SimpleNamespace):
    """A plan as release 21f86d8 stored it: its arrays, with the rest on the estimator."""


def upgraded_plan(estimator: dict[str, Any]) -> Plan:
    """The plan of an estimator whose stored attributes these are."""
    old, problem, assets = estimator["_plan_"], estimator["problem_"], estimator["plan_"].columns
    fixed = not isinstance(old.benchmark, str)
    own = estimator["expected_returns"] is not None or estimator["mu_estimator"] is not None
    forecast = Forecast(
        offered=np.flatnonzero(old.offered),
        left_out={assets.get_loc(asset): why for asset, why in estimator["left_out_"].items()},
        returns=problem.returns,
        prior_years=OTHER_PRIOR_YEARS if own else 0.0,
        covariances=problem.covariances.scaled(1 / PAPER_SCALE),
    )
    benchmark = Benchmark("fixed", old.benchmark) if fixed else Benchmark(old.benchmark)
    return Plan(
        **vars(old) | {"benchmark": benchmark},
        targets=old.floors,
        own_floors=_own_floors(estimator),
        closing=0 * old.floors,
        date=None,
        assets=assets,
        named=estimator["_named_"],
        sold=dict(estimator["sold_"]),
        forecast=forecast,
        problem=problem,
        solution=estimator["solution_"],
        metrics=dict(estimator["metrics_"]),
    )


def _own_floors(estimator: dict[str, Any]) -> Array:
    old = estimator["_plan_"]
    if estimator["floors"] is not None:
        return old.floors
    capital = estimator["capital_floor"] * paid_in(old.initial_wealth, old.cash_flows)
    return np.maximum(capital, compute_withdrawals(old.cash_flows))
