"""The request for the periods that are left."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import clone

from fusedfolio._errors import InfeasibleError
from fusedfolio.data import History, Position
from fusedfolio.estimator import FusedLassoMultiPeriod, affordable
from fusedfolio.planning import Goal, Plan, paid_in
from fusedfolio.reviewing._stage import Stage

_MOST_LOWERED = 0.101


def moved_on(
    model: FusedLassoMultiPeriod, plan: Plan, stage: Stage, position: Position
) -> FusedLassoMultiPeriod:
    k, spec = stage.done, stage.spec
    dated = spec.advanced(k).as_parameters()
    changes: dict[str, Any] = {
        **{name: dated[name] for name in ("benchmark", "expected_returns") if name in dated},
        "n_periods": spec.n_periods - k,
        "first_period": stage.first_period,
        "initial_wealth": position.wealth,
        "previous_weights": position.weights,
        "cash_flows": None if model.cash_flows is None else stage.flows_left(),
        "goals": spec.timeline.goals_later(spec.goals, k),
        "floors": None if spec.floors is None else spec.floors[k:],
    }
    if spec.floors is None and spec.capital_floor:  # which stays a share of the money first paid in
        capital = np.maximum(
            spec.capital_floor * paid_in(plan.initial_wealth, plan.payments)[k:], 0
        )
        changes["capital_floor"] = 0.0
        if spec.confidence or spec.benchmark.kind == "none":
            changes["floors"] = capital
        else:  # where floors would put the benchmark aside
            changes["goals"] += [
                Goal(each, j) for j, each in enumerate(capital.tolist(), 1) if each
            ]
    return clone(model).set_params(**changes)


def planned_again(
    model: FusedLassoMultiPeriod, history: History
) -> tuple[FusedLassoMultiPeriod | None, InfeasibleError | None]:
    """The new plan, and what kept it from the request."""
    try:
        return clone(model).fit(history), None
    except InfeasibleError as error:
        obstacle = error
    for lesser, vary in _concessions(clone(model), obstacle):
        with suppress(InfeasibleError):
            return affordable(lesser, history, vary=vary) if vary else lesser.fit(history), obstacle
    return None, obstacle


def _concessions(
    model: FusedLassoMultiPeriod, obstacle: InfeasibleError
) -> Iterator[tuple[FusedLassoMultiPeriod, str | None]]:
    """Each request, and what to scale in it. The plan that falls least short would sell all at the
    bottom, and one at much lower odds would gamble.
    """
    floored, confidence = bool(model.goals) or model.floors is not None, model.confidence
    if confidence and obstacle.rule == "confidence":
        if obstacle.reachable >= max(confidence - _MOST_LOWERED, 0.5):
            yield clone(model).set_params(confidence=obstacle.reachable), None
        yield from [(model, "floors")] * floored
    if floored:
        yield (model := model.set_params(goals=None, floors=None)), None
    if confidence and obstacle.rule == "confidence" and withdrawn(model):
        yield model, "withdrawals"


def withdrawn(model: FusedLassoMultiPeriod) -> float:
    """The sum of the withdrawals' amounts, by which their scaling shows."""
    flows: Any = [] if model.cash_flows is None else model.cash_flows
    return -sum(min(getattr(each, "amount", each), 0) for each in flows)
