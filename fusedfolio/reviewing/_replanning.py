"""The new plan, for the periods that are left."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fusedfolio._errors import InfeasibleError
from fusedfolio.estimator import FusedLassoMultiPeriod, Refitter
from fusedfolio.request import Goal, Request, revise_request

_MAX_LOWERING = 0.101  # of the confidence; a plan at much lower odds would gamble


def fix_capital_floor(request: Request) -> Request:
    """Return the request with its capital floor in money, which no later wealth moves."""
    if request.floors is not None or not request.capital_floor:
        return request
    capital = np.maximum(request.floors_by_source["capital_floor"], 0)
    return replace(request, capital_floor=0.0, fixed_capital=capital)


def _impose_capital(request: Request) -> Request:
    """Return the request with its fixed capital among its floors or goals."""
    capital = request.fixed_capital
    if capital is None or request.floors is not None:
        return request
    if request.confidence or request.benchmark.kind == "none":
        return revise_request(request, floors=capital)
    # Floors would put the benchmark aside.
    goals = (Goal(amount, j) for j, amount in enumerate(capital.tolist(), 1) if amount)
    return replace(request, goals=(*request.goals, *goals))


def replan(
    refitter: Refitter, request: Request
) -> tuple[FusedLassoMultiPeriod | None, InfeasibleError | None]:
    """Return the new plan, if there is one, and the error that kept it from the request, if any."""
    asked = {"confidence": request.confidence, "goals": request.goals, "floors": request.floors}
    request = _impose_capital(replace(request, before_concessions=asked))
    try:
        return refitter.fit(request), None
    except InfeasibleError as error:
        obstacle = error
    for lesser, vary in _list_concessions(request, obstacle):
        with suppress(InfeasibleError):
            return refitter.afford(lesser, vary) if vary else refitter.fit(lesser), obstacle
    return None, obstacle


def _list_concessions(
    request: Request, obstacle: InfeasibleError
) -> Iterator[tuple[Request, str | None]]:
    """Yield lesser requests in the order in which to try them, each with what to scale in it.

    The plan that falls least short is not among them, as it would sell everything at the bottom.
    """
    has_floors = bool(request.goals) or request.floors is not None
    confidence = request.confidence if obstacle.rule == "confidence" else None
    if confidence and obstacle.reachable >= max(confidence - _MAX_LOWERING, 0.5):
        yield replace(request, confidence=obstacle.reachable), None
    if confidence and has_floors:
        yield request, "floors"
    if has_floors:
        request = revise_request(request, goals=(), floors=None)
        yield request, None
    if confidence and any(flow.amount < 0 for flow in request.flows):
        yield request, "withdrawals"
