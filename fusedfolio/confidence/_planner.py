"""The plan for any request, with a confidence or without."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from fusedfolio.confidence._reach import out_of_reach
from fusedfolio.confidence._search import plan_at_confidence
from fusedfolio.confidence._setting import Setting
from fusedfolio.planning import Plan, Request, plan_for
from fusedfolio.problem import Solution

_SETTLING = ContextVar("settling", default=False)


@contextmanager
def settling() -> Iterator[None]:
    """Within, a confidence that is out of reach gives the plan that falls least short."""
    token = _SETTLING.set(True)
    try:
        yield
    finally:
        _SETTLING.reset(token)


def make_plan(request: Request, warm_start: Solution | None = None) -> Plan:
    if request.spec.confidence is None:
        return plan_for(request, request.problem, warm_start)
    plan = plan_at_confidence(setting := Setting(request))
    if plan.within_reach or _SETTLING.get():
        return plan
    raise out_of_reach(setting, plan)
