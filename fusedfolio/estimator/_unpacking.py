"""Plain data back into the values that `pack` was given. It builds only the listed classes."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd
from skfolio import RiskMeasure

from fusedfolio._errors import InputError
from fusedfolio.estimator._placeholder import Named
from fusedfolio.fitting import (
    CELLS,
    ESTIMATORS,
    PLAIN_PARTS,
    RECORDS,
    TAG,
    VERSION,
    list_own_parameters,
)
from fusedfolio.planning import PAPER_SCALE, Plan, TradingPlan
from fusedfolio.problem import Limits, Problem


def unpack(value: Any, builders: Mapping[str, Any] | None = None) -> Any:
    """Return the value that `pack` was given. `builders` replace the usual ones, by name."""
    if isinstance(value, list):
        return [unpack(item, builders) for item in value]
    if not isinstance(value, dict):
        return value
    if value.get(TAG) == "as it is":
        return value["value"]
    fields = {key: unpack(item, builders) for key, item in value.items() if key != TAG}
    if TAG not in value:
        return fields
    if fields.pop("version", VERSION) > VERSION:
        raise InputError("This was stored by a later fusedfolio. Upgrade fusedfolio.")
    return (builders or {}).get(value[TAG], _BUILDERS[value[TAG]])(**fields)


def _build_object(name: str, parameters: Any = None, text: Any = None, digest: str = "") -> Any:
    if parameters is None:
        return Named(name, text, digest)
    return resolve_name(ESTIMATORS[name])(**parameters)


def _build_table(data: Any, index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """Return a table with each column's own type, and with no index if it had none."""
    table = pd.DataFrame(data, index, columns).infer_objects()
    is_numbered = index.name is None and index.equals(pd.RangeIndex(len(index)))
    return table.reset_index(drop=True) if is_numbered else table


def _build_plan(problem: Problem | dict[str, Any], **fields: Any) -> Plan:
    if isinstance(problem, dict):
        problem = Problem(fields["forecast"].planning_covariances.scaled(PAPER_SCALE), **problem)
    return Plan(problem=problem, **fields)


def _build_trading_plan(problem: Problem | dict[str, Any], **fields: Any) -> TradingPlan:
    return TradingPlan(
        problem=Problem(**problem) if isinstance(problem, dict) else problem, **fields
    )


_BUILDERS: dict[str, Any] = {
    **{name: kind for name, (kind, _) in RECORDS.items()},
    "Limits": lambda **fields: Limits(np.shape(fields["lower"])[-1], **fields),
    "Plan": _build_plan,
    "Problem": dict,
    "TradingPlan": _build_trading_plan,
    "float": lambda text: float(text),
    "table": _build_table,
    "series": lambda data, index, name: pd.Series(data, index, name=name),
    "index": lambda items, name: pd.Index(items, name=name, tupleize_cols=False),
    "array": lambda kind, shape, items: np.array(items, CELLS[kind]).reshape(shape),
    "date": lambda text: pd.Timestamp(text),
    "duration": lambda text: pd.Timedelta(text),
    "period": lambda text, frequency: pd.Period(text, frequency),
    "risk measure": lambda name: RiskMeasure[name],
    "mapping": lambda items: dict(items),
    "tuple": lambda items: tuple(items),
    "object": _build_object,
}


def as_estimators(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return parameters with a scikit-learn estimator in place of each plain solver or mean."""
    plain = {name: part for name, part in parameters.items() if type(part) in PLAIN_PARTS}
    built = {
        name: _build_object(PLAIN_PARTS[type(part)], list_own_parameters(part))
        for name, part in plain.items()
    }
    return {**parameters, **built}
