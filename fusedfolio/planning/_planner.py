"""The plan whose floors are on expected wealth."""

from dataclasses import replace

import numpy as np

from fusedfolio.planning._plan import Plan
from fusedfolio.planning._request import Request
from fusedfolio.planning._steady import on_steady_path
from fusedfolio.problem import Problem, Solution

_AHEAD = 1e-4  # a share of the target
_UNEVEN = 1.05  # one period's volatility over another's
_CHARGES = (0.01, 0.05, 0.3, 2.0, 15.0)  # per unit of the highest target


def plan_for(request: Request, asked: Problem, warm_start: Solution | None = None) -> Plan:
    """The plan that reaches `asked`'s floors, by the steady path if the spec says so."""
    problem = on_steady_path(asked, request.kept) if request.spec.steady else asked
    plan = request.solved(problem, warm_start)
    if not ((reshaped := not np.array_equal(problem.floors, asked.floors)) or request.spec.steady):
        return plan
    volatility = plan.outlook.volatility
    rises = reshaped and volatility.max() > _UNEVEN * volatility[0]
    falls = request.spec.steady and volatility.max() > _UNEVEN * volatility[-1]
    if not ((rises or falls) and runs_ahead(plan)):
        return plan
    held = held_to_path(request, plan)
    calmer = (
        held.solution.status != "max_iter"
        and held.outlook.volatility.max() < plan.outlook.volatility.max()
    )
    return held if calmer else plan


def held_to_path(request: Request, plan: Plan) -> Plan:
    """Charge for wealth until the plan no longer takes risks to get ahead of its targets."""
    problem = plan.problem
    for charge in _CHARGES:
        if not runs_ahead(plan):
            break
        linear = charge * max(problem.floors.max(), 1) * (1 + problem.returns)
        plan = request.solved(replace(problem, linear=linear))
    return plan


def runs_ahead(plan: Plan) -> bool:
    margin = _AHEAD * np.maximum(plan.targets, plan.holdings[0].sum())
    return bool((plan.expected_wealth > plan.targets + margin).any())
