"""The plan for any request, with a confidence or without."""

from fusedfolio.confidence._reach import out_of_reach
from fusedfolio.confidence._search import plan_at_confidence
from fusedfolio.confidence._setting import Setting
from fusedfolio.planning import Plan, Request, plan_for
from fusedfolio.problem import Solution


def make_plan(request: Request, warm_start: Solution | None = None) -> Plan:
    if request.spec.confidence is None:
        return plan_for(request, request.problem, warm_start)
    plan = plan_at_confidence(setting := Setting(request))
    if plan.within_reach or request.spec.on_infeasible == "best_effort":
        return plan
    raise out_of_reach(setting, plan)
