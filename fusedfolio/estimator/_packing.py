"""Values as JSON and back. Only the classes that are listed here are ever built."""

import inspect
import math
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any, NoReturn, cast

import numpy as np
import pandas as pd
from skfolio import moments
from sklearn import covariance
from sklearn.base import BaseEstimator

from fusedfolio._errors import InputError
from fusedfolio.forecast import ConstantCorrelationShrinkage, DatedMu, Forecast, LongRunMu
from fusedfolio.planning import Benchmark, Client, Flow, Goal
from fusedfolio.problem import DenseCovariance, FactorCovariance, Limits, Solution
from fusedfolio.solver import SplitBregmanSolver

TAG = "$type"

_CELLS = {"b": np.bool_, "i": np.int64, "f": np.float64, "O": np.object_}
# These names and fields are the stored format, so they do not follow a renamed class.
_RECORDS: dict[str, tuple[type, str]] = {
    "Benchmark": (Benchmark, "kind returns"),
    "Client": (Client, "name adviser currency notes set_aside"),
    "DenseCovariance": (DenseCovariance, "matrices"),
    "FactorCovariance": (FactorCovariance, "diagonal loadings weights"),
    "Flow": (Flow, "amount every start end indexed"),
    "Forecast": (
        Forecast,
        "offered left_out returns covariances index_growth rows prior_years has_cash after_fee "
        "first_period",
    ),
    "Goal": (Goal, "amount period indexed"),
    "Limits": (Limits, "lower upper rules bounds equal names assets cardinality threshold exempt"),
    "Solution": (
        Solution,
        "holdings objective status n_iter violation kkt_residual floor_prices budget_prices gap",
    ),
}
_ESTIMATORS = {
    "fusedfolio.ConstantCorrelationShrinkage": ConstantCorrelationShrinkage,
    "fusedfolio.DatedMu": DatedMu,
    "fusedfolio.LongRunMu": LongRunMu,
    "fusedfolio.SplitBregmanSolver": SplitBregmanSolver,
    "skfolio.EmpiricalMu": moments.EmpiricalMu,
    "skfolio.ShrunkMu": moments.ShrunkMu,
    "sklearn.EmpiricalCovariance": covariance.EmpiricalCovariance,
    "sklearn.LedoitWolf": covariance.LedoitWolf,
    "sklearn.OAS": covariance.OAS,
}


class Named(BaseEstimator):
    """Stands for an object of which a saved plan has only the name."""

    def __init__(self, name: str = "") -> None:
        self.name = name

    def fit(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            f"The saved plan has only the name of its {self.name}. To plan again, give it one "
            "with set_params in Python."
        )

    solve = fit


def packed(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {TAG: "float", "text": repr(value)}
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, list):
        return [packed(item) for item in value]
    if isinstance(value, Mapping) and all(type(key) is str and key != TAG for key in value):
        return {key: packed(item) for key, item in value.items()}
    kind, fields = _parts(value)
    return {TAG: kind} | {name: packed(item) for name, item in fields.items()}


def _parts(value: Any) -> tuple[str, dict[str, Any]]:
    for name, (kind, fields) in _RECORDS.items():
        if type(value) is kind:
            return name, {field: getattr(value, field) for field in fields.split()}
    if isinstance(value, pd.DataFrame):
        return "table", {"data": value.to_numpy(), "index": value.index, "columns": value.columns}
    if isinstance(value, pd.Series):
        return "series", {"data": value.to_numpy(), "index": value.index, "name": value.name}
    if isinstance(value, pd.Index):
        return "index", {"items": value.tolist(), "name": value.name}
    if isinstance(value, np.ndarray):
        cells = value.dtype.kind if value.dtype.kind in _CELLS else "O"
        return "array", {"kind": cells, "shape": [*value.shape], "items": value.ravel().tolist()}
    if isinstance(value, pd.Timestamp):
        return "date", {"text": value.isoformat()}
    if isinstance(value, pd.Period):
        return "period", {"text": str(value), "frequency": value.freqstr}
    if isinstance(value, Mapping):
        return "mapping", {"items": [list(pair) for pair in value.items()]}
    if isinstance(value, Iterable) and not isinstance(value, str | BaseEstimator):
        return "tuple", {"items": list(value)}
    return "object", _by_name(value)


def _by_name(value: Any) -> dict[str, Any]:
    """An estimator that we can build again has its parameters too, unless one is an object."""
    if isinstance(value, Named):
        return {"name": value.name}
    name = f"{type(value).__module__.partition('.')[0]}.{type(value).__name__}"
    if _ESTIMATORS.get(name) is not type(value):
        return {"name": name}
    defaults = inspect.signature(type(value)).parameters
    given = cast(BaseEstimator, value).get_params(deep=False)
    own = {key: item for key, item in given.items() if item is not defaults[key].default}
    plain = all(np.isscalar(item) or isinstance(item, pd.DataFrame) for item in own.values())
    enums = any(isinstance(item, Enum) for item in own.values())
    return {"name": name, "parameters": own} if plain and not enums else {"name": name}


_BUILDERS: dict[str, Any] = {
    **{name: kind for name, (kind, _) in _RECORDS.items()},
    "Limits": lambda **fields: Limits(len(fields["lower"]), **fields),
    "float": lambda text: float(text),
    "table": lambda data, index, columns: pd.DataFrame(data, index, columns),
    "series": lambda data, index, name: pd.Series(data, index, name=name),
    "index": lambda items, name: pd.Index(items, name=name, tupleize_cols=False),
    "array": lambda kind, shape, items: np.array(items, _CELLS[kind]).reshape(shape),
    "date": lambda text: pd.Timestamp(text),
    "period": lambda text, frequency: pd.Period(text, frequency),
    "mapping": lambda items: dict(items),
    "tuple": lambda items: tuple(items),
    "object": lambda name, parameters=None: (
        Named(name) if parameters is None else _ESTIMATORS[name](**parameters)
    ),
}


def unpacked_value(value: Any) -> Any:
    if isinstance(value, list):
        return [unpacked_value(item) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {key: unpacked_value(item) for key, item in value.items() if key != TAG}
    return _BUILDERS[value[TAG]](**fields) if TAG in value else fields
