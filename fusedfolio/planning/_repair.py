"""A book that cannot meet its limits at once: the problem that repairs it, or the refusal."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import InfeasibleError, format_message
from fusedfolio.problem import TURNOVER, Limits, Problem, Solution
from fusedfolio.request import Solver
from fusedfolio.solver import Breach, check_feasible, relax_limits


def make_repair(problem: Problem, solver: Solver) -> Problem:
    """Return a book's problem with the limits on holdings that its limits on trading can meet.

    Limits on holdings that contradict each other are a mistake, and raise `InfeasibleError`.
    """
    norms = problem.allowances
    if norms is not None:
        max_norms = norms.max_norms.copy()
        max_norms[TURNOVER] = np.inf
        norms = norms._replace(max_norms=max_norms)
    free = solver.solve(replace(problem, allowances=norms, max_trades=np.inf))
    if problem.limits.picks_assets:
        is_chosen = free.holdings.any(axis=0) | problem.limits.exempt
        problem = replace(problem, limits=_keep_set(problem) or problem.limits.among(is_chosen))
    return relax_limits(problem)


def solve_repair(problem: Problem, solver: Solver) -> tuple[Problem, Solution, list[Breach]]:
    """Solve a repair. If `add_constraints` must give way too, also return its breaches."""
    try:
        return problem, solver.solve(problem), []
    except InfeasibleError as error:
        if error.rule != "add_constraints" or problem.own_terms is None:
            raise
    from fusedfolio.solver import solve_with_least_breach  # which loads scikit-learn

    return solve_with_least_breach(problem, problem.own_terms, solver.solve)


def _keep_set(problem: Problem) -> Limits | None:
    """Return the limits for the assets that are held now, if those could meet them."""
    limits = problem.limits
    is_held = problem.carry()[0] != 0
    if is_held.sum() > (limits.cardinality or np.inf):
        return None
    among = limits.among(is_held | limits.exempt)
    try:
        check_feasible(replace(problem, limits=among))
    except InfeasibleError:
        return None
    return among


def tabulate_breaches(breaches: Sequence[tuple[Any, ...]]) -> pd.DataFrame:
    """Return a row for each limit that is broken in each period."""
    columns = np.array(breaches, object).reshape(-1, len(Breach._fields)).T
    types = {"period": int, "bound": float, "value": float}
    by_name = zip(Breach._fields, columns)
    return pd.DataFrame({name: each.astype(types.get(name, object)) for name, each in by_name})


def describe_worst(breaches: Iterable[tuple[Any, ...]]) -> str:
    """Say which limit is broken most, in the earliest period that has a breach."""
    worst = min(
        map(Breach._make, breaches), key=lambda each: (each.period, -abs(each.value - each.bound))
    )
    return format_message(
        "{}, at {:.4g} against {:.4g}", worst.name_limit(), worst.value, worst.bound
    )
