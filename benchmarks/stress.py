"""Solve seeded hostile problems and check each against Clarabel: `python -m benchmarks.stress`."""

import argparse
import sys
import time
import warnings
from collections import defaultdict

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning

from benchmarks.hostile import compute_min_growth, draw_hostile_case
from benchmarks.peers import build_qp, clarabel, list_formulations
from fusedfolio import InfeasibleError, Problem, Solution, SplitBregmanSolver

CERTIFIED = ("certified, and Clarabel agrees", "certified, and Clarabel does worse or fails")
INFEASIBLE, RUNAWAY, UNCERTIFIED = (
    "rightly infeasible",
    "warned, wealth over 100,000-fold",
    "warned",
)
FAULTS = ("WRONG OPTIMUM", "WRONG VERDICT", "NO WARNING", "CRASH")
LONGEST = 60  # seconds, after which a solve counts as uncertified


def judge(seed: int, most_cells: int = 1200) -> tuple[str, float]:
    """The outcome of one case, and the seconds that our solve took."""
    problem, feasible, _ = draw_hostile_case(seed, most_cells)
    return judge_problem(problem, feasible)


def judge_problem(problem: Problem, feasible: bool | None = True) -> tuple[str, float]:
    started = time.perf_counter()
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            solution = SplitBregmanSolver(time_limit=LONGEST).solve(problem)
    except InfeasibleError:
        return "WRONG VERDICT" if feasible else INFEASIBLE, time.perf_counter() - started
    except Exception:
        return "CRASH", 0.0
    seconds = time.perf_counter() - started
    if feasible is False:
        return "WRONG VERDICT", seconds
    if solution.status != "optimal":
        if not any(each.category is ConvergenceWarning for each in caught):
            return "NO WARNING", seconds
        return RUNAWAY if _least_growth(problem, solution) > 1e5 else UNCERTIFIED, seconds
    return _against_clarabel(problem, solution), seconds


def measure_violation(problem: Problem, w: np.ndarray) -> float:
    """The worst broken constraint, as a share of the period's wealth, in extended precision."""
    w, limits = w.astype(np.longdouble), problem.limits
    ends, total = ((1 + problem.returns) * w).sum(axis=1), w.sum(axis=1)
    due = np.append(1, ends[:-1]) + problem.cash_flows
    unit = np.maximum(abs(due), 1e-3 * np.maximum.accumulate(abs(due)))
    end_unit = np.maximum(np.maximum(abs(ends), np.append(unit[1:], 0)), 1e-3 * unit.max())
    rules = w @ limits.rules.T - total[:, None] * limits.bounds
    low, high = np.isfinite(limits.lower), np.isfinite(limits.upper)
    excess = np.column_stack(
        (
            abs(total - due),
            np.where(limits.equal, abs(rules), rules),
            total[:, None] * limits.lower[low] - w[:, low],
            w[:, high] - total[:, None] * limits.upper[high],
        )
    )
    return float(max((excess / unit[:, None]).max(), ((problem.floors - ends) / end_unit).max()))


def _objective(problem: Problem, w: np.ndarray) -> float:
    return problem.risk(w) / 2 + problem.penalty(w)


def _against_clarabel(problem: Problem, solution: Solution) -> str:
    ours = _objective(problem, solution.holdings)
    allowed = 1e-7 * ours + 1e-10
    if (
        measure_violation(problem, solution.holdings) > 1e-9
        or abs(ours - solution.objective) > allowed
    ):
        return "WRONG OPTIMUM"
    for form in list_formulations(problem):
        qp = build_qp(problem, **form)
        theirs = (qp.readout @ clarabel(qp, 1e-11)().x).reshape(problem.returns.shape)
        error = measure_violation(problem, theirs)
        if not error < 1e-7:
            continue
        gap = ours - _objective(problem, theirs)
        # A slightly broken constraint buys the peer its price times the breach.
        prices = np.abs(solution.budget_prices) + solution.floor_prices
        if gap > allowed + 10 * error * (prices @ np.abs(solution.holdings).sum(axis=1)):
            return "WRONG OPTIMUM"
        if gap > -10 * allowed:
            return CERTIFIED[0]
    return CERTIFIED[1]


def _least_growth(problem: Problem, solution: Solution) -> float:
    """How far wealth grows: in every plan, or in ours if it at least meets its constraints."""
    met = solution.violation < 1e-3
    return max(compute_min_growth(problem), problem.wealth(solution.holdings).max() if met else 0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--most-cells", type=int, default=1200, help="assets times periods")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.cases)
    results = Parallel(args.jobs)(delayed(judge)(seed, args.most_cells) for seed in seeds)
    found = defaultdict(list)
    for seed, (outcome, _) in zip(seeds, results):
        found[outcome].append(seed)
    for outcome in (*CERTIFIED, INFEASIBLE, RUNAWAY, UNCERTIFIED, *FAULTS):
        shown = found[outcome][:40] if outcome in (UNCERTIFIED, *FAULTS) else ""
        print(f"{len(found[outcome]):6}  {outcome}  {shown or ''}")
    certified = sum(len(found[outcome]) for outcome in CERTIFIED)
    share = certified / max(certified + len(found[UNCERTIFIED]), 1)
    seconds = np.array([seconds for _, seconds in results])
    print(f"certified: {share:.3%} of the feasible cases within 100,000-fold growth (target 99.9%)")
    slowest = f"slowest {seconds.max():.1f} s (seed {seeds[seconds.argmax()]})"
    print(f"our solves: median {np.median(seconds) * 1e3:.1f} ms, {slowest}")
    return int(share < 0.999 or any(found[fault] for fault in FAULTS))


if __name__ == "__main__":
    sys.exit(main())
