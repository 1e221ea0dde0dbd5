"""Solve seeded hostile problems and check each against Clarabel: `python -m benchmarks.stress`."""

import argparse
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning

from benchmarks.hostile import compute_min_growth, draw_hostile_book, draw_hostile_case
from benchmarks.peers import prepare_clarabel
from benchmarks.programs import build_program, list_formulations
from fusedfolio import InfeasibleError, Problem, Solution, SplitBregmanSolver

CERTIFIED = ("certified, and Clarabel agrees", "certified, and Clarabel does worse or fails")
INFEASIBLE = "rightly infeasible"
RUNAWAY = "warned, wealth over 100,000-fold"
UNCERTIFIED = "warned"
FAULTS = ("WRONG OPTIMUM", "WRONG VERDICT", "NO WARNING", "CRASH")
TIME_LIMIT = 60  # seconds, after which a solve counts as uncertified
MIN_CERTIFIED = 0.999  # of the feasible cases whose wealth does not run away


def judge(seed: int, max_cells: int = 1200, books: bool = False) -> tuple[str, float]:
    """Return the outcome of one seeded case, and the seconds that our solve took."""
    problem, feasible, _ = (draw_hostile_book if books else draw_hostile_case)(seed, max_cells)
    return judge_problem(problem, feasible)


def judge_problem(problem: Problem, feasible: bool | None = True) -> tuple[str, float]:
    """Return the outcome of solving a problem, and the seconds that our solve took."""
    started = time.perf_counter()
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            solution = SplitBregmanSolver(time_limit=TIME_LIMIT).solve(problem)
    except InfeasibleError:
        seconds = time.perf_counter() - started
        if feasible is None and problem.is_book:
            feasible = any(violation < 1e-12 for _, violation in _ask_clarabel(problem))
        return "WRONG VERDICT" if feasible else INFEASIBLE, seconds
    except Exception:
        return "CRASH", 0.0
    seconds = time.perf_counter() - started
    if feasible is False:
        return "WRONG VERDICT", seconds
    if solution.status == "optimal":
        return _judge_certified(problem, solution), seconds
    if not any(each.category is ConvergenceWarning for each in caught):
        return "NO WARNING", seconds
    if _estimate_growth(problem, solution) > 1e5:
        return RUNAWAY, seconds
    return UNCERTIFIED, seconds


def measure_violation(problem: Problem, holdings: np.ndarray) -> float:
    """Return the worst constraint violation over the period's wealth, in extended precision."""
    w = holdings.astype(np.longdouble)
    limits = problem.limits
    invested = w.sum(axis=1)
    end_wealth = ((1 + problem.returns) * w).sum(axis=1)
    budget = np.append(1, end_wealth[:-1]) + problem.cash_flows
    scale = np.maximum(abs(budget), 1e-3 * np.maximum.accumulate(abs(budget)))
    end_scale = np.maximum(np.maximum(abs(end_wealth), np.append(scale[1:], 0)), 1e-3 * scale.max())
    rules = (limits.rules @ w[..., None])[..., 0] - invested[:, None] * limits.bounds
    lower, upper = (np.where(np.isfinite(b), b, np.nan) for b in (limits.lower, limits.upper))
    excess = np.column_stack(
        (
            abs(invested - budget),
            np.where(limits.equal, abs(rules), rules),
            np.fmax(invested[:, None] * lower - w, 0),
            np.fmax(w - invested[:, None] * upper, 0),
            abs(problem.changes(w)) - problem.tabulate_trading()[1],
            _measure_norm_excess(problem, w),
        )
    )
    shortfall = problem.floors - end_wealth
    return float(max((excess / scale[:, None]).max(), (shortfall / end_scale).max()))


def _measure_norm_excess(problem: Problem, w: np.ndarray) -> np.ndarray:
    """Return each period's excess over its limits on turnover, leverage and tracking error."""
    limits = problem.allowances
    if limits is None:
        return np.zeros(len(w))
    is_counted = ~problem.limits.exempt
    turnover = limits.sold + abs(problem.changes(w)) @ is_counted
    variances = limits.risk_scale * problem.covariances.risks((w - limits.target).astype(float))
    norms = np.array([turnover, abs(w) @ is_counted, np.sqrt(np.maximum(variances, 0))])
    return (norms - limits.max_norms).T


def _ask_clarabel(problem: Problem) -> Iterator[tuple[np.ndarray, float]]:
    """Yield Clarabel's holdings in each formulation, with their violation."""
    for formulation in list_formulations(problem):
        qp = build_program(problem, formulation)
        answer = prepare_clarabel(qp, 1e-11)()
        holdings = (qp.readout @ answer.x).reshape(problem.returns.shape)
        yield holdings, measure_violation(problem, holdings)


def _judge_certified(problem: Problem, solution: Solution) -> str:
    """Return the outcome of checking a certified plan's constraints, and Clarabel's objective."""
    objective = problem.objective(solution.holdings)
    linear = np.vdot(problem.costs.linear, solution.holdings)
    tol = 1e-7 * (objective - linear + abs(linear)) + 1e-10
    if measure_violation(problem, solution.holdings) > 1e-9:
        return "WRONG OPTIMUM"
    if abs(objective - solution.objective) > tol:
        return "WRONG OPTIMUM"
    for peer_holdings, violation in _ask_clarabel(problem):
        if not violation < 1e-7:
            continue
        gap = objective - problem.objective(peer_holdings)
        # A slightly broken constraint gains the peer its dual times the violation.
        duals = np.abs(solution.budget_prices) + solution.floor_prices
        if problem.is_book:
            duals += solution.duals.norms.sum(axis=0) + solution.duals.bounds.sum(axis=(0, 2))
        if gap > tol + 10 * violation * (duals @ np.abs(solution.holdings).sum(axis=1)):
            return "WRONG OPTIMUM"
        if gap > -10 * tol:
            return CERTIFIED[0]
    return CERTIFIED[1]


def _estimate_growth(problem: Problem, solution: Solution) -> float:
    """Return how far wealth grows: in every plan, or in ours if that nearly meets its limits."""
    growth = compute_min_growth(problem)
    if solution.violation < 1e-3:
        return max(growth, problem.wealth(solution.holdings).max())
    return growth


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--cases", type=int, default=10_000)
    add("--first-seed", type=int, default=0)
    add("--max-cells", "--most-cells", type=int, default=1200, help="assets times periods")
    add("--books", action="store_true", help="books, with limits on their norms, and not plans")
    add("--jobs", type=int, default=-1)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.cases)
    results = Parallel(args.jobs)(delayed(judge)(s, args.max_cells, args.books) for s in seeds)

    seeds_by_outcome = defaultdict(list)
    for seed, (outcome, _) in zip(seeds, results):
        seeds_by_outcome[outcome].append(seed)
    for outcome in (*CERTIFIED, INFEASIBLE, RUNAWAY):
        print(f"{len(seeds_by_outcome[outcome]):6}  {outcome}")
    for outcome in (UNCERTIFIED, *FAULTS):
        print(f"{len(seeds_by_outcome[outcome]):6}  {outcome} ", *seeds_by_outcome[outcome][:40])

    n_certified = sum(len(seeds_by_outcome[outcome]) for outcome in CERTIFIED)
    certified = n_certified / max(n_certified + len(seeds_by_outcome[UNCERTIFIED]), 1)
    seconds = np.array([seconds for _, seconds in results])
    print(f"certified: {certified:.3%} of the feasible cases within 100,000-fold growth")
    slowest = f"slowest {seconds.max():.1f} s (seed {seeds[seconds.argmax()]})"
    print(f"our solves: median {np.median(seconds) * 1e3:.1f} ms, {slowest}")
    if certified < MIN_CERTIFIED:
        print(f"FAILED: fewer than {MIN_CERTIFIED:.1%} are certified")
        return 1
    return int(any(seeds_by_outcome[fault] for fault in FAULTS))


if __name__ == "__main__":
    sys.exit(main())
