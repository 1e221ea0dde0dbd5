"""From a spec, a forecast and a position to a `Problem`, and from its `Solution` to a plan."""

from dataclasses import replace

import numpy as np

from fusedfolio._errors import InfeasibleError
from fusedfolio._validation import Array
from fusedfolio.data import History, Position
from fusedfolio.forecast import Forecast, estimate
from fusedfolio.planning._floors import benchmark_wealth, paid_in
from fusedfolio.planning._metrics import plan_measures
from fusedfolio.planning._plan import Plan
from fusedfolio.planning._spec import Solver, Spec
from fusedfolio.problem import Covariances, Problem, Solution
from fusedfolio.solver import check_feasible

# The paper's C is the covariance of a week, for periods of a year. Its τ carry over to any period
# and any frequency if the problem's risk is this share of the period's true one.
PAPER_SCALE = 1 / 52


def make_plan(
    spec: Spec, history: History, position: Position, warm_start: Solution | None = None
) -> Plan:
    """Forecast, solve, and convert to money."""
    unit, forecast = spec.invested(position), _forecast(spec, history)
    held, elsewhere = position.split(history.names)
    opening = held * position.wealth
    growth = spec.benchmark.expected_growth(forecast, spec.n_periods)
    benchmark = benchmark_wealth(growth, position.wealth, spec.cash_flows)
    risk, naive_risks = history.cached(forecast.covariances, lambda: _in_paper_scale(forecast))
    problem = Problem(
        risk,
        forecast.by_period(spec.n_periods),
        _floors(spec, position.wealth, benchmark) / unit,
        spec.tau1,
        spec.tau2,
        previous_weights=None if position.weights is None else opening[forecast.offered] / unit,
        drift=spec.drift,
        cash_flows=np.append(0.0, spec.cash_flows[1:] / unit),
        limits=spec.mandate.limits(history, forecast.offered),
    )
    solution = _solve(spec.solver, problem, unit, warm_start)
    holdings, grown = _in_money(problem, solution, unit, forecast.offered, opening)
    return Plan(
        assets=history.assets,
        named=history.named,
        holdings=holdings,
        trades=holdings - np.vstack((opening, grown[:-1])),
        expected_wealth=grown.sum(axis=1),
        floors=problem.floors * unit,
        benchmark_wealth=benchmark if spec.floors is None else None,
        cash_flows=spec.cash_flows,
        initial_wealth=position.wealth,
        opening=opening,
        sold={name: share * position.wealth for name, share in elsewhere.items()},
        offered=np.bincount(forecast.offered, minlength=len(opening)) > 0,
        drift=spec.drift,
        period_length=spec.recipe.period_length,
        rows_per_year=spec.recipe.rows_per_year,
        benchmark=spec.benchmark,
        hindsight=bool(spec.recipe.hindsight_periods),
        forecast=forecast,
        problem=problem,
        solution=solution,
        metrics=plan_measures(problem, solution.holdings, naive_risks),
    )


def _forecast(spec: Spec, history: History) -> Forecast:
    forecast = estimate(history, spec.recipe)
    if spec.views is None:
        return forecast
    return replace(forecast, returns=spec.views.of(history, forecast.offered))


def _in_paper_scale(forecast: Forecast) -> tuple[Covariances, Array]:
    """The problem's covariances, and their risk of one unit split evenly."""
    risk = forecast.covariances.scaled(PAPER_SCALE)
    return risk, risk.risks(np.full(risk.variances.shape, 1 / len(forecast.offered)))


def _floors(spec: Spec, wealth: float, benchmark: Array) -> Array:
    """f_j = max(B_j, κ × the money paid in, 0). The benchmark's recursion runs on B, not on f."""
    if spec.floors is not None:
        return np.maximum(spec.floors, 0)
    capital = spec.capital_floor * paid_in(wealth, spec.cash_flows)
    return np.maximum(benchmark, np.maximum(capital, 0))


def _solve(solver: Solver, problem: Problem, unit: float, warm_start: Solution | None) -> Solution:
    try:
        if warm_start is not None and warm_start.holdings.shape == problem.returns.shape:
            return solver.solve(problem, warm_start)
        return solver.solve(problem)
    except InfeasibleError as error:
        in_units = error
    check_feasible(problem, unit)  # raises the same, in the user's money
    raise in_units


def _in_money(
    problem: Problem, solution: Solution, unit: float, offered: Array, opening: Array
) -> tuple[Array, Array]:
    """All assets' holdings, and what they grow to. What was exactly unchanged still is."""
    m, n = len(problem.floors), len(opening)
    holdings, growth, untraded = np.zeros((m, n)), np.ones((m, n)), np.zeros((m, n), bool)
    holdings[:, offered], growth[:, offered] = solution.holdings * unit, 1 + problem.returns
    untraded[:, offered] = problem.changes(solution.holdings) == 0
    if problem.previous_weights is not None:
        holdings[0] = np.where(untraded[0], opening, holdings[0])
    for j in range(1, m if problem.drift else 0):
        holdings[j] = np.where(untraded[j], growth[j - 1] * holdings[j - 1], holdings[j])
    return holdings, growth * holdings
