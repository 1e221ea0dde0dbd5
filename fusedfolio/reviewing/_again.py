"""The request for the periods that are left."""

from typing import Any

import numpy as np
from sklearn.base import clone

from fusedfolio.data import Position
from fusedfolio.estimator import FusedLassoMultiPeriod, plan_of
from fusedfolio.planning import Goal, Spec, paid_in
from fusedfolio.reviewing._since import Stage


def moved_on(
    model: FusedLassoMultiPeriod, spec: Spec, stage: Stage, position: Position
) -> FusedLassoMultiPeriod:
    k = stage.done
    dated = spec.advanced(k).as_parameters()
    changes: dict[str, Any] = {
        **{name: dated[name] for name in ("benchmark", "expected_returns") if name in dated},
        "n_periods": spec.n_periods - k,
        "initial_wealth": position.wealth,
        "previous_weights": position.weights,
        "cash_flows": None if model.cash_flows is None else _flows_left(spec, stage),
        "goals": spec.timeline.goals_later(spec.goals, k),
        "floors": None if spec.floors is None else spec.floors[k:],
    }
    if spec.floors is None and spec.capital_floor:  # which stays a share of the money first paid in
        plan = plan_of(model)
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


def _flows_left(spec: Spec, stage: Stage) -> Any:
    if spec.flows is not None:
        return spec.timeline.later(spec.flows, stage.done, stage.paid)
    first, *rest = spec.cash_flows[stage.done :].tolist()
    return [0.0 if stage.paid else first, *rest]
